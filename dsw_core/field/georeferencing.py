"""Where a grid lies on its planet, in the terms that GIS programs and CF readers use."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.field.axis import Axis, default_axis_names
from dsw_core.field.geometry.grid_mapping import describe_system
from dsw_core.field.geometry.vertical_datum import join_vertical, name_datum, parse_vertical_system
from dsw_core.field.metadata import NO_METADATA, Metadata
from dsw_core.field.planets import EARTH_RADIUS_KM, radius_of_crs
from dsw_core.field.projections import (
    axis_units,
    has_rotated_pole,
    parsed_crs,
    to_map_units,
    with_axis_unit,
)

if TYPE_CHECKING:
    import xarray

GRID_MAPPING = "spatial_ref"
RADIUS = "planet_radius_km"
_NAME = re.compile(r"[A-Za-z]\w{0,99}", re.ASCII)  # as NetCDF and CF both allow

#: The values and the attributes of each variable, by its name.
Layers = Mapping[str, tuple[Array, Mapping[str, Any]]]


class Placement(NamedTuple):
    """A pyproj CRS, and GDAL's six numbers for the grid in its stored order.

    `scale` takes the axes' own coordinates to the unit of the CRS.
    """

    crs: Any
    transform: tuple[float, ...]
    scale: float

    @property
    def metres(self) -> float:
        """The length of one unit of the axes' own coordinates, in a projected system."""
        return float(self.scale * self.crs.axis_info[0].unit_conversion_factor)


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


def grid_mapping(place: Placement, vertical_datum: str = "") -> dict[str, Any]:
    """The attributes of a CF grid mapping. GDAL needs the transform for a single row or column.

    The system takes the unit of the coordinates, because GDAL and rioxarray assume that it has it.
    """
    system = with_axis_unit(place.crs, place.scale)
    attrs = describe_system(system)
    if attrs and (vertical := parse_vertical_system(vertical_datum)) and vertical.datum:
        attrs["geopotential_datum_name"] = vertical.datum.name
    wkt = join_vertical(system, vertical_datum).to_wkt()
    transform = " ".join(repr(number / place.scale) for number in place.transform)
    return attrs | {"crs_wkt": wkt, "spatial_ref": wkt, "GeoTransform": transform}


def value_attributes(unit: str, metadata: Metadata) -> dict[str, str]:
    """What is known of the values, under the names that CF and our own readers use."""
    attrs = {
        "units": unit,
        "standard_name": metadata.standard_name,
        "vertical_datum": name_datum(metadata.vertical_datum),
    }
    return {key: value for key, value in attrs.items() if value}


def auxiliary_coordinates(
    metadata: Metadata, axes: Mapping[str, Axis], taken: Collection[str]
) -> dict[str, Any]:
    """The names of bands, a slice's date or depth, and the positions of a curvilinear map.

    `axes` are keyed by the names of their dimensions.
    """
    coords: dict[str, Any] = {
        f"{name}_name": (name, np.array(axis.labels, object))
        for name, axis in axes.items()
        if axis.labels
    }
    plane = {name: axes[name] for name in list(axes)[-2:]}
    shape = tuple(len(axis.coords) for axis in plane.values() if axis.unit)
    if (mesh := metadata.mesh) and mesh.latitudes.shape == shape:
        for kind, way, values in (
            ("latitude", "north", mesh.latitudes),
            ("longitude", "east", mesh.longitudes),
        ):
            attrs = {"standard_name": kind, "units": f"degrees_{way}"}
            coords[kind[:3]] = (list(plane), values.copy(), attrs)
    for at in metadata.slices:
        if at.unit and _NAME.fullmatch(at.name):
            attrs = {"units": at.unit}
            if " since " in at.unit:
                attrs |= {"standard_name": "time", "calendar": at.calendar}
            coords[at.name] = ((), at.value, attrs)
    return {name: each for name, each in coords.items() if name not in (*axes, *taken)}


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
    layers: Layers,
    axes: Sequence[Axis],
    crs: str | None,
    radius: float,
    attrs: Mapping[str, Any],
    metadata: Metadata = NO_METADATA,
) -> "xarray.Dataset":
    """Arrays on one grid as a CF dataset, which other programs put in the right place."""
    import xarray

    place = place_axes(axes, crs, radius)
    names = _dimension_names(axes, [*layers, GRID_MAPPING])
    coords: dict[str, Any] = {
        name: (name, axis.coords, _axis_attributes(axis, role, place is not None))
        for name, axis, role in zip(names, axes, default_axis_names(len(axes)), strict=True)
    }
    dimensions = dict(zip(names, axes, strict=True))
    coords |= auxiliary_coordinates(metadata, dimensions, [*layers, GRID_MAPPING])
    shared: dict[str, Any] = {RADIUS: radius} if axes[-1].in_degrees else {}
    if place:
        coords[GRID_MAPPING] = ((), np.int32(0), grid_mapping(place, metadata.vertical_datum))
        shared["grid_mapping"] = GRID_MAPPING
    variables = {name: (names, values, {**own, **shared}) for name, (values, own) in layers.items()}
    dataset = xarray.Dataset(variables, coords, {"Conventions": "CF-1.8", **attrs})
    for name in coords:
        dataset[name].encoding["_FillValue"] = None  # CF allows coordinates no missing values
    return dataset


def _dimension_names(axes: Sequence[Axis], taken: Sequence[str]) -> list[str]:
    """The grid's own names, unless NetCDF would refuse one or a variable has it already."""
    names = [axis.name for axis in axes]
    legal = all(_NAME.fullmatch(name) and name not in taken for name in names)
    return names if legal and len(set(names)) == len(names) else default_axis_names(len(axes))


def _axis_attributes(axis: Axis, role: str, is_placed: bool) -> dict[str, str]:
    attrs = {"long_name": axis.name}
    if " since " in axis.unit:
        attrs["axis"] = "T"
    elif role in ("x", "y") and axis.kind not in ("time", "band"):
        if is_placed and not axis.in_degrees:
            attrs["standard_name"] = f"projection_{role}_coordinate"
        # GDAL takes any other X axis for longitude, and moves it if it lies between 180 and 360.
        if axis.unit == "m" or "standard_name" not in attrs:
            attrs["axis"] = role.upper()
    return attrs | coordinate_attributes(axis)


def _globe(radius: float) -> Any:
    from pyproj import CRS

    if radius == EARTH_RADIUS_KM:
        return CRS.from_epsg(4326)
    return CRS.from_dict({"proj": "longlat", "R": 1000 * radius})
