"""What the data themselves say about pairs of cells, without any model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from dsw_core.assessment.block_dependence import BlockDependence, Offset
from dsw_core.base.arrays import Array, dot
from dsw_core.base.differences import directions, lagged_differences, odd_stride, shifted_slices
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.models import Model
from dsw_core.models.trend import Trend, TrendLike, remove_trend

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


@dataclass(frozen=True)
class Measured:
    """A figure that is a smooth function of some mean squares.

    `values` holds it, and then its value without each block of the map in turn. `slopes` are its
    derivatives in the logarithms of the mean squared differences.
    """

    values: Array
    slopes: dict[Offset, float]

    @property
    def value(self) -> float:
        return float(self.values[0])

    @property
    def jackknife_variance(self) -> float:
        """From how the figure moves as each block is left out. Empty blocks do not count."""
        moved = self.values[1:][self.values[1:] != self.values[0]]
        return float(moved.var() * (len(moved) - 1)) if len(moved) > 1 else math.inf

    def difference_from(self, other: "Measured", per: float) -> "Measured":
        slopes = {
            offset: (self.slopes.get(offset, 0) - other.slopes.get(offset, 0)) / per
            for offset in self.slopes | other.slopes
        }
        return Measured((self.values - other.values) / per, slopes)


class Measurements:
    """Of the residuals about the trend, along the map's axes and diagonals, to half its width.

    Only x counts where y is in another unit.
    """

    def __init__(self, fields: Sequence[Field], trend: TrendLike) -> None:
        first = fields[0]
        self._fields, self._degree = fields, Trend.of(trend).degree
        self._grids = [_residuals(field, trend) for field in fields]
        self._shape, self._steps = first.shape, first.steps
        self._cells = sum(int(field.observed.sum()) for field in fields)
        self._axes = min(first.ndim, 2) if len(set(first.spacing_units[-2:])) == 1 else 1
        self._directions = [way for way in directions(first.shape) if not way[: -self._axes].any()]
        self._squares: dict[tuple[float, ...], Array] = {}

    @classmethod
    def of(cls, result: FitResult) -> Self:
        """Of what the fitted model describes: the fields without their covariates' part."""
        return cls(result.fields_less_covariates, Trend.of(result.trend).name)

    def log_rms_height(self) -> Measured:
        stride = self._stride(4 * _MOST_SQUARED)
        view = (slice(None, None, stride),) * len(self._shape)
        no_offset = np.zeros(len(self._shape), int)
        values = self._log_mean_square([grid[view] for grid in self._grids], no_offset, stride)
        return Measured(values / 2, {})

    def log_rms_difference(
        self, distance: float, guide: Model | None = None, margin: float = 0.0
    ) -> Measured:
        """Over the directions that reach the distance; NaN where none does.

        Between whole cells it follows a power law, which bends as the `guide` does. Pairs whose
        middle is within the distance `margin` of the grid's edge are left out.
        """
        found: list[Array] = []
        parts: dict[Offset, float] = {}
        for direction in self._directions:
            lag = distance / self._length(direction)
            near = max(math.floor(lag + 1e-9), 1)
            if lag < _SHORTEST_IN_CELLS or near >= self._farthest(direction):
                continue
            share = math.log(lag / near) / math.log1p(1 / near)
            weights = {k: w for k, w in ((near, 1 - share), (near + 1, share)) if w}
            squares = [w * self._log_square(k * direction, margin) for k, w in weights.items()]
            square = np.sum(squares, axis=0)
            if math.isfinite(square[0]):
                bend = self._bend(guide, direction, (lag, near, near + 1), share) if guide else 0
                found.append(np.exp(square + bend))
                parts |= {tuple(k * direction): w * found[-1][0] for k, w in weights.items()}
        if not found:
            return Measured(np.full(1, math.nan), {})
        total = np.sum(found, axis=0)
        slopes = {offset: part / total[0] / 2 for offset, part in parts.items()}
        return Measured(np.log(total / len(found)) / 2, slopes)

    def hurst_exponent(self, distance: float, guide: Model | None = None) -> Measured:
        """The power by which the RMS difference grows, from `distance` to twice as far.

        Both are taken over the same area: on a smooth field, its rim would decide the ratio.
        """
        near, far = (self.log_rms_difference(k * distance, guide, distance) for k in (1, 2))
        return far.difference_from(near, per=math.log(2))

    def dependence(self, model: Model) -> BlockDependence:
        blocks = _BLOCKS_PER_SIDE[self._axes]
        return BlockDependence(model, self._fields, self._degree, self._axes, blocks)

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

    def _bend(self, model: Model, direction: Array, lags: Sequence[float], share: float) -> float:
        """How far the log variogram at the first lag lies above the line through the others."""
        covariances = model.covariance(*np.outer(direction * self._steps, [0, *lags]))
        rises = covariances[0] - covariances[1:]
        if not (rises > 0).all():
            return 0.0
        here, below, above = np.log(rises)
        return float(here - below - share * (above - below))

    def _log_square(self, offset: Array, margin: float) -> Array:
        if (key := (*offset, margin)) not in self._squares:
            stride = self._stride(_MOST_SQUARED)
            differences = [lagged_differences(grid, offset, stride) for grid in self._grids]
            self._squares[key] = self._log_mean_square(differences, offset, stride, margin)
        return self._squares[key]

    def _log_mean_square(
        self, grids: Sequence[Array], offset: Array, stride: int, margin: float = 0.0
    ) -> Array:
        """Blocks cut every kind of difference at the same places, or the noise along their edges
        would swamp the error of a ratio."""
        side, shape = _BLOCKS_PER_SIDE[self._axes], grids[0].shape
        sums, leading = np.zeros((2, *shape[-self._axes :])), tuple(range(len(shape) - self._axes))
        for grid in grids:
            seen = ~np.isnan(grid)
            for total, part in zip(sums, (np.where(seen, grid * grid, 0.0), seen), strict=True):
                total += part.sum(axis=leading) if leading else part
        for axis in range(-self._axes, 0):
            starts = abs(offset[axis]) / 2 + stride * np.arange(shape[axis])
            size = self._shape[axis]
            rim = min(margin / abs(self._steps[axis]), (size - 1) / 4)
            edges = np.clip(np.arange(side + 1) * (size / side), rim, size - rim)
            shares = np.diff(np.clip((edges - starts[:, None]) / stride, 0, 1))
            sums = np.moveaxis(sums, 1, -1) @ shares
        sums = sums.reshape(2, -1)
        whole = sums.sum(axis=1, keepdims=True)
        squares, counts = np.hstack([whole, whole - sums])
        with np.errstate(all="ignore"):
            return np.log(squares / counts) + (0 if counts[0] >= _FEWEST_PAIRS else math.nan)

    def _length(self, offset: Array) -> float:
        return float(np.linalg.norm(offset * self._steps))

    def _farthest(self, direction: Array) -> int:
        return max(int(np.compress(direction != 0, self._shape).min()) // 2, 1)

    def _stride(self, wanted: int) -> int:
        return odd_stride(self._cells, wanted, max(sum(size > 1 for size in self._shape), 1))


def _residuals(field: Field, trend: TrendLike) -> Array:
    values = np.where(field.observed, field.values, 0.0)
    remove_trend(values, Trend.of(trend).basis(field).vectors())
    values[~field.observed] = math.nan
    return values
