"""NetCDF as bytes, for downloads."""

from typing import TYPE_CHECKING

from dsw_core.io.formats.hdf5 import HDF5_LOCK

if TYPE_CHECKING:
    import xarray


def netcdf_bytes(data: "xarray.Dataset | xarray.DataArray") -> bytes:
    import tempfile
    from pathlib import Path

    # A NetCDF-4 file made in memory loses the order of its variables and cannot be appended to.
    with HDF5_LOCK, tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.nc"
        try:
            data.to_netcdf(path, engine="netcdf4")
        except (OSError, UnicodeError):
            if str(path).isascii():
                raise
            return bytes(data.to_netcdf(engine="netcdf4"))  # the library misspelt the folder
        return path.read_bytes()
