"""Minimising a Whittle objective, under the restart policy of `core/multistart.py`.

On a large grid the restarts run on a sketch of the objective, and only the last steps on the
objective itself.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.inference.core.data_scales import DataScales
from dsw_core.inference.core.estimate import Estimate
from dsw_core.inference.core.fisher_scoring import TOLERANCE, Optimum, minimise
from dsw_core.inference.core.multistart import IsFutile, Multistart, is_better
from dsw_core.inference.core.search_space import SearchSpace, order_scales
from dsw_core.inference.whittle.objective import Objective, Trial
from dsw_core.inference.whittle.sketch import Sketcher
from dsw_core.models import Model

_SCOUTING_TOLERANCE = 0.15  # standard errors: enough to tell which of two minima is lower
_WARM_UP_TOLERANCE = 1.0  # the trend's correction moves the minimum about as much
_SKETCHED_CELLS = 5000  # with fewer, rival minima lie closer than a sketch can tell apart
# With this many cells, the real errors are several times those that the tolerance counts in. A
# search that has crept along a flat valley for this many iterations may then stop.
_LEAKY_CELLS, _PATIENCE = 5000, 20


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
    margin: float = 0.0
    has_misled: bool = False
    chances: float = math.inf

    def minimum(self) -> Optimum:
        space, start = self.space, self.space.point(self.first)
        kinds = [space.template.parameters()[name].kind for name in space.names]
        sketcher = Sketcher(self.objective)
        is_small = self.objective.sampling.count < _SKETCHED_CELLS
        policy, is_trusted = self._policy, self.is_trusted
        if not kinds or is_small or policy.rugged_coordinates or not sketcher.is_worthwhile:
            return policy.improve(self.descend(start), is_trusted)
        direct = None
        if kinds.count("length") < 2:
            direct = self.descend(start)
            if not policy.is_doubtful(direct, is_trusted):
                return direct
        found = self._by_sketch(sketcher, direct.point if direct and direct.converged else start)
        if found is None or not found.converged:
            return policy.improve(direct or found or self.descend(start), is_trusted)
        return direct if direct and not is_better(found, direct) else found

    @property
    def _policy(self) -> Multistart:
        return Multistart(self, self.space, self.first, self.domain, self.objective.sampling.count)

    def values(self, points: Sequence[Array]) -> list[float]:
        return [trial.value for trial in map(self.objective.over(self.space), points)]

    def scout(self, start: Array, is_futile: IsFutile) -> Optimum:
        evaluate = self.objective.over(self.space)
        return self._minimise(evaluate, start, tolerance=_SCOUTING_TOLERANCE, is_futile=is_futile)

    def finish(self, scouted: Optimum, to_beat: float) -> Optimum:
        return self.descend(scouted.point, warm_up=False, excess=scouted.excess)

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
                found = rough._policy.improve(found, self.is_trusted)
            point, excess = found.point, found.excess
        return self.descend(point, warm_up=False, excess=excess)


def _model_at(optimum: Optimum) -> Model:
    return cast(Trial, optimum.evaluation).model(optimum.last_step)
