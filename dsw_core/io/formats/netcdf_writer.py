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
            return _write_in_memory(data)  # the library misspelt the folder
        return path.read_bytes()


def _write_in_memory(data: "xarray.Dataset | xarray.DataArray") -> bytes:
    """By hand, as only a recent xarray does this with the netCDF4 engine."""
    import netCDF4
    import xarray

    dataset = data if isinstance(data, xarray.Dataset) else data.to_dataset()
    file = netCDF4.Dataset("data.nc", "w", memory=1)
    dataset.dump_to_store(xarray.backends.NetCDF4DataStore(file))
    return bytes(file.close())
