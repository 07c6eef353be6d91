"""The parts of the CF conventions that NetCDF files and xarray objects have in common."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import Notice
from dsw_core.field.coordinates import Coordinate
from dsw_core.field.geography import could_be_latitudes
from dsw_core.field.metadata import Metadata
from dsw_core.field.planets import EARTH_RADIUS_KM, radius_of_crs, radius_of_ellipsoid
from dsw_core.field.projections import parsed_crs, wkt_of
from dsw_core.field.units import LENGTHS, plain_unit, split_unit

Attributes = Mapping[str, Any]

LIMITS = ("valid_range", "valid_min", "valid_max")
#: CF's names for the codes of gaps, and those that programs built on GDAL write.
FILLS = ("_FillValue", "missing_value", "nodata", "nodatavals")
#: The attributes in which programs state a coordinate system.
_SYSTEM_KEYS = re.compile(
    r"crs_wkt|spatial_ref|wkt|esri_pe_string|proj:(wkt2|code|epsg|projjson)|crs|srs|projdef"
    r"|proj\.?4?_?(params|string|str|text)?|epsg(_code)?",
    re.I,
)
_DATUM_KEYS = (
    "vertical_datum",
    "geopotential_datum_name",
    "geoid_name",
    "geospatial_bounds_vertical_crs",
)


class ReferenceSystem(NamedTuple):
    """The coordinate system's text, the planet's radius in km, and what could not be used."""

    crs: str | None
    radius: float
    notices: tuple[Notice, ...] = ()


def with_default_fill(attrs: Attributes, dtype: np.dtype[Any]) -> Attributes:
    """NetCDF cells never written hold the default fill. For bytes it is an ordinary value."""
    from netCDF4 import default_fillvals

    if "_FillValue" in attrs or "_Unsigned" in attrs or dtype.itemsize == 1:
        return attrs
    return {**attrs, "_FillValue": default_fillvals.get(dtype.str[1:])}


def decode_values(stored: Array, attrs: Attributes) -> Array:
    """Stored numbers unpacked to float64, with NaN for fills and invalid cells."""
    stored = np.asarray(stored)
    as_written = stored.dtype
    if as_written.kind == "i" and str(attrs.get("_Unsigned", "")).lower() == "true":
        stored = stored.view(as_written.str.replace("i", "u"))

    def numbers(key: str) -> Array:
        given = attribute_numbers(attrs, key)
        if stored.dtype != as_written:
            return np.where(given < 0, given + 2.0 ** (8 * stored.itemsize), given)
        # A double written for a float variable is matched at the variable's precision.
        return given.astype(stored.dtype) if stored.dtype.kind == "f" else given

    with np.errstate(all="ignore"):
        values = np.array(stored, dtype=float, order="C")
        for fill in {code for key in FILLS for code in numbers(key)}:
            values[stored == fill] = np.nan
        scale, offset = (
            (*attribute_numbers(attrs, "scale_factor"), 1)[0],
            (*attribute_numbers(attrs, "add_offset"), 0)[0],
        )
        values *= scale  # even 1, which quietens the signalling NaN that R writes for NA
        if offset:
            values += offset
        for key, ends in (("valid_range", "<>"), ("valid_min", "<"), ("valid_max", ">")):
            judged, limits, slack = stored, numbers(key), 0.0
            if len(limits) != len(ends) or (len(limits) == 2 and limits[0] >= limits[1]):
                continue
            if _in_unpacked_units(attrs[key], stored.dtype, scale, offset):
                judged, limits, slack = values, attribute_numbers(attrs, key), abs(scale) / 2
            for end, limit in zip(ends, limits, strict=True):
                values[judged < limit - slack if end == "<" else judged > limit + slack] = np.nan
    return values


def _in_unpacked_units(limits: Any, stored: np.dtype[Any], scale: float, offset: float) -> bool:
    """Limits should be in stored units, but many files of packed integers give them unpacked."""
    if stored.kind not in "iu" or np.asarray(limits).dtype.kind != "f":
        return False
    packed = (np.asarray(limits, dtype=float) - offset) / scale
    return bool((np.abs(packed) <= 2.0 * np.iinfo(stored).max).all())


def attribute_numbers(attrs: Attributes, key: str) -> Array:
    """The numbers in an attribute, which may be written as text. Empty if it has none."""
    with suppress(KeyError, TypeError, ValueError):
        given = attrs[key]
        if given is not None:
            listed = given.replace(",", " ").split() if isinstance(given, str) else given
            return np.asarray(listed, dtype=float).ravel()
    return np.empty(0)


def read_metadata(attrs: Attributes, stored: np.dtype[Any], around: Attributes) -> Metadata:
    """What a variable states about its values. The attributes `around` it may name their datum."""
    scale = (*attribute_numbers(attrs, "scale_factor"), 1)[0]
    offset = (*attribute_numbers(attrs, "add_offset"), 0)[0]
    ends = np.array([-np.inf, np.inf])
    for key, which in zip(LIMITS, ([0, 1], [0], [1]), strict=True):
        limits = attribute_numbers(attrs, key)
        if stored.kind == "i" and str(attrs.get("_Unsigned", "")).lower() == "true":
            limits = np.where(limits < 0, limits + 2.0 ** (8 * stored.itemsize), limits)
        if len(limits) != len(which) or np.isnan(limits).any() or (np.diff(limits) <= 0).any():
            continue
        if _in_unpacked_units(attrs[key], stored, scale, offset):
            ends[which] = limits
        else:
            ends[which if scale > 0 else [1 - end for end in which]] = limits * scale + offset
    datums = (own[key] for own in (attrs, around) for key in _DATUM_KEYS if key in own)
    standard_name = str(attrs.get("standard_name", ""))
    return Metadata(standard_name, str(next(datums, "")), (float(ends[0]), float(ends[1])))


def value_unit(attrs: Attributes) -> str:
    """The unit of a variable. GMT writes it in square brackets or round ones in the long name."""
    unit = plain_unit(attrs.get("units", attrs.get("unit", "")))
    return unit or split_unit(str(attrs.get("long_name", "")))[1]


def mapping_name(grid_mapping: object, dimensions: Collection[str]) -> str:
    """The mapping of a variable's own axes. "crs: x y wgs84: lat lon" lists several."""
    first, *listed = re.split(r"(\S+?)\s*:", str(grid_mapping))
    for name, coordinates in zip(listed[::2], listed[1::2], strict=True):
        if set(coordinates.split()) & set(dimensions):
            return name
    return (listed[0] if listed else first).strip()


def reference_system(grid_mapping: Attributes, unit: str = "") -> ReferenceSystem:
    """What a grid mapping says, about axes that are in `unit`."""
    crs = str(grid_mapping.get("crs_wkt", grid_mapping.get("spatial_ref", ""))) or None
    plain = {key: np.asarray(value).squeeze().tolist() for key, value in grid_mapping.items()}
    radius = None
    for key in ("semi_major_axis", "earth_radius"):
        if (size := attribute_numbers(grid_mapping, key)).size and size[0] > 0:
            plain[key] = float(
                size[0] * 1000 if 6300 < size[0] < 6400 else size[0]
            )  # some write km
            radius = radius_of_ellipsoid(plain[key], _inverse_flattening(plain[key], grid_mapping))
    notices: tuple[Notice, ...] = ()
    stated = stated_system(grid_mapping).crs
    kind = str(grid_mapping.get("grid_mapping_name", "latitude_longitude"))
    if parsed_crs(crs) is None and kind != "latitude_longitude":
        for key in ("false_easting", "false_northing"):
            plain[key] = float((*attribute_numbers(plain, key), 0)[0] * LENGTHS.get(unit, 1))
        if not (crs := _from_parameters(json.dumps(plain, default=str)) or stated):
            message = (
                f"The grid mapping {kind[:40]!r} is incomplete or unknown, so the projection's "
                "scale is not checked and maps are written without it."
            )
            notices = (Notice("unknown_projection", message),)
    if parsed_crs(crs) is None:
        crs = stated or crs
    return ReferenceSystem(crs, radius or radius_of_crs(crs), notices)


def stated_system(attrs: Attributes) -> ReferenceSystem:
    """The coordinate system that some attribute gives whole, as WKT, a code or a PROJ string."""
    texts = [
        json.dumps(given) if isinstance(given, dict) else str(given).strip()
        for key, given in attrs.items()
        if _SYSTEM_KEYS.fullmatch(key) and given is not None
    ]
    if crs := next(filter(None, map(wkt_of, texts)), None):
        return ReferenceSystem(crs, radius_of_crs(crs))
    notices = [
        Notice(
            "unknown_projection",
            f"The coordinate system {text[:40]!r} could not be understood, so the projection's "
            "scale is not checked and maps are written without it.",
        )
        for text in texts
        if re.search(r"[=\[]|:\d", text)  # as opposed to a mere name
    ]
    return ReferenceSystem(None, EARTH_RADIUS_KM, tuple(notices[:1]))


def reconcile_units(
    crs: str | None, coordinates: Sequence[Coordinate]
) -> tuple[str | None, tuple[Coordinate, ...], tuple[Notice, ...]]:
    """Axes marked as lengths under a system in degrees: their numbers decide which is wrong."""
    lengths = {c.role: c for c in coordinates if c.horizontal and c.unit in LENGTHS}
    if len(lengths) < 2 or not getattr(parsed_crs(crs), "is_geographic", False):
        return crs, tuple(coordinates), ()
    y, x = (np.asarray(lengths[role].values, dtype=float) for role in ("y", "x"))
    conflict = f"The axes are marked {lengths['x'].unit}, but the coordinate system is in degrees."
    from_origin = not (np.abs(y).min() or np.abs(x).min())
    if not (could_be_latitudes(y) and np.abs(x).max() <= 360.5) or from_origin:
        message = f"{conflict} The positions do not look like degrees, so that system is not used."
        return None, tuple(coordinates), (Notice("unknown_projection", message),)
    message = (
        f"{conflict} The positions look like latitude and longitude, and are read as those. If "
        "they are lengths after all, state the spacing."
    )
    bare = tuple(replace(c, unit="") if c in lengths.values() else c for c in coordinates)
    return crs, bare, (Notice("maybe_degrees", message),)


def _inverse_flattening(major: float, grid_mapping: Attributes) -> float:
    minor = (*attribute_numbers(grid_mapping, "semi_minor_axis"), major)[0]
    implied = major / (major - minor) if major / 2 < minor < major else 0.0
    return float((*attribute_numbers(grid_mapping, "inverse_flattening"), implied)[0])


@lru_cache(maxsize=32)
def _from_parameters(as_json: str) -> str | None:
    """The WKT of a grid mapping that has none, from its parameters."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    parameters = json.loads(as_json)
    for key in ("crs_wkt", "spatial_ref"):
        parameters.pop(key, None)
    if parameters.keys() & {"earth_radius", "semi_major_axis"}:
        # pyproj falls back on the Earth unless the figure is complete.
        if "semi_major_axis" in parameters and not parameters.get("inverse_flattening"):
            parameters.setdefault("semi_minor_axis", parameters["semi_major_axis"])
            parameters.pop("inverse_flattening", None)
    else:
        parameters.setdefault("horizontal_datum_name", "World Geodetic System 1984")
    with suppress(CRSError, KeyError, TypeError, ValueError, AttributeError, IndexError):
        return CRS.from_cf(parameters).to_wkt()
    return None
