"""A trend's monomials. Whitening one needs only the moments of a pattern's weights."""

from itertools import combinations, combinations_with_replacement

import numpy as np

from dsw_core.base.arrays import Array, Mask
from dsw_core.spectral import TRENDS

_DEPENDENT = 1e-13  # of the largest eigenvalue: terms that the mask cannot tell apart


class Polynomials:
    """φ, in coordinates that run from -1 to 1 across the observed cells.

    φⱼ(s + u) = Σ `binomial`[j, l, a] φₗ(s) φₐ(u), and φ·`orthonormal` is an orthonormal basis on
    the observed cells.
    """

    def __init__(self, observed: Mask, trend: str | None) -> None:
        self._shape, axes = observed.shape, range(observed.ndim)
        self._terms = terms = [
            term
            for degree in range(TRENDS.index(trend))
            for term in combinations_with_replacement(axes, degree)
        ]
        ends = np.array(
            [np.flatnonzero(observed.any(axis=tuple({*axes} - {k})))[[0, -1]] for k in axes]
        )
        self._centre, self._half = ends.mean(axis=1), np.maximum(np.ptp(ends, axis=1) / 2, 1)
        self.binomial = np.zeros((len(terms),) * 3)
        for j, term in enumerate(terms):
            for size in range(len(term) + 1):
                for picked in combinations(range(len(term)), size):
                    here = tuple(axis for k, axis in enumerate(term) if k not in picked)
                    there = tuple(term[k] for k in picked)
                    self.binomial[j, terms.index(here), terms.index(there)] += 1
        eigenvalues, vectors = np.linalg.eigh(self._gram(observed))
        kept = eigenvalues > _DEPENDENT * eigenvalues.max(initial=0)
        self.orthonormal = vectors[:, kept] / np.sqrt(eigenvalues[kept])

    def __len__(self) -> int:
        return len(self._terms)

    def at_cells(self, cells: Array) -> Array:
        """One row per monomial, at flat indices."""
        if len(self) < 2:
            return np.ones((len(self), len(cells)))
        return self.at_offsets(np.transpose(np.unravel_index(cells, self._shape)) - self._centre)

    def at_offsets(self, offsets: Array) -> Array:
        scaled = (offsets / self._half).T
        rows = [scaled[list(term)].prod(axis=0) for term in self._terms]
        return np.reshape(rows, (len(self), len(offsets)))

    def _gram(self, observed: Mask) -> Array:
        """Sums of products of the monomials over the observed cells, one axis at a time."""
        if len(self) < 2:
            return np.full((len(self), len(self)), float(np.count_nonzero(observed)))
        moments: Array = observed
        for size, centre, half in zip(self._shape, self._centre, self._half, strict=True):
            powers = np.vander((np.arange(size) - centre) / half, 5, increasing=True)
            moments = np.tensordot(moments, powers, (0, 0))
        degrees = [
            np.bincount(np.array(term, int), minlength=observed.ndim) for term in self._terms
        ]
        return np.array([[moments[tuple(a + b)] for a in degrees] for b in degrees])
