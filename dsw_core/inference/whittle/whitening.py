"""The covariance of a field's whitened Fourier coefficients, whose squares are I/Ī."""

import numpy as np

from dsw_core.base import fourier
from dsw_core.base.arrays import Array
from dsw_core.models import Model
from dsw_core.spectral import lags
from dsw_core.spectral.sampling import Sampling

_SINGLE_PRECISION_SPAN = 1e7


class WhitenedCovariance:
    """K = S F G P C P G Fᴴ S: S whitens, G modulates, P removes the trend and C is exact."""

    components: tuple[int, ...] = ()

    def __init__(self, sampling: Sampling, model: Model, expected: Array, weights: Array) -> None:
        self.shape, self.weights = sampling.shape, weights
        highest, lowest = float(expected.max()), float(expected.min())
        self.real: type = np.float32 if highest < _SINGLE_PRECISION_SPAN * lowest else np.float64
        variance = model.variance(len(sampling.shape))
        tolerance = max(1e-4 * min(lowest / variance / sampling.density_scale, 1), lags.ROUNDING)
        reach = lags.reach_in_cells(model, sampling.shape, sampling.steps, tolerance)
        self._padded = fourier.fast_shape(np.add(sampling.shape, reach).tolist())
        block = lags.covariance_block(model, sampling.steps, reach)
        eigenvalues = lags.even_transform(block, self._padded)
        eigenvalues *= sampling.density_scale * sampling.observed.size / sampling.energy / highest
        self._eigenvalues: Array = eigenvalues.astype(self.real)
        self._whitening = (np.sqrt(highest / expected) * (weights > 0)).astype(self.real)
        self._modulation = sampling.modulation.astype(self.real)
        self._basis = [vector.astype(self.real) for vector in sampling.basis]

    def apply(self, spectra: Array) -> Array:
        """K times each of a batch of half spectra."""
        shape = self.shape
        values = fourier.inverse(spectra * self._whitening, shape)
        values *= self._modulation
        spread = fourier.forward(self._detrended(values), self._padded)
        spread *= self._eigenvalues
        values = self._detrended(fourier.inverse(spread, self._padded, shape))
        result = fourier.forward(values * self._modulation, shape)
        result *= self._whitening
        return result

    def weigh(self, row: Array, spectra: Array) -> Array:
        return np.multiply(spectra, row, dtype=spectra.dtype)

    def level(self, row: Array) -> float:
        used = row[self.weights > 0]
        return float(used[0]) if np.ptp(used) <= 1e-5 * abs(used[0]) else 0.0

    def _detrended(self, batch: Array) -> Array:
        for vector in self._basis:
            for values in batch:
                values -= np.sum(values * vector) * vector
        return batch
