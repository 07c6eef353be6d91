"""Maps of tiles as CF NetCDF and as GeoTIFF."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.io.formats.netcdf_writer import netcdf_bytes
from dsw_core.tiling.georeferencing import Placement, placement
from dsw_core.tiling.parameter_maps import tile_maps
from dsw_core.tiling.run import TileJob
from dsw_core.tiling.tile_result import STATUSES, TileResult

if TYPE_CHECKING:
    import xarray


def maps_netcdf(job: TileJob, done: Mapping[int, TileResult]) -> bytes:
    return netcdf_bytes(tile_maps(job, done))


def geotiff_placement(job: TileJob) -> Placement:
    if place := placement(job):
        return place
    raise InputError("The grid has no coordinate reference system for a GeoTIFF. Write NetCDF.")


def maps_geotiff(job: TileJob, done: Mapping[int, TileResult]) -> bytes:
    """North up, with one named band per map and no data where an estimate is undetermined."""
    from rasterio import Affine, MemoryFile

    crs, (left, width, _, top, _, height) = geotiff_placement(job)
    maps = tile_maps(job, done)
    bands = _bands(maps)
    values = np.stack(list(bands.values()))
    rows, columns = job.layout.shape
    if height > 0:
        values, top, height = values[:, ::-1], top + rows * height, -height
    if width < 0:
        values, left, width = values[:, :, ::-1], left + columns * width, -width
    with MemoryFile() as file:
        with file.open(
            driver="GTiff",
            height=rows,
            width=columns,
            count=len(bands),
            dtype="float64",
            nodata=np.nan,
            crs=crs,
            transform=Affine(width, 0, left, 0, height, top),
            compress="deflate",
        ) as raster:
            raster.write(values)
            raster.descriptions = tuple(bands)
            raster.units = tuple(maps[name].attrs.get("units", "") for name in bands)
            tags = {key: value for key, value in maps.attrs.items() if key != "Conventions"}
            raster.update_tags(**tags, status_meanings=" ".join(STATUSES))
        return file.read()


def _bands(maps: "xarray.Dataset") -> dict[str, Array]:
    """A GIS shows one band at a time, so it cannot be left to consult the flags."""
    bands = {}
    for name in map(str, maps.data_vars):
        if (flag := f"{name}_undetermined") in maps:
            for band in (name, f"{name}_stderr"):
                bands[band] = np.where(maps[flag].values, np.nan, maps[band].values)
    return bands | {name: maps[name].values.astype(float) for name in ("observed", "status")}
