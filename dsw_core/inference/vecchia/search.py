"""Finding the maximum of Vecchia's likelihood, and not merely a maximum."""

import math
from typing import NamedTuple, cast

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.inference.core.data_scales import DataScales
from dsw_core.inference.core.estimate import Estimate
from dsw_core.inference.core.fisher_scoring import Optimum
from dsw_core.inference.core.initial_values import other_guesses
from dsw_core.inference.core.search_space import SearchSpace, order_scales
from dsw_core.inference.vecchia.descent import TOLERANCE, Descent, trial_of
from dsw_core.inference.vecchia.likelihood import Likelihood, Trial
from dsw_core.models import Model, single_scales

_RESTARTS_PER_TERM = 2
_FEW_CELLS = 600
_MANY_CELLS = 20_000
_RUGGED_SWEEP = np.linspace(-1.2, 1.2, 61)
_DIPS = 3
_SAMPLE_NOISE = 3.0  # standard errors, by which a sample's optimum misses the whole's anyway
_SAME_POINT = 0.02
_TIE = 1e-2  # in log-likelihood: rounding must not choose between equal answers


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
            start = self._descent.scout(start, _SAMPLE_NOISE).point
        best = self._descent.finish(start)
        if not is_near and space.names and self._is_doubtful(best):
            best = self._improve(best, self._other_starts())
        for name, parameter in space.template.parameters().items():
            if parameter.role.rugged and parameter.value is None:
                best = self._improve(best, self._dips(best, space.names.index(name)))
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

    def _is_doubtful(self, found: Optimum) -> bool:
        cells, domain = self._likelihood.count, self._domain
        if not found.converged or cells < _FEW_CELLS:
            return True
        fitted = _model_at(found).parameters()
        for name in self._space.names:
            parameter, value = fitted[name], cast(float, fitted[name].value)
            if parameter.role.is_unscaled:
                return True
            if parameter.kind == "length":
                is_long = value >= domain.extent(parameter) and cells < _MANY_CELLS
                if parameter.occurrence or is_long or value <= domain.cell(parameter) / 2:
                    return True
        stuck = self._space.at_bounds(found.point)
        return any(fitted[name].kind not in ("noise", "length") for name in stuck)

    def _other_starts(self) -> list[Array]:
        space = self._space
        guesses = other_guesses(space.template, self._first, self._domain)
        starts, chosen = [space.point(guess) for guess in guesses], list[Array]()
        most = 1 + _RESTARTS_PER_TERM * len(single_scales(space.template))
        for k in np.argsort(self._values(starts, self._likelihood.sample)):
            if len(chosen) < most and all(np.abs(starts[k] - c).max() > 0.5 for c in chosen):
                chosen.append(starts[k])
        return chosen

    def _dips(self, best: Optimum, coordinate: int) -> list[Array]:
        """The deepest points of a fine scan along one coordinate."""
        points = np.tile(best.point, (len(_RUGGED_SWEEP), 1))
        points[:, coordinate] += _RUGGED_SWEEP
        points = np.clip(points, self._space.lower, self._space.upper)
        values = np.array([math.inf, *self._values(list(points), self._likelihood), math.inf])
        dips = np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]))
        return list(points[dips[np.argsort(values[dips + 1])][:_DIPS]])

    def _values(self, points: list[Array], likelihood: Likelihood) -> list[float]:
        return [Trial(likelihood, self._space, point, is_bare=True).value for point in points]

    def _improve(self, best: Optimum, starts: list[Array]) -> Optimum:
        ends = [best.point] if best.converged else []
        to_beat = self._values([best.point], self._likelihood.sample)[0]
        for start in starts:
            scout = self._descent.scout(start)
            if any(np.abs(scout.point - end).max() < _SAME_POINT for end in ends):
                continue
            ends.append(scout.point)
            if best.converged and scout.value > to_beat:
                continue
            other = self._descent.finish(scout.point)
            margin = _TIE * (1 if best.converged else -1 if other.converged else 0)
            if other.value < best.value - margin:
                best = other
        return best


def _model_at(optimum: Optimum) -> Model:
    return trial_of(optimum).model(optimum.last_step)
