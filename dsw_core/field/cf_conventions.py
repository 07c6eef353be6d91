"""The parts of the CF conventions that NetCDF files and xarray objects have in common."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.field.coordinates import plain_unit, split_unit
from dsw_core.field.planets import radius_of_crs, radius_of_ellipsoid

Attributes = Mapping[str, Any]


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
        if (scale, offset) != (1, 0):
            values *= scale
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
    in_name = split_unit(str(attrs.get("long_name", "")))[1]
    return unit or (in_name if len(in_name) <= 5 and " " not in in_name else "")


def reference_system(grid_mapping: Attributes) -> tuple[str | None, float]:
    """The coordinate system's text and the planet's radius in km, from a grid mapping."""
    crs = str(grid_mapping.get("crs_wkt", grid_mapping.get("spatial_ref", ""))) or None
    for key in ("earth_radius", "semi_major_axis"):
        if (size := _numbers(grid_mapping, key)).size and size[0] > 0:
            metres = size[0] * 1000 if 6300 < size[0] < 6400 else size[0]  # some write km
            flattening = _numbers(grid_mapping, "inverse_flattening")[:1]
            return crs, radius_of_ellipsoid(float(metres), *flattening.tolist())
    return crs, radius_of_crs(crs)
