"""Finding the maximum of Vecchia's likelihood, and not merely a maximum."""

import math
from typing import NamedTuple

from dsw_core.inference.core.data_scales import DataScales
from dsw_core.inference.core.estimate import Estimate
from dsw_core.inference.core.fisher_scoring import Optimum
from dsw_core.inference.core.multistart import Multistart
from dsw_core.inference.core.search_space import SearchSpace, order_scales
from dsw_core.inference.vecchia.descent import TOLERANCE, Descent, trial_of
from dsw_core.inference.vecchia.likelihood import Likelihood, Trial
from dsw_core.models import Model

_SAMPLE_NOISE = 3.0  # standard errors, by which a sample's optimum misses the whole's anyway


class Maximum(NamedTuple):
    """`trial` is the last evaluation, a small fraction of an error away from the estimate."""

    estimate: Estimate
    trial: Trial


class Search:
    """The likelihood over a template's free parameters. `first` sets the scale of the search."""

    _was_ordered = False

    def __init__(
        self,
        likelihood: Likelihood,
        template: Model,
        first: Model,
        domain: DataScales,
        tolerance: float = TOLERANCE,
    ) -> None:
        self._likelihood, self._first, self._domain = likelihood, first, domain
        # Added noise has a size of its own, so the variance cannot be solved for.
        self._space = SearchSpace(template, first, domain, profile=not likelihood.noise)
        self._descent, self._tolerance = Descent(likelihood, self._space, tolerance), tolerance

    def maximise(self, is_near: bool) -> Maximum | None:
        """None if no model has a finite likelihood. Unless `is_near`, other starts may be tried."""
        space, start = self._space, self._space.point(self._first)
        if not is_near and self._likelihood.sample is not self._likelihood:
            start = self._descent.scout(start, None, _SAMPLE_NOISE).point
        policy = Multistart(self._descent, space, self._first, self._domain, self._likelihood.count)
        best = self._descent.descend(start)
        best = policy.improve(best, is_trusted=is_near)
        if not math.isfinite(best.value):
            return None
        found = Estimate(_model_at(best), best.value, best.converged, space.at_bounds(best.point))
        ordered = order_scales(found, space.template).model
        if ordered != found.model and not self._was_ordered:
            # The errors come from the last evaluation, which must have the scales in this order.
            again = Search(self._likelihood, space.template, ordered, self._domain, self._tolerance)
            again._was_ordered = True
            return again.maximise(is_near=True)
        return Maximum(found, trial_of(best))


def _model_at(optimum: Optimum) -> Model:
    return trial_of(optimum).model(optimum.last_step)
