"""What the periodogram is compared with: its exact expectation, or the spectral density."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from dsw_core.base import fourier
from dsw_core.base.arrays import Array
from dsw_core.base.cancellation import checkpoint
from dsw_core.models import Model
from dsw_core.spectral import lags
from dsw_core.spectral.sampling import Sampling


class Expectation:
    """Ī for one sampling, as a linear function of the covariance block."""

    def __init__(self, sampling: Sampling) -> None:
        self.sampling = sampling
        self._bases: dict[type[np.floating], _Basis] = {}

    @property
    def trend_matters(self) -> bool:
        """A mean removed from a full, untapered grid only touches frequency zero."""
        sampling = self.sampling
        plain_mean = sampling.trend == "mean" and sampling.is_complete and sampling.taper is None
        return bool(sampling.basis) and not plain_mean

    def of_model(self, model: Model) -> Array:
        sampling = self.sampling
        reach = lags.reach_in_cells(model, sampling.span, sampling.steps)
        block = lags.covariance_block(model, sampling.steps, reach)
        expected = self.untrended(block)
        if self.trend_matters:
            expected += self.trend_correction(block)
        elif sampling.basis:
            expected.flat[0] = 0.0
        return expected

    def untrended(self, block: Array) -> Array:
        """Ī when the mean is known: the paper's Lemma 1."""
        weighted = block * self.sampling.lag_weights(lags.reach_of(block))
        weighted *= self.sampling.density_scale
        return lags.even_transform(weighted, self.sampling.shape)

    def trend_correction(self, block: Array, real: type[np.floating] = np.float64) -> Array:
        """What removing the trend adds to Ī: aᴴMa - 2 Re(aᴴb), worked out in precision `real`.

        With the trend's basis Q, a = F(g·Q), b = F(g·CQ) and M = QᵀCQ. Subtracting QM/2 from CQ
        before its transform merges the two terms.
        """
        sampling, basis = self.sampling, self._transformed_basis(lags.reach_of(block), real)
        size = float(np.abs(block).max()) or 1.0  # single precision has little range
        eigenvalues = lags.even_transform((block / size).astype(real, copy=False), basis.padded)
        correction = np.zeros(basis.conjugates[0].shape, real)
        for on_padded, conjugate in zip(basis.on_padded, basis.conjugates, strict=True):
            spread = fourier.inverse(on_padded * eigenvalues, basis.padded, sampling.span)
            spread = spread * sampling.observed[sampling.box]
            for vector in basis.vectors:
                spread -= np.vecdot(vector, spread).sum() / 2 * vector
            cross = sampling.transform(spread)
            cross *= conjugate
            correction += cross.real
        scale = -2 * size * sampling.density_scale / sampling.energy
        return np.multiply(correction, scale, dtype=float)

    def _transformed_basis(self, reach: lags.Reach, real: type[np.floating]) -> "_Basis":
        sampling, held = self.sampling, self._bases.get(real)
        if held is None or any(np.add(sampling.span, reach) > held.padded):
            padded = sampling.padded_shape(reach)
            vectors = [
                np.ascontiguousarray(vector[sampling.box], real) for vector in sampling.basis
            ]
            held = self._bases[real] = _Basis(
                vectors,
                [sampling.transform(vector).conj() for vector in vectors],
                padded,
                [fourier.forward(vector, padded) for vector in vectors],
            )
        return held


class _Basis(NamedTuple):
    vectors: list[Array]
    conjugates: list[Array]
    padded: tuple[int, ...]
    on_padded: list[Array]


def density_on_grid(model: Model, sampling: Sampling, folds: int = 0) -> Array:
    """The spectral density, with `folds` aliases added on each side of every axis."""
    frequencies = sampling.frequencies
    density = folded_density(model, frequencies, sampling.steps, folds)
    if not model.is_mirror_symmetric():
        # Nyquist is both +π and -π. The mean of the two does not depend on the way rows run.
        for axis, size in enumerate(sampling.shape):
            if size % 2 == 0:
                plane = (*[slice(None)] * axis, slice(size // 2, size // 2 + 1))
                density[plane] = _nyquist_mean(model, sampling, axis, folds)
    return density + model.white_variance() * sampling.density_scale


def _nyquist_mean(model: Model, sampling: Sampling, axis: int, folds: int) -> Array:
    choices = []
    for other, (omega, size) in enumerate(zip(sampling.frequencies, sampling.shape, strict=True)):
        mirrored = omega.copy()
        if size % 2 == 0:
            mirrored.flat[size // 2] *= -1
        cells = [size // 2] if other == axis else range(omega.size)
        choices.append([omega.take(cells, other), mirrored.take(cells, other)])
    signs = product(*choices)
    return np.mean([folded_density(model, f, sampling.steps, folds) for f in signs], axis=0)


def folded_density(
    model: Model, frequencies: tuple[Array, ...], steps: tuple[float, ...], folds: int
) -> Array:
    total = np.zeros(np.broadcast_shapes(*(omega.shape for omega in frequencies)))
    for shifts in product(range(-folds, folds + 1), repeat=len(steps)):
        checkpoint()
        aliases = zip(frequencies, shifts, steps, strict=True)
        total += model.spectral_density(*(f + 2 * math.pi * k / step for f, k, step in aliases))
    return total
