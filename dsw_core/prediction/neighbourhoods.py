"""Tiles of cells to predict, and for each the observed cells that matter most to it.

The nearest cells alone will not do: deep in a gap they all lie on one shore. So cells are taken
ever more thinly with distance, from a pyramid of blocks that each keep the cell nearest to a gap.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import distance

from dsw_core.base.arrays import Array, Mask
from dsw_core.base.cancellation import checkpoint

_TILE_CELLS = 256
_DEEP = 16  # cells from the nearest observed one
_PROBES = 256  # a candidate's distance from a tile is measured to at most this many of its cells
_FAR_PENALTY = 0.6  # blocks wider than a tile's depth in its gap are screened by nearer data
_COMPANION_PENALTY = 3  # a cell beside a chosen one ranks as if it were this much farther
_WINDOW = 5  # a level offers candidates from (count / _WINDOW)^(1/d) blocks round a tile


class Level(NamedTuple):
    """Blocks of `size` cells. Each has its chosen cell, or -1 if it is all gap."""

    size: Array
    width: float
    cells: Array


class Neighbourhoods:
    """`metric` turns offsets in cells into coordinates in which the model has no grain."""

    def __init__(self, observed: Mask, wanted: Mask, metric: Array) -> None:
        self._observed, self._metric = observed, metric
        self._extent = np.linalg.norm(np.linalg.inv(metric), axis=0)
        self._steps = np.linalg.norm(metric, axis=1)
        self._depth = ndimage.distance_transform_edt(~observed, self._steps).ravel()
        checkpoint()
        inland = ndimage.distance_transform_edt(~wanted, self._steps)
        self._inland = inland.ravel()
        self._levels = list(self._build_pyramid(np.where(observed, inland, np.inf)))
        around = [step for step in product((-1, 0, 1), repeat=observed.ndim) if any(step)]
        self._around = np.array(around) @ np.cumprod([1, *observed.shape[:0:-1]])[::-1]
        self.tiles = self._group_cells(np.flatnonzero(wanted))

    def choose(self, tile: Array, count: int) -> Array:
        """Up to `count` observed cells, the most useful first."""
        places = self._places(tile)
        low, high = places.min(axis=0), places.max(axis=0)
        depth = max(self._depth[tile].max(), 1.0)
        margin = (count / _WINDOW) ** (1 / len(low))
        found = []
        for level in self._levels:
            penalty = max(level.width / depth, 1.0) ** _FAR_PENALTY
            reach = margin * level.width / penalty
            firsts = np.maximum((low - reach * self._extent) // level.size, 0).astype(int)
            lasts = ((high + reach * self._extent) // level.size).astype(int) + 1
            window = tuple(map(slice, firsts.tolist(), lasts.tolist()))
            cells = level.cells[window]
            kept = (cells >= 0) & (self._inland.take(cells) <= reach)
            found.append((cells[kept], level.width, penalty))
        cells, sizes = np.concatenate([row[0] for row in found]), [len(row[0]) for row in found]
        widths, penalties = np.repeat([row[1:] for row in found], sizes, axis=0).T
        scores = self._distances(self._places(cells) - low, places - low) * penalties / widths

        # A smooth field's slope at the shore carries far into a gap, and takes adjacent cells.
        shore = (widths > 1) & (widths <= 2 * depth) & (self._inland.take(cells) <= widths / 2)
        extra = np.clip(cells[shore, None] + self._around, 0, self._observed.size - 1).ravel()
        seen = self._observed.take(extra)
        extra_scores = np.repeat(scores[shore] * _COMPANION_PENALTY, len(self._around))[seen]
        cells, scores = np.append(cells, extra[seen]), np.append(scores, extra_scores)

        ranked = cells[np.argsort(scores, kind="stable")]
        return ranked[np.sort(np.unique(ranked, return_index=True)[1])[:count]]

    def is_deep(self, tile: Array) -> bool:
        """Whether a tile lies so far from data that its variance changes smoothly."""
        return bool(self._depth[tile].min() >= _DEEP)

    def touches_edge(self, tile: Array) -> bool:
        places = self._places(tile)
        return bool(((places == 0) | (places + 1 == self._observed.shape)).any())

    def spread(self, values: Array, probes: Array, tile: Array) -> Array:
        """Values at some of a tile's cells, carried to all of them by inverse distance."""
        here, there = (self._places(cells) @ self._metric for cells in (tile, probes))
        weights = (distance.cdist(here, there, "sqeuclidean") + 1) ** -2
        return weights @ values / weights.sum(axis=1)

    def _places(self, cells: Array) -> Array:
        return np.transpose(np.unravel_index(cells, self._observed.shape))

    def _distances(self, spots: Array, places: Array) -> Array:
        """From each spot to the nearest of the places."""
        if len(places) > _PROBES:
            places = places[np.random.default_rng(0).permutation(len(places))[:_PROBES]]
        here, there = ((each @ self._metric).astype(np.float32) for each in (spots, places))
        squares = (-2 * there) @ here.T
        squares += np.square(there).sum(axis=1)[:, None]
        return np.sqrt(np.maximum(squares.min(axis=0) + np.square(here).sum(axis=1), 0))

    def _build_pyramid(self, inland: Array) -> Iterator[Level]:
        cells = np.where(self._observed, np.arange(inland.size).reshape(inland.shape), -1)
        size, width = np.ones(inland.ndim, int), 1.0
        while True:
            checkpoint()
            yield Level(size.copy(), width, cells)
            if cells.size == 1:
                return
            width *= 2
            for axis in np.flatnonzero(size * self._steps * 2**0.5 <= width).tolist():
                size[axis] *= 2
                near, far = _split_pairs(inland, axis, np.inf)
                cells = np.where(near <= far, *_split_pairs(cells, axis, -1))
                inland = np.minimum(near, far)

    def _group_cells(self, cells: Array) -> list[Array]:
        """Tiles have about `_TILE_CELLS`, or are as wide as they lie deep in a gap."""
        levels = self._levels
        least = sum(level.size.prod() <= _TILE_CELLS for level in levels) - 1
        depths = np.log2(np.maximum(self._depth[cells], 1)).astype(int)
        numbers = np.clip(depths + 1, least, len(levels) - 1)
        blocks = self._places(cells) // np.array([level.size for level in levels])[numbers]
        keys = np.ravel_multi_index(tuple(blocks.T), self._observed.shape) * len(levels) + numbers
        order = np.argsort(keys, kind="stable")
        return np.split(cells[order], np.flatnonzero(np.diff(keys[order])) + 1)


def _split_pairs(array: Array, axis: int, padding: float) -> tuple[Array, Array]:
    """The even and the odd entries along an axis."""
    widths = [(0, size % 2 * (k == axis)) for k, size in enumerate(array.shape)]
    array, before = np.pad(array, widths, constant_values=padding), (slice(None),) * axis
    return array[(*before, slice(0, None, 2))], array[(*before, slice(1, None, 2))]
