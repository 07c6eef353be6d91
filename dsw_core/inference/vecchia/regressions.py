"""The regression of a cell on its neighbours, for a batch of patterns at once.

Arrays have the patterns along their last axis, so that each step of a Cholesky factorisation is
one long vector operation. That is several times quicker than LAPACK on matrices this small.
"""

from typing import NamedTuple

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.cancellation import checkpoint
from dsw_core.inference.vecchia.batch import Batch

_ABSENT = 1e60  # a neighbour with this much noise, in variances, gets no weight


class Slopes(NamedTuple):
    """Derivatives of a batch's `weights` and `logs`, with a row per direction.

    `moves` are the changes of the prediction, in a basis where the neighbours are white: the
    Fisher information of one cell is moves·moves + logs·logs / 2.
    """

    weights: Array
    logs: Array
    moves: Array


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
        self._steps, variances = _factor(table, batch.rows, batch.codes, extra)
        self._roots = np.sqrt(variances)
        self.weights = np.zeros(slots.shape)
        self.weights[-1] = 1 / self._roots[-1]
        _substitute_back(self._steps, self.weights[None])
        self.logs = np.log(variances[-1])

    def differentiate(self, slopes: Array) -> Slopes:
        """`slopes` are derivatives of the covariance at the lattice's lags, a row each."""
        images = self._batch.multiply(slopes, self.weights)
        logs = np.einsum("kjp,jp->kp", images, self.weights)
        moves, solved = self._solve(images[:, :-1])
        weights = self.weights * (logs[:, None] / -2)
        weights[:, :-1] -= solved
        return Slopes(weights, logs, moves)

    def lag_gradients(self, counts: Array, pulls: Array) -> Array:
        """The gradients of Σ counts·logs and of Σ e², in the covariance at every lag.

        The innovations are e = weights·z, and `pulls` is Σ e·z over each pattern's cells. This
        costs the same however many parameters a model has.
        """
        squares = np.einsum("jp,jp->p", pulls, self.weights)
        lefts = np.array([counts, -squares])[:, None] * self.weights
        lefts[1, :-1] -= 2 * self._solve(pulls[None, :-1].copy())[1][0]
        return self._batch.sum_by_lag(lefts, self.weights)

    def _solve(self, targets: Array) -> tuple[Array, Array]:
        """The targets whitened, and divided by the neighbours' covariance. They are overwritten."""
        _substitute_forward(self._steps, targets)
        white = targets / self._roots[:-1]
        _substitute_back(self._steps, np.divide(white, self._roots[:-1], out=targets))
        return white, targets


def _factor(covariances: Array, rows: Array, codes: Array, extra: Array) -> tuple[Array, Array]:
    """L and D of the factors L·D·Lᵀ. Below its diagonal of ones, L is stored negated, so that a
    step of a substitution is a single sum of products.
    """
    steps, variances = np.empty((len(codes), *codes.shape)), np.empty(codes.shape)
    for j, code in enumerate(codes):
        column = covariances.take(rows[j:] - code)
        column[0] += extra[j]
        column -= np.einsum("ikp,kp->ip", steps[j:, :j], steps[j, :j] * variances[:j])
        variances[j], steps[j, j] = column[0], 1
        np.multiply(column[1:], -1 / column[0], out=steps[j + 1 :, j])
    variances[:, ~(variances > 0).all(axis=0)] = np.nan
    return steps, variances


def _substitute_forward(steps: Array, values: Array) -> None:
    for j in range(1, values.shape[1]):
        values[:, j] = np.einsum("kip,ip->kp", values[:, : j + 1], steps[j, : j + 1])


def _substitute_back(steps: Array, values: Array) -> None:
    size = values.shape[1]
    for j in reversed(range(size - 1)):
        values[:, j] = np.einsum("kip,ip->kp", values[:, j:], steps[j:size, j])
