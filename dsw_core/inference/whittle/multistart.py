"""Finding the minimum of a Whittle objective, and not merely a minimum."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.inference.core.data_scales import DataScales
from dsw_core.inference.core.estimate import Estimate
from dsw_core.inference.core.fisher_scoring import TOLERANCE, Optimum, minimise
from dsw_core.inference.core.initial_values import other_guesses
from dsw_core.inference.core.search_space import SearchSpace, order_scales
from dsw_core.inference.whittle.objective import Objective, Trial
from dsw_core.models import Model, single_scales

_RESTARTS = 3
_SCOUTING_TOLERANCE = 0.15
_FEW_CELLS = 600
_MANY_CELLS = 20_000
_RUGGED_SWEEP = np.linspace(-1.2, 1.2, 121)


def estimate(
    objective: Objective,
    template: Model,
    first: Model,
    domain: DataScales,
    tolerance: float = TOLERANCE,
) -> Estimate:
    """Descend from the model `first`, and from other starts too wherever that may not suffice."""
    search = _Search(objective, SearchSpace(template, first, domain, profile=True), tolerance)
    with np.errstate(all="ignore"):  # a wild trial point gets an infinite value and is refused
        best = search.descend(search.space.point(first))
        if search.space.names and search.is_doubtful(best, domain):
            starts = [search.space.point(guess) for guess in other_guesses(template, first, domain)]
            best = search.best_of(best, starts)
        for name, parameter in template.parameters().items():
            if parameter.role.rugged and parameter.value is None:
                best = search.sweep(best, search.space.names.index(name))
    if not math.isfinite(best.value):
        raise InputError(
            f"The {template.describe()} model gives no finite likelihood for this field. "
            "Check its fixed parameters, and that its covariance is finite and not zero."
        )
    model, at_bounds = _model_at(best), search.space.at_bounds(best.point)
    return order_scales(Estimate(model, best.value, best.converged, at_bounds), template)


@dataclass(frozen=True)
class _Search:
    objective: Objective
    space: SearchSpace
    tolerance: float

    def descend(self, start: Array, warm_up: bool = True) -> Optimum:
        objective, space, previous = self.objective, self.space, math.inf
        if warm_up and objective.predictor.trend_matters:
            # The trend's correction is dear and usually small: get close without it.
            near = minimise(objective.over(space, False), start, space.lower, space.upper, 1.0)
            if near.converged and not space.at_bounds(near.point):
                start = near.point
                previous = near.distance if near.last_step.any() else math.inf
        evaluate = objective.over(space, slack=min(self.tolerance, TOLERANCE))
        return minimise(evaluate, start, space.lower, space.upper, self.tolerance, previous)

    def is_doubtful(self, found: Optimum, domain: DataScales) -> bool:
        cells = self.objective.sampling.count
        if not found.converged or cells < _FEW_CELLS:
            return True
        fitted, stuck = _model_at(found).parameters(), self.space.at_bounds(found.point)
        for name in self.space.names:
            parameter, value = fitted[name], cast(float, fitted[name].value)
            if parameter.kind == "length":
                # Real terrain often outranges its patch. With many cells that is no accident.
                is_long = value >= domain.extent(parameter) and cells < _MANY_CELLS
                if parameter.occurrence or is_long or value <= domain.cell(parameter) / 2:
                    return True
            elif parameter.role.is_unscaled:
                return True
        return any(fitted[name].kind not in ("noise", "length") for name in stuck)

    def best_of(self, best: Optimum, starts: list[Array]) -> Optimum:
        values = self._values(starts)
        chosen: list[Array] = []
        restarts = _RESTARTS * len(single_scales(self.space.template))
        for k in np.argsort(values):
            if len(chosen) < restarts and all(np.abs(starts[k] - c).max() > 0.5 for c in chosen):
                chosen.append(starts[k])
        return self._improved(best, chosen)

    def sweep(self, best: Optimum, coordinate: int) -> Optimum:
        """Try the deepest dips of a fine scan along one coordinate."""
        space = self.space
        points = np.tile(best.point, (len(_RUGGED_SWEEP), 1))
        points[:, coordinate] += _RUGGED_SWEEP
        points = np.clip(points, space.lower, space.upper)
        values = np.array([math.inf, *self._values(list(points)), math.inf])
        dips = np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]))
        return self._improved(best, list(points[dips[np.argsort(values[dips + 1])][:_RESTARTS]]))

    def _values(self, points: list[Array]) -> list[float]:
        return [trial.value for trial in map(self.objective.over(self.space), points)]

    def _improved(self, best: Optimum, starts: list[Array]) -> Optimum:
        evaluate, space = self.objective.over(self.space), self.space
        for start in starts:
            other = minimise(evaluate, start, space.lower, space.upper, _SCOUTING_TOLERANCE)
            if best.converged and other.value > best.value:
                continue
            other = self.descend(other.point, warm_up=False)
            # A tie keeps the first, so that rounding cannot choose between equal answers.
            margin = 1e-3 * (1 if best.converged else -1 if other.converged else 0)
            if other.value < best.value - margin:
                best = other
        return best


def _model_at(optimum: Optimum) -> Model:
    return cast(Trial, optimum.evaluation).model(optimum.last_step)
