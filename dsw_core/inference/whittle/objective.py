"""The Whittle objective, ½ Σ (log Ī + I/Ī), with its gradient and information.

This is the paper's Section 3.1. With the slopes s = ∂ log Ī, the gradient is ½ Σ s (1 - I/Ī) and
the Fisher information ½ Σ s sᵀ.
"""

import math
from collections.abc import Callable
from itertools import combinations_with_replacement
from types import EllipsisType
from typing import NamedTuple

import numpy as np

from dsw_core.base.arrays import Array, dot
from dsw_core.inference.core.search_space import ScaledPoint, SearchSpace
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.whittle.model_spectra import (
    Change,
    DensityPredictor,
    ExpectationPredictor,
    Predictor,
)
from dsw_core.inference.whittle.slopes import difference_along, nudge_for, search_path
from dsw_core.models import Model
from dsw_core.models.trend import Trend
from dsw_core.spectral.sampling import Sampling

FLOOR = 1e-13
"""The share of a spectrum's peak that is still a thousand times the rounding of its transform."""

_FAINT_IN_FLOORS = 1e3  # below this, rounding starts to show in the slopes
_FAINT_SHARE = 0.01  # chance alone makes a few frequencies faint, but not this many
_WEAKEST_SLOPE = 1 / 16  # a generous guess of its root mean square, to skip hopeless short cuts
_SCALE_TOLERANCE = 1e-7  # the objective is flat at the best scale, so its error is the square
_MOST_SCALE_STEPS = 200


class Share(NamedTuple):
    """An independent part of the data: at `index` of the objective's arrays, and with `factor`
    times the variance that its scores would have under its own `weights`."""

    index: int | EllipsisType  # type: ignore[assignment]
    sampling: Sampling
    weights: Array
    factor: float


def frequency_weights(sampling: Sampling, settings: Settings) -> Array:
    """How often each frequency of the half spectrum counts: 0 where it is left out."""
    weights = sampling.multiplicity()
    if Trend.of(settings.trend).name is not None:
        weights.flat[0] = 0
    shortest, longest = settings.wavelengths
    slack = 1 + 1e-9  # the limits are inclusive, whatever the rounding
    if shortest is not None:
        weights[sampling.wavenumber > 2 * math.pi / shortest * slack] = 0
    if longest is not None:
        weights[sampling.wavenumber < 2 * math.pi / longest / slack] = 0
    return weights


class Objective:
    """One periodogram and one method.

    Where the periodogram of a very smooth field sinks to rounding, the same `floor` is added to
    it and to the prediction. Those frequencies then say nothing, and the fit stays unbiased.
    """

    def __init__(self, sampling: Sampling, settings: Settings, periodogram: Array) -> None:
        self.sampling, self.settings, self.periodogram = sampling, settings, periodogram
        self.weights = frequency_weights(sampling, settings)
        floor = FLOOR * float(periodogram.max())
        faint = periodogram < _FAINT_IN_FLOORS * floor
        if sampling.basis and periodogram.ravel()[1:].min(initial=floor) < floor / 10:
            self.weights[sampling.emptied_by_trend()] = 0
        unused = np.flatnonzero(self.weights == 0)
        self.count = float(self.weights.sum())
        faint.flat[unused] = False
        self.floor = floor if np.count_nonzero(faint) > _FAINT_SHARE * self.count else 0.0
        self.weighted_power = self.weights * (
            periodogram + self.floor if self.floor else periodogram
        )
        self.predictor: Predictor
        if settings.is_debiased:
            self.predictor = ExpectationPredictor(sampling, unused)
        else:
            self.predictor = DensityPredictor(sampling, settings.folds, unused)

    def with_settings(self, settings: Settings) -> "Objective":
        """The same data under another method or other wavelength limits."""
        return Objective(self.sampling, settings, self.periodogram)

    def shares(self) -> list[Share]:
        return [Share(..., self.sampling, self.weights, 1.0)]

    def value(self, model: Model) -> float:
        return self.value_of(self.predictor.predict(model).spectrum + self.floor)

    def value_of(self, spectrum: Array) -> float:
        misfit = float(np.sum(self.weighted_power / spectrum))
        return (dot(self.weights, np.log(spectrum)) + misfit) / 2

    def over(
        self, space: SearchSpace, with_trend: bool = True, slack: float = 0.0
    ) -> Callable[[Array], "Trial"]:
        """Derivatives may cut a corner that moves the optimum by under `slack` standard errors."""
        return lambda point: Trial(self, space, point, with_trend, slack)


class Trial(ScaledPoint):
    """The objective at one point, with the overall variance solved for where that is free."""

    def __init__(
        self, objective: Objective, space: SearchSpace, point: Array, with_trend: bool, slack: float
    ) -> None:
        super().__init__(space, point)
        self._objective, self._slack = objective, slack
        self._prediction = objective.predictor.predict(space.model(point), with_trend)
        spectrum = self._prediction.spectrum
        if space.is_profiled:
            self._scale = self._best_scale(spectrum)
        if not 0 < self._scale < math.inf:
            self.value = math.inf
        elif space.is_profiled and not objective.floor:
            logs = dot(objective.weights, np.log(spectrum))
            self.value = (logs + objective.count * (math.log(self._scale) + 1)) / 2
        else:
            self.value = objective.value_of(self._scale * spectrum + objective.floor)
        if math.isnan(self.value):
            self.value = math.inf

    def derivatives(self) -> tuple[Array, Array]:
        prediction = self._prediction
        # The slopes only weigh the frequencies, so a slight error in them biases nothing.
        drift, root_count = prediction.neglected, math.sqrt(self._objective.count)
        if prediction.rough_change and drift < self._slack * root_count * _WEAKEST_SLOPE:
            gradient, information = self._derivatives(prediction.rough_change)
            if drift**2 < self._slack**2 * np.linalg.eigvalsh(information)[0]:
                return gradient, information
        return self._derivatives(prediction.change)

    def _derivatives(self, change: Change) -> tuple[Array, Array]:
        objective, spectrum = self._objective, self._prediction.spectrum
        inverse = 1 / (spectrum + objective.floor / self._scale if objective.floor else spectrum)
        ratios = objective.weighted_power * inverse  # times the scale
        slopes, spans = [], np.empty_like(self._point)
        for k in range(len(spans)):
            difference, spans[k] = self._difference(change, k)
            difference *= inverse
            slopes.append(difference)
        weighted = [objective.weights * slope for slope in slopes]
        totals = np.array([slope.sum() for slope in weighted]) / spans
        observed = np.array([dot(ratios, slope) for slope in slopes]) / spans / self._scale
        information = np.empty((len(slopes), len(slopes)))
        for j, k in combinations_with_replacement(range(len(slopes)), 2):
            information[j, k] = information[k, j] = dot(weighted[j], slopes[k])
        information /= np.outer(spans, spans)
        if self._space.is_profiled:
            cross, own, seen = totals, objective.count, observed
            if objective.floor:
                share = spectrum * inverse
                seen = cross = np.array([dot(share, slope) for slope in weighted]) / spans
                own = dot(objective.weights * share, share)
            self._eliminate_scale(information, cross, seen, own)
        return (totals - observed) / 2, information / 2

    def _difference(self, change: Change, k: int) -> tuple[Array, float]:
        space, point, is_steep = self._space, self._point, self._prediction.is_steep
        nudge = space.nudges(point, nudge_for(is_steep))[k]
        central = is_steep and not space.is_linear[k]
        ends = difference_along(search_path(space, point, k), nudge, central)
        if ends is None:
            return np.zeros_like(self._prediction.spectrum), 1.0
        return change(ends.ahead, ends.behind), ends.span

    def _best_scale(self, spectrum: Array) -> float:
        """The mean of I/Ī; with a floor, the fixed point of the same equation, reweighted."""
        objective = self._objective
        if not objective.floor:
            return float(np.sum(objective.weighted_power / spectrum)) / objective.count
        power = objective.weights * objective.periodogram
        scale = float(power.sum()) / dot(objective.weights, spectrum)
        for _ in range(_MOST_SCALE_STEPS):
            share = scale * spectrum
            total = share + objective.floor
            share /= total
            factor = dot(share, power / total) / dot(share * objective.weights, share)
            scale *= factor
            if not abs(factor - 1) > _SCALE_TOLERANCE:
                break
        return scale
