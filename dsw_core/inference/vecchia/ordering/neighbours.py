"""Each cell's nearest earlier neighbours, as patterns of offsets that many cells share."""

import math
from collections.abc import Iterator
from itertools import repeat
from typing import NamedTuple

import numpy as np

from dsw_core.base.arrays import Array, Mask
from dsw_core.base.cancellation import checkpoint
from dsw_core.inference.vecchia.ordering.orientation import Orientation
from dsw_core.inference.vecchia.ordering.stages import Stage, earlier_offsets, list_stages

NEIGHBOURS = 24
"""Enough to come within about a tenth of the exact likelihood's spread, even for ν = 5/2."""

MOST_EXACT_CELLS = 256
"""Up to here, one dense factorisation costs about as much as the cells' separate regressions."""

_SMALL_FIELDS = range(MOST_EXACT_CELLS + 1, 601)
_NEIGHBOURS_IF_SMALL = 32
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


def choose_neighbours(cells: int) -> int:
    """On a small field, more neighbours cost little, and the order of the cells matters less."""
    return _NEIGHBOURS_IF_SMALL if cells in _SMALL_FIELDS else NEIGHBOURS


def find_pools(observed: Mask, orientation: Orientation, neighbours: int) -> list[Pool]:
    """The patterns of every observed cell, coarse to fine."""
    index_type, pools = np.min_scalar_type(-observed.size), []
    box = np.ascontiguousarray(orientation.view(observed))
    origin = orientation.origin_in_view
    for stage in list_stages(box.shape):
        before, corner = np.divmod(origin, stage.stride)
        level = box[tuple(slice(first, None, stage.stride) for first in corner)]
        firsts = tuple(((before + stage.phase) % 2).tolist())
        found = _search(level, stage.phase, firsts, orientation.metric, neighbours)
        for offsets, slots, counts, places in found:
            indices = orientation.stored_indices(
                stage.stride * places + corner[:, None].astype(np.int32)
            )
            cells = np.ravel_multi_index(indices, observed.shape).astype(index_type)
            if len(counts) == 1 and len(cells) > _WORTH_SORTING:
                cells.sort()
            pools.append(Pool(stage, orientation.stored_offsets(offsets), slots, counts, cells))
    return pools


def _search(
    level: Mask,
    phase: tuple[int, ...],
    firsts: tuple[int, ...],
    metric: tuple[float, ...],
    wanted: int,
) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Offsets, slots, counts and places, from ever wider pools for the cells that need them.

    The stage has every other cell of the level, from the indices `firsts`.
    """
    own = level[tuple(slice(first, None, 2) for first in firsts)]
    if not own.any():
        return
    size = max(_FIRST_POOL, 2 * wanted)
    offsets = earlier_offsets(phase, level.shape, metric, size)
    inner = _has_all(level, firsts, offsets[:wanted]) if len(offsets) >= wanted else own & False
    if count := np.count_nonzero(inner):
        taken = np.ones((1, wanted), bool)
        yield *_compact(offsets[:wanted], taken, wanted), np.array([count]), _places(inner, firsts)
    places, enough = _places(own & ~inner, firsts), wanted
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


def _places(chosen: Mask, firsts: tuple[int, ...]) -> Array:
    return 2 * np.array(np.nonzero(chosen), np.int32) + np.array(firsts, np.int32)[:, None]


def _pad(level: Mask, offsets: Array) -> tuple[Mask, Array]:
    margin = np.abs(offsets).max(axis=0, initial=0)
    padded = np.zeros(level.shape + 2 * margin, bool)
    padded[tuple(map(slice, margin, margin + level.shape))] = level
    return padded, margin


def _has_all(level: Mask, firsts: tuple[int, ...], offsets: Array) -> Mask:
    """Which cells of a stage are observed with all these neighbours: most, so it has a shortcut."""
    padded, margin = _pad(level, offsets)
    found = level[tuple(slice(first, None, 2) for first in firsts)].copy()
    corners = offsets + margin + firsts
    for starts, stops in np.stack([corners, corners + 2 * np.array(found.shape)], axis=1).tolist():
        found &= padded[tuple(map(slice, starts, stops, repeat(2)))]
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
    is_edge = np.ones(len(keys) + 1, bool)
    is_edge[1:-1] = (keys[1:] != keys[:-1]).any(axis=1)
    edges = np.flatnonzero(is_edge)
    return keys[edges[:-1]], edges[1:] - edges[:-1], order


def _compact(offsets: Array, taken: Mask, wanted: int) -> tuple[Array, Array]:
    """The offsets in use followed by zero, and each pattern's slots among them."""
    used = taken.any(axis=0)
    last = int(np.count_nonzero(used))
    numbers = (np.cumsum(used) - 1).astype(np.min_scalar_type(last))
    slots = np.full((len(taken), wanted + 1), last, numbers.dtype)
    filled = np.arange(wanted + 1) < np.count_nonzero(taken, axis=1)[:, None]
    slots[filled] = np.tile(numbers, len(taken)).take(np.flatnonzero(taken))
    return np.vstack([offsets[used], np.zeros((1, offsets.shape[1]), int)]), slots.T
