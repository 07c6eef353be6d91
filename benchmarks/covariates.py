"""How often the 95% intervals of a trend's coefficients hold the truth.

python -m benchmarks.covariates [simulated] [terrain] [--runs N]

In `simulated`, the trend is a plane and the heights of the bundled terrain, and every parameter is
estimated. In `terrain`, the field and the covariate are unrelated pieces of real terrain, so the
true coefficient is zero and no model is exact.
"""

import argparse
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import dsw_core as dsw
from benchmarks.tables import machine, print_table
from benchmarks.terrains import TERRAINS
from dsw_core import examples
from dsw_core.base.arrays import Array
from dsw_core.field import masks
from dsw_core.field.axis import Axis
from dsw_core.simulation.circulant import Simulator

SHAPE = (64, 64)
COEFFICIENTS = np.array([12, 0.02, -0.01, -0.0065])  # the intercept, y, x and height
_MOST_PIECES = 30  # of one terrain, so that the largest does not outweigh the others


class Case(NamedTuple):
    """With `is_uneven`, the residual varies more where the terrain is steep."""

    truth: dsw.Model
    template: dsw.Model
    cloud: float
    is_uneven: bool = False


CASES = {
    "Short range, cloud": Case(dsw.Exponential(1, 2), dsw.Exponential(), 0.3),
    "Smooth, cloud": Case(dsw.Matern(1, 5, 1.5), dsw.Matern(), 0.3),
    "Long range, cloud": Case(dsw.Exponential(1, 16), dsw.Exponential(), 0.3),
    "Uneven, cloud": Case(dsw.Exponential(1, 2), dsw.Exponential(), 0.3, is_uneven=True),
}


def coverage(case: Case, method: str, shape: tuple[int, int], runs: int) -> Array:
    """For each run, whether the interval holds the truth: of each coefficient, and then of ρ."""
    heights = examples.JACKSBORO.load().values[: shape[0], : shape[1]]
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
        holds = abs(table["estimate"] - COEFFICIENTS) <= 1.96 * table["stderr"]
        low, high = result.interval().get("rho", (0, np.inf))
        covered.append([*holds, low <= case.truth.params["rho"] <= high])
    return np.array(covered)


def simulated_rows(runs: int) -> Iterator[list[str]]:
    for title, case in CASES.items():
        for method in ("refined", "debiased"):
            shares = coverage(case, method, SHAPE, runs).mean(axis=0)
            yield [title, method, *(f"{share:.1%}" for share in shares)]


def pieces_of_terrain() -> list[dsw.Field]:
    """Every complete piece of `SHAPE`, without overlap, from four large terrains."""
    pieces = []
    for name in "Jacksboro", "Vinschgau", "`bathy_1m.nc`", "`N43E007`, land":
        values = TERRAINS[name]().values
        corners = np.ndindex(*np.floor_divide(values.shape, SHAPE))
        views = (values[y * SHAPE[0] :, x * SHAPE[1] :][: SHAPE[0], : SHAPE[1]] for y, x in corners)
        pieces.append([dsw.Field(view) for view in views if np.isfinite(view).all()])
    return [piece for each in pieces for piece in each[:_MOST_PIECES]]


def coarsened(piece: dsw.Field, block: int = 4) -> dsw.Field:
    means = piece.values.reshape(SHAPE[0] // block, block, -1, block).mean(axis=(1, 3))
    axes = [Axis.regular(name, len(means), block, (block - 1) / 2) for name in "yx"]
    return dsw.Field(means, axes=axes)


def terrain_rows(runs: int) -> Iterator[list[str]]:
    pieces = pieces_of_terrain()
    for title, prepare in {"As stored": lambda piece: piece, "4 times coarser": coarsened}.items():
        for method in ("refined", "debiased"):
            rng, scores = np.random.default_rng(0), []
            for run in range(runs):
                one, other = rng.choice(len(pieces), 2, replace=False)
                field = pieces[one].masked(masks.blobs(SHAPE, 0.3, run))
                result = dsw.fit(field, dsw.Matern(), method, covariates=prepare(pieces[other]))
                estimate, stderr, _ = result.coefficients.iloc[-1]
                scores.append(estimate / stderr)
            covered, size = np.mean(np.abs(scores) <= 1.96), np.sqrt(np.mean(np.square(scores)))
            yield [title, method, f"{covered:.1%}", f"{size:.2f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=["simulated", "terrain"])
    parser.add_argument("--runs", type=int, default=400)
    args = parser.parse_args()
    print(machine())
    if "simulated" in args.tables:
        header = [f"Residual ({args.runs} runs)", "Method", "Intercept", "y", "x", "Height", "ρ"]
        print_table(header, simulated_rows(args.runs))
    if "terrain" in args.tables:
        header = [f"Covariate ({args.runs} runs)", "Method", "Covers", "RMS of estimate / stderr"]
        print_table(header, terrain_rows(args.runs))
