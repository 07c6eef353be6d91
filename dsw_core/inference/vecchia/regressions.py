"""The regression of a cell on its neighbours, for a batch of patterns at once.

Arrays have the patterns along their last axis, so that each step of a Cholesky factorisation is
one long vector operation. That is several times quicker than LAPACK on matrices this small.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dsw_core.base.arrays import Array
from dsw_core.base.cancellation import checkpoint
from dsw_core.base.lazy import lazy
from dsw_core.inference.vecchia.lattice import Lattice

_ABSENT = 1e60  # a neighbour with this much noise, in variances, gets no weight
_FEW_DIRECTIONS = 3  # up to here, SciPy multiplies by them quicker one at a time


class Slopes(NamedTuple):
    """Derivatives of a batch's `weights` and `logs`, with a row per direction.

    `moves` are the changes of the prediction, in a basis where the neighbours are white: the
    Fisher information of one cell is moves·moves + logs·logs / 2.
    """

    weights: Array
    logs: Array
    moves: Array


class Batch:
    """Some of a lattice's patterns, with the look-ups that are the same for every model."""

    def __init__(self, lattice: Lattice, patterns: Array) -> None:
        self.lattice, self.slots = lattice, lattice.slots[:, patterns].astype(np.intp)
        self.codes = lattice.codes.take(self.slots)
        self.rows = self.codes + lattice.centres.take(self.slots[-1])

    @lazy
    def lag_numbers(self) -> Array:
        """Of the lag between members i and j of pattern p, at [i, p, j]."""
        codes, table = np.ascontiguousarray(self.codes.T), self.lattice.lag_numbers
        numbers = np.empty((len(self.rows), *codes.shape), table.dtype)
        for row, own in zip(self.rows, numbers, strict=True):
            table.take(row[:, None] - codes, mode="clip", out=own)
        return numbers


class Regressions:
    """`weights` turn a pattern's values into an innovation of variance 1, and `logs` is the
    logarithm of its variance before that. Singular patterns come out NaN.

    `table` is the covariance as `Lattice.tabulate` lays it out.
    """

    def __init__(self, batch: Batch, table: Array, noise: float = 0.0) -> None:
        checkpoint()
        self._batch, slots, lattice = batch, batch.slots, batch.lattice
        extra = np.where(slots == slots[-1], _ABSENT * table[lattice.centres[0]], noise)
        extra[-1] = noise
        self._lower = lower = _factor(table, batch.rows, batch.codes, extra)
        self.weights = np.ones(slots.shape)
        self.weights[:-1] = -_solve_upper(lower, lower[None, -1, :-1])[0]
        self.weights /= lower[-1, -1]
        self.logs = 2 * np.log(lower[-1, -1])

    def differentiate(self, slopes: Array) -> Slopes:
        """`slopes` are derivatives of the covariance at the lattice's lags, a column each."""
        if slopes.shape[1] <= _FEW_DIRECTIONS:
            images = np.array([self._times_weights @ column for column in slopes.T])
        else:
            images = np.ascontiguousarray((self._times_weights @ slopes).T)
        images = images.reshape(-1, *self.weights.shape)
        logs = np.einsum("kjp,jp->kp", images, self.weights)
        moves = _solve_lower(self._lower, images[:, :-1])
        weights = self.weights * (logs[:, None] / -2)
        weights[:, :-1] -= _solve_upper(self._lower, moves)
        return Slopes(weights, logs, moves)

    def lag_gradients(self, counts: Array, pulls: Array) -> Array:
        """The gradients of Σ counts·logs and of Σ e², in the covariance at every lag.

        The innovations are e = weights·z, and `pulls` is Σ e·z over each pattern's cells. This
        costs the same however many parameters a model has.
        """
        squares = np.einsum("jp,jp->p", pulls, self.weights)
        of_squares = -squares * self.weights
        solved = _solve_upper(self._lower, _solve_lower(self._lower, pulls[None, :-1]))
        of_squares[:-1] -= 2 * solved[0]
        spread = self._times_weights.T
        return np.array([spread @ (counts * self.weights).ravel(), spread @ of_squares.ravel()])

    @lazy
    def _times_weights(self) -> sparse.csr_array:
        """Takes values at the lags to each pattern's matrix of them, times its weights."""
        columns, members = self._batch.lag_numbers.ravel(), len(self.weights)
        entries = np.tile(self.weights.T.ravel(), members)
        starts = np.arange(0, columns.size + 1, members, dtype=columns.dtype)
        shape = self.weights.size, self._batch.lattice.lags.shape[1]
        return sparse.csr_array((entries, columns, starts), shape)


def _factor(covariances: Array, rows: Array, codes: Array, extra: Array) -> Array:
    lower = np.empty((len(codes), *codes.shape))
    for j, code in enumerate(codes):
        column = covariances.take(rows[j:] - code)
        column[0] += extra[j]
        column -= np.einsum("ikp,kp->ip", lower[j:, :j], lower[j, :j])
        np.multiply(column, 1 / np.sqrt(column[0]), out=lower[j:, j])
    return lower


def _solve_lower(lower: Array, targets: Array) -> Array:
    solved = np.empty_like(targets)
    for j in range(targets.shape[1]):
        known = np.einsum("kip,ip->kp", solved[:, :j], lower[j, :j])
        np.divide(targets[:, j] - known, lower[j, j], out=solved[:, j])
    return solved


def _solve_upper(lower: Array, targets: Array) -> Array:
    solved, size = np.empty_like(targets), targets.shape[1]
    for j in reversed(range(size)):
        known = np.einsum("kip,ip->kp", solved[:, j + 1 :], lower[j + 1 : size, j])
        np.divide(targets[:, j] - known, lower[j, j], out=solved[:, j])
    return solved
