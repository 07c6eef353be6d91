"""How often the 95% intervals of the figures measured on a tile hold the truth.

python -m benchmarks.terrain_coverage [RUNS]
"""

import math
import sys
from collections.abc import Iterator
from itertools import product

import numpy as np

import dsw_core as dsw
from benchmarks.tables import print_table
from dsw_core.field import masks
from dsw_core.simulation.circulant import Simulator
from dsw_core.tiling.map_layers import mapped_figures

FIGURES = ("rms_difference", "local_hurst", "rms_height")
RANGE = 10


def true_figures(truth: dsw.Model) -> list[float]:
    """From the covariance alone, averaged over directions."""
    turns = np.linspace(0, math.pi, 90, endpoint=False)
    variance = truth.variance(2)
    near, far = (
        math.sqrt(2 * (variance - truth.covariance(h * np.sin(turns), h * np.cos(turns)).mean()))
        for h in (1, 2)
    )
    return [near, math.log2(far / near), math.sqrt(variance)]


def coverage(
    nu: float, size: int, runs: int, method: str = "debiased", cloud: float = 0.0
) -> list[float]:
    truth, shape = dsw.Matern(1, RANGE, nu), (size, size)
    simulator, wanted, hits = Simulator(truth, dsw.Field(np.zeros(shape))), true_figures(truth), []
    for run in range(runs):
        field = simulator.draw([size, round(2 * nu), run])
        if cloud:
            field = field.masked(masks.blobs(shape, cloud, run))
        found = mapped_figures(dsw.fit(field, dsw.Matern(), method), 1.0, 0.95)
        limits = (found[name].interval for name in FIGURES)
        hits.append(
            [low <= value <= high for (low, high), value in zip(limits, wanted, strict=True)]
        )
    return np.mean(hits, axis=0).tolist()


def rows(runs: int) -> Iterator[list[object]]:
    cases = [(size, nu, "debiased", 0.0) for size, nu in product((32, 64, 128), (0.5, 1.5, 2.5))]
    cases += [(32, 1.5, "refined", 0.0), (64, 1.5, "debiased", 0.3)]
    for size, nu, method, cloud in cases:
        shares = coverage(nu, size, runs, method, cloud)
        yield [size, nu, method, f"{cloud:.0%}", *(f"{share:.1%}" for share in shares)]


if __name__ == "__main__":
    header = ["Tile", "ν", "Method", "Cloud", "RMS difference", "Hurst exponent", "RMS height"]
    print_table(header, rows(int(sys.argv[1]) if len(sys.argv) > 1 else 400))
