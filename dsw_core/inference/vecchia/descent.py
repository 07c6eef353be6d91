"""Climbing from one start, with few passes over all the patterns of a gappy grid."""

import math
from collections.abc import Callable
from typing import cast

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.inference.core.fisher_scoring import Evaluation, Optimum, minimise
from dsw_core.inference.core.search_space import SearchSpace
from dsw_core.inference.vecchia.likelihood import Likelihood, Trial

# In standard errors. The last step is taken without a check, so a fit ends closer than this.
TOLERANCE = 0.05
_SCOUTING_TOLERANCE = 0.3
_MOST_ROUNDS = 12
_TRUSTED = 0.5  # how far the sample is believed in one round, on the search's logarithmic scales
_NEAR_ROUNDING = (
    0.03  # of the steepest that can be computed; a stray step from below that is refused
)


class TooSmooth(Exception):
    """The likelihood rises towards models that predict a cell to within rounding."""


class Descent:
    """Fisher scoring. With many patterns, most steps are taken on the likelihood's `sample`."""

    def __init__(self, likelihood: Likelihood, space: SearchSpace, tolerance: float) -> None:
        self.likelihood, self.space, self._tolerance = likelihood, space, tolerance
        self._best: Trial | None = None
        self._recent: dict[tuple[int, bytes], Trial] = {}

    def scout(self, start: Array) -> Optimum:
        """Roughly where this start leads, on the sample."""
        sample = self.likelihood.sample
        return self._minimise(lambda at: self._trial(sample, at), start, _SCOUTING_TOLERANCE)

    def finish(self, start: Array) -> Optimum:
        """The optimum of the whole likelihood."""
        whole, point, distance, trusted = self.likelihood, start, math.inf, _TRUSTED
        for _ in range(_MOST_ROUNDS if whole.sample is not whole else 0):
            here = self._trial(whole, point)
            if not math.isfinite(here.value):
                break
            lower, upper = self.space.clip(point - trusted), self.space.clip(point + trusted)
            guess = minimise(self._corrected(here, point), point, lower, upper, self._tolerance)
            ahead = math.sqrt(2 * max(here.value - guess.value, 0.0))
            if ahead**2 < self._tolerance * min(distance, 10 * ahead) + self._tolerance**2:
                break
            if self._trial(whole, guess.point).value < here.value:
                point, distance = guess.point, ahead
            else:
                trusted = float(np.abs(guess.point - point).max()) / 4
        return self._minimise(lambda at: self._trial(whole, at), point, self._tolerance, distance)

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

    def _minimise(
        self,
        evaluate: Callable[[Array], Evaluation],
        start: Array,
        tolerance: float,
        previous: float = math.inf,
    ) -> Optimum:
        return minimise(evaluate, start, self.space.lower, self.space.upper, tolerance, previous)


class _Tilted:
    def __init__(self, trial: Trial, shift: float, tilt: Array) -> None:
        self.value, self._trial, self._tilt = trial.value + float(shift), trial, tilt

    def derivatives(self) -> tuple[Array, Array]:
        gradient, information = self._trial.derivatives()
        return np.add(gradient, self._tilt), information


def trial_of(optimum: Optimum) -> Trial:
    return cast(Trial, optimum.evaluation)
