"""What the data themselves say about pairs of cells, without any model."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsw_core.assessment.verdict.differences import directions, odd_stride, shifted_slices
from dsw_core.base.arrays import Array, dot, mesh
from dsw_core.field import Field
from dsw_core.spectral.trends import remove_trend, trend_basis

_LAGS_PER_OCTAVE = 4
_MOST_CORRELATED = 10_000  # pairs per lag: a correlation is then good to about 0.01
_MOST_SQUARED = 2**17  # squares have heavier tails
_FEWEST_PAIRS = 30
_BLOCKS_PER_SIDE = {1: 32, 2: 6}
_SHORTEST_IN_CELLS = 0.65  # a power law may be carried this far below a step, as on a diagonal


class Transect(NamedTuple):
    """The correlation along one direction, at each distance that has enough pairs."""

    distances: Array
    correlations: Array


class Measurements:
    """Of the residuals about the trend, along the map's axes and diagonals, to half its width.

    Only x counts where y is in another unit. A figure that is an array holds its value, and then
    its value without each block of the map in turn, for `jackknife_error`.
    """

    def __init__(self, fields: Sequence[Field], trend: str | None) -> None:
        first = fields[0]
        self._grids = [_residuals(field, trend) for field in fields]
        self._shape, self._spacing = first.shape, first.spacing
        self._cells = sum(int(field.observed.sum()) for field in fields)
        self._axes = min(first.ndim, 2) if len(set(first.spacing_units[-2:])) == 1 else 1
        self._directions = [way for way in directions(first.shape) if not way[: -self._axes].any()]
        self._squares: dict[tuple[int, ...], Array] = {}

    def log_rms_height(self) -> Array:
        stride = self._stride(4 * _MOST_SQUARED)
        view = (slice(None, None, stride),) * len(self._shape)
        return self._log_mean_square([grid[view] for grid in self._grids]) / 2

    def log_rms_difference(self, distance: float) -> Array:
        """Over the directions that reach the distance, each interpolated between whole cells.

        It is NaN where none does.
        """
        found = []
        for direction in self._directions:
            lag = distance / self._length(direction)
            near = max(math.floor(lag + 1e-9), 1)
            if lag >= _SHORTEST_IN_CELLS and near < self._farthest(direction):
                below, above = (self._log_square(k * direction) for k in (near, near + 1))
                share = math.log(lag / near) / math.log1p(1 / near)
                if math.isfinite(below[0] + above[0]):
                    found.append(np.exp(below + share * (above - below)))
        return np.log(np.mean(found, axis=0)) / 2 if found else np.full(1, math.nan)

    def transects(self) -> list[Transect]:
        found = map(self._transect, self._directions)
        return [transect for transect in found if len(transect.distances)]

    def _transect(self, direction: Array) -> Transect:
        farthest, rows = self._farthest(direction), []
        stride = self._stride(_MOST_CORRELATED)
        powers = np.arange(math.ceil(math.log2(farthest) * _LAGS_PER_OCTAVE) + 1) / _LAGS_PER_OCTAVE
        for lag in np.unique(np.minimum(np.rint(2**powers), farthest)).astype(int):
            views = shifted_slices(self._shape, lag * direction, 2, stride)
            here, there = (np.concatenate([g[view].ravel() for g in self._grids]) for view in views)
            both = ~np.isnan(here + there)
            if np.count_nonzero(both) >= _FEWEST_PAIRS:
                here, there = (side - side.mean() for side in (here[both], there[both]))
                if scale := math.sqrt(dot(here, here)) * math.sqrt(dot(there, there)):
                    rows.append((lag * self._length(direction), dot(here, there) / scale))
        return Transect(*np.reshape(rows, (-1, 2)).T)

    def _log_square(self, offset: Array) -> Array:
        if (key := tuple(offset)) not in self._squares:
            here, there = shifted_slices(self._shape, offset, 2, self._stride(_MOST_SQUARED))
            self._squares[key] = self._log_mean_square([g[there] - g[here] for g in self._grids])
        return self._squares[key]

    def _log_mean_square(self, grids: Sequence[Array]) -> Array:
        side, shape = _BLOCKS_PER_SIDE[self._axes], grids[0].shape
        places = mesh([np.arange(size) * side // size for size in shape])[-self._axes :]
        labels = np.broadcast_to(sum(place * side**k for k, place in enumerate(places)), shape)
        sums = np.zeros((2, side**self._axes))
        for grid in grids:
            seen = ~np.isnan(grid)
            for total, weights in zip(sums, (grid[seen] ** 2, None), strict=True):
                total += np.bincount(labels[seen], weights, len(total))
        whole = sums.sum(axis=1, keepdims=True)
        squares, counts = np.hstack([whole, whole - sums])
        with np.errstate(all="ignore"):
            return np.log(squares / counts) + (0 if counts[0] >= _FEWEST_PAIRS else math.nan)

    def _length(self, offset: Array) -> float:
        return float(np.linalg.norm(offset * self._spacing))

    def _farthest(self, direction: Array) -> int:
        return max(int(np.compress(direction != 0, self._shape).min()) // 2, 1)

    def _stride(self, wanted: int) -> int:
        return odd_stride(self._cells, wanted, max(sum(size > 1 for size in self._shape), 1))


def jackknife_error(figure: Array) -> float:
    """From how the figure moves as each block is left out. Empty blocks do not count."""
    moved = figure[1:][figure[1:] != figure[0]]
    return float(moved.std() * math.sqrt(len(moved) - 1)) if len(moved) > 1 else math.inf


def _residuals(field: Field, trend: str | None) -> Array:
    values = np.where(field.observed, field.values, 0.0)
    remove_trend(values, trend_basis(field.observed, trend))
    values[~field.observed] = math.nan
    return values
