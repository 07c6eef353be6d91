"""Where the ordering of the cells starts, and which way it runs.

The likelihood depends a little on both, so the data choose them. A flipped or transposed copy of a
field then has exactly the same likelihood, and a slightly different crop or mask keeps its cells
in the same order.
"""

from collections.abc import Callable, Sequence
from itertools import compress, permutations, product
from typing import NamedTuple, Self, TypeVar

import numpy as np
from scipy import ndimage

from dsw_core.base.arrays import Array, bounding_box
from dsw_core.field import Field

Tied = TypeVar("Tied")

# Beyond this ratio of cell sizes all neighbours would lie on one line, which is wrong for a field
# that is stretched as its cells are.
_MOST_STRETCH = 3.0
_TIE = 1e-6  # of the largest key: rounding must not choose an orientation
_ROUNDING = 1e-12  # of the largest value: a smaller difference counts as none
_FOURTH_DIFFERENCE = (1, -4, 6, -4, 1)  # centred, and blind to any trend


class Orientation(NamedTuple):
    """A way to look at the box round the observed cells: `slices` may flip it, and then its axes
    are taken in the order of `axes`. `metric` is the length of a step along each of those.
    `origin` is the stored index of the cell from which the ordering sets out.
    """

    slices: tuple[slice, ...]
    axes: tuple[int, ...]
    metric: tuple[float, ...]
    origin: tuple[int, ...]

    @classmethod
    def of(cls, field: Field, covariates: Sequence[Field] = ()) -> Self:
        """From beside the roughest cell, facing its roughest neighbours. The map settles ties.

        That cell itself may be an outlier. Among the first cells, it would be missing from the
        blocks' scores, and the standard errors would be too small.
        """
        ways = cls._from_each_corner(field)
        first = _choose_by_rows(ways, field)
        roughness = _measure_roughness(field.values, [each.values for each in covariates])
        seen = first.view(roughness)
        place = np.unravel_index(np.argmax(seen >= (1 - _TIE) * seen.max()), seen.shape)
        roughest = tuple(map(int, first.stored_indices(np.array(place))))
        around = _surroundings(roughness, roughest)
        # Ties go to the earlier way, so list them in an order that does not depend on storage.
        numbers = np.arange(around.size).reshape(around.shape)
        ranks = np.argsort(first._turn(numbers)).reshape(around.shape)
        ways.sort(key=lambda way: way._turn(ranks).tolist())
        best = _keep_greatest(ways, [way._turn(around) for way in ways], np.abs)[0]
        beside = best._turn(numbers)[best._turn(_surroundings(field.observed, roughest))]
        number = next((each for each in beside if each != around.size // 2), around.size // 2)
        origin = np.add(roughest, np.unravel_index(number, around.shape)) - 1
        return best._replace(origin=tuple(origin.tolist()))

    @classmethod
    def _from_each_corner(cls, field: Field) -> list[Self]:
        box, metric = bounding_box(field.observed), _metric(field)
        ways = [
            (slice(s.start, s.stop, 1), slice(s.stop - 1, s.start - 1 if s.start else None, -1))
            for s in box
        ]
        return [
            cls(slices, axes, tuple(metric[a] for a in axes), tuple(s.start for s in slices))
            for axes in permutations(range(field.ndim))
            for slices in product(*ways)
        ]

    @property
    def origin_in_view(self) -> Array:
        places = [(i - s.start) * s.step for i, s in zip(self.origin, self.slices, strict=True)]
        return np.take(places, self.axes)

    def view(self, grid: Array) -> Array:
        return grid[self.slices].transpose(self.axes)

    def _turn(self, block: Array) -> Array:
        """The cells of a small block, in the order in which this view would meet them."""
        flipped = block[tuple(slice(None, None, span.step) for span in self.slices)]
        return flipped.transpose(self.axes).ravel()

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


def _measure_roughness(values: Array, covariates: Sequence[Array]) -> Array:
    """Each cell's largest fourth difference along an axis, or zero where gaps hide them all.

    What the covariates explain is taken out, as they are part of the trend.
    """
    roughness = np.zeros(values.shape)
    for axis in range(values.ndim):
        along, *others = (
            ndimage.correlate1d(grid, _FOURTH_DIFFERENCE, axis, mode="constant", cval=np.nan)
            for grid in (values, *covariates)
        )
        if others and (is_known := np.isfinite(along)).any():
            terms = np.nan_to_num(np.transpose([each[is_known] for each in others]))
            along[is_known] -= terms @ np.linalg.lstsq(terms, along[is_known])[0]
        np.fmax(roughness, np.abs(along, out=along), out=roughness)
    roughness[roughness <= _ROUNDING * max(np.nanmax(values), -np.nanmin(values))] = 0
    return roughness


def _surroundings(grid: Array, cell: tuple[int, ...]) -> Array:
    """The block of three cells a side around this one, with zeros beyond the grid."""
    block = grid[tuple(slice(max(i - 1, 0), i + 2) for i in cell)]
    return np.pad(
        block, [(int(i == 0), int(i == n - 1)) for i, n in zip(cell, grid.shape, strict=True)]
    )


def _choose_by_rows(ways: Sequence[Orientation], field: Field) -> Orientation:
    """The view with its shortest side first, and then the greatest rows in dictionary order."""
    sides = [list(zip(way.view(field.values).shape, way.metric, strict=True)) for way in ways]
    tied = [way for way, own in zip(ways, sides, strict=True) if own == sorted(own)]
    for key in _gaps_and_roughness, np.nan_to_num:
        for row in np.ndindex(tied[0].view(field.values).shape[:-1]):
            tied = _keep_greatest(tied, [each.view(field.values)[row] for each in tied], key)
            if len(tied) == 1:
                return tied[0]
    return tied[0]


def _gaps_and_roughness(rows: Array) -> Array:
    """A key that no change of unit and no added trend reorders: third differences ignore both."""
    is_observed = ~np.isnan(rows)
    if (is_observed != is_observed[0]).any():
        return is_observed.astype(float)
    roughness = np.nan_to_num(np.abs(np.diff(rows, 3)))
    return roughness * (roughness > _ROUNDING * np.nan_to_num(np.abs(rows)).max())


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
