"""Do the same data give the same answer? Crops of real terrain with gaps, and simulated fields.

python -m benchmarks.steadiness [optimum] [orientation] [edge] [marked]
    [--crops N] [--first N] [--cache DIR]

With a cache, a study that was stopped carries on, and the random restarts are made only once.
"""

import argparse
import json
import math
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

import dsw_core as dsw
from benchmarks.tables import machine, print_table
from benchmarks.terrains import TERRAINS
from dsw_core.field import masks
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.vecchia.fit import Refiner
from tests.support.shared_data import DATA

RESTARTS, NEAR = 20, 0.5
SIDES = (40, 100)
LOADERS = TERRAINS | {"Nevados": lambda: dsw.read(DATA / "jobs" / "IGM_1954.tif")}
NAMES = ("Jacksboro", "Vinschgau", "`bathy_1m.nc`", "`N43E007`, land", "Nevados")
SOURCES = [cache(LOADERS[name]) for name in NAMES]
ORIENTATIONS: list[Callable[[Any], Any]] = [np.flipud, np.fliplr, np.transpose]


def crop(number: int) -> dsw.Field:
    """Under 30% cloud, or for one in four, smaller and with a fifth missing at random."""
    rng, source = np.random.default_rng([23, number]), SOURCES[number % len(SOURCES)]()
    is_scattered = number % 4 == 3
    while True:
        sides = np.minimum(
            rng.integers(SIDES[0], 56 if is_scattered else SIDES[1], 2), source.shape
        )
        corner = rng.integers(0, np.subtract(source.shape, sides - 1, dtype=int))
        values = source.values[tuple(map(slice, corner, corner + sides))]
        if np.isfinite(values).mean() > 0.7:
            break
    gaps, share = (masks.random_cells, 0.2) if is_scattered else (masks.blobs, 0.3)
    return dsw.Field(values).masked(gaps(values.shape, share, seed=number))


@cache
def chosen(number: int) -> FitResult:
    return dsw.choose_model(crop(number)).best


def random_start(result: FitResult, rng: np.random.Generator) -> dsw.Model:
    spread = float(np.nanstd(result.field.values))
    limits = {
        "amplitude": (0.05 * spread, 1.5 * spread),
        "noise": (0.001 * spread, 0.2 * spread),
        "length": (0.7, max(result.field.shape)),
        "shape": (0.3, 6),
        "ratio": (1, 3),
    }
    return result.template.with_values(
        rng.uniform(0, 180) if p.kind == "angle" else math.exp(rng.uniform(*np.log(limits[p.kind])))
        for p in result.template.parameters().values()
    )


def restarts(number: int) -> list[tuple[float, dict[str, float]]]:
    best, rng = chosen(number), np.random.default_rng(number)
    refiner = Refiner(best.fields, best.settings)
    fits = [refiner.fit(best.template, random_start(best, rng)) for _ in range(RESTARTS)]
    return [(fit.objective, fit.params) for fit in fits]


def optimum(number: int, folder: Path) -> dict[str, bool]:
    best = chosen(number)
    name = f"restarts {number} {best.template.describe()} {best.trend}"
    least = min(value for value, _ in remembered(folder, name, partial(restarts, number)))
    cold = dsw.fit(best.field, best.template, "refined", trend=best.trend)
    return {
        "The chosen fit is within 0.5 of the best restart": best.objective < least + NEAR,
        "`dsw.fit` is within 0.5 of the best restart": cold.objective < least + NEAR,
        "The two have identical estimates": cold.params == best.params,
    }


def orientation(number: int, folder: Path) -> dict[str, bool]:
    best = chosen(number)

    def agrees(turn: Callable[[Any], Any]) -> bool:
        other = dsw.choose_model(dsw.Field(turn(best.field.values))).best
        names = [name for name in best.free if name not in ("angle", *best.undetermined)]
        return (other.template, other.trend) == (best.template, best.trend) and all(
            abs(other.params[name] - best.params[name]) <= 0.1 * best.stderr[name] for name in names
        )

    return {"Four orientations agree, to a tenth of an error": all(map(agrees, ORIENTATIONS))}


def edge(number: int, folder: Path) -> dict[str, bool]:
    best = chosen(number)
    values = best.field.values
    less = (values[1:], values[:, 1:], values[:-1], values[:, :-1])[number // 4 % 4]
    other = dsw.choose_model(dsw.Field(less)).best
    is_steady = abs(other.params["nu"] - best.params["nu"]) <= 2 * best.stderr["nu"]
    is_marked = "nu" in (*dependent(best), *best.undetermined)
    low, high = best.interval()["nu"]
    return {
        "Without a row or a column, ν is within two errors": is_steady,
        "ν is within two errors, or is marked": is_steady or is_marked,
        "ν is within its 95% interval, or is marked": is_marked
        or low <= other.params["nu"] <= high,
        "ν is marked as model-dependent or undetermined": is_marked,
    }


def marked(number: int, folder: Path) -> dict[str, bool]:
    rng = np.random.default_rng([24, number])
    truth = dsw.Matern(1, rng.uniform(3, 12), rng.uniform(0.4, 2))
    field = dsw.simulate(truth, (64, 64), seed=rng)
    if number % 2:
        field = field.masked(masks.blobs(field.shape, 0.3, seed=number))
    return {"A single simulated Matérn is marked": bool(dependent(dsw.choose_model(field).best))}


def dependent(result: FitResult) -> list[str]:
    return [name for notice in result.search_notices for name in notice.parameters]


def remembered(folder: Path, name: str, work: Callable[[], Any]) -> Any:
    if not (path := folder / f"{name}.json").exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(work(), default=bool))
    return json.loads(path.read_text())


STUDIES = {study.__name__: study for study in (optimum, orientation, edge, marked)}


def report(studies: list[str], crops: range, folder: Path) -> None:
    found: dict[str, list[bool]] = {}
    for number in crops:
        for name in studies:
            work = partial(STUDIES[name], number, folder)
            for claim, holds in remembered(folder, f"{name} {number}", work).items():
                found.setdefault(claim, []).append(holds)
    rows = ([claim, f"{sum(each)} of {len(each)}"] for claim, each in found.items())
    print_table(["", "Fields"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--crops", type=int, default=50)
    parser.add_argument("--first", type=int, default=0, help="the number of the first crop")
    parser.add_argument("--cache", type=Path)
    options = parser.parse_args()
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        crops = range(options.first, options.first + options.crops)
        report(options.studies, crops, options.cache or Path(scratch))
