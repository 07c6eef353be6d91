"""How aliasing, edges and gaps turn a spectrum into the expected periodogram."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
from scipy import fft

from dsw_core.base import fourier
from dsw_core.base.arrays import Array
from dsw_core.inference.core.settings import Settings
from dsw_core.lesson.scene import FULL, Scene
from dsw_core.models import Matern
from dsw_core.spectral import expected_periodogram, lags, spectral_density
from dsw_core.spectral.expectation import Expectation
from dsw_core.spectral.sampling import Sampling

_FOLDS = 3
_FINE = 1024


def folded_density(truth: Matern, along_y: Array, along_x: Array) -> Array:
    """The sum of all the aliases: the nearer ones one by one, and the rest as an integral."""
    shifts = 2 * math.pi * np.arange(-_FOLDS, _FOLDS + 1)
    near = sum(truth.spectral_density(along_y + j, along_x + k) for j, k in product(shifts, shifts))
    # The variance beyond the radius R is σ²(1 + ρ²R²/2ν)^-ν, and R runs along the square's side.
    radii = (2 * _FOLDS + 1) * math.pi / np.cos((np.arange(16) + 0.5) * math.pi / 64)
    beyond = np.mean((1 + (truth.rho * radii) ** 2 / (2 * truth.nu)) ** -truth.nu)
    return near + truth.sigma**2 * beyond / (2 * math.pi) ** 2


def aliasing_gain(truth: Matern) -> float:
    """The factor by which aliasing raises the power at the Nyquist frequency along x."""
    nyquist = np.zeros(1), np.full(1, math.pi)
    return (folded_density(truth, *nyquist) / truth.spectral_density(*nyquist)).item()


@dataclass(frozen=True)
class Distortions:
    """Without aliasing the field has no power beyond the Nyquist frequency, without edges it
    wraps round like a torus, and without gaps every cell is observed."""

    aliasing: bool = True
    edges: bool = True
    gaps: bool = True

    def applied_to(self, scene: Scene) -> "Distorted":
        return Distorted(scene if self.gaps else scene.without_gaps(), self)


class Distorted:
    """The expected periodogram of a scene under some of the distortions, in `rfftn` order."""

    def __init__(self, scene: Scene, distortions: Distortions) -> None:
        self.scene, self._edges = scene, distortions.edges
        sampling, truth = Sampling(scene.grid), scene.truth
        if distortions.edges and distortions.aliasing:
            expected = Expectation(sampling).of_model(truth)
        elif distortions.edges:
            expected = Expectation(sampling).untrended(_band_limited(truth, sampling.shape))
        else:
            expected = (
                folded_density(truth, *sampling.frequencies)
                if distortions.aliasing
                else truth.spectral_density(*sampling.frequencies)
            )
            if scene.has_gaps:
                covariance = fft.irfftn(expected, sampling.shape)
                expected = fft.rfftn(covariance * self._wrapped_pairs(sampling.shape)).real
        self.half_spectrum = expected

    @property
    def spectrum(self) -> Array:
        return fourier.full_spectrum(self.half_spectrum, self.scene.grid.shape)

    def standard_range(self) -> float:
        settings = Settings("standard", trend=None)
        return self.scene.range_fitted_to(self.half_spectrum, settings, self.scene.unknown_range)

    def lag_weights(self) -> Array:
        """The share of cells that have a partner at each lag, with lag zero in the middle."""
        shape = self.scene.grid.shape
        pairs = self._wrapped_pairs(self._period())
        return pairs[np.ix_(*(np.arange(1 - cells, cells) for cells in shape))]

    def window(self) -> Array:
        """The spectral window as a share of its peak, with frequency zero in the middle."""
        period = self._period()
        power = fourier.full_spectrum(self._power(period), period)
        return fft.fftshift(power / power.flat[0])

    def _period(self) -> tuple[int, ...]:
        """Padding with zeros is what gives a grid its edges."""
        shape = self.scene.grid.shape
        return (2 * max(shape) + 1,) * len(shape) if self._edges else shape

    def _power(self, period: tuple[int, ...]) -> Array:
        return fourier.power(fourier.forward(self.scene.grid.observed.astype(float), period))

    def _wrapped_pairs(self, period: tuple[int, ...]) -> Array:
        pairs = np.rint(fft.irfftn(self._power(period), period))
        return pairs / pairs.flat[0]


def range_from_aliasing(scene: Scene) -> float:
    """The standard fit's, on a grid large enough for the answer not to depend on its size."""
    large = Scene(scene.nu, scene.rho, 128, FULL)
    return Distortions(edges=False).applied_to(large).standard_range()


def _band_limited(truth: Matern, shape: tuple[int, ...]) -> Array:
    """The covariance block of the part of the field that lies within the Nyquist frequency."""
    omega = np.linspace(0, math.pi, _FINE // 2 + 1)
    quadrant = fft.dctn(truth.spectral_density(omega[:, None], omega), type=1)
    rows, columns = shape
    block = quadrant[:rows, np.abs(np.arange(1 - columns, columns))]
    return block * (2 * math.pi / _FINE) ** 2


@dataclass(frozen=True)
class Averaging:
    """The mean of some periodograms along x, beside the two things that it might approach."""

    count: int
    frequencies: Array
    mean: Array
    expected: Array
    density: Array

    @classmethod
    def of(cls, scene: Scene, periodograms: Array) -> Self:
        grid, truth = scene.grid, scene.truth
        along_x = 0, slice(1, periodograms.shape[1])
        return cls(
            len(periodograms),
            fft.rfftfreq(grid.shape[1])[1:],
            periodograms.mean(axis=0)[1:],
            expected_periodogram(grid, truth)[along_x],
            spectral_density(grid, truth)[along_x],
        )

    def factor_from(self, spectrum: Array) -> float:
        """The typical factor, up or down, between the mean and a spectrum."""
        return math.exp(np.abs(np.log(self.mean / spectrum)).mean())


def periodograms_along_x(scene: Scene, count: int, seed: int = 0) -> Array:
    """Periodograms of `count` simulated fields, one per row, at the frequencies (0, ωx ≥ 0).

    These depend only on each field's column sums. Drawing the sums from their own covariance
    matrix is exact, and far quicker than drawing whole fields.
    """
    observed = scene.grid.observed.astype(float)
    rows, columns = observed.shape
    block = lags.covariance_block(scene.truth, (1.0, 1.0), (rows - 1, columns - 1))
    # Down the columns, the double sum over pairs of cells is a convolution.
    kernel = fft.hfft(block[:, columns - 1 :], 2 * rows, axis=0)
    waves = fft.fft(observed, 2 * rows, axis=0)
    covariance = np.empty((columns, columns))
    for lag in range(columns):
        first = np.arange(columns - lag)
        products = (waves[:, lag:] * waves[:, : columns - lag].conj()).real
        sums = kernel[:, lag] @ products / (2 * rows)
        covariance[first, first + lag] = covariance[first + lag, first] = sums
    variances, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.maximum(variances, 0)) @ vectors.T
    draws = np.random.default_rng(seed).standard_normal((count, columns)) @ root
    return fourier.power(fft.rfft(draws)) / (observed.sum() * (2 * math.pi) ** 2)
