"""How sums of the periodogram vary together: tr(A K B K), by random probes.

K is the covariance of the whitened Fourier coefficients. For a Gaussian field,
Cov(Σ a·I/Ī, Σ b·I/Ī) = 2 tr(A K B K), with the *rows* a and b on the diagonals of A and B.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing

import numpy as np

from dsw_core.base import fourier
from dsw_core.base.arrays import Array
from dsw_core.inference.whittle.slopes import orthonormalise_rows as orthonormalise_rows
from dsw_core.inference.whittle.whitening import WhitenedCovariance

_EXACT_UP_TO_CELLS = 400
_BATCH_CELLS = 2**15
_RANKS = (6, 16, 48)
_FEW_MODES_ABOVE = 0.3  # probes that scatter this wildly are swayed by a handful of modes
_MOST_DEFLATED_CELLS = 2**25
_MOST_PROBES = 200
# Work is counted as cells × rows × probes.
_MOST_WORK = 2**27
_CHEAP_WORK = 2**21


def trace_products(
    covariance: WhitenedCovariance,
    rows: Sequence[Array],
    error_of: Callable[[Array], float],
    precision: float,
    seed: int = 0,
) -> tuple[Array, float]:
    """The matrix of traces for every pair of rows, and the error that is left.

    Probes are added until `error_of` their separate estimates is within `precision`, or half
    of it while they are cheap. Small grids get a complete set, and so an exact answer.
    """
    prober = _Prober(covariance, rows, seed)
    cells = prober.cells
    if cells <= _EXACT_UP_TO_CELLS:
        return prober.estimates(prober.impulses()).mean(axis=0), 0.0
    most = min(max(_MOST_WORK // (cells * len(rows)), 8), _MOST_PROBES)
    cheap = _CHEAP_WORK // (cells * max(len(rows), 4))
    ranks = [rank for rank in _RANKS if rank * cells <= _MOST_DEFLATED_CELLS]
    estimates = none = np.empty((0, len(rows), len(rows)))
    while True:
        estimates = np.concatenate([estimates, prober.estimates(prober.random(prober.batch))])
        if (count := len(estimates)) < 3:
            continue
        error = error_of(estimates)
        # A few probes can understate their own scatter.
        shortfall = count * (error * (1 + 2 / count) / precision) ** 2
        needed = max(shortfall, min(4 * shortfall, cheap))
        if needed <= count or count >= most:
            return estimates.mean(axis=0), error
        if ranks and ranks[0] == _RANKS[0] and error < _FEW_MODES_ABOVE:
            ranks.pop(0)
        # Deflating costs about as much as twice its rank in probes; first be sure of the need.
        if ranks and needed - count > 2 * ranks[0] * (1 + 20 / count**2):
            prober.deflate(ranks.pop(0))
            estimates = none


def dominant_forms(covariance: WhitenedCovariance, rows: Sequence[Array], rank: int = 64) -> Array:
    """Per row, its sum as a quadratic form in the few strongest independent normal modes."""
    prober = _Prober(covariance, rows)
    rank = min(rank, prober.cells // 4, max(_MOST_DEFLATED_CELLS // 4 // prober.cells, 1))
    return prober.strongest_modes(rank)[1]


class _Prober:
    """Estimates the traces for K - UUᵀ by probes, and adds the share of UUᵀ exactly.

    Leakage from edges and gaps gives K a few large eigenvalues, which carry nearly all of the
    probes' noise. U holds those once `deflate` has found them; any U leaves the estimate unbiased.
    """

    def __init__(
        self, covariance: WhitenedCovariance, rows: Sequence[Array], seed: int = 0
    ) -> None:
        self._covariance, self._rows = covariance, rows
        self._levels = [covariance.level(row) for row in rows]
        self._weights: Array = covariance.weights.astype(covariance.real)
        self._sample_shape = (*covariance.components, *covariance.shape)
        self.cells = math.prod(self._sample_shape)
        self.batch = min(max(_BATCH_CELLS // self.cells, 1), 8)
        self._rng = np.random.default_rng(seed)
        self._factor: Array | None = None
        self._dual = np.empty(0)
        self._exact = np.zeros((len(rows), len(rows)))

    def random(self, count: int) -> Array:
        """Random phases: K is nearly diagonal in frequency, and its diagonal then adds no noise."""
        noise = self._rng.random((count, *self._sample_shape), np.float32) - np.float32(0.5)
        probes = fourier.forward(
            noise.astype(self._weights.dtype, copy=False), self._covariance.shape
        )
        probes *= 1 / np.maximum(np.abs(probes), 1e-30)
        return probes

    def impulses(self) -> Array:
        impulses = np.eye(self.cells, dtype=self._weights.dtype).reshape(-1, *self._sample_shape)
        scale = math.sqrt(math.prod(self._covariance.components))
        return fourier.forward(impulses, self._covariance.shape) * scale

    def estimates(self, probes: Array) -> Array:
        """One estimate of the whole matrix per probe."""

        def image(row: Array | None) -> Array:
            return self._rest(probes if row is None else self._covariance.weigh(row, probes))

        uneven = [row for row, level in zip(self._rows, self._levels, strict=True) if not level]
        with closing(fourier.side_by_side(image, [None, *uneven], self.cells)) as images:
            plain = next(images)
            lefts = (plain * level if level else next(images) for level in self._levels)
            return self._products(lefts, plain) + self._exact

    def strongest_modes(self, rank: int) -> tuple[Array, Array]:
        """U from Nyström's approximation of K on the range of `rank` probes, and UᵀAU per row."""
        basis = self._whole(self.random(rank))
        basis = _combined(_inverse_root(self._gram(basis, basis)), basis)
        image = self._whole(basis)
        factor = _combined(_inverse_root(self._gram(basis, image)), image)
        weigh = self._covariance.weigh
        return factor, np.array([self._gram(factor, weigh(row, factor)) for row in self._rows])

    def deflate(self, rank: int) -> None:
        factor, inner = self.strongest_modes(rank)
        lefts = (self._whole(self._covariance.weigh(row, factor)) for row in self._rows)
        mixed = self._products(lefts, factor).sum(axis=0)
        self._exact = 2 * mixed - np.einsum("jab,kab->jk", inner, inner)
        self._factor, self._dual = factor, _flat(factor * self._weights)

    def _products(self, lefts: Iterable[Array], partners: Array) -> Array:
        """lᴴ B p for each row's vectors l and their partners p, symmetrised over the rows."""
        weigh, size = self._covariance.weigh, len(self._rows)
        weighted, products = partners * self._weights, np.empty((len(partners), size, size))
        rights = [weigh(row, weighted).view(self._weights.dtype) for row in self._rows]
        for j, left in enumerate(lefts):
            for k, right in enumerate(rights):
                sums = np.vecdot(left.view(right.dtype), right)
                products[:, j, k] = sums.reshape(len(partners), -1).sum(axis=1, dtype=float)
        return (products + products.transpose(0, 2, 1)) / 2

    def _whole(self, spectra: Array) -> Array:
        if len(spectra) <= self.batch:
            return self._covariance.apply(spectra)
        batches = [spectra[k : k + self.batch] for k in range(0, len(spectra), self.batch)]
        return np.concatenate([*fourier.side_by_side(self._covariance.apply, batches, self.cells)])

    def _rest(self, spectra: Array) -> Array:
        applied = self._whole(spectra)
        if self._factor is not None:
            applied -= _combined(_flat(spectra) @ self._dual.T, self._factor)
        return applied

    def _gram(self, left: Array, right: Array) -> Array:
        return (_flat(left) @ _flat(right * self._weights).T).astype(float)


def _flat(spectra: Array) -> Array:
    return np.ascontiguousarray(spectra).reshape(len(spectra), -1).view(spectra.real.dtype)


def _combined(coefficients: Array, spectra: Array) -> Array:
    flat = _flat(spectra)
    return (
        (coefficients.astype(flat.dtype) @ flat).view(spectra.dtype).reshape(-1, *spectra.shape[1:])
    )


def _inverse_root(gram: Array) -> Array:
    """Directions that rounding dominates are dropped."""
    eigenvalues, vectors = np.linalg.eigh(gram)
    kept = eigenvalues > 1e-6 * eigenvalues[-1]
    return (vectors[:, kept] / np.sqrt(eigenvalues[kept])).T
