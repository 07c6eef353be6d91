"""Blocks of the map with equal numbers of observed cells, and the errors from their scatter."""

import numpy as np

from dsw_core.base.arrays import Array, Mask
from dsw_core.inference.core.estimate import inverse_information

BLOCKS = 49
"""Enough to estimate a variance to a fifth, and few enough that terrain differs between them."""

_FEWEST_CELLS = 16


def label_blocks(observed: Mask, wanted: int = BLOCKS) -> Array:
    """A block's number for every cell of the grid."""
    wanted = max(min(wanted, int(np.count_nonzero(observed)) // _FEWEST_CELLS), 1)
    labels = np.zeros(observed.shape, np.uint8)
    _split(observed, labels, wanted, 0)
    return labels


def _split(observed: Mask, labels: Array, parts: int, first: int) -> None:
    """Cut across the longest side, with cells on each side in proportion to its blocks."""
    if parts == 1 or not observed.any():
        labels[...] = first
        return
    profiles = [_profile(observed, axis) for axis in range(observed.ndim)]
    axis = int(np.argmax([np.ptp(np.flatnonzero(profile)) for profile in profiles]))
    totals, few = np.cumsum(profiles[axis]), parts // 2
    cut = int(np.abs(totals - totals[-1] * few / parts).argmin()) + 1
    before, after = ((*[slice(None)] * axis, part) for part in (slice(cut), slice(cut, None)))
    _split(observed[before], labels[before], few, first)
    _split(observed[after], labels[after], parts - few, first + few)


def _profile(observed: Mask, axis: int) -> Array:
    return observed.sum(axis=tuple({*range(observed.ndim)} - {axis}), dtype=np.int32)


def robust_covariance(information: Array, scores: Array) -> tuple[Array, Array]:
    """H⁻¹JH⁻¹ with J from the blocks' `scores`, and H⁻¹ itself, which it never falls below."""
    bound = inverse_information(information)
    seen = np.ix_(*[np.isfinite(bound.diagonal())] * 2)
    if len(scores) < 2 or not bound[seen].size:
        return bound, bound
    root = _root(bound[seen])
    white = scores[:, seen[1][0]] @ root
    eigenvalues, vectors = np.linalg.eigh(white.T @ white * len(scores) / (len(scores) - 1))
    widened = root @ vectors * np.sqrt(np.maximum(eigenvalues, 1.0))
    covariance = bound.copy()
    covariance[seen] = widened @ widened.T
    return covariance, bound


def _root(covariance: Array) -> Array:
    sizes = np.sqrt(covariance.diagonal())
    eigenvalues, vectors = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    return sizes[:, None] * vectors * np.sqrt(np.maximum(eigenvalues, 0.0))
