"""Where a grid lies on its planet, in the terms that GIS programs and CF readers use."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.field.axis import Axis, default_axis_names
from dsw_core.field.planets import EARTH_RADIUS_KM, radius_of_crs
from dsw_core.field.projections import axis_units, has_rotated_pole, parsed_crs, to_map_units

if TYPE_CHECKING:
    import xarray

GRID_MAPPING = "spatial_ref"
RADIUS = "planet_radius_km"
VERTICAL_DATUM = "vertical_datum"

#: The values and the attributes of each variable, by its name.
Layers = Mapping[str, tuple[Array, Mapping[str, Any]]]


class Placement(NamedTuple):
    """A pyproj CRS, and GDAL's six numbers for the grid in its stored order.

    `scale` takes the axes' own coordinates to the unit of the CRS.
    """

    crs: Any
    transform: tuple[float, ...]
    scale: float


def place_axes(axes: Sequence[Axis], crs: str | None, radius: float) -> Placement | None:
    """None unless the last two axes form a plane with a known coordinate reference system."""
    kinds = [axis.kind for axis in axes[-2:]]
    if kinds == ["latitude", "longitude"]:
        if axes[-1].rotated != has_rotated_pole(crs):
            return None
        system = parsed_crs(crs)
        same_body = axes[-1].rotated or radius_of_crs(crs) == radius
        if system is not None and system.is_geographic and same_body:
            scale = 1 / axis_units(crs)[1]
        else:
            system, scale = _globe(radius), 1.0
    elif kinds == ["plain", "plain"] and (system := parsed_crs(crs)) and system.is_projected:
        scale = to_map_units(axes[-1].unit, system)
    else:
        return None
    y, x = axes[-2:]
    left, top = (float(axis.coords[0] - axis.step / 2) for axis in (x, y))
    transform = tuple(scale * float(number) for number in (left, x.step, 0, top, 0, y.step))
    return Placement(system, transform, scale)


def grid_mapping(place: Placement) -> dict[str, Any]:
    """The attributes of a CF grid mapping. GDAL needs the transform for a single row or column."""
    with warnings.catch_warnings(action="ignore"):  # of what only the WKT can say
        attrs = {key: value for key, value in place.crs.to_cf().items() if value is not None}
    operation = place.crs.coordinate_operation
    if operation and operation.method_name == "Pole rotation (GRIB convention)":
        south, longitude, turn = (parameter.value for parameter in operation.params)
        attrs |= {  # which pyproj does not translate
            "grid_mapping_name": "rotated_latitude_longitude",
            "grid_north_pole_latitude": -south,
            "grid_north_pole_longitude": longitude % 360 - 180,
            "north_pole_grid_longitude": -turn,
        }
    for key in attrs.keys() & {"false_easting", "false_northing"}:
        attrs[key] /= place.scale  # CF gives them in the unit of the coordinates
    transform = " ".join(map(repr, place.transform))
    return attrs | {"spatial_ref": attrs["crs_wkt"], "GeoTransform": transform}


def coordinate_attributes(axis: Axis) -> dict[str, str]:
    attrs = {"units": axis.unit} if axis.unit else {}
    if axis.calendar != "standard":
        attrs["calendar"] = axis.calendar
    if axis.in_degrees or " since " in axis.unit:
        attrs["standard_name"] = f"grid_{axis.kind}" if axis.rotated else axis.kind
    elif axis.kind == "plain" and not axis.unit and not axis.like_degrees:
        attrs["geographic"] = "no"
    return attrs


def grid_dataset(
    layers: Layers, axes: Sequence[Axis], crs: str | None, radius: float, attrs: Mapping[str, Any]
) -> "xarray.Dataset":
    """Arrays on one grid as a CF dataset, which other programs put in the right place."""
    import xarray

    place = place_axes(axes, crs, radius)
    names = _dimension_names(axes, [*layers, GRID_MAPPING])
    coords: dict[str, Any] = {
        name: (name, axis.coords, _axis_attributes(axis, role, place is not None))
        for name, axis, role in zip(names, axes, default_axis_names(len(axes)), strict=True)
    }
    shared: dict[str, Any] = {RADIUS: radius} if axes[-1].in_degrees else {}
    if place:
        coords[GRID_MAPPING] = ((), np.int32(0), grid_mapping(place))
        shared["grid_mapping"] = GRID_MAPPING
    variables = {name: (names, values, {**own, **shared}) for name, (values, own) in layers.items()}
    dataset = xarray.Dataset(variables, coords, {"Conventions": "CF-1.8", **attrs})
    for name in names:
        dataset[name].encoding["_FillValue"] = None  # CF allows coordinates no missing values
    return dataset


def _dimension_names(axes: Sequence[Axis], taken: Sequence[str]) -> list[str]:
    """The grid's own names, unless NetCDF would refuse one or a variable has it already."""
    names = [axis.name for axis in axes]
    legal = all(re.fullmatch(r"[A-Za-z]\w{0,99}", name) and name not in taken for name in names)
    return names if legal and len(set(names)) == len(names) else default_axis_names(len(axes))


def _axis_attributes(axis: Axis, role: str, is_placed: bool) -> dict[str, str]:
    attrs = {"long_name": axis.name}
    if role in ("x", "y") and axis.kind != "time":
        attrs["axis"] = role.upper()
        if is_placed and not axis.in_degrees:
            attrs["standard_name"] = f"projection_{role}_coordinate"
    return attrs | coordinate_attributes(axis)


def _globe(radius: float) -> Any:
    from pyproj import CRS

    if radius == EARTH_RADIUS_KM:
        return CRS.from_epsg(4326)
    return CRS.from_dict({"proj": "longlat", "R": 1000 * radius})
