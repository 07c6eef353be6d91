"""The accuracy of `dsw.fill` on maps: `python -m benchmarks.filling [TABLE …]`.

The tables are `terrain`, `rain`, `heaton` and `second`, which need the public data, and
`stationary` and `lognormal`. `filling_jobs.py` has stacks, points and anomalies.
"""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np
from rasterio.fill import fillnodata
from scipy import ndimage, stats

import dsw_core as dsw
from benchmarks.tables import machine, print_table
from benchmarks.terrains import HEATON_CELL, read_file
from dsw_core import examples
from dsw_core.base.arrays import Array, Mask
from dsw_core.field import masks
from dsw_core.prediction.check import BAND
from dsw_core.prediction.filling.filled import Filled
from dsw_core.prediction.kriging import Kriging
from tests.support.shared_data import DATA

Row = list[object]
Table = tuple[list[str], Callable[[], Iterable[Row]]]


def _corner(field: dsw.Field, rows: int = 256, columns: int = 256) -> dsw.Field:
    return field.cropped(slice(rows), slice(columns))


TERRAINS: dict[str, Callable[[], dsw.Field]] = {
    "Jacksboro, 256²": lambda: _corner(examples.JACKSBORO.load()),
    "Vinschgau": lambda: read_file("elev_vinschgau.tif"),
    "`bathy_1m.nc`, 256²": lambda: _corner(read_file("bathy_1m.nc")),
    "`N43E007`, 200 × 300": lambda: _corner(read_file("N43E007.hgt.zip"), 200, 300),
    "West Bijou gully": lambda: _corner(read_file("west_bijou_gully.asc")),
    "`elev.tif`": lambda: read_file("elev.tif"),
    "Nevados, 2024": lambda: dsw.read(DATA / "jobs" / "LasTermas_2024.tif"),
    "Venus, patch 3": lambda: dsw.read(DATA / "venus" / "patch3.mat", "topodata"),
}


def under_cloud(whole: dsw.Field, seed: int = 0) -> tuple[dsw.Field, Mask]:
    """The field with 30% hidden, and the hidden cells whose values are known."""
    field = whole.masked(masks.blobs(whole.shape, 0.3, seed=seed))
    return field, whole.observed & ~field.observed


def rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def score_intervals(filled: Filled | Kriging, truth: Array, tried: Mask) -> tuple[Mask, float]:
    """Which of the cells tried the 95% interval covers, and its interval score."""
    if isinstance(filled, Filled):
        low, high = (each.values for each in filled.interval())
    else:
        low, high = (filled.mean.values + z * filled.sd.values for z in (-BAND, BAND))
    missed = (np.maximum(low - truth, 0) + np.maximum(truth - high, 0))[tried]
    return missed == 0, float(np.mean((high - low)[tried] + 40 * missed))


def roughness(field: dsw.Field, width: float) -> Array:
    """The mean squared slope of the observed cells, under a Gaussian kernel of this width."""
    squares = np.square(np.gradient(field.values)).sum(axis=0)
    sums, counts = (
        ndimage.gaussian_filter(each, width, truncate=8)
        for each in (np.nan_to_num(squares), 1.0 * np.isfinite(squares))
    )
    return sums / np.maximum(counts, 1e-300)


def score_places(whole: dsw.Field, seed: int, model: dsw.Model | None = None) -> list[float]:
    """The figures of `_PLACES` under one cloud, beside `krige` with the same model."""
    field, tried = under_cloud(whole, seed)
    filled = dsw.fill(field, model, only=tried)
    kriged = dsw.krige(field, filled.model, filled.trend)
    (ours, score), (plain, plain_score) = (
        score_intervals(each, whole.values, tried) for each in (filled, kriged)
    )
    around, within = (
        stats.rankdata(each[tried]) / tried.sum()
        for each in (roughness(field, 8), roughness(whole, 4))
    )
    fifths = [
        covered[part].mean()
        for ranks in (around, within)
        for covered in (ours, plain)
        for part in (ranks > 0.8, ranks <= 0.2)
    ]
    error, simple = (rms((g - whole.values)[tried]) for g in (filled.mean.values, _by_gdal(field)))
    return [error / simple, ours.mean(), score / plain_score, *fifths]


def score_terrain(clouds: int = 3) -> Iterator[Row]:
    rows = []
    for name, load in TERRAINS.items():
        rows.append(np.mean([score_places(load(), seed) for seed in range(clouds)], axis=0))
        yield [name, *(f"{each:.3f}" for each in rows[-1])]
    yield ["Mean", *(f"{each:.3f}" for each in np.mean(rows, axis=0))]


def score_stationary(runs: int = 8) -> Iterator[Row]:
    """What the local variance costs where the model is true."""
    for model in dsw.Exponential(1, 10), dsw.Matern(1, 10, 1.5):
        rows = [
            score_places(dsw.simulate(model, (128, 128), seed=k), k, model) for k in range(runs)
        ]
        yield [repr(model), *(f"{each:.3f}" for each in np.mean(rows, axis=0))]


def score_lognormal(runs: int = 40) -> Iterator[Row]:
    """The total of the hidden cells over their true total, for the mean and for the median."""
    model, totals = dsw.Exponential(1, 3), []
    for seed in range(runs):
        whole = dsw.Field(np.exp(dsw.simulate(model, (64, 64), seed=seed).values))
        field, tried = under_cloud(whole, seed)
        filled = dsw.fill(field, dsw.Exponential(), transform="log")
        totals.append([each.values[tried].sum() for each in (whole, filled.mean, filled.median)])
    truth, *maps = np.transpose(totals)
    for name, sums in zip(("mean", "median"), maps, strict=True):
        yield [
            name,
            f"{sums.sum() / truth.sum():.3f}",
            f"{stats.sem(sums - truth) / truth.mean():.3f}",
        ]


def score_rain(hours: Iterable[int] = (2, 6, 10, 14, 18, 22)) -> Iterator[Row]:
    """Each hour under a cloud of its own. The figures are of the hidden cells."""
    path, name = (
        DATA / "jobs" / "test_stageiv_xyt.nc",
        "Total_precipitation_surface_1_Hour_Accumulation",
    )
    wholes = [dsw.read(path, name, {"time": hour}, 4.0) for hour in hours]
    for transform in None, "sqrt":
        parts = []
        for seed, whole in enumerate(wholes):
            field, tried = under_cloud(whole, seed)
            filled, truth = dsw.fill(field, transform=transform), whole.values[tried]
            covered, _ = score_intervals(filled, whole.values, tried)
            realistic, is_wet = filled.simulate(0).values[tried], truth >= np.quantile(truth, 0.8)
            parts.append([truth, filled.mean.values[tried], realistic, covered, is_wet])
        truth, mean, realistic, covered, is_wet = np.hstack(parts)
        shares = np.mean(realistic < 0), covered.mean(), covered[is_wet > 0].mean()
        figures = rms(mean - truth), mean.sum() / truth.sum(), *shares
        yield [transform or "none", *(f"{each:.3f}" for each in figures)]


def score_heaton() -> Iterator[Row]:
    """The competition's scores. The fill sees `train` alone."""
    for name in "satellite", "simulated":
        data = np.load(DATA / "heaton" / f"{name}.npz")
        filled = dsw.fill(field := dsw.Field(data["train"], HEATON_CELL).flipped(0))
        tried = ~field.observed & np.isfinite(data["truth"])
        errors, sd = np.abs(filled.mean.values - data["truth"])[tried], filled.sd.values[tried]
        z = errors / sd
        crps = sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
        covered, interval = score_intervals(filled, data["truth"], tried)
        scores = errors.mean(), rms(errors), crps.mean(), interval, covered.mean()
        yield [name, f"{filled.model.describe()}, {filled.trend}", *(f"{s:.3f}" for s in scores)]


def second_dem(whole: dsw.Field) -> dsw.Field:
    """Four times coarser, displaced by one cell, with bias and noise of 2% of the terrain's sd."""
    rows, columns = (size // 4 for size in whole.shape)
    moved = ndimage.shift(_by_gdal(whole), (1, -1), order=0, mode="nearest")
    moved = np.pad(moved, ((0, 4), (0, 4)), "edge")[: 4 * rows + 4, : 4 * columns + 4]
    means = moved.reshape(rows + 1, 4, columns + 1, 4).mean(axis=(1, 3))
    errors = 0.02 * np.nanstd(whole.values) * np.random.default_rng(0).normal(1, 1, means.shape)
    axes = [
        replace(
            axis, coords=axis.coords[0] + axis.step * (1.5 + 4 * np.arange(n)), step=4 * axis.step
        )
        for axis, n in zip(whole.axes, means.shape, strict=True)
    ]
    return replace(whole, values=means + errors, axes=tuple(axes), name="second DEM")


def score_second_dem() -> Iterator[Row]:
    """The delta surface fill adds `fillnodata` of the difference to the second DEM."""
    for name, load in TERRAINS.items():
        field, tried = under_cloud(whole := load())
        second = second_dem(whole)
        placed = second.regridded(field)
        filled = dsw.fill(field, covariates=[second], only=tried)
        fills = placed.values + _by_gdal(field - placed), filled.mean.values
        delta, ours = (rms((each - whole.values)[tried]) for each in fills)
        coverage = score_intervals(filled, whole.values, tried)[0].mean()
        yield [name, f"{delta:.3g}", f"{ours:.3g}", f"{ours / delta:.2f}", f"{coverage:.3f}"]


def _by_gdal(field: dsw.Field) -> Array:
    return fillnodata(
        np.nan_to_num(field.values), field.observed.astype(np.uint8), max(field.shape)
    )


def print_tables(tables: Mapping[str, Table]) -> None:
    """Those named on the command line, or else all."""
    print(machine())
    for key in sys.argv[1:] or tables:
        header, rows = tables[key]
        print_table(header, rows())


_PLACES = ["RMSE / fillnodata's", "Coverage", "Interval score / krige's"] + [
    f"{method}, {part} {ranked}"
    for ranked in ("around", "within")
    for method in ("fill", "krige")
    for part in ("roughest", "smoothest")
]
TABLES: dict[str, Table] = {
    "terrain": (["Terrain", *_PLACES], score_terrain),
    "stationary": (["Model", *_PLACES], score_stationary),
    "lognormal": (["Map", "Total / truth", "Standard error"], score_lognormal),
    "rain": (
        [
            "Transform",
            "RMSE",
            "Total / truth",
            "Negative in a realistic fill",
            "Coverage",
            "Wettest fifth",
        ],
        score_rain,
    ),
    "heaton": (["Data", "Model", "MAE", "RMSE", "CRPS", "Interval", "Coverage"], score_heaton),
    "second": (["Terrain", "Delta surface", "dsw.fill", "Ratio", "Coverage"], score_second_dem),
}

if __name__ == "__main__":
    print_tables(TABLES)
