"""Does `choose_model` find the truth, and a model that describes real terrain?

python -m benchmarks.model_choice [terrain] [simulated]
"""

import sys
import time
from collections import Counter
from functools import partial

import numpy as np

import dsw_core as dsw
from benchmarks.tables import machine, print_table
from benchmarks.terrains import TERRAINS
from dsw_core.base.parallel import run_tasks
from dsw_core.spectral.sampling import Sampling
from tests.support.semivariances import semivariance_ratios

TRUTHS = {
    "Matérn": (dsw.Matern(1, 6, 1), "gaussian"),
    "With a nugget": (dsw.Matern(1, 6, 1.5) + dsw.Nugget(0.2), "gaussian"),
    "Anisotropic": (dsw.Anisotropic(dsw.Matern(1, 6, 1), 1.5, 30), "gaussian"),
    "Two scales": (dsw.Multiscale(dsw.Matern(nu=1.5), sigma=(0.5, 1), rho=(2, 16)), "gaussian"),
    "Range of half the grid": (dsw.Matern(1, 64, 0.5), "gaussian"),
    "Matérn, heavy tails": (dsw.Matern(1, 6, 1), "heavy_tailed"),
}


def chosen(truth: dsw.Model, innovations: str, run: int) -> str:
    field = dsw.simulate(truth, (128, 128), seed=[15, run], innovations=innovations)
    best = dsw.choose_model(field).best
    return best.template.describe() + ("" if best.trend == "mean" else f", {best.trend}")


def simulated(runs: int = 100) -> None:
    def row(name: str) -> list[str]:
        truth, innovations = TRUTHS[name]
        picks = Counter(run_tasks(partial(chosen, truth, innovations), range(runs)))
        right = picks.pop(truth.describe(), 0)
        return [name, f"{right / runs:.0%}", "; ".join(f"{n} {k}" for k, n in picks.most_common())]

    print_table(["Truth", "Found", "Otherwise"], map(row, TRUTHS))


def terrain() -> None:
    def row(name: str) -> list[str]:
        field, started = TERRAINS[name](), time.perf_counter()
        best = dsw.choose_model(field).best
        seconds = time.perf_counter() - started
        rest = Sampling(field, None, best.trend).residuals(field.values)
        detrended = dsw.Field(rest, axes=field.axes).masked(field.observed)
        pooled, by_axis = semivariance_ratios(detrended, best.model)
        spans = (f"{np.nanmin(each):.2f}–{np.nanmax(each):.2f}" for each in (pooled, by_axis))
        return [name, f"{best.template.describe()}, {best.trend}", *spans, f"{seconds:.1f}"]

    header = ["Terrain", "Chosen", "Semivariance over the data's", "Each axis alone", "Seconds"]
    print_table(header, map(row, TERRAINS))


if __name__ == "__main__":
    print(machine())
    for study in sys.argv[1:] or ["terrain", "simulated"]:
        terrain() if study == "terrain" else simulated()
