"""How often the 95% intervals of a joint fit hold the truth.

python -m benchmarks.joint_coverage [RUNS] [CASE NUMBERS]
"""

import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import dsw_core as dsw
from benchmarks.tables import print_table
from dsw_core.base.arrays import Mask
from dsw_core.field import masks
from dsw_core.simulation.multivariate import JointSimulator

SHAPE = (48, 48)
CORRELATION = 0.6


class Case(NamedTuple):
    keeps: Sequence[Mask]
    shift: tuple[float, float] | bool = False


_CLOUDS = [masks.blobs(SHAPE, 0.3, seed) for seed in (1, 2)]
_SCATTER, _WEST = masks.random_cells(SHAPE), np.indices(SHAPE)[1] < SHAPE[1] // 2
_PATCHES = masks.blobs(SHAPE, 0.5, 3)
CASES = {
    "Different clouds, 30% each": Case(_CLOUDS),
    "No overlap: interleaved cells": Case([_SCATTER, ~_SCATTER]),
    "No overlap: clouds and their gaps": Case([_PATCHES, ~_PATCHES]),
    "No overlap: west and east halves": Case([_WEST, ~_WEST]),
    "Clouds, shift (1.3, -2.6) estimated": Case(_CLOUDS, (1.3, -2.6)),
    "Clouds, shift (0, 2) estimated": Case(_CLOUDS, (0.0, 2.0)),
}


def outcomes(case: Case, runs: int) -> dict[str, np.ndarray]:
    """Per parameter and run: the estimate, its error, and whether its interval covers."""
    truth = dsw.Correlated(dsw.Exponential(rho=3), CORRELATION, sigma=(1, 5), shift=case.shift)
    model = dsw.Correlated(dsw.Exponential(), shift=bool(case.shift))
    like = [dsw.Field(np.where(keep, 0.0, np.nan)) for keep in case.keeps]
    simulator, found = JointSimulator(truth, like), []
    for run in range(runs):
        result = dsw.fit_joint(simulator.draw([1967, run]), model)
        found.append(
            [
                (result.params[name], result.stderr[name], low <= truth.params[name] <= high)
                for name, (low, high) in result.interval().items()
            ]
        )
    return dict(zip(result.free, np.transpose(found, (1, 2, 0)), strict=True))


def row(title: str, runs: int) -> list[str]:
    found = outcomes(CASES[title], runs)
    estimates, errors, covered = found["correlation"]
    others = (
        f"{found[name][2].mean():.1%}" if name in found else ""
        for name in ("rho", "sigma_2", "shift_x")
    )
    figures = (estimates.mean(), estimates.std(ddof=1), np.median(errors))
    return [title, *(f"{figure:.3f}" for figure in figures), f"{covered.mean():.1%}", *others]


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 500
    header = ["Masks", "Mean", "Spread", "Median error", "Covers", "ρ", "σ₂", "Shift along x"]
    titles = [list(CASES)[int(number) - 1] for number in sys.argv[2:]] or CASES
    print_table(header, (row(title, count) for title in titles))
