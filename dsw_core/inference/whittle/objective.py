"""The Whittle objective, ½ Σ (log Ī + I/Ī), with its gradient and information."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from dsw_core.base.arrays import Array, dot
from dsw_core.inference.core.search_space import SearchSpace
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.whittle.model_spectra import (
    DensityPredictor,
    ExpectationPredictor,
    ModelSpectrum,
)
from dsw_core.models import Model
from dsw_core.spectral.sampling import Sampling

FLOOR = 1e-13


def frequency_weights(sampling: Sampling, settings: Settings) -> Array:
    """How often each frequency of the half spectrum counts: 0 where it is left out."""
    weights = sampling.multiplicity()
    if settings.trend is not None:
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
        faint = periodogram < 1e3 * floor
        if sampling.basis and periodogram.ravel()[1:].min(initial=floor) < floor / 10:
            self.weights[sampling.emptied_by_trend()] = 0
        unused = np.flatnonzero(self.weights == 0)
        self.count = float(self.weights.sum())
        faint.flat[unused] = False
        self.floor = floor if np.count_nonzero(faint) > 0.01 * self.count else 0.0
        self.weighted_power = self.weights * (
            periodogram + self.floor if self.floor else periodogram
        )
        self.predictor: ExpectationPredictor | DensityPredictor
        if settings.is_debiased:
            self.predictor = ExpectationPredictor(sampling, unused)
        else:
            self.predictor = DensityPredictor(sampling, settings.folds, unused)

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


class Trial:
    """The objective at one point, with the overall variance solved for where that is free."""

    def __init__(
        self, objective: Objective, space: SearchSpace, point: Array, with_trend: bool, slack: float
    ) -> None:
        self._objective, self._space, self._point, self._slack = objective, space, point, slack
        self._prediction = objective.predictor.predict(space.model(point), with_trend)
        self._log_scale_slope = np.zeros_like(point)
        spectrum = self._prediction.spectrum
        self._scale = self._best_scale(spectrum) if space.is_profiled else 1.0
        if not 0 < self._scale < math.inf:
            self.value = math.inf
        elif space.is_profiled and not objective.floor:
            logs = dot(objective.weights, np.log(spectrum))
            self.value = (logs + objective.count * (math.log(self._scale) + 1)) / 2
        else:
            self.value = objective.value_of(self._scale * spectrum + objective.floor)
        if math.isnan(self.value):
            self.value = math.inf

    def model(self, step: Array) -> Model:
        """The fitted model a small step from here."""
        scale = self._scale * math.exp(self._log_scale_slope @ step)
        point = np.clip(self._point + step, self._space.lower, self._space.upper)
        return self._space.model(point, scale)

    def derivatives(self) -> tuple[Array, Array]:
        prediction = self._prediction
        # The slopes only weigh the frequencies, so a slight error in them biases nothing.
        drift = prediction.neglected
        if prediction.rough and drift < self._slack * math.sqrt(self._objective.count) / 16:
            gradient, information = self._derivatives(replace(prediction, linear=prediction.rough))
            if drift**2 < self._slack**2 * np.linalg.eigvalsh(information)[0]:
                return gradient, information
        return self._derivatives(prediction)

    def _derivatives(self, prediction: ModelSpectrum) -> tuple[Array, Array]:
        objective, spectrum = self._objective, prediction.spectrum
        inverse = 1 / (spectrum + objective.floor / self._scale if objective.floor else spectrum)
        ratios = objective.weighted_power * inverse  # times the scale
        nudges = self._space.nudges(self._point, prediction.nudge)
        slopes, spans = [], np.empty_like(nudges)
        for k, nudge in enumerate(nudges):
            change, spans[k] = self._change(prediction, k, nudge)
            change *= inverse
            slopes.append(change)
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
            information -= np.outer(cross, cross) / own
            self._log_scale_slope = -seen / own
        return (totals - observed) / 2, information / 2

    def _change(self, prediction: ModelSpectrum, k: int, nudge: float) -> tuple[Array, float]:
        space, point = self._space, self._point
        step = np.zeros_like(point)
        step[k] = nudge
        ahead = space.model(point + step)
        if prediction.is_steep and not space.is_linear[k] and point[k] - nudge > space.lower[k]:
            return prediction.change(ahead, space.model(point - step)), 2 * nudge
        return prediction.change(ahead), nudge

    def _best_scale(self, spectrum: Array) -> float:
        objective = self._objective
        if not objective.floor:
            return float(np.sum(objective.weighted_power / spectrum)) / objective.count
        power = objective.weights * objective.periodogram
        scale = float(power.sum()) / dot(objective.weights, spectrum)
        for _ in range(200):
            share = scale * spectrum
            total = share + objective.floor
            share /= total
            factor = dot(share, power / total) / dot(share * objective.weights, share)
            scale *= factor
            if not abs(factor - 1) > 1e-7:
                break
        return scale
