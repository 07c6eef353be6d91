"""Fields on one grid as CF NetCDF and as GeoTIFF, each lying exactly over its source."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.cancellation import checkpoint
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.field.axis import Axis
from dsw_core.field.geometry.vertical_datum import join_vertical
from dsw_core.field.georeferencing import grid_dataset, place_axes, value_attributes
from dsw_core.field.metadata import SlicePosition
from dsw_core.io.formats.netcdf_writer import netcdf_bytes

_MOST_BANDS = 65_535  # TIFF counts them in 16 bits


def fields_netcdf(fields: Mapping[str, Field], attrs: Mapping[str, Any]) -> bytes:
    """One variable for each key. The first field gives the vertical datum and the date."""
    first = _shared_grid(fields)
    layers = {key: (field.values, _describe_values(field)) for key, field in fields.items()}
    attrs = _as_valid_text({**attrs, **_describe_slices(first.metadata.slices)})
    return netcdf_bytes(grid_dataset(layers, *first.grid, attrs, first.metadata))


def field_geotiff_obstacle(field: Field) -> str:
    """As `geotiff_obstacle`, but a stack of maps is allowed: its slices become bands."""
    return geotiff_obstacle(field.axes[-2:] if field.ndim == 3 else field.axes, *field.grid[1:])


def geotiff_obstacle(axes: Sequence[Axis], crs: str | None, radius: float) -> str:
    """Why a grid cannot be written as a GeoTIFF; empty if it can."""
    if len(axes) != 2:
        return "A GeoTIFF holds only maps. Write NetCDF."
    if axes[-1].rotated:
        return "A GeoTIFF cannot say where a rotated pole is. Write NetCDF."
    if place_axes(axes, crs, radius) is None:
        return "The grid has no coordinate reference system for a GeoTIFF. Write NetCDF."
    return ""


def fields_geotiff(fields: Mapping[str, Field], attrs: Mapping[str, Any]) -> bytes:
    """North up, with one named band for each key and slice, and NaN as the no-data value."""
    from rasterio import Affine, MemoryFile

    first = _shared_grid(fields)
    if (obstacle := field_geotiff_obstacle(first)) or (place := first.grid.placement) is None:
        raise InputError(obstacle)
    bands = [band for key, field in fields.items() for band in _list_bands(key, field)]
    if len(bands) > _MOST_BANDS:
        raise InputError(f"A GeoTIFF cannot hold {len(bands):,} bands. Write NetCDF.")
    left, width, _, top, _, height = place.transform
    rows, columns = first.shape[-2:]
    north_up = slice(None, None, -1 if height > 0 else 1), slice(None, None, -1 if width < 0 else 1)
    top, left = max(top, top + rows * height), min(left, left + columns * width)
    with MemoryFile() as file:
        with file.open(
            driver="GTiff",
            height=rows,
            width=columns,
            count=len(bands),
            dtype="float64",
            nodata=np.nan,
            crs=join_vertical(place.crs, first.metadata.vertical_datum).to_wkt(),
            transform=Affine(abs(width), 0, left, 0, -abs(height), top),
            compress="deflate",
            interleave="band",
        ) as raster:
            for number, (description, values, tags) in enumerate(bands, 1):
                checkpoint()
                raster.write(values[north_up], number)
                raster.set_band_description(number, description)
                raster.set_band_unit(number, tags.pop("units", ""))
                raster.update_tags(number, **tags)
            stated = value_attributes("", first.metadata) | _describe_slices(first.metadata.slices)
            raster.update_tags(**_as_valid_text({**attrs, **stated}))
        return file.read()


def _list_bands(key: str, field: Field) -> Iterator[tuple[str, Array, dict[str, Any]]]:
    """The description, the values and the tags of each band, such as "mean 2017-05-14"."""
    if field.ndim == 2:
        yield key, field.values, _describe_values(field)
        return
    for index, values in enumerate(field.values):
        position = SlicePosition.on_axis(field.axes[0], index)
        tags = _describe_values(field) | _describe_slices([position])
        yield _as_valid_text({key: f"{key} {position}"})[key], values, tags


def _describe_values(field: Field) -> dict[str, Any]:
    return _as_valid_text({"long_name": field.name, **value_attributes(field.unit, field.metadata)})


def _describe_slices(positions: Sequence[SlicePosition]) -> dict[str, Any]:
    attrs = {
        "date": next((position.date for position in positions if position.date), ""),
        "slice": ", ".join(f"{position.name} = {position}" for position in positions),
    }
    return _as_valid_text({key: value for key, value in attrs.items() if value})


def _as_valid_text(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """A name from a file in another encoding can hold characters that UTF-8 cannot write."""
    return {
        key: value.encode(errors="replace").decode() if isinstance(value, str) else value
        for key, value in attrs.items()
    }


def _shared_grid(fields: Mapping[str, Field]) -> Field:
    first, *others = fields.values()
    for other in others:
        if other.shape != first.shape or other.steps != first.steps:
            raise InputError("The fields of one file must lie on one grid.")
    return first
