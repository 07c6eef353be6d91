"""Is the refined estimate precise, steady under gaps and honest about its errors?

python -m benchmarks.refined [efficiency] [masks] [coverage] [halves] [repeats] [heaton]
"""

import math
import sys
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

import dsw_core as dsw
from benchmarks.paper import soundings
from benchmarks.slow_references import exact_ranges, ratio_of_spreads, simulated
from benchmarks.tables import print_table
from benchmarks.terrains import TERRAINS, heaton
from dsw_core.base.arrays import Mask
from dsw_core.base.parallel import run_tasks
from dsw_core.field import masks
from tests.support.shared_data import DATA

SMALL = (64, 64)


def log_range(model: dsw.Model, method: str, field: dsw.Field) -> float:
    return math.log(dsw.fit(field, model, method, trend=None).params["rho"])


def efficiency(runs: int = 300) -> None:
    patterns = {
        "Full": np.ones(SMALL, bool),
        "Disc": masks.disc(SMALL),
        "30% cloud": masks.blobs(SMALL, 0.3),
        "Half at random": masks.random_cells(SMALL, 0.5),
        "Ship tracks": masks.ship_tracks(SMALL, 0.72),
        "GEBCO soundings": soundings(DATA)[96:160, 96:160],
    }

    def cell(nu: float, keep: Mask) -> str:
        truth = dsw.Matern(1, 5, nu)
        fields = simulated(truth, keep, runs)
        exact = np.log(exact_ranges(fields, truth))
        refined, debiased = (
            ratio_of_spreads(np.array([*run_tasks(work, fields)]), exact)
            for work in (partial(log_range, dsw.Matern(nu=nu), m) for m in ("vecchia", "debiased"))
        )
        return f"{refined[0]:.2f} ± {refined[1]:.2f} ({debiased[0]:.1f})"

    smoothness = 0.5, 1.5, 2.5
    rows = ([name, *(cell(nu, keep) for nu in smoothness)] for name, keep in patterns.items())
    print_table(["Mask", *(f"ν = {nu}" for nu in smoothness)], rows)


def steadiness() -> None:
    def rows() -> Iterator[list[str]]:
        for name, load in TERRAINS.items():
            field = load()
            whole = dsw.fit(field, dsw.Matern(), "vecchia")
            row = [name, f"{whole.params['nu']:.3f} ± {whole.stderr['nu']:.3f}"]
            for pattern, share in (masks.blobs, 0.3), (masks.random_cells, 0.02):
                gappy = (field.masked(pattern(field.shape, share, seed)) for seed in range(3))
                fits = [dsw.fit(each, dsw.Matern(), "vecchia").params for each in gappy]
                nu = max(abs(fit["nu"] - whole.params["nu"]) for fit in fits)
                rho = max(abs(fit["rho"] / whole.params["rho"] - 1) for fit in fits)
                row.append(f"{nu:.3f}, {rho:.0%}")
            yield row

    print_table(["Terrain", "ν", "30% cloud moves ν, ρ by", "2% at random moves them by"], rows())


def holds(truth: dsw.Model, free: str, keep: Mask, innovations: str, run: int) -> list[bool]:
    field = dsw.simulate(truth, keep.shape, seed=[14, run], innovations=innovations).masked(keep)
    result = dsw.fit(field, truth.with_params(dict.fromkeys(free.split())), "vecchia")
    return [low <= truth.params[name] <= high for name, (low, high) in result.interval().items()]


def coverage(runs: int = 400) -> None:
    shape, every = (96, 96), "sigma rho nu"
    full, cloud = np.ones(shape, bool), masks.blobs(shape, 0.3)
    rough, smooth, known = dsw.Matern(1, 5, 0.5), dsw.Matern(1, 5, 1.5), dsw.Exponential(1, 10)
    cases = [
        ("ν = 0.5, full", rough, every, full, "gaussian"),
        ("ν = 1.5, cloud", smooth, every, cloud, "gaussian"),
        ("ν = 1.5, half at random", smooth, every, masks.random_cells(SMALL, 0.5), "gaussian"),
        ("ν = 0.5, ship tracks", rough, every, masks.ship_tracks(shape, 0.72), "gaussian"),
        ("ν = 1.5, τ = 0.2, full", smooth + dsw.Nugget(0.2), f"{every} tau", full, "gaussian"),
        *(
            case
            for kind in ("skewed", "heavy_tailed")
            for case in (
                (f"{kind}, ν = 1.5, cloud", smooth, every, cloud, kind),
                (f"{kind}, ρ alone, 32²", known, "rho", np.ones((32, 32), bool), kind),
                (f"{kind}, ρ alone, 64²", known, "rho", np.ones(SMALL, bool), kind),
                (f"{kind}, ρ alone, 128²", known, "rho", np.ones((128, 128), bool), kind),
            )
        ),
    ]

    def row(title: str, *case: object) -> list[str]:
        shares = np.mean([*run_tasks(partial(holds, *case), range(runs))], axis=0)  # type: ignore[arg-type]
        return [title, ", ".join(f"{share:.1%}" for share in shares)]

    print_table(["Fields", "Coverage of σ, ρ, ν, τ"], (row(*case) for case in cases))


def halves(splits: int = 10, side: int = 32) -> None:
    """Differences in ν between two halves of one terrain, over their errors."""

    def scores(field: dsw.Field, seed: int) -> tuple[float, float]:
        block = min(side, min(field.shape) // 4)
        coins = (
            np.random.default_rng(seed).random([size // block + 1 for size in field.shape]) < 0.5
        )
        keep = np.kron(coins, np.ones((block, block), bool))[tuple(map(slice, field.shape))]
        fits = [dsw.fit(field.masked(half), dsw.Matern(), "vecchia") for half in (keep, ~keep)]
        apart = fits[0].params["nu"] - fits[1].params["nu"]
        own = [fit.stderr["nu"] for fit in fits]
        modelled = [fit.stderr["nu"] / fit.widening["nu"] for fit in fits]  # type: ignore[attr-defined]
        return apart / math.hypot(*own), apart / math.hypot(*modelled)

    found = {}
    for name, load in TERRAINS.items():
        field = load()
        found[name] = [scores(field, seed) for seed in range(splits)]
    found["Pooled"] = [pair for pairs in found.values() for pair in pairs]
    rows = ([name, *np.sqrt(np.mean(np.square(z), axis=0)).round(2)] for name, z in found.items())
    print_table(["Terrain", "RMS with our errors", "With the model's"], rows)


def repeated(count: int, run: int) -> list[list[float]]:
    truth, shape = dsw.Matern(1, 4, 0.5), (32, 32)
    days = [
        dsw.simulate(truth, shape, seed=[17, run, day]).masked(masks.blobs(shape, 0.3, day))
        for day in range(count)
    ]
    result = dsw.fit(days, dsw.Matern(), "vecchia")
    covered = [low <= truth.params[name] <= high for name, (low, high) in result.interval().items()]
    return [[*result.stderr.values()], [*map(float, covered)]]


def repeats(runs: int = 200) -> None:
    one, many = (np.array([*run_tasks(partial(repeated, n), range(runs))]) for n in (1, 24))
    gains = np.median(one[:, 0], axis=0) / np.median(many[:, 0], axis=0)
    rows = zip("σρν", gains.round(1), (f"{x:.1%}" for x in many[:, 1].mean(axis=0)), strict=True)
    print_table(["Parameter", "One field's error over that of 24 (√24 = 4.9)", "Coverage"], rows)


def competition() -> None:
    found = dsw.fit(heaton("simulated"), dsw.Exponential() + dsw.Nugget(), "vecchia").params
    slope, noise = found["sigma"] ** 2 / found["rho"], found["tau"] ** 2
    print_table(["σ²/ρ (12.31)", "τ² (0.05)"], [[f"{slope:.2f}", f"{noise:.4f}"]])


STUDIES = {
    "efficiency": efficiency,
    "masks": steadiness,
    "coverage": coverage,
    "halves": halves,
    "repeats": repeats,
    "heaton": competition,
}


def main(names: Sequence[str]) -> None:
    for name in names or STUDIES:
        STUDIES[name]()  # type: ignore[operator]


if __name__ == "__main__":
    main(sys.argv[1:])
