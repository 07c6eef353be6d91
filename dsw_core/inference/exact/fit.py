"""Maximum exact likelihood (restricted, when there is a trend), by average-information steps."""

import math
from collections.abc import Iterator, Mapping
from typing import cast

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.inference.core.data_scales import DataScales
from dsw_core.inference.core.estimate import (
    Estimate,
    Sandwich,
    inverse_information,
)
from dsw_core.inference.core.fisher_scoring import descend
from dsw_core.inference.core.parameter_transforms import Link
from dsw_core.inference.core.search_space import ScaledPoint, SearchSpace, order_scales
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.exact.likelihood import Likelihood, Observations, check_size
from dsw_core.inference.warm_start import ReferenceResult, starting_models
from dsw_core.models import Model, checked_model
from dsw_core.models.trend import TrendLike

MOST_CELLS = 8192  # a step then takes seconds, and its time grows with the cube

_NUDGE = 1e-4  # of a central difference, whose error is the square of this
_TOLERANCE = 0.01  # standard errors; twice the usual, as every step is dear


class ExactResult(ReferenceResult):
    """Its errors are the inverse Fisher information, which costs about one more step."""

    def _sandwich(self) -> Sandwich:
        information = fisher_information(self.field, self.model, self.links, self.settings.trend)
        return Sandwich(inverse_information(information), float(len(self.free)))


def fisher_information(
    field: Field, model: Model, links: Mapping[str, Link], trend: TrendLike
) -> Array:
    """Of the linked parameters. Only the field's grid and mask count."""
    if not links:
        return np.zeros((0, 0))
    data, slopes = Observations(field, trend), []
    for name, link in links.items():
        centre = link.forward(model.params[name])
        ahead, behind = (link.backward(centre + sign * _NUDGE) for sign in (1, -1))
        span = link.forward(ahead) - link.forward(behind)  # one-sided at a bound
        moved = (model.with_params({name: value}) for value in (ahead, behind))
        slopes.append(data.cells.slope(next(moved), next(moved), span))
    return Likelihood(data, model).information(slopes)


def check_exact_size(field: Field) -> None:
    check_size(field, MOST_CELLS, "The exact method")


def exact_steps(
    field: Field, model: Model, settings: Settings, start: Model | None = None
) -> Iterator[ExactResult]:
    """The best model so far after each step."""
    check_exact_size(field)
    template, data = checked_model(model, field.ndim), Observations(field, settings.trend)
    for first in starting_models(field, template, settings.trend, start, is_exact=True):
        space = SearchSpace(template, first, DataScales.of(field), profile=True, is_restricted=True)
        trials = Trials(data, space)
        if math.isfinite(trials(origin := space.point(first)).value):
            break
    else:
        raise InputError(trials(origin).problem)
    for optimum in descend(trials, origin, space.lower, space.upper, _TOLERANCE):
        fitted = cast(_Trial, optimum.evaluation).model(optimum.last_step)
        found = Estimate(fitted, optimum.value, optimum.converged, space.at_bounds(optimum.point))
        yield ExactResult(field, template, settings, order_scales(found, template))


class Trials:
    """Evaluates points, and keeps only the latest factor of the covariance matrix in memory."""

    def __init__(self, data: Observations, space: SearchSpace) -> None:
        self._data, self._space = data, space
        self._latest: _Trial | None = None

    def __call__(self, point: Array) -> "_Trial":
        if self._latest is not None:
            if np.array_equal(point, self._latest.point):
                return self._latest
            self._latest.likelihood = None
        self._latest = _Trial(self._data, self._space, point)
        return self._latest


class _Trial(ScaledPoint):
    """The negative log-likelihood at one point, with a free overall variance solved for."""

    def __init__(self, data: Observations, space: SearchSpace, point: Array) -> None:
        super().__init__(space, point)
        self._data, self.point = data, point
        self._derivatives: tuple[Array, Array] | None = None
        self.likelihood: Likelihood | None = None
        try:
            self.likelihood = Likelihood(data, space.model(point))
        except InputError as singular:
            self.value, self.problem = math.inf, str(singular)
        else:
            self._scale = self.likelihood.misfit / data.freedom if space.is_profiled else 1.0
            self.value = self.likelihood.value(self._scale)

    def derivatives(self) -> tuple[Array, Array]:
        if self._derivatives is None:
            self._derivatives = self._differentiate()
        return self._derivatives

    def _differentiate(self) -> tuple[Array, Array]:
        space, point, slopes = self._space, self._point, []
        for step in np.diag(space.nudges(point, _NUDGE)):
            ahead, behind = space.clip(point + step), space.clip(point - step)
            span = float((ahead - behind).sum())
            slopes.append(self._data.cells.slope(space.model(ahead), space.model(behind), span))
        likelihood = self.likelihood or Likelihood(self._data, space.model(point))
        traces, seen, curvature = likelihood.score_terms(slopes)
        seen, curvature = seen / self._scale, curvature / self._scale
        if space.is_profiled:
            self._eliminate_scale(curvature, seen, seen, self._data.freedom)
        return (traces - seen) / 2, curvature / 2
