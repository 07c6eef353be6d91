"""What the periodogram is compared with: its exact expectation, or the spectral density."""

import math
from functools import cached_property
from itertools import product

import numpy as np

from dsw_core import fourier
from dsw_core.arrays import Array, dot
from dsw_core.models import Model
from dsw_core.spectral import lags
from dsw_core.spectral.sampling import Sampling


class Expectation:
    """Ī for one sampling, as a linear function of the covariance block."""

    def __init__(self, sampling: Sampling) -> None:
        self.sampling = sampling
        self._padded_basis: tuple[tuple[int, ...], list[Array]] = ((), [])

    @property
    def trend_matters(self) -> bool:
        """A mean removed from a full, untapered grid only touches frequency zero."""
        sampling = self.sampling
        plain_mean = sampling.trend == "mean" and sampling.is_complete and sampling.taper is None
        return bool(sampling.basis) and not plain_mean

    def of_model(self, model: Model) -> Array:
        sampling = self.sampling
        reach = lags.reach_in_cells(model, sampling.shape, sampling.steps)
        block = lags.covariance_block(model, sampling.steps, reach)
        expected = self.untrended(block)
        if self.trend_matters:
            expected += self.trend_correction(block)
        elif sampling.basis:
            expected.flat[0] = 0.0
        return expected

    def untrended(self, block: Array) -> Array:
        """Ī when the mean is known."""
        weighted = block * self.sampling.lag_weights(lags.reach_of(block))
        weighted *= self.sampling.density_scale
        return lags.even_transform(weighted, self.sampling.shape)

    def trend_correction(self, block: Array) -> Array:
        """What removing the trend adds to Ī: aᴴMa - 2 Re(aᴴb).

        With the trend's basis Q, a = F(g·Q), b = F(g·CQ) and M = QᵀCQ. Subtracting QM/2 from CQ
        before its transform merges the two terms.
        """
        sampling = self.sampling
        padded, padded_basis = self._basis_on_padded_grid(lags.reach_of(block))
        eigenvalues = lags.even_transform(block, padded)
        correction = np.zeros(self._basis_spectra[0].shape)
        for on_padded, a in zip(padded_basis, self._basis_spectra, strict=True):
            spread = fourier.inverse(on_padded * eigenvalues, padded, sampling.shape)
            spread = spread * sampling.observed
            for vector in sampling.basis:
                spread -= dot(vector, spread) / 2 * vector
            b = sampling.transform(spread)
            b *= a
            correction += b.real
        correction *= -2 * sampling.density_scale / sampling.energy
        return correction

    @cached_property
    def _basis_spectra(self) -> list[Array]:
        return [self.sampling.transform(vector).conj() for vector in self.sampling.basis]

    def _basis_on_padded_grid(self, reach: lags.Reach) -> tuple[tuple[int, ...], list[Array]]:
        held = self._padded_basis
        if not held[0] or any(np.add(self.sampling.shape, reach) > held[0]):
            padded = self.sampling.padded_shape(reach)
            spectra = [fourier.forward(vector, padded) for vector in self.sampling.basis]
            held = self._padded_basis = padded, spectra
        return held


def density_on_grid(model: Model, sampling: Sampling, folds: int = 0) -> Array:
    """The spectral density, with `folds` aliases added on each side of every axis."""
    frequencies = sampling.frequencies
    density = _folded_density(model, frequencies, sampling.steps, folds)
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
    return np.mean([_folded_density(model, f, sampling.steps, folds) for f in signs], axis=0)


def _folded_density(
    model: Model, frequencies: tuple[Array, ...], steps: tuple[float, ...], folds: int
) -> Array:
    total = np.zeros(np.broadcast_shapes(*(omega.shape for omega in frequencies)))
    for shifts in product(range(-folds, folds + 1), repeat=len(steps)):
        aliases = zip(frequencies, shifts, steps, strict=True)
        total += model.spectral_density(*(f + 2 * math.pi * k / step for f, k, step in aliases))
    return total
