"""How sums of the periodogram vary together: tr(A K B K), by random probes.

K is the covariance of the whitened Fourier coefficients, whose squares are I/Ī. For a Gaussian
field, Cov(Σ a·I/Ī, Σ b·I/Ī) = 2 tr(A K B K), with the weights a and b on the diagonals of A and B.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from dsw_core import fourier
from dsw_core.arrays import Array, dot
from dsw_core.models import Model
from dsw_core.spectral import lags
from dsw_core.spectral.sampling import Sampling

_EXACT_UP_TO_CELLS = 600
_BATCH_CELLS = 2**16
_MOST_PROBES = 1000
# Work is counted as cells × rows × probes.
_MOST_WORK = 2**27
_CHEAP_WORK = 5 * 2**20
_SINGLE_PRECISION_SPAN = 1e7


class WhitenedCovariance:
    """K = S F G P C P G Fᴴ S: S whitens, G modulates, P removes the trend and C is exact."""

    def __init__(self, sampling: Sampling, model: Model, expected: Array, weights: Array) -> None:
        self.sampling, self.weights = sampling, weights
        highest, lowest = float(expected.max()), float(expected.min())
        self.real = np.float32 if highest < _SINGLE_PRECISION_SPAN * lowest else np.float64
        variance = model.variance(len(sampling.shape))
        tolerance = max(1e-4 * min(lowest / variance / sampling.density_scale, 1), lags.ROUNDING)
        reach = lags.reach_in_cells(model, sampling.shape, sampling.steps, tolerance)
        self._padded = fourier.fast_shape(np.add(sampling.shape, reach).tolist())
        block = lags.covariance_block(model, sampling.steps, reach)
        eigenvalues = lags.even_transform(block, self._padded)
        eigenvalues *= sampling.density_scale * sampling.observed.size / sampling.energy / highest
        self._eigenvalues = eigenvalues.astype(self.real)
        self._whitening = (np.sqrt(highest / expected) * (weights > 0)).astype(self.real)
        self._modulation = sampling.modulation.astype(self.real)
        self._basis = [vector.astype(self.real) for vector in sampling.basis]

    def apply(self, spectra: Array) -> Array:
        """K times each of a batch of half spectra."""
        shape = self.sampling.shape
        values = fourier.inverse(spectra * self._whitening, shape)
        values *= self._modulation
        spread = fourier.forward(self._detrended(values), self._padded)
        spread *= self._eigenvalues
        values = self._detrended(fourier.inverse(spread, self._padded, shape))
        result = fourier.forward(values * self._modulation, shape)
        result *= self._whitening
        return result

    def _detrended(self, batch: Array) -> Array:
        for vector in self._basis:
            for values in batch:
                values -= np.sum(values * vector) * vector
        return batch


def trace_products(
    covariance: WhitenedCovariance,
    rows: Sequence[Array],
    error_of: Callable[[Array], float],
    precision: float,
) -> tuple[Array, float]:
    """The matrix of traces for every pair of rows, and the error that is left.

    Probes are added until `error_of` their separate estimates is within `precision`, or half
    of it while they are cheap. Small grids get a complete set, and so an exact answer.
    """
    rows = [row.astype(covariance.real) for row in rows]
    cells = covariance.sampling.observed.size
    if cells <= _EXACT_UP_TO_CELLS:
        impulses = np.eye(cells, dtype=covariance.real).reshape(-1, *covariance.sampling.shape)
        probes = fourier.forward(impulses, covariance.sampling.shape)
        return _estimates(covariance, rows, probes).mean(axis=0), 0.0
    most = min(max(_MOST_WORK // (cells * len(rows)), 8), _MOST_PROBES)
    cheap = min(_CHEAP_WORK // (cells * max(len(rows), 4)), _MOST_PROBES // 2)
    estimates, error = np.empty((0, len(rows), len(rows))), math.inf
    for probes in _random_probes(covariance):
        estimates = np.concatenate([estimates, _estimates(covariance, rows, probes)])
        count = len(estimates)
        if count >= 3:
            error = error_of(estimates)
            # A few probes can understate their own scatter.
            wanted = precision if count >= cheap else precision / 2
            if error * (1 + 3 / count) <= wanted or count >= most:
                break
    return estimates.mean(axis=0), error


def _random_probes(covariance: WhitenedCovariance) -> Iterator[Array]:
    """Random phases: K is nearly diagonal in frequency, and its diagonal then adds no noise."""
    shape, rng = covariance.sampling.shape, np.random.default_rng(0)
    batch = min(max(_BATCH_CELLS // math.prod(shape), 1), 16)
    while True:
        noise = rng.random((batch, *shape), np.float32).astype(covariance.real, copy=False)
        noise -= 0.5
        probes = fourier.forward(noise, shape)
        probes /= np.maximum(np.abs(probes), 1e-30)
        yield probes


def _estimates(covariance: WhitenedCovariance, rows: list[Array], probes: Array) -> Array:
    """(K A z)ᴴ B (K z) for each probe z and pair of rows, symmetrised."""
    plain = covariance.apply(probes)
    paired = plain.conj()
    paired *= covariance.weights.astype(covariance.real)
    estimates = np.empty((len(probes), len(rows), len(rows)))
    for j, row in enumerate(rows):
        level = _constant_level(row, covariance.weights)
        applied = plain * level if level else covariance.apply(probes * row)
        applied *= paired
        products = np.ascontiguousarray(applied.real)
        for k, other in enumerate(rows):
            estimates[:, j, k] = (products * other).reshape(len(probes), -1).sum(axis=1)
    return (estimates + estimates.transpose(0, 2, 1)) / 2


def _constant_level(row: Array, weights: Array) -> float:
    """The value of a row that is constant where it counts, as that of σ is; otherwise 0."""
    used = row[weights > 0]
    return float(used[0]) if np.ptp(used) <= 1e-5 * abs(used[0]) else 0.0


def orthonormalised(
    rows: Sequence[Array], weights: Array, tolerance: float
) -> tuple[list[Array], Array]:
    """An orthonormal basis of the rows under `weights`, and each row's loadings as a column.

    What is left of a row counts as nothing once it is under `tolerance` of the row.
    """
    basis: list[Array] = []
    loadings = np.zeros((len(rows), len(rows)))
    for j, row in enumerate(rows):
        left = row.copy()
        for k, vector in enumerate(basis):
            loadings[k, j] = dot(weights * vector, left)
            left -= loadings[k, j] * vector
        size = math.sqrt(dot(weights * left, left))
        if size > tolerance * math.hypot(size, *loadings[:, j]):
            loadings[len(basis), j] = size
            left /= size
            basis.append(left)
    return basis, loadings[: len(basis)]
