"""Each cell's nearest earlier neighbours, as patterns of offsets that many cells share."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsw_core.base.arrays import Array, Mask
from dsw_core.base.cancellation import checkpoint
from dsw_core.inference.vecchia.ordering import Orientation, Stage, earlier_offsets, list_stages

NEIGHBOURS = 24
"""Enough to come within about a tenth of the exact likelihood's spread, even for ν = 5/2."""

_FIRST_POOL = 64  # offsets looked at first: a pattern among them is one machine word
_WIDENING = 4
# Wider pools stop at this many looks per cell of the level, or at this many lags in their table.
_MOST_LOOKS = 256
_MOST_LAGS = 2**22
_LOOKS_AT_ONCE = 2**19
_WORTH_SORTING = 4096  # cells of one pattern, which are then read in the order of memory


class Pool(NamedTuple):
    """Patterns of one stage, and their cells as flat indices, one pattern after another.

    A column of `slots` picks a pattern's neighbours from `offsets`, which are in strides. The last
    offset is zero: it stands for the cell itself in the last row, and above that for no neighbour.
    """

    stage: Stage
    offsets: Array
    slots: Array
    counts: Array
    cells: Array


def find_pools(observed: Mask, orientation: Orientation, neighbours: int) -> list[Pool]:
    """The patterns of every observed cell, coarse to fine."""
    index_type, pools = np.min_scalar_type(-observed.size), []
    box = np.ascontiguousarray(orientation.view(observed))
    for stage in list_stages(box.shape):
        level = box[(slice(None, None, stage.stride),) * box.ndim]
        found = _search(level, stage.phase, orientation.metric, neighbours)
        for offsets, slots, counts, places in found:
            indices = orientation.stored_indices(stage.stride * places)
            cells = np.ravel_multi_index(indices, observed.shape).astype(index_type)
            if len(counts) == 1 and len(cells) > _WORTH_SORTING:
                cells.sort()
            pools.append(Pool(stage, orientation.stored_offsets(offsets), slots, counts, cells))
    return pools


def _search(
    level: Mask, phase: tuple[int, ...], metric: tuple[float, ...], wanted: int
) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Offsets, slots, counts and places, from ever wider pools for the cells that need them."""
    own = level[tuple(slice(first, None, 2) for first in phase)]
    if not own.any():
        return
    size = max(_FIRST_POOL, 2 * wanted)
    offsets = earlier_offsets(phase, level.shape, metric, size)
    inner = _has_all(level, phase, offsets[:wanted]) if len(offsets) >= wanted else own & False
    if count := np.count_nonzero(inner):
        taken = np.ones((1, wanted), bool)
        yield *_compact(offsets[:wanted], taken, wanted), np.array([count]), _places(inner, phase)
    places, enough = _places(own & ~inner, phase), wanted
    while places.size:
        keys = _take_nearest(level, places, offsets, wanted)
        done = np.bitwise_count(keys).sum(axis=1) >= enough
        if len(offsets) < size or not _may_widen(level, offsets, int((~done).sum())):
            done[:] = True
        if done.any():
            patterns, counts, order = _group(keys[done])
            taken = np.unpackbits(patterns.view(np.uint8), axis=1, count=len(offsets)).view(bool)
            yield *_compact(offsets, taken, wanted), counts, places[:, done][:, order]
        if done.all():
            return
        # Far neighbours add little once half of them are near.
        places, size, enough = places[:, ~done], size * _WIDENING, (wanted + 1) // 2
        offsets = earlier_offsets(phase, level.shape, metric, size)


def _places(chosen: Mask, phase: tuple[int, ...]) -> Array:
    return 2 * np.array(np.nonzero(chosen), np.int32) + np.array(phase, np.int32)[:, None]


def _pad(level: Mask, offsets: Array) -> tuple[Mask, Array]:
    margin = np.abs(offsets).max(axis=0, initial=0)
    padded = np.zeros(level.shape + 2 * margin, bool)
    padded[tuple(map(slice, margin, margin + level.shape))] = level
    return padded, margin


def _has_all(level: Mask, phase: tuple[int, ...], offsets: Array) -> Mask:
    """Which cells of a stage are observed with all these neighbours: most, so it has a shortcut."""
    padded, margin = _pad(level, offsets)
    found = level[tuple(slice(first, None, 2) for first in phase)].copy()
    for firsts in (offsets + margin + phase).tolist():
        spans = zip(firsts, found.shape, strict=True)
        found &= padded[tuple(slice(first, first + 2 * size, 2) for first, size in spans)]
    return found


def _take_nearest(level: Mask, places: Array, offsets: Array, wanted: int) -> Array:
    """Per cell, a bit for each offset that leads to one of its first `wanted` observed cells."""
    padded, margin = _pad(level, offsets)
    flat = np.ravel_multi_index(tuple(places + margin[:, None]), padded.shape)
    shifts = offsets @ np.array(padded.strides)
    keys = np.zeros((len(flat), 8 * max(math.ceil(len(offsets) / 64), 1)), np.uint8)
    step = max(_LOOKS_AT_ONCE // max(len(offsets), 1), 1)
    for start in range(0, len(flat), step):
        checkpoint()
        seen = padded.take(flat[start : start + step, None] + shifts)
        seen &= np.cumsum(seen, axis=1, dtype=np.min_scalar_type(len(offsets))) <= wanted
        packed = np.packbits(seen, axis=1)
        keys[start : start + step, : packed.shape[1]] = packed
    return keys.view(np.uint64)


def _may_widen(level: Mask, offsets: Array, cells: int) -> bool:
    lags = _WIDENING * math.prod((4 * np.abs(offsets).max(axis=0) + 1).tolist())
    return lags <= _MOST_LAGS and cells * _WIDENING * len(offsets) <= _MOST_LOOKS * level.size


def _group(keys: Array) -> tuple[Array, Array, Array]:
    """The distinct rows, how often each occurs, and the order that brings equal ones together."""
    order = np.lexsort(keys.T)
    keys = keys[order]
    firsts = np.flatnonzero(np.r_[True, (keys[1:] != keys[:-1]).any(axis=1)])
    return keys[firsts], np.diff(firsts, append=len(keys)), order


def _compact(offsets: Array, taken: Mask, wanted: int) -> tuple[Array, Array]:
    """The offsets in use followed by zero, and each pattern's slots among them."""
    used = taken.any(axis=0)
    last = int(np.count_nonzero(used))
    numbers = (np.cumsum(used) - 1).astype(np.min_scalar_type(last))
    slots = np.full((len(taken), wanted + 1), last, numbers.dtype)
    filled = np.arange(wanted + 1) < np.count_nonzero(taken, axis=1)[:, None]
    slots[filled] = np.broadcast_to(numbers, taken.shape)[taken]
    return np.vstack([offsets[used], np.zeros((1, offsets.shape[1]), int)]), slots.T
