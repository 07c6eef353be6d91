"""Fields to and from xarray."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError, Notice
from dsw_core.field import cf_conventions
from dsw_core.field.axis import Spacing
from dsw_core.field.coordinates import (
    Coordinate,
    describe_coordinate,
    from_mesh,
    keep_mesh,
    map_order,
    regular_axes,
    restore_absent_dates,
    stated_grid,
    with_units_of,
)
from dsw_core.field.geometry.grid import Grid
from dsw_core.field.geometry.vertical_datum import find_vertical_datum
from dsw_core.field.georeferencing import (
    GRID_MAPPING,
    RADIUS,
    auxiliary_coordinates,
    coordinate_attributes,
    grid_mapping,
    value_attributes,
)
from dsw_core.field.metadata import UNBOUNDED, Metadata, SlicePosition
from dsw_core.field.planets import EARTH_RADIUS_KM, radius_km

if TYPE_CHECKING:
    import xarray


def data_array(
    values: Array, grid: Grid, name: str, unit: str, metadata: Metadata
) -> "xarray.DataArray":
    import xarray

    axes, crs, radius = grid
    coords: dict[str, Any] = {a.name: (a.name, a.coords, coordinate_attributes(a)) for a in axes}
    coords |= auxiliary_coordinates(metadata, {a.name: a for a in axes}, [name, GRID_MAPPING])
    attrs: dict[str, Any] = value_attributes(unit, metadata)
    if radius != EARTH_RADIUS_KM or any(axis.in_degrees for axis in axes):
        attrs[RADIUS] = radius
    if crs:
        place = grid.placement
        mapping = grid_mapping(place, metadata.vertical_datum) if place else {}
        if not place or (place.scale == 1 and find_vertical_datum(crs) == metadata.vertical_datum):
            mapping |= {"crs_wkt": crs, "spatial_ref": crs}  # in the file's own words
        mapping.pop("GeoTransform", None)  # it would not follow a selection
        coords[GRID_MAPPING] = ((), 0, mapping)
        attrs["grid_mapping"] = GRID_MAPPING
    if parallel := next((axis.parallel for axis in axes if axis.kind == "longitude"), 0.0):
        coords["latitude"] = ((), parallel, {"units": "degrees_north"})
    return xarray.DataArray(values.copy(), coords, [axis.name for axis in axes], name, attrs)


def field_arguments(data: "xarray.DataArray", spacing: Spacing | None = None) -> dict[str, Any]:
    """The arguments of the Field that holds a DataArray. `spacing` replaces its coordinates."""
    import xarray

    if not isinstance(data, xarray.DataArray):
        raise InputError(
            f"A field comes from an xarray.DataArray, not a {type(data).__name__}. "
            'Pick one variable of a Dataset with dataset["name"].'
        )
    if data.dtype.kind not in "fiub" or data.size < 2:
        raise InputError(
            f"The values must be a grid of real numbers; got {data.sizes} {data.dtype}."
        )
    data = data.squeeze()
    coordinates = [_coordinate(data, dimension) for dimension in data.dims]
    crs, radius, notices = _reference_system(data, coordinates)
    radius = radius_km(data.attrs.get(RADIUS, radius))
    others = {name: _coordinate(data, name) for name in data.coords if name not in data.dims}
    meshes = {c.role: name for name, c in others.items() if c.horizontal and data[name].ndim == 2}
    mesh = None
    if len(meshes) == 2:
        dims = data[meshes["y"]].dims
        first, second = map(data.dims.index, dims)
        y, x = others[meshes["y"]], _coordinate(data.transpose(..., *dims), meshes["x"])
        if not (coordinates[first].unit and coordinates[second].unit):
            plane = from_mesh(y, x, radius, only_directions=spacing is not None)
            coordinates[first], coordinates[second] = plane
            crs = crs if spacing is None else None
        if not crs and map_order(coordinates)[-2:] == [first, second]:
            mesh = keep_mesh(y, x, coordinates[second])
    order = map_order(coordinates)
    crs, ordered, conflicts = cf_conventions.reconcile_units(crs, [coordinates[i] for i in order])
    ordered, notices = with_units_of(crs, ordered), (*notices, *conflicts)
    values, doubts = _valid_values(data)
    values = values.transpose(order)
    if restored := restore_absent_dates(ordered[0]):
        time, places, absent = restored
        stored, values = values, np.full((time.size, *values.shape[1:]), np.nan)
        values[places], ordered, doubts = stored, (time, *ordered[1:]), (*doubts, absent)
    metadata = _read_metadata(data, crs)
    if spacing is None:
        axes = regular_axes(ordered, radius)
    else:
        (axes, crs, _), notices = stated_grid(ordered, spacing, crs, radius)
    for other in others.values():
        if other.kind == "latitude" and other.size == 1 and other.values is not None:
            axes = tuple(replace(axis, parallel=other.values.item()) for axis in axes)
    slices = tuple(
        SlicePosition(other.name, other.values.item(), other.unit, other.calendar)
        for other in others.values()
        if other.role in ("time", "z", "band") and other.size == 1 and other.values is not None
    )
    return {
        "values": values,
        "metadata": replace(metadata, slices=slices, mesh=mesh),
        "axes": axes,
        "name": "value" if data.name is None else str(data.name),
        "unit": cf_conventions.value_unit(data.attrs),
        "radius": radius,
        "crs": crs,
        "notices": (*notices, *doubts),
    }


def _reference_system(
    data: "xarray.DataArray", coordinates: Sequence[Coordinate]
) -> cf_conventions.ReferenceSystem:
    named = data.attrs.get("grid_mapping", data.encoding.get("grid_mapping", ""))
    name = cf_conventions.mapping_name(named, list(map(str, data.dims)))
    if (name or GRID_MAPPING) in data.coords:
        unit = next((c.unit for c in coordinates if c.role == "x"), "")
        return cf_conventions.reference_system(data[name or GRID_MAPPING].attrs, unit)
    message = (
        f"The grid mapping {name[:40]!r} stayed behind in the Dataset, so the projection and the "
        'planet are unknown and Earth is assumed. Open the file with decode_coords="all", or use '
        "dsw.read."
    )
    notices = (Notice("unknown_projection", message),) if name else ()
    return cf_conventions.ReferenceSystem(None, EARTH_RADIUS_KM, notices)


def _read_metadata(data: "xarray.DataArray", crs: str | None) -> Metadata:
    """A valid range counts only while the array remembers how its file stored the values."""
    attrs = {**data.encoding, **data.attrs}
    stated = cf_conventions.read_metadata(attrs, np.dtype(data.encoding.get("dtype", float)), {})
    return replace(
        stated,
        vertical_datum=find_vertical_datum(crs) or stated.vertical_datum,
        valid_range=stated.valid_range if "dtype" in data.encoding else UNBOUNDED,
    )


def _valid_values(data: "xarray.DataArray") -> tuple[Array, tuple[Notice, ...]]:
    """xarray moves the packing to `encoding` once it has applied it, but never applies limits."""
    pending = {key: value for key, value in data.attrs.items() if key not in cf_conventions.LIMITS}
    values = cf_conventions.decode_values(data.values, pending)
    attrs = {**data.encoding, **data.attrs}
    if (stored := _as_stored(data, values)) is not None:
        if "zlib" in data.encoding or str(data.encoding.get("source")).endswith((".nc", ".grd")):
            attrs = dict(cf_conventions.with_default_fill(attrs, stored.dtype))
        values[np.isnan(cf_conventions.decode_values(stored, attrs))] = np.nan
        return values, ()
    outside = np.isnan(cf_conventions.decode_values(data.values, attrs)) & ~np.isnan(values)
    message = (
        f"{outside.sum():,} values lie outside the valid range in the attributes. They are kept, "
        "as the array may have been rescaled since. If it was not, hide them, or use dsw.read."
    )
    return values, (Notice("unused_valid_range", message),) if outside.any() else ()


def _as_stored(data: "xarray.DataArray", values: Array) -> Array | None:
    """The numbers in the file, packed again. None if the values no longer fit that packing."""
    if "dtype" not in data.encoding:
        return None
    dtype, attrs = np.dtype(data.encoding["dtype"]), {**data.encoding, **data.attrs}
    if data.dtype == dtype and not data.encoding.keys() & {"scale_factor", "add_offset"}:
        return data.values
    stored = np.nan_to_num((values - attrs.get("add_offset", 0)) / attrs.get("scale_factor", 1))
    if dtype.kind not in "iu":
        return stored.astype(dtype)
    if np.abs(stored - stored.round()).max() > 0.25 or np.ptp(stored) >= 256.0**dtype.itemsize:
        return None
    return stored.round().astype(np.int64).astype(dtype)


def _coordinate(data: "xarray.DataArray", name: Any) -> Coordinate:
    from xarray.coding.times import encode_cf_datetime

    if name not in data.coords:
        return describe_coordinate(str(name), data.sizes[name], None, {})
    given = data[name]
    values, attrs = given.values, dict(given.attrs)
    if values.dtype.kind == "M" or hasattr(values.flat[0], "calendar"):
        units, calendar = given.encoding.get("units"), given.encoding.get("calendar")
        values, attrs["units"], calendar = encode_cf_datetime(values, units, calendar)
        if given.dtype.kind != "M":
            attrs["calendar"] = calendar
    elif values.dtype.kind == "m":
        values, attrs["units"] = values / np.timedelta64(1, "s"), "seconds"
    numeric = values.dtype.kind in "fiu"
    return describe_coordinate(
        str(name), values.size, values.astype(float) if numeric else None, attrs
    )
