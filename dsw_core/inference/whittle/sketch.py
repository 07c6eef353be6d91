"""A sketch of a Whittle objective that costs the same on any grid, to find where its minimum is.

It takes the exact spectrum of one model, and predicts only how the spectrum *changes* from there,
by one factor per bin of frequencies. The estimate itself always comes from the exact objective.
"""

import math

import numpy as np

from dsw_core.base.arrays import Array, dot
from dsw_core.inference.whittle.model_spectra import (
    STEEP,
    ModelSpectrum,
    density_spectrum,
    linear_change,
    stack_spectra,
)
from dsw_core.inference.whittle.objective import Objective
from dsw_core.models import Model
from dsw_core.spectral.bins import Bins
from dsw_core.spectral.expectation import folded_density
from dsw_core.spectral.sampling import Sampling

_LEAST_POOLING = 3  # frequencies per bin, for a sketch to be any quicker
_WORST_MISMATCH = 0.5  # in log Ī; masks such as stripes give spectra that the bins cannot follow
_LEAST_SHARE = 1e-16  # of the peak, where a sketch of a steep spectrum passes through zero


class Sketcher:
    """Makes sketches of one objective, each exact at a model of the caller's choice."""

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._shares = objective.shares()
        self._bins = [Bins(share.sampling) for share in self._shares]
        self.trend_matters = False

    @property
    def is_worthwhile(self) -> bool:
        is_large = self._shares[0].weights.size > _LEAST_POOLING * self._bins[0].count
        return is_large and not self._objective.floor

    def sketch(self, model: Model, spectrum: Array) -> Objective | None:
        """From a model and its exact spectrum; None if the bins cannot follow that."""
        objective, guide = self._objective, self.predict(model).spectrum
        weights = self._pooled(objective.weights)
        exact = self._pooled(objective.weights * spectrum)
        used = weights > 0
        mismatch = np.log(exact[used] / weights[used] / guide[used])
        if not math.sqrt(dot(weights[used], mismatch**2) / objective.count) < _WORST_MISMATCH:
            return None
        power = self._pooled(objective.weighted_power / spectrum) * guide
        return _Sketch(objective, self, weights, power)

    def predict(self, model: Model, with_trend: bool = True) -> ModelSpectrum:
        settings, pairs = self._objective.settings, zip(self._shares, self._bins, strict=True)
        if settings.is_debiased:
            parts = [_expectation(model, bins) for bins in self._bins]
        else:
            parts = [_density(model, bins, one.sampling, settings.folds) for one, bins in pairs]
        return stack_spectra(parts)

    def _pooled(self, half: Array) -> Array:
        pairs = zip(self._shares, self._bins, strict=True)
        return np.array([bins.sum(half[share.index]) for share, bins in pairs])


class _Sketch(Objective):
    def __init__(self, exact: Objective, sketcher: Sketcher, weights: Array, power: Array) -> None:
        self.sampling, self.settings, self.count = exact.sampling, exact.settings, exact.count
        self.predictor, self.weights, self.weighted_power = sketcher, weights, power
        self.floor = 0.0


def _expectation(model: Model, bins: Bins) -> ModelSpectrum:
    nodes = bins.nodes()
    values = nodes.covariance(model)
    spectrum = bins.expectation(values)
    signs = np.where(spectrum < 0, -1.0, 1.0)
    spectrum = np.maximum(np.abs(spectrum), _LEAST_SHARE * spectrum.max())
    is_steep = bool(spectrum.ravel()[1:].min() < STEEP * spectrum.max())
    change = linear_change(values, nodes.covariance, lambda step: signs * bins.expectation(step))
    return ModelSpectrum(spectrum, change, is_steep)


def _density(model: Model, bins: Bins, sampling: Sampling, folds: int) -> ModelSpectrum:
    def source(model: Model) -> Array:
        density = folded_density(model, bins.frequencies, sampling.steps, folds)
        return density + model.white_variance() * sampling.density_scale

    return density_spectrum(model, source)
