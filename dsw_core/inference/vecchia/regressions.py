"""The regression of a cell on its neighbours, for a batch of patterns at once.

Arrays have the patterns along their last axis, so that each step of a Cholesky factorisation is
one long vector operation. That is several times quicker than LAPACK on matrices this small.
"""

from typing import NamedTuple

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.cancellation import checkpoint
from dsw_core.inference.vecchia.lattice import Lattice

_ABSENT = 1e60  # a neighbour with this much noise, in variances, gets no weight


class Regressions(NamedTuple):
    """`weights[0]` turns a pattern's values into an innovation of variance 1, and
    `logs[0]` is the logarithm of its variance before that. Later rows are their derivatives.

    `moves` are the changes of the prediction, in a basis where the neighbours are white: the
    Fisher information of one cell is moves·moves + logs·logs / 2.
    """

    weights: Array
    logs: Array
    moves: Array


def regress(lattice: Lattice, slots: Array, table: Array, noise: float = 0.0) -> Regressions:
    """`table` holds the covariance and then its derivatives. Singular patterns come out NaN."""
    checkpoint()
    slots = slots.astype(np.intp)
    codes = lattice.codes.take(slots)
    rows = codes + lattice.centres.take(slots[-1])
    extra = np.where(slots == slots[-1], _ABSENT * table[0, lattice.centres[0]], noise)
    extra[-1] = noise
    lower = _factor(table[0], rows, codes, extra)
    deviation, slopes = lower[-1, -1], table[1:]
    weights = np.zeros((len(table), *codes.shape))
    weights[0, :-1], weights[0, -1] = -_solve_upper(lower, lower[None, -1, :-1])[0], 1
    weights[0] /= deviation
    logs = np.empty((len(table), len(deviation)))
    logs[0] = 2 * np.log(deviation)
    if not len(slopes):
        return Regressions(weights, logs, weights[1:, 1:])
    images = np.empty_like(weights[1:])
    for member, row in enumerate(rows):
        entries = slopes.take(row - codes, axis=1, mode="clip")
        np.einsum("kjp,jp->kp", entries, weights[0], out=images[:, member])
    logs[1:] = np.einsum("kjp,jp->kp", images, weights[0])
    moves = _solve_lower(lower, images[:, :-1])
    weights[1:, :-1] = -_solve_upper(lower, moves)
    weights[1:] -= weights[0] * logs[1:, None] / 2
    return Regressions(weights, logs, moves)


def _factor(covariances: Array, rows: Array, codes: Array, extra: Array) -> Array:
    lower = np.empty((len(codes), *codes.shape))
    for j, code in enumerate(codes):
        column = covariances.take(rows[j:] - code, mode="clip")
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
