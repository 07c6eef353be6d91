"""The spectrum that each method predicts for a model, and how it changes with the model."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from dsw_core.base.arrays import Array, dot
from dsw_core.models import Model
from dsw_core.spectral import lags
from dsw_core.spectral.expectation import Expectation, density_on_grid
from dsw_core.spectral.sampling import Sampling

STEEP = 1e-7
"""A spectrum whose weakest part is this far below its strongest needs care with rounding."""

_NEGLIGIBLE = 1e-7  # lags are cut where the covariance is this share of the weakest spectrum
_SMALL_GRID = 4096  # cells; with fewer, the trend takes a large part of the power

Change = Callable[[Model, Model | None], Array]
"""The spectrum of one model less that of another, or by default less the one predicted."""


@dataclass(frozen=True)
class ModelSpectrum:
    """A model's spectrum, and how it changes for models nearby.

    `rough_change` is a cheaper `change` without the trend's correction, and `neglected` the root
    sum of squares of that correction relative to the spectrum.
    """

    spectrum: Array
    change: Change
    is_steep: bool = False
    rough_change: Change | None = None
    neglected: float = math.inf


class Predictor(Protocol):
    """Makes a method's spectra. If the `trend_matters`, they are quicker without it."""

    trend_matters: bool

    def predict(self, model: Model, with_trend: bool = True) -> ModelSpectrum: ...


def linear_change(
    base: Array, source: Callable[[Model], Array], linear: Callable[[Array], Array]
) -> Change:
    """Where a spectrum is `linear(source(model))`, a difference needs only one transform."""

    def change(ahead: Model, behind: Model | None) -> Array:
        return linear(source(ahead) - (base if behind is None else source(behind)))

    return change


class DensityPredictor:
    """The standard methods: the spectral density, whatever the mask, taper and trend."""

    trend_matters = False

    def __init__(self, sampling: Sampling, folds: int, unused: Array) -> None:
        self._sampling, self._folds, self._unused = sampling, folds, unused

    def predict(self, model: Model, with_trend: bool = True) -> ModelSpectrum:
        density = self._density(model)
        spectrum = np.maximum(density, 1e-100 * density.max())
        spectrum.flat[self._unused] = spectrum.max()
        return ModelSpectrum(spectrum, linear_change(density, self._density, np.asarray))

    def _density(self, model: Model) -> Array:
        return density_on_grid(model, self._sampling, self._folds)


class ExpectationPredictor:
    """The debiased method: the expected periodogram, from only the lags that matter."""

    def __init__(self, sampling: Sampling, unused: Array) -> None:
        self._sampling, self._unused = sampling, unused
        self._expectation = Expectation(sampling)
        self.trend_matters = self._expectation.trend_matters
        self._tolerance: float | None = None

    def predict(self, model: Model, with_trend: bool = True) -> ModelSpectrum:
        reach, block, spectrum, lowest = self._untrended(model)
        linear: Callable[[Array], Array] = self._expectation.untrended
        rough = linear
        highest, neglected = spectrum.max(), math.inf
        if with_trend and self.trend_matters:
            # Where correlation dies out within the grid, the correction is small.
            sampling = self._sampling
            is_small = all(np.add(reach, 1) < sampling.shape) and sampling.count > max(
                math.prod(reach), _SMALL_GRID
            )
            real = np.float32 if is_small and lowest > STEEP * highest else np.float64
            correction = self._expectation.trend_correction(block, real)
            correction.flat[self._unused] = 0
            spectrum += correction
            if real is np.float32:
                correction /= spectrum
                neglected = math.sqrt(2 * dot(correction, correction))
            spectrum.flat[self._unused] = highest
            lowest, linear = spectrum.min(), partial(self._with_trend, real=real)
        if lowest < 1e-16 * highest:
            np.maximum(spectrum, 1e-16 * highest, out=spectrum)
        source = partial(lags.covariance_block, steps=self._sampling.steps, reach=reach)
        is_steep = bool(lowest < STEEP * highest)
        change, rough_change = (linear_change(block, source, each) for each in (linear, rough))
        return ModelSpectrum(spectrum, change, is_steep, rough_change, neglected)

    def _untrended(self, model: Model) -> tuple[lags.Reach, Array, Array, float]:
        sampling = self._sampling
        if self._tolerance is None:
            # The variogram at one cell is a fair guess of the spectrum's weakest part.
            roughness = 1 - model.neighbour_correlation(sampling.steps)
            self._tolerance = max(_NEGLIGIBLE * roughness, lags.ROUNDING)
        reach = lags.reach_in_cells(model, sampling.shape, sampling.steps, self._tolerance)
        block = lags.covariance_block(model, sampling.steps, reach)
        spectrum = self._expectation.untrended(block)
        spectrum.flat[self._unused] = spectrum.max()
        lowest = spectrum.min()
        variance = block[(0, *reach[1:])] * sampling.density_scale
        needed = max(_NEGLIGIBLE * lowest / variance, lags.ROUNDING)
        if self._tolerance > 10 * needed:
            self._tolerance = needed
            if lags.reach_in_cells(model, sampling.shape, sampling.steps, needed) != reach:
                return self._untrended(model)
        return reach, block, spectrum, lowest

    def _with_trend(self, block: Array, real: type[np.floating]) -> Array:
        spectrum = self._expectation.trend_correction(block, real)
        spectrum += self._expectation.untrended(block)
        return spectrum
