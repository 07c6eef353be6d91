"""All the patterns of a field in one list, with a table of the lags between their members."""

import math
from collections.abc import Sequence

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.cancellation import checkpoint
from dsw_core.field import Field
from dsw_core.inference.vecchia.ordering.neighbours import Pool, choose_neighbours, find_pools
from dsw_core.inference.vecchia.ordering.orientation import Orientation
from dsw_core.models import Model
from dsw_core.models.trend import Trend, TrendLike

BATCH = 1024
"""Patterns solved at once: enough to repay NumPy's calls, and few enough to stay in cache."""


class Lattice:
    """What follows from a field's grid, its mask and its `orientation`.

    A column of `slots` lists a pattern's neighbours and then the cell itself. A slot has an
    `offset` in cells, which is a `shift` of the flat index. Two slots of a pattern find their
    covariance in `tabulate` at `centres` + the difference of their `codes`, and at that place
    `lag_numbers` says which of `lags` lies between them. The first of `lags` is zero. The cells
    of pattern p are `cells[starts[p] : starts[p + 1]]`, and its stage is `stages[stage_of[p]]`.
    """

    def __init__(
        self, field: Field, neighbours: int | None = None, trend: TrendLike = None
    ) -> None:
        self.shape, self.steps = field.shape, field.steps
        self.orientation = Orientation.of(field, Trend.of(trend).on(field).covariates)
        count = int(field.observed.sum())
        neighbours = min(neighbours or choose_neighbours(count), count - 1) or 1
        pools = find_pools(field.observed, self.orientation, neighbours)
        self.offsets = np.concatenate([pool.offsets * pool.stage.stride for pool in pools])
        self.shifts = self.offsets @ _index_steps(field.shape)
        firsts = np.cumsum([0, *(len(pool.offsets) for pool in pools)])
        kind = np.min_scalar_type(firsts[-1])
        self.slots = np.hstack(
            [
                np.add(pool.slots, kind.type(first), dtype=kind)
                for pool, first in zip(pools, firsts, strict=False)
            ]
        )
        self.counts = np.concatenate([pool.counts for pool in pools])
        self.starts = np.r_[0, np.cumsum(self.counts)]
        self.cells = np.concatenate([pool.cells for pool in pools])
        self.stages = list(dict.fromkeys(pool.stage for pool in pools))
        numbers = np.array([self.stages.index(pool.stage) for pool in pools], np.int16)
        self.stage_of = np.repeat(numbers, [len(pool.counts) for pool in pools])
        self._index_lags(pools)

    def tabulate(self, covariances: Array) -> Array:
        """Values at `lags`, laid out for lookup."""
        return covariances.take(self.lag_numbers)

    def covariances(self, model: Model) -> Array:
        return np.broadcast_to(model.covariance(*self.lags), self.lags.shape[1:])

    def cells_of(self, patterns: Array) -> tuple[Array, Array]:
        """The cells of these patterns, and for each its position in `patterns`."""
        counts = self.counts[patterns]
        owners = np.repeat(np.arange(len(patterns)), counts)
        skips = self.starts[patterns] - (np.cumsum(counts) - counts)
        return self.cells[np.arange(len(owners)) + skips[owners]], owners

    def _index_lags(self, pools: Sequence[Pool]) -> None:
        codes, centres, used, lags, size = [], [], [], [], 0
        for pool in pools:
            reach = np.ptp(pool.offsets, axis=0)
            box = tuple((2 * reach + 1).tolist())
            own, centre = pool.offsets @ _index_steps(box), math.prod(box) // 2
            places = _lags_in_use(own, pool.slots, centre)
            lags.append((np.array(np.unravel_index(places, box)).T - reach) * pool.stage.stride)
            codes.append(own)
            centres.append(np.full(len(own), size + centre))
            used.append(size + places)
            size += math.prod(box)
        self.codes, self.centres = np.concatenate(codes), np.concatenate(centres)
        offsets, numbers = distinct_lags(np.concatenate(lags))
        self.lag_numbers = np.zeros(size, np.int32)
        self.lag_numbers[np.concatenate(used)] = numbers
        self.lags = np.ascontiguousarray((offsets * self.steps).T)


def distinct_lags(offsets: Array) -> tuple[Array, Array]:
    """The rows that differ by more than their sign, zero first, and the number of each."""
    keys = np.abs(offsets @ _index_steps(2 * np.abs(offsets).max(axis=0) + 1))
    _, distinct, numbers = np.unique(keys, return_index=True, return_inverse=True)
    return offsets[distinct], numbers


def _index_steps(shape: Sequence[int] | Array) -> Array:
    return np.cumprod([1, *shape[:0:-1]])[::-1]


def _lags_in_use(codes: Array, slots: Array, centre: int) -> Array:
    is_used = np.zeros(2 * centre + 1, bool)
    if len(codes) ** 2 <= slots.size * len(slots) // 8:  # many patterns use nearly every pair
        slots = np.arange(len(codes))[:, None]
    for first in range(0, slots.shape[1], BATCH):
        checkpoint()
        members = codes.take(slots[:, first : first + BATCH])
        is_used[members[:, None] + centre - members] = True
    return np.flatnonzero(is_used)
