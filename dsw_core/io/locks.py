"""netCDF4 and HDF5 crash when two threads use them at once, so every use holds this lock."""

import threading

HDF5_LOCK = threading.RLock()
