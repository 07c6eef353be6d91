"""Maps of tiles as CF NetCDF and as GeoTIFF."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.export.grid_files import fields_geotiff
from dsw_core.field import Field
from dsw_core.io.formats.netcdf_writer import netcdf_bytes
from dsw_core.tiling.parameter_maps import tile_maps
from dsw_core.tiling.run import TileJob
from dsw_core.tiling.tile_result import STATUSES, TileResult

if TYPE_CHECKING:
    import xarray


def maps_netcdf(job: TileJob, done: Mapping[int, TileResult]) -> bytes:
    return netcdf_bytes(tile_maps(job, done))


def maps_geotiff(job: TileJob, done: Mapping[int, TileResult], only: str | None = None) -> bytes:
    """One named band per map, with no data where an estimate is undetermined.

    With `only`, that map is band 1, which a GIS opens, and its standard error is band 2.
    """
    maps, grid = tile_maps(job, done), job.grid
    axes = job.layout.axes(grid.axes)
    bands = {
        name: Field(
            np.where(np.isinf(values), np.nan, values),
            axes=axes,
            unit=maps[name].attrs.get("units", ""),
            radius=grid.radius,
            crs=grid.crs,
        )
        for name, values in _bands(maps).items()
        if only is None or name in (only, f"{only}_stderr")
    }
    tags = {str(key): value for key, value in maps.attrs.items() if key != "Conventions"}
    return fields_geotiff(bands, tags | {"status_meanings": " ".join(STATUSES)})


def _bands(maps: "xarray.Dataset") -> dict[str, Array]:
    """A GIS shows one band at a time, so it cannot be left to consult the flags."""
    bands = {}
    for name in map(str, maps.data_vars):
        if (flag := f"{name}_undetermined") in maps:
            for band in (name, f"{name}_stderr"):
                bands[band] = np.where(maps[flag].values, np.nan, maps[band].values)
    return bands | {name: maps[name].values.astype(float) for name in ("observed", "status")}
