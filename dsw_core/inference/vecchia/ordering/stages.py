"""The order of the cells, coarse to fine, and which offsets from a cell lead to earlier ones."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from dsw_core.base.arrays import Array, frozen


class Stage(NamedTuple):
    """The cells at `stride` × (2·i + `phase`) from the origin, taken row by row."""

    stride: int
    phase: tuple[int, ...]


def list_stages(shape: Sequence[int]) -> Iterator[Stage]:
    """The origin, then per halving of the stride the centres of the squares and their edges."""
    levels = math.ceil(math.log2(max(shape)))
    corner, *others = _phases(len(shape))
    yield Stage(2**levels, corner)
    for level in reversed(range(levels)):
        yield from (Stage(2**level, phase) for phase in others)


def earlier_offsets(
    phase: tuple[int, ...], shape: Sequence[int], metric: tuple[float, ...], count: int
) -> Array:
    """The nearest `count` offsets to earlier cells, in strides, on a level of this shape."""
    # No offset among the nearest is longer than this, so all large levels share one list.
    unbounded = _nearest_earlier(phase, (4 * count,) * len(shape), metric, count)
    if (np.abs(unbounded) < shape).all():
        return unbounded
    return _nearest_earlier(phase, tuple(min(size - 1, 4 * count) for size in shape), metric, count)


@lru_cache(maxsize=256)
def _nearest_earlier(
    phase: tuple[int, ...], limits: tuple[int, ...], metric: tuple[float, ...], count: int
) -> Array:
    ndim = len(phase)
    rank = np.empty((2,) * ndim, int)
    rank[tuple(np.transpose(_phases(ndim)))] = np.arange(2**ndim)
    radius = count ** (1 / ndim)
    while True:
        half = np.minimum(np.divide(radius, metric).astype(int), limits)
        offsets = np.indices(2 * half + 1).reshape(ndim, -1).T - half
        ranks = rank[tuple(((offsets + phase) % 2).T)]
        comes_first = np.arange(len(offsets)) < len(offsets) // 2
        offsets = offsets[(ranks < rank[phase]) | ((ranks == rank[phase]) & comes_first)]
        distances = np.square(offsets * metric).sum(axis=1)
        if (half == limits).all() or np.count_nonzero(distances <= radius**2) >= count:
            return frozen(offsets[np.argsort(distances, kind="stable")[:count]])
        radius *= 1.5


def _phases(ndim: int) -> list[tuple[int, ...]]:
    """Cells of the level above, then the others by their distance from those, farthest first."""
    corner, *others = product((0, 1), repeat=ndim)
    return [corner, *sorted(others, key=sum, reverse=True)]
