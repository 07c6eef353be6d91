"""Tiles of cells to predict, and for each the observed cells that matter most to it.

The nearest cells alone will not do: deep in a gap they all lie on one shore. So cells are taken
ever more thinly with distance, from a pyramid of blocks that each keep the cell nearest to a gap.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dsw_core.base.arrays import Array, Mask
from dsw_core.base.cancellation import checkpoint
from dsw_core.prediction.interpolation import Thinning

_TILE_CELLS = 256
_SHALLOW = 0.25  # of a block's width: a cell this near to data makes the block a tile
_DEEP = 12  # cells from the nearest observed one
_PROBES = 96  # a candidate's distance from a tile is measured to at most this many of its cells
_SCATTER = np.arange(_PROBES) * (5**0.5 - 1) / 2 % 1  # evenly spread, but in step with no row
_FAR_PENALTY = 0.6  # blocks wider than a tile's depth in its gap are screened by nearer data
_COMPANION_PENALTY = 3  # a cell beside a chosen one ranks as if it were this much farther
_WINDOW = 5  # a level offers candidates from (count / _WINDOW)^(1/d) blocks round a tile


class Level(NamedTuple):
    """Blocks of `size` cells. Each has its chosen cell, and that cell's distance `inland` from a
    gap, which is infinite if the block is all gap.
    """

    size: Array
    width: float
    cells: Array
    inland: Array


class Neighbourhoods:
    """`metric` turns offsets in cells into coordinates in which the model has no grain."""

    def __init__(self, observed: Mask, wanted: Mask, metric: Array) -> None:
        self._observed, self._metric = observed, metric
        self._extent = np.linalg.norm(np.linalg.inv(metric), axis=0)
        self._steps = np.linalg.norm(metric, axis=1)
        depth = ndimage.distance_transform_edt(~observed, self._steps)
        self._depth, self.thinning = depth.ravel(), Thinning(wanted, depth, self._steps)
        checkpoint()
        inland = ndimage.distance_transform_edt(~wanted, self._steps)
        self._levels = list(self._build_pyramid(np.where(observed, inland, np.inf)))
        self._sizes = np.array([level.size for level in self._levels])
        self._widths = np.array([level.width for level in self._levels])
        around = [step for step in product((-1, 0, 1), repeat=observed.ndim) if any(step)]
        self._around = np.array(around) @ np.cumprod([1, *observed.shape[:0:-1]])[::-1]
        self._ranks = np.empty(observed.size, np.int32)  # room in which to find repeated cells
        self.tiles = self._group_cells(np.flatnonzero(self.thinning.solved))

    def choose(self, tile: Array, count: int) -> Array:
        """Up to `count` observed cells, the most useful first."""
        places = self._places(tile)
        low, high = places.min(axis=0), places.max(axis=0)
        depth = max(self._depth[tile].max(), 1.0)
        penalties = np.maximum(self._widths / depth, 1.0) ** _FAR_PENALTY
        reaches = (count / _WINDOW) ** (1 / len(low)) * self._widths / penalties
        margins = reaches[:, None] * self._extent
        firsts = np.maximum((low - margins) // self._sizes, 0).astype(int).tolist()
        lasts = ((high + margins) // self._sizes + 1).astype(int).tolist()
        found, inlands = [], []
        for level, first, last in zip(self._levels, firsts, lasts, strict=True):
            window = tuple(map(slice, first, last))
            found.append(level.cells[window].ravel())
            inlands.append(level.inland[window].ravel())
        levels = np.repeat(np.arange(len(found)), list(map(len, found)))
        inland = np.concatenate(inlands)
        kept = np.flatnonzero(inland <= reaches.take(levels))
        cells, inland, levels = np.concatenate(found)[kept], inland[kept], levels[kept]
        widths, scales = self._widths.take(levels), (penalties / self._widths).take(levels)
        scores = self._distances(self._places(cells) - low, places - low) * scales

        # A smooth field's slope at the shore carries far into a gap, and takes adjacent cells.
        shore = np.flatnonzero((widths > 1) & (widths <= 2 * depth) & (inland <= widths / 2))
        extra = (cells[shore, None] + self._around).ravel().clip(0, self._observed.size - 1)
        seen = self._observed.take(extra)
        extra_scores = np.repeat(scores[shore] * _COMPANION_PENALTY, len(self._around))[seen]
        cells, scores = np.append(cells, extra[seen]), np.append(scores, extra_scores)

        # Positive floats sort as their bits do, and one sort of integers is the quickest.
        keys = scores.astype(np.float32).view(np.int32).astype(np.int64) << 32 | cells
        ranked, ranks = np.sort(keys) & 0xFFFFFFFF, np.arange(len(keys), dtype=np.int32)
        self._ranks[ranked[::-1]] = ranks[::-1]
        return ranked[self._ranks[ranked] == ranks][:count]

    def are_deep(self, tile: Array) -> Mask:
        """Which cells lie so far from data that distant neighbours still count."""
        return self._depth[tile] >= _DEEP

    def touches_edge(self, tile: Array) -> bool:
        places = self._places(tile)
        return bool(places.min() == 0 or (places.max(axis=0) + 1 == self._observed.shape).any())

    def _places(self, cells: Array) -> Array:
        places = np.empty((self._observed.ndim, len(cells)), np.int64)
        for axis, size in reversed(list(enumerate(self._observed.shape))):
            cells, places[axis] = (quotient := cells // size), cells - quotient * size
        return places.T

    def _distances(self, spots: Array, places: Array) -> Array:
        """From each spot to the nearest of the places."""
        if len(places) > _PROBES:
            places = places[(_SCATTER * len(places)).astype(int)]
        here, there = ((each @ self._metric).astype(np.float32) for each in (spots, places))
        squares = (-2 * there) @ here.T
        squares += np.square(there).sum(axis=1)[:, None]
        return np.sqrt(np.maximum(squares.min(axis=0) + np.square(here).sum(axis=1), 0))

    def _build_pyramid(self, inland: Array) -> Iterator[Level]:
        cells = np.where(self._observed, np.arange(inland.size).reshape(inland.shape), -1)
        size, width = np.ones(inland.ndim, int), 1.0
        while True:
            checkpoint()
            yield Level(size.copy(), width, cells, inland)
            if cells.size == 1:
                return
            width *= 2
            for axis in np.flatnonzero(size * self._steps * 2**0.5 <= width).tolist():
                size[axis] *= 2
                near, far = _split_pairs(inland, axis, np.inf)
                cells = np.where(near <= far, *_split_pairs(cells, axis, -1))
                inland = np.minimum(near, far)

    def _group_cells(self, cells: Array) -> list[Array]:
        """The smallest blocks have about `_TILE_CELLS`. One deep in a gap joins others."""
        least = sum(level.size.prod() <= _TILE_CELLS for level in self._levels) - 1
        tiles: list[Array] = []
        for level in self._levels[least:]:
            blocks = tuple((self._places(cells) // level.size).T)
            keys = np.ravel_multi_index(blocks, level.cells.shape)
            is_shallow = self._depth[cells] < _SHALLOW * level.width
            taken = np.isin(keys, keys[is_shallow]) | (level is self._levels[-1])
            if taken.any():
                order = np.argsort(keys := keys[taken], kind="stable")
                tiles += np.split(cells[taken][order], np.flatnonzero(np.diff(keys[order])) + 1)
            cells = cells[~taken]
        return tiles


def _split_pairs(array: Array, axis: int, padding: float) -> tuple[Array, Array]:
    """The even and the odd entries along an axis."""
    widths = [(0, size % 2 * (k == axis)) for k, size in enumerate(array.shape)]
    array, before = np.pad(array, widths, constant_values=padding), (slice(None),) * axis
    return array[(*before, slice(0, None, 2))], array[(*before, slice(1, None, 2))]
