"""A grid without its values, and whether two grids have the same cells."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsw_core.field.axis import Axis
from dsw_core.field.georeferencing import Placement, place_axes
from dsw_core.field.projections import with_axis_unit
from dsw_core.field.units import LENGTHS

# Centres count as the same within this share of a cell, which allows for float32 coordinates.
_SAME_CENTRE = 0.01


class Grid(NamedTuple):
    axes: tuple[Axis, ...]
    crs: str | None
    radius: float

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.coords) for axis in self.axes)

    @property
    def plane(self) -> "Grid":
        """The last two axes: the map that every slice of a stack shares."""
        return self._replace(axes=self.axes[-2:])

    @property
    def placement(self) -> Placement | None:
        return place_axes(self.axes, self.crs, self.radius)

    @property
    def only_counts_cells(self) -> bool:
        """Whether the grid is a bare array's, with no position and no cell size."""
        return all(not a.unit and abs(a.step) == 1 and a.coords.min() == 0 for a in self.axes)

    def describe_extent(self) -> str:
        spans = (
            f"{axis.name} {axis.coords.min():.8g} to {axis.coords.max():.8g} {axis.unit}".strip()
            for axis in self.axes[:-3:-1]
        )
        place = self.placement
        return " and ".join(spans) + (f" in {place.crs.name}" if place else "")


def length_ratio(unit: str, target: str) -> float:
    """The factor from one unit of length to another; 1 if either is not a known length."""
    return LENGTHS[unit] / LENGTHS[target] if unit in LENGTHS and target in LENGTHS else 1.0


def share_system(first: Grid, second: Grid) -> bool:
    """Whether the coordinates mean the same, as far as either grid says."""
    one, other = first.placement, second.placement
    if not (one and other):
        return True
    if one.crs.is_projected != other.crs.is_projected:
        return False
    units = [place.crs.axis_info[0].unit_conversion_factor for place in (one, other)]
    return bool(one.crs.equals(with_axis_unit(other.crs, units[0] / units[1]), True))


def match_cells(source: Grid, target: Grid) -> tuple[slice, ...] | None:
    """The slices that put the source's cells in the target's order, if they are the same cells."""
    if source.shape != target.shape:
        return None
    if source.only_counts_cells != target.only_counts_cells:
        return (slice(None),) * len(source.axes)  # a bare array follows the stored order
    if not share_system(source, target):
        return None
    ratios = [length_ratio(a.unit, b.unit) for a, b in zip(source.axes, target.axes, strict=True)]
    if (own := source.placement) and (wanted := target.placement) and own.crs.is_projected:
        ratios[-2:] = [own.metres / wanted.metres] * 2  # the system knows which foot is meant
    return _match_axes(source.axes, target.axes, ratios)


def _match_axes(
    source: Sequence[Axis], target: Sequence[Axis], ratios: Sequence[float]
) -> tuple[slice, ...] | None:
    orders = []
    for own, wanted, ratio in zip(source, target, ratios, strict=True):
        order = slice(None, None, 1 if own.step * wanted.step > 0 else -1)
        offsets = own.coords[order] * ratio - wanted.coords
        if own.kind == wanted.kind == "longitude":
            offsets = (offsets + 180) % 360 - 180
        if not np.abs(offsets).max() <= _SAME_CENTRE * abs(wanted.step):
            return None
        orders.append(order)
    return tuple(orders)
