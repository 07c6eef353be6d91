"""The variance of the kriging error: one dense system per tile, and the trend's share.

Leaving cells out can only overstate a variance. A tile's neighbours come in order of use, so its
Cholesky factor also tells what the second half of them gained. While that is much, it takes more.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from dsw_core.base.arrays import Array, Mask
from dsw_core.base.cancellation import checkpoint
from dsw_core.prediction.neighbourhoods import Neighbourhoods
from dsw_core.prediction.system import ROUNDING, KrigingSystem, Progress, not_converged

_AFFORDABLE = 6e10  # operations, about two seconds: within them every observed cell is used
_FEWEST_NEIGHBOURS = (128, 256, 512)  # in 1, 2 and 3 dimensions
_FEW_TILES = 400  # fewer tiles than this can afford to start with more neighbours
_MOST_NEIGHBOURS = 3000
_SETTLED = 0.1  # of the variance: what the second half of the neighbours may gain
_SETTLED_SLOWLY = 0.04  # more is still to come with noise, and at the grid's edge
_SETTLED_DEEP, _PLENTY_DEEP = 0.05, 1000  # deep in a gap too, until it has so many neighbours
_ENTRIES_AT_ONCE = 2**20


class Variances(NamedTuple):
    """`values`, and where the most neighbours that a tile may take were not enough."""

    values: Array
    unsettled: Mask


def kriging_variance(
    system: KrigingSystem, wanted: Mask, denoise: bool, progress: Progress
) -> Variances:
    """Grids with the variance at the `wanted` cells, and zero elsewhere."""
    found, cells = Variances(np.zeros(wanted.shape), np.zeros_like(wanted)), np.flatnonzero(wanted)
    if not len(cells):
        return found
    trend, known = system.trend_covariance(), np.flatnonzero(system.observed)
    if len(known) ** 2 * (len(known) / 3 + len(cells)) <= _AFFORDABLE:
        found.values.flat[cells] = _solve_tile(system, trend, cells, known, denoise)[0]
        return found
    system.release_whitening()
    observed = system.observed.reshape(wanted.shape)
    neighbourhoods = Neighbourhoods(observed, wanted, system.covariance.metric())
    plenty = np.clip((_FEW_TILES / len(neighbourhoods.tiles)) ** 0.5, 1, 2.9)
    count = round(plenty * _FEWEST_NEIGHBOURS[wanted.ndim - 1])
    solve = partial(_solve_tile, system, trend, denoise=denoise)
    for number, tile in enumerate(neighbourhoods.tiles):
        is_slow = system.covariance.noise or neighbourhoods.touches_edge(tile)
        usual = _SETTLED_SLOWLY if is_slow else _SETTLED
        settled = _settle_tile(solve, neighbourhoods, tile, count, usual, len(known))
        found.values.flat[tile], found.unsettled.flat[tile] = settled
        progress((number + 1) / len(neighbourhoods.tiles))
    sd, unsettled = np.sqrt(found.values), found.unsettled.astype(np.float32)
    for values in sd, unsettled:
        neighbourhoods.thinning.complete(values)
    return Variances(sd**2, unsettled > 0)


def _settle_tile(
    solve: Callable[[Array, Array], tuple[Array, Array]],
    neighbourhoods: Neighbourhoods,
    tile: Array,
    count: int,
    usual: float,
    available: int,
) -> Variances:
    """Double the neighbours of the cells that need it."""
    variance, gains = solve(tile, neighbourhoods.choose(tile, count))
    left, are_deep = np.arange(len(tile)), neighbourhoods.are_deep(tile)
    while True:
        allowed = np.where(are_deep[left] & (count < _PLENTY_DEEP), _SETTLED_DEEP, usual)
        left = left[(gains[left] > allowed * variance[left]) & (count < available)]
        if not len(left) or (count := 2 * count) > _MOST_NEIGHBOURS:
            break
        variance[left], gains[left] = solve(tile[left], neighbourhoods.choose(tile[left], count))
    unsettled = np.zeros(len(tile), bool)
    unsettled[left] = True
    return Variances(variance, unsettled)


def _solve_tile(
    system: KrigingSystem, trend: Array, cells: Array, near: Array, denoise: bool
) -> tuple[Array, Array]:
    """The variances, and what the second half of the `near` cells took off them.

    c(0) − cᵀC⁻¹c + uᵀ·trend·u, where u = f − FᵀC⁻¹c is the trend that the weights miss.
    """
    covariance, half = system.covariance, len(near) // 2
    own = covariance.variance - denoise * covariance.noise
    block = covariance.between(near, near)
    np.fill_diagonal(block, (1 + ROUNDING) * covariance.variance)
    lower, failed = lapack.dpotrf(block.T, lower=True, overwrite_a=True, clean=False)
    if failed:
        raise not_converged()
    variances, gains, terms = [], [], len(system.terms)
    step = _ENTRIES_AT_ONCE // len(near)
    for some in (cells[first : first + step] for first in range(0, len(cells), step)):
        checkpoint()
        cross = covariance.between(near, some)
        if denoise:
            cross[near[:, None] == some] = own
        both = np.hstack([system.terms[:, near].T, cross]).T
        both = blas.dtrsm(1.0, lower, both, side=1, lower=True, trans_a=True, overwrite_b=True)
        known_trend, white = both[:terms], both[terms:]
        missed = system.terms[:, some] - known_trend @ white.T
        first, second = (np.einsum("ij,ij->i", w, w) for w in (white[:, :half], white[:, half:]))
        variances.append(own - first - second + np.einsum("ki,ki->i", missed, trend @ missed))
        gains.append(second)
    return np.maximum(np.concatenate(variances), 0), np.concatenate(gains)
