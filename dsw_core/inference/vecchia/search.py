"""Finding the maximum of Vecchia's likelihood, and not merely a maximum."""

import math
from typing import NamedTuple, cast

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.inference.core.data_scales import DataScales
from dsw_core.inference.core.estimate import Estimate
from dsw_core.inference.core.fisher_scoring import Optimum, minimise
from dsw_core.inference.core.initial_values import other_guesses
from dsw_core.inference.core.search_space import SearchSpace
from dsw_core.inference.vecchia.likelihood import Likelihood, Trial
from dsw_core.models import Model, shortest_first, single_scales

# In standard errors. The last step is taken without a check, so a fit ends closer than this.
_TOLERANCE = 0.03
_SCOUTING_TOLERANCE = 0.2
# A search gets close on a sample of this many patterns per stage, if that saves enough.
_SAMPLE_PER_STAGE = 40
_WORTH_SAMPLING = 2500
_RESTARTS_PER_TERM = 2
_FEW_CELLS = 600
_MANY_CELLS = 20_000
_RUGGED_SWEEP = np.linspace(-1.2, 1.2, 61)
_DIPS = 3
_MOST_REFUSALS = 3  # a stray step may be too smooth to compute; more, and so is the optimum
_TIE = 1e-2  # in log-likelihood: rounding must not choose between equal answers


class TooSmooth(Exception):
    """The likelihood rises towards models that predict a cell to within rounding."""


class Maximum(NamedTuple):
    """`trial` is the last evaluation, a small fraction of an error away from the estimate."""

    estimate: Estimate
    trial: Trial


class Search:
    """The likelihood over a template's free parameters. `first` sets the scale of the search."""

    def __init__(
        self, likelihood: Likelihood, template: Model, first: Model, domain: DataScales
    ) -> None:
        self._likelihood, self._first, self._domain = likelihood, first, domain
        self._sample, self._refusals = likelihood, 0
        if likelihood.pattern_count > _WORTH_SAMPLING:
            self._sample = likelihood.thinned(_SAMPLE_PER_STAGE)
        # Added noise has a size of its own, so the variance cannot be solved for.
        self._space = SearchSpace(template, first, domain, profile=not likelihood.noise)

    def maximise(self, is_thorough: bool = True) -> Maximum | None:
        """None if no model has a finite likelihood. Unless `is_thorough`, the start is trusted."""
        space = self._space
        best = self._descend(space.point(self._first))
        if is_thorough and space.names and self._is_doubtful(best):
            best = self._improve(best, self._other_starts())
        for name, parameter in space.template.parameters().items():
            if parameter.role.rugged and parameter.value is None:
                best = self._improve(best, self._dips(best, space.names.index(name)))
        if not math.isfinite(best.value):
            return None
        model = _model_at(best)
        source = shortest_first(space.template, model)
        if any(name != other for name, other in source.items()):
            ordered = model.with_values(model.params[source[name]] for name in model.params)
            self._space = space = SearchSpace(
                space.template, ordered, self._domain, space.is_profiled
            )
            best = self._minimise(self._likelihood, space.point(ordered), _TOLERANCE)
        found = Estimate(_model_at(best), best.value, best.converged, space.at_bounds(best.point))
        return Maximum(found, cast(Trial, best.evaluation))

    def _minimise(self, likelihood: Likelihood, start: Array, tolerance: float) -> Optimum:
        space = self._space

        def evaluate(point: Array) -> Trial:
            trial = Trial(likelihood, space, point)
            self._refusals += trial.is_too_smooth
            if self._refusals > _MOST_REFUSALS and not likelihood.noise:
                raise TooSmooth
            return trial

        return minimise(evaluate, start, space.lower, space.upper, tolerance)

    def _descend(self, start: Array) -> Optimum:
        if self._sample is not self._likelihood:
            near = self._minimise(self._sample, start, 1.0)
            start = near.point if math.isfinite(near.value) else start
        return self._minimise(self._likelihood, start, _TOLERANCE)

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
        for k in np.argsort(self._values(starts)):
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

    def _values(self, points: list[Array], likelihood: Likelihood | None = None) -> list[float]:
        likelihood = likelihood or self._sample
        return [Trial(likelihood, self._space, point, is_bare=True).value for point in points]

    def _improve(self, best: Optimum, starts: list[Array]) -> Optimum:
        ends = [best.point] if best.converged else []
        for start in starts:
            scout = self._minimise(self._sample, start, _SCOUTING_TOLERANCE)
            if any(np.abs(scout.point - end).max() < 0.02 for end in ends):
                continue
            ends.append(scout.point)
            if self._sample is self._likelihood and best.converged and scout.value > best.value:
                continue
            other = self._minimise(self._likelihood, scout.point, _TOLERANCE)
            margin = _TIE * (1 if best.converged else -1 if other.converged else 0)
            if other.value < best.value - margin:
                best = other
        return best


def _model_at(optimum: Optimum) -> Model:
    return cast(Trial, optimum.evaluation).model(optimum.last_step)
