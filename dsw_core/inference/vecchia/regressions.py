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
        self._factors = _Factors(table, batch, extra)
        self._roots = np.sqrt(self._factors.variances)
        self.weights = np.zeros(slots.shape)
        self.weights[-1] = -self._roots[-1]
        self._factors.substitute_back(self.weights[None])
        self.logs = np.log(self._factors.variances[-1])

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
        self._factors.substitute_forward(targets)
        white = targets * -self._roots[:-1]
        targets *= self._factors.variances[:-1]
        self._factors.substitute_back(targets)
        return white, targets


class _Factors:
    """L·D·Lᵀ for each pattern's covariance, to whose diagonal `extra` is added.

    Row j of `_columns` is column j of L·D, but for a 1 on the diagonal. Together with the
    `_divisors`, which are −1/D, that makes each step of a substitution one sum of products.
    """

    def __init__(self, table: Array, batch: Batch, extra: Array) -> None:
        shape = batch.codes.shape
        self._columns = columns = np.empty((shape[0], *shape))
        self.variances, self._divisors, entries = np.empty((3, *shape))
        for j, code in enumerate(batch.codes):
            multiples = columns[:j, j] * self._divisors[:j]
            column = np.einsum("kip,kp->ip", columns[:j, j:], multiples, out=columns[j, j:])
            column += table.take(batch.rows[j:] - code, mode="clip", out=entries[j:])
            np.divide(-1, np.add(column[0], extra[j], out=self.variances[j]), out=self._divisors[j])
            column[0] = 1
        self.variances[:, ~(self.variances > 0).all(axis=0)] = np.nan

    def substitute_forward(self, values: Array) -> None:
        """Replace each row x of `values` by −(L·D)⁻¹x."""
        for j in range(values.shape[1]):
            total = np.einsum("kip,ip->kp", values[:, : j + 1], self._columns[: j + 1, j])
            np.multiply(total, self._divisors[j], out=values[:, j])

    def substitute_back(self, values: Array) -> None:
        """Replace each row x of `values` by −(L·D)⁻ᵀx."""
        size = values.shape[1]
        for j in reversed(range(size)):
            total = np.einsum("kip,ip->kp", values[:, j:], self._columns[j, j:size])
            np.multiply(total, self._divisors[j], out=values[:, j])
