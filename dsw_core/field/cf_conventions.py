"""The parts of the CF conventions that NetCDF files and xarray objects have in common."""

import json
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import Notice
from dsw_core.field.planets import radius_of_crs, radius_of_ellipsoid
from dsw_core.field.projections import parsed_crs
from dsw_core.field.units import LENGTHS, plain_unit, split_unit

Attributes = Mapping[str, Any]

LIMITS = ("valid_range", "valid_min", "valid_max")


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
        given = _numbers(attrs, key)
        if stored.dtype != as_written:
            return np.where(given < 0, given + 2.0 ** (8 * stored.itemsize), given)
        # A double written for a float variable is matched at the variable's precision.
        return given.astype(stored.dtype) if stored.dtype.kind == "f" else given

    with np.errstate(all="ignore"):
        values = np.array(stored, dtype=float, order="C")
        for fill in (*numbers("_FillValue"), *numbers("missing_value")):
            values[stored == fill] = np.nan
        scale, offset = (
            (*_numbers(attrs, "scale_factor"), 1)[0],
            (*_numbers(attrs, "add_offset"), 0)[0],
        )
        values *= scale  # even 1, which quietens the signalling NaN that R writes for NA
        if offset:
            values += offset
        for key, ends in (("valid_range", "<>"), ("valid_min", "<"), ("valid_max", ">")):
            judged, limits, slack = stored, numbers(key), 0.0
            if len(limits) != len(ends) or (len(limits) == 2 and limits[0] >= limits[1]):
                continue
            if _in_unpacked_units(attrs[key], stored.dtype, scale, offset):
                judged, limits, slack = values, _numbers(attrs, key), abs(scale) / 2
            for end, limit in zip(ends, limits, strict=True):
                values[judged < limit - slack if end == "<" else judged > limit + slack] = np.nan
    return values


def _in_unpacked_units(limits: Any, stored: np.dtype[Any], scale: float, offset: float) -> bool:
    """Limits should be in stored units, but many files of packed integers give them unpacked."""
    if stored.kind not in "iu" or np.asarray(limits).dtype.kind != "f":
        return False
    packed = (np.asarray(limits, dtype=float) - offset) / scale
    return bool((np.abs(packed) <= 2.0 * np.iinfo(stored).max).all())


def _numbers(attrs: Attributes, key: str) -> Array:
    with suppress(KeyError, TypeError, ValueError):
        return np.asarray(attrs[key], dtype=float).ravel()
    return np.empty(0)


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
        if (size := _numbers(grid_mapping, key)).size and size[0] > 0:
            plain[key] = float(
                size[0] * 1000 if 6300 < size[0] < 6400 else size[0]
            )  # some write km
            radius = radius_of_ellipsoid(plain[key], _inverse_flattening(plain[key], grid_mapping))
    notices: tuple[Notice, ...] = ()
    kind = str(grid_mapping.get("grid_mapping_name", "latitude_longitude"))
    if parsed_crs(crs) is None and kind != "latitude_longitude":
        for key in ("false_easting", "false_northing"):
            plain[key] = float((*_numbers(plain, key), 0)[0] * LENGTHS.get(unit, 1))
        if not (crs := _from_parameters(json.dumps(plain, default=str))):
            message = (
                f"The grid mapping {kind[:40]!r} is incomplete or unknown, so the projection's "
                "scale is not checked and maps are written without it."
            )
            notices = (Notice("unknown_projection", message),)
    return ReferenceSystem(crs, radius or radius_of_crs(crs), notices)


def _inverse_flattening(major: float, grid_mapping: Attributes) -> float:
    minor = (*_numbers(grid_mapping, "semi_minor_axis"), major)[0]
    implied = major / (major - minor) if major / 2 < minor < major else 0.0
    return float((*_numbers(grid_mapping, "inverse_flattening"), implied)[0])


@lru_cache(maxsize=32)
def _from_parameters(as_json: str) -> str | None:
    """The WKT of a grid mapping that has none, from its parameters or else its EPSG code."""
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
    code = str(parameters.get("epsg_code", "")).upper().removeprefix("EPSG:")
    system = parsed_crs(f"EPSG:{code}")
    return system and system.to_wkt()
