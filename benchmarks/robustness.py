"""Random fits across models, masks, shapes and scales: none may fail or stop short.

python -m benchmarks.robustness [debiased|vecchia] [RUNS]
"""

import math
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

import dsw_core as dsw
from benchmarks.tables import print_table
from dsw_core.base.parallel import run_tasks
from dsw_core.field import masks
from dsw_core.inference.vecchia.fit import Refiner
from dsw_core.inference.vecchia.result import VecchiaResult
from dsw_core.inference.whittle.fit import debiased_result

SHAPES = [(32, 32), (48, 80), (64, 64), (67, 53), (128, 128), (16, 1024), (2000,), (16, 20, 24)]
SLACK = 1e-3
"""In log-likelihood units: what the optimiser's tolerance and rounding may leave."""


@dataclass(frozen=True)
class Case:
    field: dsw.Field
    truth: dsw.Model
    model: dsw.Model
    taper: str | None
    trend: str | None


def random_case(seed: int) -> Case:
    rng = np.random.default_rng([2022, seed])

    def between(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    shape = SHAPES[rng.integers(len(SHAPES))]
    sigma, cell = between(1e-6, 1e6), between(1e-6, 1e6)
    rho, nu = cell * between(1, min(max(shape) / 5, 25)), between(0.25, 3.5)
    truths = [
        dsw.Exponential(sigma, rho),
        dsw.Matern(sigma, rho, nu),
        dsw.Gaussian(sigma, rho),
        dsw.RationalQuadratic(sigma, rho, between(0.7, 5)),
        dsw.Spherical(sigma, 2 * rho),
        dsw.SeparableExponential(sigma, rho, rho * between(0.3, 3), rho).for_grid(len(shape)),
        dsw.Matern(sigma, rho, nu) + dsw.Nugget(sigma * between(0.03, 2)),
        dsw.Exponential(sigma * between(0.3, 1), rho / 4)
        + dsw.Gaussian(sigma, 1.5 * rho)
        + dsw.Nugget(sigma / 5),
    ]
    truth = truths[rng.integers(len(truths))]
    if len(shape) > 1 and "rho" in truth.params and rng.random() < 0.25:
        truth = dsw.Anisotropic(truth, between(1, 4), rng.uniform(0, 180))
    model = truth.with_params({name: None for name in truth.params if rng.random() < 0.85})
    keep = [
        lambda: np.ones(shape, bool),
        lambda: masks.random_cells(shape, 0.5, seed),
        lambda: masks.blobs(shape, 0.3, seed),
        lambda: masks.disc(shape, [1 / size for size in shape]),
        lambda: masks.ship_tracks(shape, 0.72, seed),
    ][rng.integers(5 if len(shape) == 2 else 3)]()
    spacing = [cell * between(0.7, 1.4) for _ in shape]
    field = dsw.simulate(truth, shape, spacing, rng).masked(keep)
    taper = [None, None, "hann", "tukey"][rng.integers(4)]
    return Case(field, truth, model, taper, [None, "mean", "mean", "plane"][rng.integers(4)])


def on_a_line(case: Case, kind: int) -> Case:
    """The same truth, seen only along the last axis or along a diagonal."""
    field = dsw.simulate(case.truth, case.field.shape, case.field.spacing, kind)
    *others, last = np.indices(field.shape)
    keep = np.ones(field.shape, bool)
    for index in others:
        keep &= index == (last if kind % 2 and min(field.shape) >= 32 else 3)
    return (
        replace(case, field=field.masked(keep))
        if keep.sum() > 4 * len(case.model.free) + 3
        else case
    )


def objective_of(result: dsw.FitResult) -> Callable[[dsw.Model], float]:
    if not isinstance(result, VecchiaResult):
        return debiased_result(result, "This study").objective_at
    refiner = Refiner(result.fields, result.settings, result.lattices)
    return (refiner.noisy_likelihood if result.added_noise else refiner.likelihood).value


def outcome(seed: int, method: str = "debiased") -> str:
    """What went wrong with one fit, or "ok"."""
    case = random_case(seed)
    if method == "vecchia" and seed % 10 == 0:
        case = on_a_line(case, seed // 10)
    try:
        taper = case.taper if method == "debiased" else None
        result = dsw.fit(case.field, case.model, method, taper, case.trend)
        numbers = [*result.params.values(), *result.stderr.values()]
    except (ArithmeticError, ValueError) as error:
        return f"raised {error!r}"
    if np.isnan(numbers).any():
        return "NaN"
    objective = objective_of(result)
    if objective(result.model) > objective(case.truth) + SLACK:
        return "worse than the truth"
    return "ok" if result.converged else "not converged"


def main(method: str = "debiased", runs: str = "1000") -> int:
    outcomes = list(run_tasks(partial(outcome, method=method), range(int(runs))))
    print_table(["Outcome", "Fits"], Counter(outcomes).most_common())
    failed = [seed for seed, found in enumerate(outcomes) if found != "ok"]
    if failed:
        print("\nSeeds that failed:", *failed)
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
