"""The likelihood around a fit: the profile of one parameter, and the surface over a pair.

The other parameters are estimated afresh at every point, so a ridge or a second optimum shows.
Each point sets out from its neighbour nearer the estimate.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy import special

from dsw_core.base.arrays import Array
from dsw_core.base.cancellation import checkpoint
from dsw_core.base.errors import InputError
from dsw_core.inference.core.fisher_scoring import minimise
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.core.search_space import SearchSpace
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.exact import fit as exact
from dsw_core.inference.exact.likelihood import Observations
from dsw_core.inference.vecchia.anchor import Anchor
from dsw_core.inference.vecchia.fit import Refiner
from dsw_core.inference.vecchia.likelihood import Likelihood, Trial
from dsw_core.inference.vecchia.result import VecchiaResult
from dsw_core.inference.whittle.fit import WhittleResult
from dsw_core.models import Model

_LEVEL = 0.95
_PROFILE_POINTS, _SURFACE_POINTS = 21, 11  # odd, so that the estimate is among them
_REACH = 4.0  # standard errors to each side
_WIDEST = 3.0  # to each side on log scale, for a parameter that the data barely see
_MOST_PATTERNS_SCORED = 2 * 10**6  # over all the points of a figure: about ten seconds
_MOST_EXACT_CELLS = 500  # beyond this, the refined likelihood stands in for the exact one
_TOLERANCE = 0.2  # standard errors


@dataclass(frozen=True)
class Profile:
    """`drop` is the log-likelihood below the fit's at each of `values`, and `parabola` the drop
    that the standard error implies. The 95% interval ends where the drop reaches `threshold`.

    That exceeds the usual 1.92 where the errors allow for more than the likelihood does.
    """

    name: str
    values: Array
    drop: Array
    parabola: Array
    estimate: float
    threshold: float
    is_log: bool
    method: str


@dataclass(frozen=True)
class Surface:
    """`drop` has a row per `y` and a column per `x`. `ellipse` is the outline of the 95% region
    that the errors imply, to compare with the contour at `threshold`.
    """

    names: tuple[str, str]
    x: Array
    y: Array
    drop: Array
    ellipse: Array
    estimate: tuple[float, float]
    threshold: float
    is_log: tuple[bool, bool]
    method: str


def likelihood_profile(result: FitResult, name: str) -> Profile:
    """The profile log-likelihood of one free parameter."""
    likelihood, axis = _Likelihood(result, _PROFILE_POINTS), _Axis(result, name, _PROFILE_POINTS)
    drop, inflation = likelihood.drops([axis]), likelihood.inflation([axis])
    with np.errstate(all="ignore"):
        parabola = inflation * np.square((axis.linked - axis.centre) / axis.spread) / 2
    parabola = parabola if math.isfinite(axis.spread) else np.full_like(drop, np.nan)
    threshold = inflation * float(special.chdtri(1, 1 - _LEVEL)) / 2
    estimate = result.params[name]
    return Profile(
        name, axis.values, drop, parabola, estimate, threshold, axis.is_log, likelihood.method
    )


def likelihood_surface(result: FitResult, x_name: str, y_name: str) -> Surface:
    """The profile log-likelihood of two free parameters, with their error ellipse."""
    if x_name == y_name:
        raise InputError("Choose two different parameters.")
    x, y = (_Axis(result, name, _SURFACE_POINTS) for name in (x_name, y_name))
    likelihood = _Likelihood(result, _SURFACE_POINTS**2)
    radius = math.sqrt(special.chdtri(2, 1 - _LEVEL))
    covariance, ellipse = _covariance(result, [x, y]), np.zeros((2, 0))
    if np.isfinite(covariance).all():
        variances, vectors = np.linalg.eigh(covariance)
        turns = np.linspace(0, math.tau, 181)
        circle = radius * np.array([np.cos(turns), np.sin(turns)])
        across, up = vectors * np.sqrt(np.maximum(variances, 0)) @ circle
        ellipse = np.array([x.unlinked(x.centre + across), y.unlinked(y.centre + up)])
    return Surface(
        names=(x_name, y_name),
        x=x.values,
        y=y.values,
        drop=likelihood.drops([y, x]),
        ellipse=ellipse,
        estimate=(result.params[x_name], result.params[y_name]),
        threshold=likelihood.inflation([x, y]) * radius**2 / 2,
        is_log=(x.is_log, y.is_log),
        method=likelihood.method,
    )


class _Axis:
    """Values of a parameter, evenly spaced on the scale of its error. `home` is the estimate's."""

    def __init__(self, result: FitResult, name: str, points: int) -> None:
        if name not in result.free:
            estimated = ", ".join(result.free) or "none"
            raise InputError(f"{name} is not an estimated parameter; this fit has {estimated}.")
        parameter, self._link = result.model.parameters()[name], result.links[name]
        self.name, self.centre = name, self._link.forward(result.params[name])
        self.spread = math.sqrt(_covariance(result, [self])[0, 0])
        self.is_log = parameter.kind in ("amplitude", "length", "shape", "ratio")
        widest = {"angle": math.pi / 2, "noise": 1.0}.get(parameter.kind, _WIDEST)
        reach = _REACH * self.spread if 0 < _REACH * self.spread < widest else widest
        low, high = self.centre - reach, self.centre + reach
        if parameter.kind in ("noise", "ratio"):
            low = max(low, 0.0)
        elif parameter.kind == "shape":
            low, high = np.clip([low, high], *np.log(parameter.role.search))
        self.linked = np.linspace(low, high, points)
        self.home = int(np.abs(self.linked - self.centre).argmin())
        self.linked[self.home] = self.centre
        self.values = self.unlinked(self.linked)

    def unlinked(self, linked: Array) -> Array:
        return np.array([self._link.backward(value) for value in linked.tolist()])


def _covariance(result: FitResult, axes: Sequence[_Axis]) -> Array:
    places = [result.free.index(axis.name) for axis in axes]
    return result.sandwich.covariance[np.ix_(places, places)]


class _Likelihood:
    """A result's likelihood, over the parameters that are not held."""

    def __init__(self, result: FitResult, points: int) -> None:
        self._result, self.method = result, result.method
        self._is_profiled, self._is_restricted = True, not isinstance(result, WhittleResult)
        self._over: Callable[[SearchSpace], Callable[[Array], Any]]
        self._whole: Likelihood | None = None  # where a sample stands in, and is to be checked
        if isinstance(result, WhittleResult):
            self._over = result.whittle.over
        elif self.method == "exact" and result.field.observed.sum() <= _MOST_EXACT_CELLS:
            self._over = partial(exact.Trials, Observations(result.field, result.trend))
        else:
            self._use_refined(points)

    @np.errstate(all="ignore")  # a wild trial point gets an infinite value and is refused
    def drops(self, axes: Sequence[_Axis]) -> Array:
        home, shape = np.array([axis.home for axis in axes]), [len(axis.values) for axis in axes]
        values, models = np.full(shape, np.nan), dict[tuple[int, ...], Model]()
        for place in sorted(product(*map(range, shape)), key=lambda at: np.abs(at - home).max()):
            checkpoint()
            inner = tuple((place - np.sign(place - home)).tolist())
            held = {axis.name: axis.values[k] for axis, k in zip(axes, place, strict=True)}
            start = models.get(inner, self._result.model)
            values[place], models[place] = self._maximise(held, start)
        if math.isnan(top := values[tuple(home)]):
            raise InputError("The likelihood cannot be computed near this fit.")
        return values - top

    @np.errstate(all="ignore")
    def inflation(self, axes: Sequence[_Axis]) -> float:
        """The variances of these estimates over those that the likelihood's curvature implies."""
        result, ratios = self._result, []
        for axis in axes:
            if 0 < axis.spread < _WIDEST:
                # A short way to each side, where the profile is still a parabola.
                ends = [axis.centre + side * axis.spread / 2 for side in (-1, 1, 0)]
                ends = [end for end in ends if axis.linked[0] <= end <= axis.linked[-1]]
                *sides, top = (
                    self._maximise({axis.name: value}, result.model, _TOLERANCE / 10)[0]
                    for value in axis.unlinked(np.array(ends))
                )
                ratios += [8 * (np.mean(sides) - top)] * (len(sides) == 2)
        return max(float(np.mean(np.nan_to_num(ratios or [1.0], nan=1.0))), 1.0)

    def _maximise(
        self, held: Mapping[str, float], start: Model, tolerance: float = _TOLERANCE
    ) -> tuple[float, Model]:
        result, start = self._result, start.with_params(held)
        template = result.template.with_params(held)
        space = SearchSpace(template, start, result.domain, self._is_profiled, self._is_restricted)
        best = minimise(self._over(space), space.point(start), space.lower, space.upper, tolerance)
        if not math.isfinite(best.value):
            return math.nan, start
        trial: Any = best.evaluation
        value = Trial(self._whole, space, best.point, True).value if self._whole else best.value
        return value, trial.model(best.last_step)

    def _use_refined(self, points: int) -> None:
        """Under scattered gaps, the sample of the patterns stands in, as corrected at the fit.

        Its curvature can be off by a quarter, so the whole scores each point if there is time.
        """
        result, self.method = self._result, "vecchia"
        lattices = result.lattices if isinstance(result, VecchiaResult) else None
        refiner = Refiner(result.fields, Settings("vecchia", None, result.trend), lattices)
        is_noisy = isinstance(result, VecchiaResult) and result.added_noise > 0
        search, self._is_profiled = (
            refiner.search(result.template, result.model, is_noisy),
            not is_noisy,
        )
        likelihood, space = search.likelihood, search.space
        if likelihood.has_many_patterns:
            if points * likelihood.pattern_count <= _MOST_PATTERNS_SCORED:
                self._whole = likelihood
            with np.errstate(all="ignore"):
                likelihood = Anchor(likelihood, space, space.point(result.model)).sample
        self._over = lambda space: partial(Trial, likelihood, space)
