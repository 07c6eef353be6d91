"""How often the 95% intervals of a trend's coefficients hold the truth.

python -m benchmarks.covariates [RUNS]

The trend is a plane and the heights of the bundled terrain. Every parameter is estimated.
"""

import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import dsw_core as dsw
from benchmarks.tables import machine, print_table
from dsw_core import examples
from dsw_core.base.arrays import Array
from dsw_core.field import masks
from dsw_core.simulation.circulant import Simulator

SHAPE = (64, 64)
COEFFICIENTS = np.array([12, 0.02, -0.01, -0.0065])  # the intercept, y, x and height


class Case(NamedTuple):
    """With `is_uneven`, the residual varies more where the terrain is steep."""

    truth: dsw.Model
    template: dsw.Model
    cloud: float
    is_uneven: bool = False


CASES = {
    "Short range": Case(dsw.Exponential(1, 2), dsw.Exponential(), 0),
    "Short range, cloud": Case(dsw.Exponential(1, 2), dsw.Exponential(), 0.3),
    "Smooth, cloud": Case(dsw.Matern(1, 5, 1.5), dsw.Matern(), 0.3),
    "Long range, cloud": Case(dsw.Exponential(1, 16), dsw.Exponential(), 0.3),
    "Uneven, cloud": Case(dsw.Exponential(1, 2), dsw.Exponential(), 0.3, is_uneven=True),
}


def coverage(case: Case, method: str, shape: tuple[int, int], runs: int) -> Array:
    """For each run and coefficient, whether the estimate is within 1.96 errors of the truth."""
    heights = examples.DEFAULT.load().values[: shape[0], : shape[1]]
    height = dsw.Field(heights, name="height")
    y, x = (index - (size - 1) / 2 for index, size in zip(np.indices(shape), shape, strict=True))
    mean = np.tensordot(COEFFICIENTS, np.array([np.ones(shape), y, x, heights]), 1)
    steepness = np.hypot(*np.gradient(heights))
    size = 0.3 + steepness / steepness.mean() if case.is_uneven else 1.0
    simulator, rng = Simulator(case.truth, height), np.random.default_rng(0)
    keep, covered = masks.blobs(shape, case.cloud), []
    for _ in range(runs):
        field = dsw.Field(mean + size * simulator.draw(rng).values).masked(keep)
        result = dsw.fit(field, case.template, method, trend="plane", covariates=[height])
        table = result.coefficients
        covered.append(abs(table["estimate"] - COEFFICIENTS) <= 1.96 * table["stderr"])
    return np.array(covered)


def rows(runs: int) -> Iterator[list[str]]:
    for title, case in CASES.items():
        for method in ("refined", "debiased"):
            shares = coverage(case, method, SHAPE, runs).mean(axis=0)
            yield [title, method, *(f"{share:.1%}" for share in shares)]


if __name__ == "__main__":
    print(machine())
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 400
    print_table([f"Residual ({runs} runs)", "Method", "Intercept", "y", "x", "Height"], rows(runs))
