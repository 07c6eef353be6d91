"""Fields on one grid as CF NetCDF and as GeoTIFF, each lying exactly over its source."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.field.axis import Axis
from dsw_core.field.georeferencing import grid_dataset, place_axes
from dsw_core.io.formats.netcdf_writer import netcdf_bytes


def fields_netcdf(fields: Mapping[str, Field], attrs: Mapping[str, Any]) -> bytes:
    """One variable for each key, with the field's name as its long name."""
    grid = _shared_grid(fields)
    layers = {
        key: (
            field.values,
            {"long_name": field.name} | ({"units": field.unit} if field.unit else {}),
        )
        for key, field in fields.items()
    }
    return netcdf_bytes(grid_dataset(layers, grid.axes, grid.crs, grid.radius, attrs))


def geotiff_obstacle(axes: Sequence[Axis], crs: str | None, radius: float) -> str:
    """Why a grid cannot be written as a GeoTIFF; empty if it can."""
    if len(axes) == 2 and axes[-1].rotated:
        return "A GeoTIFF cannot say where a rotated pole is. Write NetCDF."
    if len(axes) != 2 or place_axes(axes, crs, radius) is None:
        return "The grid has no coordinate reference system for a GeoTIFF. Write NetCDF."
    return ""


def fields_geotiff(fields: Mapping[str, Field], attrs: Mapping[str, Any]) -> bytes:
    """North up, with one named band for each key and NaN as the no-data value."""
    from rasterio import Affine, MemoryFile

    grid = _shared_grid(fields)
    place = place_axes(grid.axes, grid.crs, grid.radius)
    if (obstacle := geotiff_obstacle(grid.axes, grid.crs, grid.radius)) or place is None:
        raise InputError(obstacle)
    left, width, _, top, _, height = place.transform
    values = np.stack([field.values for field in fields.values()])
    rows, columns = grid.shape
    if height > 0:
        values, top, height = values[:, ::-1], top + rows * height, -height
    if width < 0:
        values, left, width = values[:, :, ::-1], left + columns * width, -width
    with MemoryFile() as file:
        with file.open(
            driver="GTiff",
            height=rows,
            width=columns,
            count=len(fields),
            dtype="float64",
            nodata=np.nan,
            crs=place.crs.to_wkt(),
            transform=Affine(width, 0, left, 0, height, top),
            compress="deflate",
        ) as raster:
            raster.write(values)
            raster.descriptions = tuple(fields)
            raster.units = tuple(field.unit for field in fields.values())
            raster.update_tags(**attrs)
        return file.read()


def _shared_grid(fields: Mapping[str, Field]) -> Field:
    first, *others = fields.values()
    for other in others:
        if other.shape != first.shape or other.steps != first.steps:
            raise InputError("The fields of one file must lie on one grid.")
    return first
