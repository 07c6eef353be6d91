"""The parametric bootstrap: simulate from the fit, refit, and read the spread."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dsw_core.base.errors import InputError
from dsw_core.inference.core.result import FitResult, Interval, normal_quantile
from dsw_core.inference.core.settings import check_whole
from dsw_core.inference.fit import fit
from dsw_core.inference.joint.fit import fit_joint
from dsw_core.inference.joint.result import JointResult
from dsw_core.simulation.circulant import Seed, Simulator, generator
from dsw_core.simulation.multivariate import JointSimulator

Draw = dict[str, float] | None


def bootstrap_draws(result: FitResult, runs: int = 200, seed: int = 0) -> Iterator[Draw]:
    """The parameters of one refit after another, with None for one that fails."""
    check_whole("runs", runs, 2)
    check_whole("seed", seed, 0)
    refitted = _refitter(result)
    for run in range(runs):
        try:
            refit = refitted([seed, run])
        except InputError:
            yield None
        else:
            yield refit.params if refit.converged else None


def _refitter(result: FitResult) -> Callable[[Seed], FitResult]:
    options = vars(result.settings)
    if isinstance(result, JointResult):
        several = JointSimulator(result.model, result.fields)
        options = {name: value for name, value in options.items() if name != "method"}
        return lambda seed: fit_joint(several.draw(seed), result.template, **options)
    simulators = [Simulator(result.model, field) for field in result.fields]

    def refit(seed: Seed) -> FitResult:
        rng = generator(seed)
        fields = [simulator.draw(rng) for simulator in simulators]
        return fit(fields if len(fields) > 1 else fields[0], result.template, **options)

    return refit


@dataclass(frozen=True)
class Bootstrap:
    """Standard deviations and percentile intervals of the refits; NaN until there are two."""

    stderr: dict[str, float]
    interval: dict[str, Interval]
    runs: int
    failed: int


def summarise_bootstrap(result: FitResult, draws: Sequence[Draw], level: float = 0.95) -> Bootstrap:
    normal_quantile(level)  # refuses a level that is not one
    good = [draw for draw in draws if draw is not None]
    stderr, interval = {}, {}
    for name in result.free:
        values = np.array([draw[name] for draw in good] if len(good) > 1 else [math.nan] * 2)
        if result.model.parameters()[name].kind == "angle":
            values = (values - result.params[name] + 90) % 180 + result.params[name] - 90
        low, high = np.quantile(values, [(1 - level) / 2, (1 + level) / 2]).tolist()
        stderr[name], interval[name] = float(values.std(ddof=1)), (low, high)
    return Bootstrap(stderr, interval, len(draws), len(draws) - len(good))


def bootstrap(result: FitResult, runs: int = 200, seed: int = 0, level: float = 0.95) -> Bootstrap:
    """Standard errors and intervals from refitting simulations of the model, with the same gaps.

    It takes as long as `runs` fits, and assumes that the model holds and the field is Gaussian.
    Each refit estimates the trend and any covariates' coefficients again.

    Parameters
    ----------
    result : FitResult
        A fit by any method, which the refits repeat.
    runs : int
        The number of simulations.
    seed : int
        The same seed gives the same answer.
    level : float
        The confidence level of the percentile intervals.

    Returns
    -------
    Bootstrap
        With `stderr` and `interval` by parameter, and the numbers of `runs` and `failed` ones.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> field = dsw.simulate(dsw.Exponential(1, 2), (32, 32), seed=0)
    >>> refits = dsw.bootstrap(dsw.fit(field, dsw.Exponential()), runs=10)
    >>> list(refits.stderr), refits.failed
    (['sigma', 'rho'], 0)
    """
    normal_quantile(level)
    return summarise_bootstrap(result, list(bootstrap_draws(result, runs, seed)), level)
