"""The checks in their order, and the warnings that they give."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dsw_core.base.arrays import Array, Mask, frozen
from dsw_core.base.errors import InputError, Notice
from dsw_core.base.lazy import lazy
from dsw_core.field.damage.classes import count_classes
from dsw_core.field.damage.cures import Cure
from dsw_core.field.damage.flats import find_flats
from dsw_core.field.damage.resampling import Nodes, find_nodes
from dsw_core.field.damage.rounding import find_rounding
from dsw_core.field.damage.shared_statistics import map_axes
from dsw_core.field.damage.spikes import find_spikes
from dsw_core.field.damage.stripes import find_striped_axes
from dsw_core.field.damage.wrapping import find_period, unwrap_values
from dsw_core.field.units import LENGTHS

_FEWEST_CELLS = 64
_LARGEST_VALUE = 1e100  # beyond which sums of squares overflow


@dataclass(frozen=True)
class Finding:
    """One kind of damage. It has a `cure` of the field, a `nugget` for the model, or neither."""

    code: str
    problem: str
    cure: Cure | None = None
    nugget: float | None = None

    @property
    def notice(self) -> Notice:
        how = ""
        if self.cure:
            how = f" In Python: {self.cure.code}; in the terminal: --cure {self.cure}."
        elif self.nugget:
            how = (
                f" In Python: model + dsw.Nugget({self.nugget:g}); in the terminal: "
                f"--model matern+nugget --fix tau={self.nugget:g}."
            )
        return Notice(self.code, self.problem + how)


def drop_code(message: str) -> str:
    """A warning for a page: it points to Field in place of the Python and the flag."""
    problem, code, _ = message.partition(" In Python: ")
    return f"{problem} The Field page does it in one click." if code else message


class Survey:
    """The damage in a grid.

    `suspect` cells have a warning of their own, and get no second one. `dry` cells are true zeros.
    """

    def __init__(self, values: Array, suspect: Mask, dry: Mask, unit: str) -> None:
        self._values, self._suspect, self._unit = _hide_cells(values, dry), suspect, unit

    @lazy
    def flats(self) -> Mask:
        return frozen(find_flats(self._values) if self._is_checkable else self._suspect & False)

    @lazy
    def spikes(self) -> Mask:
        usable = self._is_checkable and not self.period
        return frozen(find_spikes(self._relief) if usable else self._suspect & False)

    @lazy
    def findings(self) -> tuple[Finding, ...]:
        if not self._is_checkable:
            return ()
        if classes := self._count_classes():
            return (_report_classes(classes),)
        if self.period:
            return (*self._report_flats(), self._report_wrapping(self.period))
        sound = _hide_cells(self._relief, self.spikes)
        # Interpolation smears every other damage, so that it can only be judged on the nodes.
        rest = [*self._report_nodes()] or [*_report_stripes(sound), *self._report_step(sound)]
        return (*self._report_flats(), *self._report_spikes(), *rest)

    @property
    def _relief(self) -> Array:
        return _hide_cells(self._values, self._suspect | self.flats)

    @lazy
    def _is_checkable(self) -> bool:
        values = _hide_cells(self._values, self._suspect)
        if np.count_nonzero(~np.isnan(values)) < _FEWEST_CELLS:
            return False
        return bool(
            max(np.fmax.reduce(values, None), -np.fmin.reduce(values, None)) < _LARGEST_VALUE
        )

    @lazy
    def period(self) -> float | None:
        return find_period(self._relief) if self._is_checkable else None

    @lazy
    def nodes(self) -> dict[int, Nodes]:
        """The original grid, by the axes along which it was interpolated."""
        if not self._is_checkable:
            return {}
        sound = _hide_cells(self._relief, self.spikes)
        return {axis: nodes for axis in map_axes(sound) if (nodes := find_nodes(sound, axis))}

    def _count_classes(self) -> int:
        """Lengths are never classes. Measurements that were copied to a finer grid form patches."""
        count = 0 if self._unit in LENGTHS else count_classes(self._values)
        return count if count and not self.nodes else 0

    def _with_unit(self, value: float) -> str:
        return f"{value:g} {self._unit}".strip()

    def _count_cells(self, cells: Mask) -> str:
        count = np.count_nonzero(cells)
        share = count / np.count_nonzero(~np.isnan(self._values))
        return "1 cell" if count == 1 else f"{count:,} cells ({100 * share:.2g}%)"

    def _report_flats(self) -> Iterator[Finding]:
        if (flats := self.flats & ~self._suspect).any():
            levels = np.unique(self._values[flats])
            where = self._with_unit(levels[0]) if len(levels) == 1 else f"{len(levels)} levels"
            yield Finding(
                "flat_areas",
                f"{self._count_cells(flats)} are perfectly flat at {where}, like a lake, a filled "
                "void or a clipped peak. They distort the variance and the smoothness. Hide them.",
                Cure("flats"),
            )

    def _report_spikes(self) -> Iterator[Finding]:
        if self.spikes.any():
            yield Finding(
                "spikes",
                f"Spikes stand far from all their neighbours in {self._count_cells(self.spikes)}, "
                "and make the field seem rougher than it is. Unless they are real, hide them.",
                Cure("spikes"),
            )

    def _report_wrapping(self, period: float) -> Finding:
        problem = f"The values wrap round at {self._with_unit(period)}, as directions do."
        try:
            unwrap_values(self._values, period)
        except InputError as refusal:
            return Finding("wrapped", f"{problem} {refusal}")
        advice = "The jumps would dominate the fit. Unwrap them."
        return Finding("wrapped", f"{problem} {advice}", Cure("unwrap", (period,)))

    def _report_nodes(self) -> Iterator[Finding]:
        if self.nodes:
            factors = [1.0] * self._values.ndim
            for axis, nodes in self.nodes.items():
                factors[axis] = float(f"{nodes.safe_factor:.3g}")
            distinct = tuple(dict.fromkeys(factors[-2:]))
            times = " × ".join(dict.fromkeys(f"{each.factor:.3g}" for each in self.nodes.values()))
            yield Finding(
                "resampled",
                f"The grid was interpolated from one {times} times as coarse, so its finest detail "
                "is an artefact and the estimated smoothness would be wrong. Thin it to the "
                "original nodes.",
                Cure("thin", distinct if len(distinct) == 1 else tuple(factors)),
            )

    def _report_step(self, values: Array) -> Iterator[Finding]:
        if rounding := find_rounding(values):
            nugget = float(f"{rounding.step / math.sqrt(12):.3g}")
            caveat = (
                " A nugget is only a partial remedy here, because most neighbouring cells are "
                "equal. Also limit the fit to longer wavelengths."
            )
            yield Finding(
                "quantised",
                f"The values are rounded to steps of {self._with_unit(rounding.step)}, which makes "
                f"the field seem rougher than it is. Add a nugget of {self._with_unit(nugget)} "
                f"(step / √12) to the model.{caveat if rounding.is_terraced else ''}",
                nugget=nugget,
            )


def _hide_cells(values: Array, cells: Mask) -> Array:
    return np.where(cells, np.nan, values) if cells.any() else values


def _report_classes(count: int) -> Finding:
    return Finding(
        "classes",
        f"The values look like the codes of {count} classes, such as land cover, rather than "
        "measurements. Their covariance has no meaning, and kriging would fill gaps with fractions "
        "of codes. Fill classes from the nearest cell or with a majority filter in a GIS instead, "
        "or analyse a map that is 1 in one class and 0 elsewhere.",
    )


def _report_stripes(values: Array) -> Iterator[Finding]:
    for axis in find_striped_axes(values):
        cure = Cure("rows" if axis == values.ndim - 1 else "columns")
        yield Finding(
            "striped",
            f"The {cure.kind} have offsets of their own, as scan lines do. These stripes distort "
            "every estimate. Level them.",
            cure,
        )
