"""A spacing or a coordinate system that the user states."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from dsw_core.base.errors import InputError
from dsw_core.field import geography
from dsw_core.field.axis import Axis, Spacing, complete_spacing, is_stack
from dsw_core.field.geometry.grid import Grid, length_ratio
from dsw_core.field.planets import radius_of_crs
from dsw_core.field.projections import axis_units, has_rotated_pole, parsed_crs
from dsw_core.field.units import LENGTHS, plain_unit

_SAME_SIZE = 1e-5  # a cell size that is copied from a page has six digits


def declare_spacing(grid: Grid, spacing: Spacing, unit: str | None) -> Grid:
    """The grid keeps its position if the spacing is the one that it has, however it is spelt."""
    present = geography.cell_sizes(grid.axes, grid.radius)
    sizes = complete_spacing(spacing, grid.axes)
    units = [
        axis.step_unit if unit is None or axis.kind in ("time", "band") else plain_unit(unit)
        for axis in grid.axes
    ]
    kept = list(map(_restate_axis, grid.axes, present, sizes, units))
    if not all(kept[-2:]):
        kept[-2:] = [None] * len(kept[-2:])
    axes = tuple(
        same or axis.with_step(size, own_unit)
        for axis, same, size, own_unit in zip(grid.axes, kept, sizes, units, strict=True)
    )
    if is_stack(grid.axes) and np.size(spacing) < 3:
        axes = (grid.axes[0], *axes[1:])
    return Grid(axes, grid.crs if kept[-1] else None, grid.radius)


def _restate_axis(axis: Axis, present: float, size: float, unit: str) -> Axis | None:
    """The axis where it is, if `size` in `unit` is the step that it already has."""
    ratio = length_ratio(axis.step_unit, unit)
    is_same = math.isclose(present * ratio, size, rel_tol=_SAME_SIZE)
    if not is_same or axis.unevenness > geography.UNEVEN_TO_WARN:
        return None
    if unit == axis.step_unit:
        return replace(axis, like_degrees=False)
    if axis.kind != "plain" or unit not in LENGTHS or axis.unit not in ("", *LENGTHS):
        return None
    step = math.copysign(size, axis.step)
    return replace(axis, coords=axis.coords * ratio, step=step, unit=unit, like_degrees=False)


def declare_crs(grid: Grid, crs: Any) -> Grid:
    """The same coordinates, taken to be in that system."""
    wkt = _as_wkt(crs)
    system = parsed_crs(wkt)
    if len(grid.axes) < 2:
        raise InputError("Only a field with two axes or more can have a coordinate system.")
    *others, y, x = grid.axes
    unit, factor = axis_units(wkt)
    if system.is_geographic:
        if y.unit in LENGTHS:
            raise InputError(
                f"{system.name} is in degrees, but the grid's axes are in {y.unit}. "
                "Declare the projected system that they belong to."
            )
        if not y.in_degrees:
            y, x = (replace(a, coords=a.coords * factor, step=a.step * factor) for a in (y, x))
        y, x = geography.as_degrees((y, x))
        if has_rotated_pole(wkt):
            y, x = (replace(axis, unit="degrees") for axis in (y, x))
    elif y.in_degrees or x.in_degrees:
        raise InputError(
            f"{system.name} is a projected system, but the grid's axes are latitude and longitude. "
            "Declaring a system does not reproject a grid."
        )
    else:
        y, x = (replace(a, unit=a.unit or plain_unit(unit), like_degrees=False) for a in (y, x))
    return Grid((*others, y, x), wkt, radius_of_crs(wkt))


def _as_wkt(crs: Any) -> str:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    text = crs.to_wkt() if hasattr(crs, "to_wkt") else str(crs).strip()
    if code := re.fullmatch(r"(?:(\w{2,12}):)?(\d{1,9}(?:\+\d{1,9})?)", text):
        with suppress(CRSError):
            text = CRS.from_user_input(f"{(code[1] or 'EPSG').upper()}:{code[2]}").to_wkt()
    system = parsed_crs(text)
    if system is None or not (system.is_geographic or system.is_projected):
        raise InputError(
            f"{str(crs)[:80]!r} is not a known geographic or projected coordinate system. "
            "Give a code such as EPSG:32633, or WKT."
        )
    return text
