"""Kriging on real data, and its speed: `python -m benchmarks.kriging [heaton|terrain|sd|speed]`.

The first two need the public data. `speed` takes the sides to try, as in `speed 1024 2048 4096`.
"""

import resource
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from rasterio.fill import fillnodata
from scipy import interpolate, stats

import dsw_core as dsw
from benchmarks.tables import machine, print_table
from benchmarks.terrains import HEATON_CELL
from dsw_core import examples
from dsw_core.base.arrays import Array
from dsw_core.field import masks
from dsw_core.prediction.check import BAND
from dsw_core.prediction.covariance import GridCovariance
from dsw_core.prediction.system import KrigingSystem
from tests.support.shared_data import DATA

TERRAINS = {
    "Jacksboro": (Path(examples.__file__).with_name("jacksboro_fault_dem.nc"), 256, 256),
    "Vinschgau": (DATA / "files" / "elev_vinschgau.tif", None, None),
    "bathy_1m": (DATA / "files" / "bathy_1m.nc", 256, 256),
    "N43E007": (DATA / "files" / "N43E007.hgt.zip", 200, 300),
}
MODELS = {
    "Matérn, ν = 1.5": dsw.Matern(1, 20, 1.5),
    "Two scales, ν = 2.3": dsw.Multiscale(dsw.Matern(nu=2.3), sigma=(0.3, 1), rho=(4, 40)),
}
Row = list[object]


def score_heaton() -> Iterator[Row]:
    """The competition's scores. The model is chosen from `train` alone."""
    for name in "satellite", "simulated":
        started, cpu = time.perf_counter(), time.process_time()
        data = np.load(DATA / "heaton" / f"{name}.npz")
        field = dsw.Field(data["train"], HEATON_CELL).flipped(0)
        best = dsw.choose_model(field).best
        chosen = time.perf_counter()
        filled = dsw.krige(field, best.model, best.trend)
        tried = ~field.observed & np.isfinite(data["truth"])
        errors, sd = np.abs(filled.mean.values - data["truth"])[tried], filled.sd.values[tried]
        z = errors / sd
        crps = sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
        interval = 2 * BAND * sd + 40 * np.maximum(errors - BAND * sd, 0)
        scores = errors.mean(), _rms(errors), crps.mean(), interval.mean(), np.mean(z <= BAND)
        seconds = chosen - started, time.perf_counter() - chosen, time.process_time() - cpu
        model = f"{best.model.describe()}, less a {best.trend}"
        yield [name, model, *(f"{s:.3f}" for s in scores), *(f"{s:.1f}" for s in seconds)]


def score_terrain() -> Iterator[Row]:
    """Under 30% cloud, with the page's first model and with the chosen one."""
    for name, (path, rows, columns) in TERRAINS.items():
        whole = dsw.read(path).cropped(slice(rows), slice(columns))
        field = whole.masked(masks.blobs(whole.shape, 0.3))
        seen, tried = field.observed, whole.observed & ~field.observed
        gdal = fillnodata(np.nan_to_num(field.values), seen.astype(np.uint8), max(field.shape))
        cubic = interpolate.griddata(
            np.argwhere(seen), field.values[seen], np.argwhere(tried), "cubic"
        )
        truth, inside = whole.values[tried], np.isfinite(cubic)
        row: Row = [
            name,
            f"{_rms(gdal[tried] - truth):.1f}",
            f"{_rms((cubic - truth)[inside]):.1f}",
        ]
        for best in dsw.fit(field, dsw.Matern(), method="vecchia"), dsw.choose_model(field).best:
            filled = dsw.krige(field, best.model, best.trend)
            errors = filled.mean.values[tried] - truth
            coverage = np.mean(np.abs(errors) <= BAND * filled.sd.values[tried])
            row += [f"{_rms(errors):.1f} ({_rms(errors[inside]):.1f})", f"{coverage:.3f}"]
        yield row


def compare_sd(side: int = 384, cells: int = 8) -> Iterator[Row]:
    """Against a solve with every observed cell, at cells from the shore to the deepest."""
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
        yield [name, " ".join(f"{share:+.1%}" for share in excess)]


def time_kriging(sides: list[int]) -> Iterator[Row]:
    """Mean and sd under 30% cloud. Memory is the process's peak so far."""
    for side in sides:
        for name, model in MODELS.items():
            field = dsw.simulate(model, (side, side), seed=1).masked(masks.blobs((side, side), 0.3))
            started, cpu = time.perf_counter(), time.process_time()
            dsw.krige(field, model)
            seconds = time.perf_counter() - started, time.process_time() - cpu
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
            yield [f"{side}²", name, *(f"{each:.1f}" for each in (*seconds, peak))]


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2)))


if __name__ == "__main__":
    wanted, *sizes = sys.argv[1:] or [""]
    kriged = ["RMSE (within cubic's hull)", "Coverage"]
    tables = {
        "heaton": (
            [
                "Data",
                "Model",
                "MAE",
                "RMSE",
                "CRPS",
                "Interval",
                "Coverage",
                "Choice s",
                "Kriging s",
                "CPU s",
            ],
            score_heaton(),
        ),
        "terrain": (
            ["Terrain", "fillnodata", "Cubic"]
            + [f"{model}: {each}" for model in ("Matérn", "Chosen") for each in kriged],
            score_terrain(),
        ),
        "sd": (["Model", "Excess over the exact sd"], compare_sd()),
        "speed": (
            ["Grid", "Model", "Seconds", "CPU s", "GB"],
            time_kriging([int(size) for size in sizes] or [512, 1024]),
        ),
    }
    print(machine())
    for key in [wanted] if wanted else tables:
        print_table(*tables[key])
