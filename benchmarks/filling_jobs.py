"""Jobs on the public data: `python -m benchmarks.filling_jobs [stack|growth|points|change]`."""

import time
import tracemalloc
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas
from scipy import signal

import dsw_core as dsw
from benchmarks.filling import Row, Table, print_tables, rms, score_intervals
from dsw_core.base.arrays import Mask
from dsw_core.field import masks
from dsw_core.prediction.check import BAND
from tests.support.shared_data import DATA

JOBS = DATA / "jobs"
GLACIERS, _OUTLINES = JOBS / "Nevados_polygons_DGA2000.shp", 28
CLOUDS = ({0: 4, 1: 5, 3: 2, 6: 4}, {1: 9, 2: 4, 5: 3, 6: 8})
"""Each hides some days, counted among those with data, under the real clouds of others."""


def score_stack() -> Iterator[Row]:
    """Alboran sea temperatures. The last row hides one day altogether."""
    whole = dsw.read(JOBS / "alboranSST_small.nc", "SST")
    sea = dsw.read(JOBS / "alboranSST_small.nc", "mask").values == 1
    days = np.flatnonzero(whole.observed.any(axis=(1, 2)))
    for clouds in *CLOUDS, {2: None}:
        keep = np.ones(whole.shape, bool)
        for hidden, cloudy in clouds.items():
            keep[days[hidden]] = cloudy is not None and whole.observed[days[cloudy]]
        stack, tried = whole.masked(keep), whole.observed & ~keep & sea
        started = time.process_time()
        filled = dsw.fill(stack, only=sea)
        coverage = score_intervals(filled, whole.values, tried)[0].mean()
        seconds, alone = time.process_time() - started, np.full(whole.shape, np.nan)
        for day in days[[hidden for hidden, cloudy in clouds.items() if cloudy is not None]]:
            alone[day] = dsw.fill(stack.sliced(day), filled.model, only=sea).mean.values
        errors = (rms((each - whole.values)[tried]) for each in (alone, filled.mean.values))
        land = np.count_nonzero(filled.mean.observed & ~stack.observed & ~sea)
        figures = (f"{each:.3f}" for each in (*errors, coverage))
        yield [clouds, f"{tried.sum():,}", *figures, land, f"{seconds:.0f}"]


def time_stacks(side: int = 64) -> Iterator[Row]:
    """Related slices under a given model."""
    model = dsw.Exponential(1, 8)
    for count in 8, 16, 32:
        values = [dsw.simulate(model, (side, side), seed=seed).values for seed in range(count)]
        keep = [masks.blobs((side, side), 0.3, seed=seed) for seed in range(count)]
        stack = dsw.Field(signal.lfilter([0.6], [1, -0.8], values, axis=0)).masked(keep)
        tracemalloc.start()
        started = time.process_time()
        dsw.fill(stack, model, repeats=True).compute_sd()
        seconds, peak = time.process_time() - started, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield [count, f"{seconds:.1f}", f"{peak / 2**20:.0f}"]


def score_points() -> Iterator[Row]:
    """SIC97: 100 rain gauges predict 367 others."""
    others = pandas.read_csv(JOBS / "sic97_val.csv")
    x, y, truth = (others[name].to_numpy() for name in ("X", "Y", "rainfall"))
    suggested = dsw.read(JOBS / "sic97_obs.csv", "rainfall", spacing="auto").spacing[0]
    for spacing in suggested / 2, suggested, 2 * suggested, 34_000:
        gauges = dsw.read(JOBS / "sic97_obs.csv", "rainfall", spacing=spacing)
        filled = dsw.fill(gauges)
        mean, sd = filled.at(y, x)
        coverage = np.mean(np.abs(mean - truth) <= BAND * sd)
        yield [
            f"{spacing:,.0f}",
            filled.model.describe(),
            f"{rms(mean - truth):.1f}",
            f"{coverage:.3f}",
        ]


def score_change(places: int = 240) -> Iterator[Row]:
    """The largest glacier of the Nevados de Chillán, and its outline moved onto stable ground."""
    new, old = (dsw.read(JOBS / name) for name in ("LasTermas_2024.tif", "IGM_1954.tif"))
    change = new - old.regridded(new)
    glaciers = dsw.read_mask(GLACIERS, change)
    largest = _largest_outline(change)
    found = dsw.anomaly(change, largest, surroundings=~glaciers)
    yield ["The glacier", *(f"{each:.1f}" for each in (found.mean, found.value, found.stderr)), ""]
    stable = change.masked(~glaciers)
    trusting = dsw.fill(stable, found.fit, only=largest).area_mean(largest)
    figures = found.mean, found.mean - trusting.mean, trusting.fill_error
    yield ["The glacier, with its rim taken as stable", *(f"{each:.1f}" for each in figures), ""]
    trials = [
        dsw.anomaly(stable, region, found.filled.model)
        for region in _moved(largest & change.observed, stable.observed, places)
    ]
    measured = np.array([(each.mean, each.value, each.stderr) for each in trials])
    groups = sorted(np.split(measured, places // 24), key=lambda some: rms(some[:, 1]))
    for name, some in ("all", measured), ("best 24", groups[0]), ("worst 24", groups[-1]):
        covered = np.count_nonzero(np.abs(some[:, 1]) <= BAND * some[:, 2])
        sizes = (f"{rms(column):.1f}" for column in some.T)
        yield [f"RMS on stable ground, {name}", *sizes, f"{covered} of {len(some)}"]


def _largest_outline(field: dsw.Field) -> Mask:
    outlines = []
    for number in range(_OUTLINES):
        with suppress(dsw.InputError):  # it lies outside the newer DEM
            outlines.append(dsw.read_mask(GLACIERS, field, select={"feature": number}))
    return max(outlines, key=lambda inside: np.count_nonzero(inside & field.observed))


def _moved(outline: Mask, stable: Mask, count: int) -> Iterator[Mask]:
    """Copies at random places where at least 95% of the outline lies on stable ground."""
    cells = np.argwhere(outline)
    cells -= cells.min(axis=0)
    shape = np.zeros(cells.max(axis=0) + 1)
    shape[tuple(cells.T)] = 1 / len(cells)
    corners = np.argwhere(signal.correlate(1.0 * stable, shape, "valid") >= 0.95)
    for corner in np.random.default_rng(0).choice(corners, count, replace=False):
        region = np.zeros_like(outline)
        region[tuple((cells + corner).T)] = True
        yield region


TABLES: dict[str, Table] = {
    "stack": (
        ["Hidden day: cloud", "Cells", "Each alone", "RMSE", "Coverage", "Land filled", "CPU s"],
        score_stack,
    ),
    "growth": (["Slices", "CPU s", "Peak MB"], time_stacks),
    "points": (["Cell (m)", "Model", "RMSE", "Coverage"], score_points),
    "change": (["Region", "Mean (m)", "Anomaly", "Standard error", "Covered"], score_change),
}

if __name__ == "__main__":
    print_tables(TABLES)
