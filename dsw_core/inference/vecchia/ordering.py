"""The order of the cells, coarse to fine, and which offsets from a cell lead to earlier ones."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import compress, permutations, product
from typing import NamedTuple, Self, TypeVar

import numpy as np

from dsw_core.base.arrays import Array, bounding_box, frozen
from dsw_core.field import Field

Tied = TypeVar("Tied")

# Beyond this ratio of cell sizes all neighbours would lie on one line, which is wrong for a field
# that is stretched as its cells are.
_MOST_STRETCH = 3.0
_TIE = 1e-6  # of the largest key: rounding must not choose an orientation


class Orientation(NamedTuple):
    """A way to look at the box round the observed cells: `slices` may flip it, and then its axes
    are taken in the order of `axes`. `metric` is the length of a step along each of those.

    The likelihood depends a little on the corner at which the ordering starts. The data choose
    it, so that a flipped or transposed copy of a field has exactly the same likelihood.
    """

    slices: tuple[slice, ...]
    axes: tuple[int, ...]
    metric: tuple[float, ...]

    @classmethod
    def of(cls, field: Field) -> Self:
        box, metric = bounding_box(field.observed), _metric(field)
        sides = [(span.stop - span.start, step) for span, step in zip(box, metric, strict=True)]
        ways = [
            (slice(s.start, s.stop, 1), slice(s.stop - 1, s.start - 1 if s.start else None, -1))
            for s in box
        ]
        tied = [
            cls(slices, axes, tuple(metric[axis] for axis in axes))
            for axes in permutations(range(field.ndim))
            if [sides[axis] for axis in axes] == sorted(sides)
            for slices in product(*ways)
        ]
        for key in _gaps_and_roughness, np.nan_to_num:
            for row in np.ndindex(tied[0].view(field.values).shape[:-1]):
                tied = _keep_greatest(tied, [each.view(field.values)[row] for each in tied], key)
                if len(tied) == 1:
                    return tied[0]
        return tied[0]

    def view(self, grid: Array) -> Array:
        return grid[self.slices].transpose(self.axes)

    def stored_indices(self, places: Array) -> tuple[Array, ...]:
        """From places in the view, with a row per axis."""
        pairs = zip(self.slices, np.argsort(self.axes), strict=True)
        return tuple(span.start + span.step * places[row] for span, row in pairs)

    def stored_offsets(self, offsets: Array) -> Array:
        """From offsets in the view, with a column per axis."""
        return offsets[:, np.argsort(self.axes)] * [span.step for span in self.slices]


def _metric(field: Field) -> tuple[float, ...]:
    """The length of a step along each axis. Rounding keeps ties from hanging on the last digit."""
    if len(set(field.spacing_units)) > 1:
        return (1.0,) * field.ndim
    return tuple(round(min(step / min(field.spacing), _MOST_STRETCH), 2) for step in field.spacing)


def _gaps_and_roughness(rows: Array) -> Array:
    """A key that no change of unit and no added trend reorders: third differences ignore both."""
    is_observed = ~np.isnan(rows)
    if (is_observed != is_observed[0]).any():
        return is_observed.astype(float)
    roughness = np.nan_to_num(np.abs(np.diff(rows, 3)))
    return roughness * (roughness > 1e-12 * np.nan_to_num(np.abs(rows)).max())


def _keep_greatest(
    tied: list[Tied], rows: list[Array], key: Callable[[Array], Array]
) -> list[Tied]:
    """Those whose row has the greatest key, in dictionary order."""
    keys = key(np.array(rows))
    tie = _TIE * np.abs(keys).max(initial=0)
    while (differs := np.ptp(keys, axis=0) > tie).any():
        column = keys[:, differs.argmax()]
        is_kept = column >= column.max() - tie / 2
        tied, keys = list(compress(tied, is_kept)), keys[is_kept]
    return tied


class Stage(NamedTuple):
    """The cells at `stride` × (2·i + `phase`), taken row by row."""

    stride: int
    phase: tuple[int, ...]


def list_stages(shape: Sequence[int]) -> Iterator[Stage]:
    """The corner, then per halving of the stride the centres of the squares and their edges."""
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
    limits = tuple(min(size - 1, 4 * count) for size in shape)
    return _nearest_earlier(phase, limits, metric, count)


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
