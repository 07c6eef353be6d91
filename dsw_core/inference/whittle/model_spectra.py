"""The spectrum that each method predicts for a model, and how it changes with the model."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from dsw_core.base.arrays import Array, dot
from dsw_core.models import Model
from dsw_core.spectral import lags
from dsw_core.spectral.expectation import Expectation, density_on_grid
from dsw_core.spectral.lag_nodes import LagNodes, sample_covariance
from dsw_core.spectral.sampling import Sampling

STEEP = 1e-7
"""A spectrum whose weakest part is this far below its strongest needs care with rounding."""

_NEGLIGIBLE = 1e-7  # lags are cut where the covariance is this share of the weakest spectrum
_SMALL_GRID = 4096  # cells; with fewer, the trend takes a large part of the power
# Single precision leaves about 1e-7 √(variance / Ī) of Ī in the trend's correction. Slopes only
# weigh the frequencies, so they can bear that down to this share of the variance.
_SINGLE_SLOPES = 1e-6
_LEAST_DENSITY = 1e-100  # of the peak: a Gaussian density underflows, and I/Ī must not overflow
_ROUNDING = 1e-16  # of the peak: below this a transform may even be negative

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


def density_spectrum(model: Model, density_of: Callable[[Model], Array]) -> ModelSpectrum:
    density = density_of(model)
    spectrum = np.maximum(density, _LEAST_DENSITY * density.max())
    return ModelSpectrum(spectrum, linear_change(density, density_of, np.asarray))


def stack_spectra(parts: Sequence[ModelSpectrum]) -> ModelSpectrum:
    """One model's spectra under several masks, along a new first axis."""

    def change(ahead: Model, behind: Model | None) -> Array:
        return np.array([part.change(ahead, behind) for part in parts])

    def rough_change(ahead: Model, behind: Model | None) -> Array:
        return np.array([(part.rough_change or part.change)(ahead, behind) for part in parts])

    spectra, is_steep = np.array([part.spectrum for part in parts]), any(p.is_steep for p in parts)
    neglected = math.hypot(*(part.neglected for part in parts))
    return ModelSpectrum(spectra, change, is_steep, rough_change, neglected)


class DensityPredictor:
    """The standard methods: the spectral density, whatever the mask, taper and trend."""

    trend_matters = False

    def __init__(self, sampling: Sampling, folds: int, unused: Array) -> None:
        self._sampling, self._folds, self._unused = sampling, folds, unused

    def predict(self, model: Model, with_trend: bool = True) -> ModelSpectrum:
        prediction = density_spectrum(model, self._density)
        prediction.spectrum.flat[self._unused] = prediction.spectrum.max()
        return prediction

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
        nodes, values, block, spectrum, lowest = self._untrended(model)
        highest, neglected, slopes_real = spectrum.max(), math.inf, None
        if with_trend and self.trend_matters:
            # Where correlation dies out within the grid, the correction is small.
            sampling, reach = self._sampling, lags.reach_of(block)
            is_small = all(np.add(reach, 1) < sampling.span) and sampling.count > max(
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
            lowest = spectrum.min()
            variance = lags.at_zero(block) * sampling.density_scale
            is_mild = sampling.count > _SMALL_GRID and lowest > _SINGLE_SLOPES * variance
            slopes_real = np.float32 if is_mild else real
        if lowest < _ROUNDING * highest:
            np.maximum(spectrum, _ROUNDING * highest, out=spectrum)
        change, rough_change = (
            linear_change(values, nodes.covariance, partial(self._transform, nodes, real))
            for real in (slopes_real, None)
        )
        is_steep = bool(lowest < STEEP * highest)
        return ModelSpectrum(spectrum, change, is_steep, rough_change, neglected)

    def _untrended(self, model: Model) -> tuple[LagNodes, Array, Array, Array, float]:
        sampling = self._sampling
        if self._tolerance is None:
            # The variogram at one cell is a fair guess of the spectrum's weakest part.
            roughness = 1 - model.neighbour_correlation(sampling.steps)
            self._tolerance = max(_NEGLIGIBLE * roughness, lags.ROUNDING)
        reach = lags.reach_in_cells(model, sampling.span, sampling.steps, self._tolerance)
        nodes, values = sample_covariance(model, sampling.steps, reach, self._tolerance)
        block = nodes.block(values)
        spectrum = self._expectation.untrended(block)
        spectrum.flat[self._unused] = spectrum.max()
        lowest = spectrum.min()
        variance = lags.at_zero(block)
        needed = max(_NEGLIGIBLE * lowest / variance / sampling.density_scale, lags.ROUNDING)
        if self._tolerance > 10 * needed:
            self._tolerance = needed
            if (
                lags.reach_in_cells(model, sampling.span, sampling.steps, needed) != reach
                or nodes.error(values) > 10 * needed * variance
            ):
                return self._untrended(model)
        elif 10 * self._tolerance < needed:  # a wild trial point need not slow the rest
            self._tolerance = needed
        return nodes, values, block, spectrum, lowest

    def _transform(self, nodes: LagNodes, real: type[np.floating] | None, values: Array) -> Array:
        """With the trend's correction in precision `real`, or without it."""
        block = nodes.block(values)
        spectrum = self._expectation.untrended(block)
        if real is not None:
            spectrum += self._expectation.trend_correction(block, real)
        return spectrum
