"""The covariance of a field's whitened Fourier coefficients, whose squares are I/Ī."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsw_core.base import fourier
from dsw_core.base.arrays import Array
from dsw_core.models import Model
from dsw_core.spectral import lags
from dsw_core.spectral.lag_nodes import sample_covariance
from dsw_core.spectral.sampling import Sampling

_SINGLE_PRECISION_SPAN = 1e10  # its rounding, 1e-7, grows by the root of the spectrum's span
_NEGLIGIBLE = 1e-4  # lags are cut where the covariance is this share of the weakest spectrum
_EVEN = 1e-4  # a row that varies less than this is one number and the rounding of a difference


@dataclass(frozen=True)
class WhitenedCovariance:
    """K = W F G P C P G Fᴴ Wᴴ: W whitens, G modulates, P removes the trend and C is exact.

    C acts by circulant embedding, through its `eigenvalues` on a `padded` grid. With several
    fields, those, W and each row hold a matrix per frequency, and the rest a first axis of fields.
    """

    shape: tuple[int, ...]
    weights: Array
    whitening: Array
    modulation: Array
    basis: Sequence[Array]
    padded: tuple[int, ...]
    eigenvalues: Array

    @property
    def components(self) -> tuple[int, ...]:
        return self.modulation.shape[: -len(self.shape)]

    @property
    def real(self) -> type:
        return self.modulation.dtype.type

    def apply(self, spectra: Array) -> Array:
        """K times each of a batch of half spectra."""
        shape, cells = self.shape, self.modulation.shape[-len(self.shape) :]
        adjoint = self.whitening.conj().swapaxes(0, 1) if self.components else self.whitening
        values = fourier.inverse(self.weigh(adjoint, spectra), shape, cells) * self.modulation
        spread = self.weigh(self.eigenvalues, fourier.forward(self._detrended(values), self.padded))
        values = self._detrended(fourier.inverse(spread, self.padded, cells))
        return self.weigh(self.whitening, fourier.forward(values * self.modulation, shape))

    def weigh(self, row: Array, spectra: Array) -> Array:
        """The spectra, with axes (batch, *components, *frequencies), times a row."""
        if not self.components:
            return np.multiply(spectra, row, dtype=spectra.dtype)
        product = row[:, 0] * spectra[:, :1]
        for r in range(1, len(row)):
            product += row[:, r] * spectra[:, r : r + 1]
        return product

    def level(self, row: Array) -> float:
        """The number that a row amounts to if it is just that, as for σ; otherwise 0."""
        if self.components:
            return 0.0
        used = row[self.weights > 0]
        mean = float(used.mean())
        return mean if used.std() <= _EVEN * abs(mean) else 0.0

    def _detrended(self, batch: Array) -> Array:
        cells = tuple(range(-len(self.shape), 0))
        for vector in self.basis:
            batch -= np.sum(batch * vector, cells, keepdims=True) * vector
        return batch


def whiten_field(
    sampling: Sampling, model: Model, expected: Array, weights: Array
) -> WhitenedCovariance:
    """K for one field that follows `model`, whitened by the spectrum `expected`."""
    highest, lowest = float(expected.max()), float(expected.min())
    real = np.float32 if highest < _SINGLE_PRECISION_SPAN * lowest else np.float64
    weakest = min(lowest / model.variance(len(sampling.shape)) / sampling.density_scale, 1)
    tolerance = max(_NEGLIGIBLE * weakest, lags.ROUNDING)
    reach = lags.reach_in_cells(model, sampling.span, sampling.steps, tolerance)
    padded = fourier.fast_shape(np.add(sampling.span, reach).tolist())
    nodes, values = sample_covariance(model, sampling.steps, reach, tolerance)
    eigenvalues = lags.even_transform(nodes.block(values), padded)
    eigenvalues *= sampling.density_scale * sampling.observed.size / sampling.energy / highest
    return WhitenedCovariance(
        sampling.shape,
        weights,
        (np.sqrt(highest / expected) * (weights > 0)).astype(real),
        sampling.modulation[sampling.box].astype(real),
        [vector[sampling.box].astype(real) for vector in sampling.basis],
        padded,
        eigenvalues.astype(real),
    )
