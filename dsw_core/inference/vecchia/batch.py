"""Some of a lattice's patterns, and products with the matrices of lags between their members.

Many patterns draw on the same small pool of offsets. Their weights are spread over that pool, and
one dense product serves them all. The other patterns share a sparse matrix.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse

from dsw_core.base.arrays import Array
from dsw_core.base.lazy import lazy
from dsw_core.inference.vecchia.lattice import Lattice

# A dense product is quicker on a pool that is at most this many times the size of a pattern, once
# it serves this many patterns.
_WIDEST_POOL, _FEWEST_PATTERNS = 3, 24
_FEW_DIRECTIONS = 3  # up to here, SciPy multiplies by them quicker one at a time


class Batch:
    """The look-ups that are the same for every model. Arrays have a column per pattern."""

    def __init__(self, lattice: Lattice, patterns: Array) -> None:
        self.lattice, self.slots = lattice, lattice.slots[:, patterns].astype(np.intp)
        self.codes = lattice.codes.take(self.slots)
        self.rows = self.codes + lattice.centres.take(self.slots[-1])

    def multiply(self, slopes: Array, weights: Array) -> Array:
        """Per row of `slopes`, which are values at the lags: each pattern's matrix of them, times
        its weights.
        """
        images = slopes[:, :1, None] * weights  # the whole answer for a nugget, which is diagonal
        if (others := np.flatnonzero(slopes[:, 1:].any(axis=1))).size:
            slopes, products = slopes[others], np.empty((len(others), *weights.shape))
            for group in self._groups:
                products[..., group.columns] = group.multiply(slopes, weights[:, group.columns])
            images[others] = products
        return images

    def sum_by_lag(self, lefts: Array, weights: Array) -> Array:
        """Per row of `lefts`: the sum of left[i] · weights[j] over the members at each lag."""
        total = np.zeros((len(lefts), self.lattice.lags.shape[1]))
        for group in self._groups:
            group.add_by_lag(total, lefts[..., group.columns], weights[:, group.columns])
        return total

    @lazy
    def _groups(self) -> "list[_Dense | _Sparse]":
        ends = self.slots[-1]  # the cell itself is the last offset of its pool
        edges = [0, *(np.flatnonzero(ends[1:] != ends[:-1]) + 1).tolist(), len(ends)]
        groups, is_left = list[_Dense | _Sparse](), np.ones(len(ends), bool)
        for start, stop in pairwise(edges):
            if stop - start >= _FEWEST_PATTERNS:
                slots = self.slots[:, start:stop]
                if ends[start] - slots.min() < _WIDEST_POOL * len(slots):
                    groups.append(_Dense(self.lattice, slots, slice(start, stop)))
                    is_left[start:stop] = False
        if is_left.any():
            groups.append(_Sparse(self, np.flatnonzero(is_left) if groups else slice(None)))
        return groups


class _Dense:
    def __init__(self, lattice: Lattice, slots: Array, columns: slice) -> None:
        first, last, count = slots.min(), slots[-1, 0], slots.shape[1]
        codes = lattice.codes[first : last + 1]
        self._lag_numbers = lattice.lag_numbers.take(codes[:, None] + lattice.centres[last] - codes)
        self.columns, self._places = columns, (slots - first) * count + np.arange(count)

    def multiply(self, slopes: Array, weights: Array) -> Array:
        matrices = slopes.take(self._lag_numbers, axis=1).reshape(-1, len(self._lag_numbers))
        images = matrices @ self._spread(weights)
        return images.reshape(len(slopes), -1).take(self._places, axis=1)

    def add_by_lag(self, total: Array, lefts: Array, weights: Array) -> None:
        right = self._spread(weights).T
        for row, left in zip(total, lefts, strict=True):
            products = self._spread(left) @ right
            row += np.bincount(self._lag_numbers.ravel(), products.ravel(), len(row))

    def _spread(self, values: Array) -> Array:
        spread = np.zeros(len(self._lag_numbers) * values.shape[1])
        spread[self._places[:-1]] = values[:-1]
        spread[self._places[-1]] = values[-1]  # absent neighbours share this slot
        return spread.reshape(len(self._lag_numbers), -1)


class _Sparse:
    def __init__(self, batch: Batch, columns: Array | slice) -> None:
        self.columns, self._lag_count = columns, batch.lattice.lags.shape[1]
        codes, table = np.ascontiguousarray(batch.codes[:, columns].T), batch.lattice.lag_numbers
        # Of the lag between members i and j of pattern p, at [i, p, j].
        self._lag_numbers = np.empty((len(batch.rows), *codes.shape), table.dtype)
        for row, own in zip(batch.rows[:, columns], self._lag_numbers, strict=True):
            table.take(row[:, None] - codes, mode="clip", out=own)

    def multiply(self, slopes: Array, weights: Array) -> Array:
        matrix = self._times(weights)
        if len(slopes) <= _FEW_DIRECTIONS:
            return np.array([matrix @ row for row in slopes]).reshape(-1, *weights.shape)
        return (matrix @ slopes.T).T.reshape(-1, *weights.shape)

    def add_by_lag(self, total: Array, lefts: Array, weights: Array) -> None:
        matrix = self._times(weights).T
        for row, left in zip(total, lefts, strict=True):
            row += matrix @ left.ravel()

    def _times(self, weights: Array) -> sparse.csr_array:
        """Takes values at the lags to each pattern's matrix of them, times its weights."""
        columns, members = self._lag_numbers.ravel(), len(weights)
        entries = np.tile(weights.T.ravel(), members)
        starts = np.arange(0, columns.size + 1, members, dtype=columns.dtype)
        return sparse.csr_array((entries, columns, starts), (weights.size, self._lag_count))
