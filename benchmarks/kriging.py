"""The accuracy of the sd, and the speed of a fill: `python -m benchmarks.kriging [sd|speed]`.

`speed` takes the sides to try, as in `speed 1024 2048`.
"""

import resource
import sys
import time
from collections.abc import Iterator

import numpy as np

import dsw_core as dsw
from benchmarks.tables import machine, print_table
from dsw_core.field import masks
from dsw_core.prediction.covariance import GridCovariance
from dsw_core.prediction.system import KrigingSystem

MODELS = {
    "Matérn, ν = 1.5": dsw.Matern(1, 20, 1.5),
    "Two scales, ν = 2.3": dsw.Multiscale(dsw.Matern(nu=2.3), sigma=(0.3, 1), rho=(4, 40)),
}
Row = list[object]


def compare_sd(side: int = 384, cells: int = 60) -> Iterator[Row]:
    """Against a solve with every observed cell, at cells from the edge of a gap to the deepest."""
    field = dsw.Field(np.zeros((side, side))).masked(masks.blobs((side, side), 0.3))
    noisy = dsw.Matern(1, 40, 1.5) + dsw.Nugget(0.1)
    harder = {"With a nugget": noisy, "Long range, ν = 1.8": dsw.Matern(1, 200, 1.8)}
    for name, model in (MODELS | harder).items():
        sd, gaps = dsw.krige(field, model, "plane").sd.values.ravel(), ~field.observed.ravel()
        ranked = np.flatnonzero(gaps)[np.argsort(sd[gaps])]
        system = KrigingSystem(field, GridCovariance(field, model), "plane")
        excess = [
            sd[cell] / system.sum_variance(1.0 * (np.arange(side**2) == cell), False) ** 0.5 - 1
            for cell in ranked[np.linspace(0, len(ranked) - 1, cells).astype(int)]
        ]
        yield [name, *(f"{share:+.1%}" for share in np.percentile(excess, [0, 50, 90, 100]))]


def time_kriging(sides: list[int]) -> Iterator[Row]:
    """Mean and sd under 30% cloud. Memory is the process's peak so far."""
    for side in sides:
        for name, model in MODELS.items():
            field = dsw.simulate(model, (side, side), seed=1).masked(masks.blobs((side, side), 0.3))
            started, cpu = time.perf_counter(), time.process_time()
            dsw.fill(field, model).compute_sd()
            seconds = time.perf_counter() - started, time.process_time() - cpu
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
            yield [f"{side}²", name, *(f"{each:.1f}" for each in (*seconds, peak))]


if __name__ == "__main__":
    wanted, *sizes = sys.argv[1:] or [""]
    tables = {
        "sd": (["Model", "Least excess", "Median", "90th percentile", "Greatest"], compare_sd()),
        "speed": (
            ["Grid", "Model", "Seconds", "CPU s", "GB"],
            time_kriging([int(size) for size in sizes] or [512, 1024]),
        ),
    }
    print(machine())
    for key in [wanted] if wanted else tables:
        print_table(*tables[key])
