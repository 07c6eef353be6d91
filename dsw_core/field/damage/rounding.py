"""Values rounded so coarsely that the rounding is a noise which the fit would take for relief."""

from typing import NamedTuple

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.field.damage.shared_statistics import (
    drop_gaps,
    has_few_levels,
    map_axes,
    measure_fine_power,
    moves_estimates,
    sample_lines,
)

_FEWEST_BENDS = 50
_SINGLE_PRECISION = 5e-7
# Nine bends in ten must lie this near a multiple of the step. By chance, one in five does.
_SLACK, _ON_LATTICE = 0.1, 0.9
# Where a step matters, bends of one step are common, so a low quantile finds it past stray values.
_ONE_STEP_QUANTILE = 0.02
# Rounding errors stop being independent once most neighbours are equal.
_TERRACED_SHARE = 0.5
# A field with more of its variance at the finest scale is nearly noise, with no smoothness to lose.
_NOISE_SHARE = 0.3


class Rounding(NamedTuple):
    step: float
    is_terraced: bool


def find_rounding(values: Array) -> Rounding | None:
    """The step that values were rounded to, if its noise of step² / 12 would move an estimate.

    It is read from second differences along lines, which neither an offset nor levelling hides.
    """
    for axis in reversed(map_axes(values)):
        lines = sample_lines(values, axis)
        if step := find_step(lines):
            cells, power = np.count_nonzero(~np.isnan(values)), measure_fine_power(values)
            if has_few_levels(values) or power > _NOISE_SHARE * drop_gaps(lines).var():
                return None
            if not (power > 0 and moves_estimates(step**2 / 12 / power, cells)):
                return None
            level = np.mean(np.abs(drop_gaps(np.diff(lines))) < step / 2)
            return Rounding(step, bool(level > _TERRACED_SHARE))
    return None


def find_step(lines: Array) -> float | None:
    bends = np.abs(drop_gaps(np.diff(lines, 2)))
    if bends.size < _FEWEST_BENDS:
        return None
    bends = bends[bends > _SINGLE_PRECISION * np.fmax.reduce(np.abs(lines), None)]
    if bends.size < _FEWEST_BENDS:
        return None
    rank = int(_ONE_STEP_QUANTILE * bends.size)
    guess = np.partition(bends, rank)[rank]
    step = bends[np.abs(bends / guess - 1) < _SLACK].mean()
    multiples = bends / step
    on_lattice = np.mean(np.abs(multiples - np.rint(multiples)) < _SLACK) > _ON_LATTICE
    return float(f"{step:.4g}") if on_lattice else None
