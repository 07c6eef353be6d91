"""Fields to and from xarray."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.field import cf_conventions
from dsw_core.field.axis import Axis
from dsw_core.field.coordinates import (
    Coordinate,
    describe_coordinate,
    from_mesh,
    map_order,
    regular_axes,
    with_units_of,
)
from dsw_core.field.planets import EARTH_RADIUS_KM, radius_km

if TYPE_CHECKING:
    import xarray

GRID_MAPPING = "spatial_ref"
RADIUS = "planet_radius_km"


def coordinate_attributes(axis: Axis) -> dict[str, str]:
    attrs = {"units": axis.unit} if axis.unit else {}
    if axis.kind != "plain":
        attrs["standard_name"] = axis.kind
    elif not axis.unit and not axis.like_degrees:
        attrs["geographic"] = "no"
    return attrs


def data_array(
    values: Array, axes: Sequence[Axis], name: str, unit: str, radius: float, crs: str | None
) -> "xarray.DataArray":
    import xarray

    coords: dict[str, Any] = {a.name: (a.name, a.coords, coordinate_attributes(a)) for a in axes}
    attrs: dict[str, Any] = {"units": unit} if unit else {}
    if radius != EARTH_RADIUS_KM or any(axis.in_degrees for axis in axes):
        attrs[RADIUS] = radius
    if crs:
        coords[GRID_MAPPING] = ((), 0, {"crs_wkt": crs, "spatial_ref": crs})
        attrs["grid_mapping"] = GRID_MAPPING
    if parallel := next((axis.parallel for axis in axes if axis.kind == "longitude"), 0.0):
        coords["latitude"] = ((), parallel, {"units": "degrees_north"})
    return xarray.DataArray(values.copy(), coords, [axis.name for axis in axes], name, attrs)


def field_arguments(data: "xarray.DataArray") -> dict[str, Any]:
    """The arguments of the Field that holds a DataArray."""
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
    mapping = data.attrs.get("grid_mapping", data.encoding.get("grid_mapping", GRID_MAPPING))
    crs, radius = cf_conventions.reference_system(
        data[mapping].attrs if mapping in data.coords else {}
    )
    radius = radius_km(data.attrs.get(RADIUS, radius))
    coordinates = [_coordinate(data, dimension) for dimension in data.dims]
    others = {name: _coordinate(data, name) for name in data.coords if name not in data.dims}
    meshes = {c.role: name for name, c in others.items() if c.horizontal and data[name].ndim == 2}
    if len(meshes) == 2:
        dims = data[meshes["y"]].dims
        first, second = map(data.dims.index, dims)
        if not (coordinates[first].unit and coordinates[second].unit):
            x = _coordinate(data.transpose(..., *dims), meshes["x"])
            coordinates[first], coordinates[second] = from_mesh(others[meshes["y"]], x, radius)
    order = map_order(coordinates)
    axes = regular_axes(with_units_of(crs, [coordinates[index] for index in order]), radius)
    for other in others.values():
        if other.kind == "latitude" and other.size == 1 and other.values is not None:
            axes = tuple(replace(axis, parallel=other.values.item()) for axis in axes)
    # xarray moves the packing to `encoding` once it has applied it, but leaves the limits behind.
    pending = {key: value for key, value in data.attrs.items() if not key.startswith("valid_")}
    return {
        "values": cf_conventions.decode_values(data.values.transpose(order), pending),
        "axes": axes,
        "name": "value" if data.name is None else str(data.name),
        "unit": cf_conventions.value_unit(data.attrs),
        "radius": radius,
        "crs": crs,
    }


def _coordinate(data: "xarray.DataArray", name: Any) -> Coordinate:
    from xarray.coding.times import encode_cf_datetime

    if name not in data.coords:
        return describe_coordinate(str(name), data.sizes[name], None, {})
    given = data[name]
    values, attrs = given.values, dict(given.attrs)
    if values.dtype.kind == "M" or hasattr(values.flat[0], "calendar"):
        values, attrs["units"], _ = encode_cf_datetime(values, given.encoding.get("units"))
    elif values.dtype.kind == "m":
        values, attrs["units"] = values / np.timedelta64(1, "s"), "seconds"
    numeric = values.dtype.kind in "fiu"
    return describe_coordinate(
        str(name), values.size, values.astype(float) if numeric else None, attrs
    )
