"""Finding the minimum of a Whittle objective, and not merely a minimum.

One descent usually does. A model of several scales, or a doubtful end, calls for other starts too.
On a large grid those run on a sketch of the objective, and only the last steps on the objective.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.inference.core.data_scales import DataScales
from dsw_core.inference.core.estimate import Estimate
from dsw_core.inference.core.fisher_scoring import TOLERANCE, Optimum, minimise
from dsw_core.inference.core.initial_values import other_guesses
from dsw_core.inference.core.search_space import SearchSpace, order_scales
from dsw_core.inference.whittle.objective import Objective, Trial
from dsw_core.inference.whittle.sketch import Sketcher
from dsw_core.models import Model, single_scales

_RESTARTS = 3  # per term of the model
_DISTINCT_STARTS = 0.5  # in some coordinate, most of which are logarithms
_SAME_VALLEY = 0.1  # a scout this close to a known minimum would end in it
_SCOUTING_TOLERANCE = 0.15  # standard errors: enough to tell which of two minima is lower
_WARM_UP_TOLERANCE = 1.0  # the trend's correction moves the minimum about as much
_TIE = 1e-3  # in the objective
_FEW_CELLS = 600  # with fewer, chance alone makes several minima
_SKETCHED_CELLS = 5000  # with fewer, rival minima lie closer than a sketch can tell apart
_MANY_CELLS = 20_000  # with more, a range beyond the patch is no accident of the search
# With this many cells, the real errors are several times those that the tolerance counts in. A
# search that has crept along a flat valley for this many iterations may then stop.
_LEAKY_CELLS, _PATIENCE = 5000, 20
_RUGGED_SWEEP = np.linspace(-1.2, 1.2, 121)  # the spherical model's minima lie a few % apart


def estimate(
    objective: Objective,
    template: Model,
    first: Model,
    domain: DataScales,
    tolerance: float = TOLERANCE,
    is_trusted: bool = False,
) -> Estimate:
    """Descend from the model `first`, and from other starts too wherever that may not suffice.

    If `first` is trusted, any descent from it that converges suffices.
    """
    space = SearchSpace(template, first, domain, profile=True)
    search = _Search(objective, space, first, domain, tolerance, is_trusted)
    with np.errstate(all="ignore"):  # a wild trial point gets an infinite value and is refused
        best = search.minimum()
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
    first: Model
    domain: DataScales
    tolerance: float
    is_trusted: bool

    def minimum(self) -> Optimum:
        space, start = self.space, self.space.point(self.first)
        kinds = [space.template.parameters()[name].kind for name in space.names]
        sketcher = Sketcher(self.objective)
        is_small = self.objective.sampling.count < _SKETCHED_CELLS
        if not kinds or is_small or self._rugged or not sketcher.is_worthwhile:
            best = self._with_restarts(self.descend(start))
            for coordinate in self._rugged:
                best = self._sweep(best, coordinate)
            return best
        direct = None
        if kinds.count("length") < 2:
            direct = self.descend(start)
            if not self._is_doubtful(direct):
                return direct
        found = self._by_sketch(sketcher, direct.point if direct and direct.converged else start)
        if found is None or not found.converged:
            return self._with_restarts(direct or found or self.descend(start))
        return direct if direct and not _is_better(found, direct) else found

    @property
    def _rugged(self) -> list[int]:
        parameters = self.space.template.parameters()
        return [k for k, name in enumerate(self.space.names) if parameters[name].role.rugged]

    def descend(self, start: Array, warm_up: bool = True, excess: Array | None = None) -> Optimum:
        objective, space, previous = self.objective, self.space, math.inf
        if warm_up and objective.predictor.trend_matters:
            # The trend's correction is dear and usually small: get close without it.
            near = self._minimise(objective.over(space, False), start, tolerance=_WARM_UP_TOLERANCE)
            if near.converged and not space.at_bounds(near.point):
                start, excess = near.point, near.excess
                previous = near.distance if near.last_step.any() else math.inf
        evaluate = objective.over(space, slack=min(self.tolerance, TOLERANCE))
        return self._minimise(
            evaluate, start, tolerance=self.tolerance, previous=previous, excess=excess
        )

    def _minimise(
        self, evaluate: Callable[[Array], Trial], start: Array, **options: Any
    ) -> Optimum:
        if self.objective.sampling.count > _LEAKY_CELLS and self.tolerance >= TOLERANCE:
            options["patience"] = _PATIENCE
        return minimise(evaluate, start, self.space.lower, self.space.upper, **options)

    def _by_sketch(self, sketcher: Sketcher, point: Array) -> Optimum | None:
        """Each sketch is drawn afresh where the last had its minimum."""
        excess = None
        for is_thorough in (False, True):
            model = self.space.model(point)
            predictor = self.objective.predictor
            sketch = sketcher.sketch(model, predictor.predict(model, is_thorough).spectrum)
            if sketch is None:
                return None
            rough = replace(self, objective=sketch, tolerance=_SCOUTING_TOLERANCE)
            found = rough.descend(point, excess=excess)
            if is_thorough:
                found = rough._with_restarts(found)
            point, excess = found.point, found.excess
        return self.descend(point, warm_up=False, excess=excess)

    def _is_doubtful(self, found: Optimum) -> bool:
        domain = self.domain
        cells = self.objective.sampling.count
        if self.is_trusted or not found.converged:
            return not found.converged
        if cells < _FEW_CELLS or self._rugged:
            return True
        fitted, stuck = _model_at(found).parameters(), self.space.at_bounds(found.point)
        for name in self.space.names:
            parameter, value = fitted[name], cast(float, fitted[name].value)
            if parameter.kind == "length":
                is_long = value >= domain.extent(parameter) and cells < _MANY_CELLS
                if parameter.occurrence or is_long or value <= domain.cell(parameter) / 2:
                    return True
            elif parameter.role.is_unscaled:
                return True
        return any(fitted[name].kind not in ("noise", "length") for name in stuck)

    def _with_restarts(self, best: Optimum) -> Optimum:
        space = self.space
        if not space.names or not self._is_doubtful(best):
            return best
        starts = [
            space.point(one) for one in other_guesses(space.template, self.first, self.domain)
        ]
        chosen: list[Array] = []
        for k in np.argsort(self._values(starts)):
            start = self._ordered(starts[k])
            if all(np.abs(start - other).max() > _DISTINCT_STARTS for other in chosen):
                chosen.append(start)
            if len(chosen) == _RESTARTS * len(single_scales(space.template)):
                break
        return self._improved(best, chosen, may_merge=not self._rugged)

    def _sweep(self, best: Optimum, coordinate: int) -> Optimum:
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

    def _improved(self, best: Optimum, starts: list[Array], may_merge: bool = False) -> Optimum:
        """With `may_merge`, a scout is called off once it nears a known minimum."""
        evaluate = self.objective.over(self.space)
        known = [self._ordered(best.point)] * best.converged

        def is_known(point: Array) -> bool:
            ordered = self._ordered(point)
            return any(np.abs(ordered - other).max() < _SAME_VALLEY for other in known)

        scout = partial(self._minimise, is_futile=is_known if may_merge else None)
        for start in starts:
            other = scout(evaluate, start, tolerance=_SCOUTING_TOLERANCE)
            if other.converged:
                known.append(self._ordered(other.point))
            if best.converged and other.value > best.value:
                continue
            other = self.descend(other.point, warm_up=False, excess=other.excess)
            if _is_better(other, best):
                best = other
        return best

    def _ordered(self, point: Array) -> Array:
        """The point of the same model with its scales in order."""
        space = self.space
        found = Estimate(space.model(space.clip(point)), math.nan, False)
        return space.point(order_scales(found, space.template).model)


def _is_better(other: Optimum, best: Optimum) -> bool:
    """A tie keeps the first, so that rounding cannot choose between equal answers."""
    margin = _TIE * (1 if best.converged else -1 if other.converged else 0)
    return other.value < best.value - margin


def _model_at(optimum: Optimum) -> Model:
    return cast(Trial, optimum.evaluation).model(optimum.last_step)
