"""NetCDF as bytes, for downloads."""

from typing import TYPE_CHECKING

from dsw_core.base.errors import InputError
from dsw_core.io.formats.hdf5 import HDF5_LOCK

if TYPE_CHECKING:
    import xarray


def netcdf_bytes(data: "xarray.Dataset | xarray.DataArray") -> bytes:
    """Raises InputError if the library fails, which it reports as a RuntimeError."""
    with HDF5_LOCK:
        try:
            return _write_through_file(data)
        except (OSError, RuntimeError, UnicodeError):
            pass  # the temporary folder is full or missing, or the library misspelt its name
        try:
            return _write_in_memory(data)
        except (OSError, RuntimeError) as error:
            raise InputError(f"The NetCDF file could not be written: {error}.") from error


def _write_through_file(data: "xarray.Dataset | xarray.DataArray") -> bytes:
    """A file that is made in memory loses the order of its variables, and cannot be appended to."""
    import tempfile
    from pathlib import Path

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder) / "data.nc"
        data.to_netcdf(path, engine="netcdf4")
        return path.read_bytes()


def _write_in_memory(data: "xarray.Dataset | xarray.DataArray") -> bytes:
    """By hand, as only a recent xarray does this with the netCDF4 engine."""
    import netCDF4
    import xarray

    dataset = data if isinstance(data, xarray.Dataset) else data.to_dataset()
    file = netCDF4.Dataset("data.nc", "w", memory=1)
    dataset.dump_to_store(xarray.backends.NetCDF4DataStore(file))
    return bytes(file.close())
