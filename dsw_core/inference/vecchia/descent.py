"""Climbing from one start, with few passes over all the patterns of a gappy grid."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.inference.core.fisher_scoring import Evaluation, Optimum, minimise
from dsw_core.inference.core.multistart import IsFutile
from dsw_core.inference.core.search_space import SearchSpace
from dsw_core.inference.vecchia.likelihood import Likelihood, Trial

# In standard errors. The last step is taken without a check, so a fit ends closer than this.
TOLERANCE = 0.05
_SCOUTING_TOLERANCE = 0.3
_MOST_ROUNDS = 12
_KEPT_PROMISE = 0.3
_CLOSE = 6.0  # standard errors, within which the secants of plain steps are a good guide
_TRUSTED = 0.5  # how far the sample is believed in one round, on the search's logarithmic scales
_NEAR_ROUNDING = 0.03  # of the steepest that can be computed


class TooSmooth(Exception):
    """The likelihood rises towards models that predict a cell to within rounding."""


class Descent:
    """Fisher scoring. With many patterns, most steps are taken on the likelihood's `sample`."""

    def __init__(self, likelihood: Likelihood, space: SearchSpace, tolerance: float) -> None:
        self.likelihood, self.space, self._tolerance = likelihood, space, tolerance
        self._best: Trial | None = None
        self._recent: dict[tuple[int, bytes], Trial] = {}

    def values(self, points: Sequence[Array]) -> list[float]:
        sample = self.likelihood.sample
        return [Trial(sample, self.space, point, is_bare=True).value for point in points]

    def scout(
        self, start: Array, is_futile: IsFutile, tolerance: float = _SCOUTING_TOLERANCE
    ) -> Optimum:
        """Roughly where this start leads, on the sample."""
        evaluate, space = partial(self._trial, self.likelihood.sample), self.space
        return minimise(evaluate, start, space.lower, space.upper, tolerance, is_futile=is_futile)

    def finish(self, scouted: Optimum) -> Optimum:
        return self.descend(scouted.point)

    def descend(self, start: Array) -> Optimum:
        """The optimum of the whole likelihood."""
        whole, space, tolerance = self.likelihood, self.space, self._tolerance
        point, distance, trusted, excess = start, math.inf, _TRUSTED, None
        for _ in range(_MOST_ROUNDS if whole.is_dear else 0):
            here = self._trial(whole, point)
            if not math.isfinite(here.value):
                break
            units = self._units(here)
            box = space.clip(point - trusted * units), space.clip(point + trusted * units)
            guess = minimise(self._corrected(here, point), point, *box, tolerance, excess=excess)
            promised, excess = here.value - guess.value, guess.excess
            ahead = math.sqrt(2 * max(promised, 0.0))
            # Near the optimum, and wherever the sample misleads, plain steps do as well.
            if ahead**2 < tolerance * min(distance, 10 * ahead) + tolerance**2:
                break
            gained = here.value - self._trial(whole, guess.point).value
            length = float(np.abs((guess.point - point) / units).max())
            if gained > 0:
                point, distance = guess.point, ahead
            if not gained > _KEPT_PROMISE * promised:
                if not ahead > _CLOSE:
                    distance = math.inf
                    break
                trusted = length / 4
        evaluate = partial(self._trial, whole)
        return minimise(evaluate, point, space.lower, space.upper, tolerance, distance, excess)

    def _units(self, here: Trial) -> Array:
        """1 on a logarithmic scale. A nugget's share is linear, and bends on its own size."""
        errors = 1 / np.sqrt(here.derivatives()[1].diagonal() + 1)
        share = np.minimum(here.point + _CLOSE * errors, 1)
        return np.where(self.space.is_linear, share, 1.0)

    def _corrected(self, here: Trial, point: Array) -> Callable[[Array], Evaluation]:
        """The sample's likelihood, tilted to have the value and the slope of the whole at `point`.

        This is a control variate: the sample's noise is nearly linear in the parameters.
        """
        sample = self.likelihood.sample
        rough = self._trial(sample, point)
        if not math.isfinite(rough.value):
            return lambda _: here
        shift, tilt = here.value - rough.value, here.derivatives()[0] - rough.derivatives()[0]
        return lambda at: _Tilted(self._trial(sample, at), shift + tilt @ (at - point), tilt)

    def _trial(self, likelihood: Likelihood, point: Array) -> Trial:
        key = id(likelihood), point.tobytes()
        if key not in self._recent:
            self._recent[key] = trial = Trial(likelihood, self.space, point)
            if likelihood is self.likelihood and not likelihood.noise:
                self._watch_rounding(trial)
        return self._recent[key]

    def _watch_rounding(self, trial: Trial) -> None:
        best = self._best
        if trial.steepness >= 1 and (best is None or best.steepness > _NEAR_ROUNDING):
            raise TooSmooth
        if trial.value < (best.value if best else math.inf):
            self._best = trial


class _Tilted:
    def __init__(self, trial: Trial, shift: float, tilt: Array) -> None:
        self.value, self._trial, self._tilt = trial.value + float(shift), trial, tilt

    def derivatives(self) -> tuple[Array, Array]:
        gradient, information = self._trial.derivatives()
        return np.add(gradient, self._tilt), information


def trial_of(optimum: Optimum) -> Trial:
    return cast(Trial, optimum.evaluation)
