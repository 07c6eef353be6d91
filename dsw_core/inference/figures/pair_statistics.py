"""What the data themselves say about pairs of cells, without any model."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.field import Field
from dsw_core.inference.verdict.differences import directions, odd_stride, shifted_slices
from dsw_core.spectral.trends import remove_trend, trend_basis

_LAGS_PER_OCTAVE = 3
_MOST_PAIRS = 2**15  # per lag: a correlation is then good to about 0.01
_FEWEST_PAIRS = 30


class Transect(NamedTuple):
    """Along one direction, at each distance that has enough pairs."""

    distances: Array
    mean_squares: Array
    correlations: Array


class PairStatistics:
    """Of the residuals about the trend, along the map's axes and diagonals to half its width.

    Only x counts where y is in another unit. `spread` is the residuals' root mean square.
    """

    def __init__(self, fields: Sequence[Field], trend: str | None) -> None:
        first = fields[0]
        residuals = [_residuals(field, trend) for field in fields]
        squares = sum(float(np.nansum(np.square(grid))) for grid in residuals)
        count = sum(int(field.observed.sum()) for field in fields)
        self.spread = math.sqrt(squares / count)
        is_map = len(set(first.spacing_units[-2:])) == 1
        off_map = first.ndim - (2 if is_map else 1)
        found = (
            _transect(residuals, direction, first.spacing, count)
            for direction in directions(first.shape)
            if not direction[: max(off_map, 0)].any()
        )
        self.transects = [transect for transect in found if len(transect.distances)]

    def rms_difference(self, distances: Array) -> Array:
        """Over the directions that reach each distance; NaN where none does."""
        sums, counts = np.zeros(len(distances)), np.zeros(len(distances))
        for own, squares, _ in self.transects:
            reached = (distances > 0.99 * own[0]) & (distances < 1.01 * own[-1]) & squares.all()
            if reached.any():
                sums += reached * np.exp(np.interp(np.log(distances), np.log(own), np.log(squares)))
                counts += reached
        return np.sqrt(sums / np.where(counts, counts, math.nan))


def _residuals(field: Field, trend: str | None) -> Array:
    values = np.where(field.observed, field.values, 0.0)
    remove_trend(values, trend_basis(field.observed, trend))
    values[~field.observed] = math.nan
    return values


def _transect(
    grids: Sequence[Array], direction: Array, spacing: Sequence[float], cells: int
) -> Transect:
    shape = grids[0].shape
    farthest = max(int(np.min(shape, where=direction != 0, initial=max(shape))) // 2, 1)
    steps = math.ceil(math.log2(farthest) * _LAGS_PER_OCTAVE)
    lags = np.unique(np.minimum(np.rint(2 ** (np.arange(steps + 1) / _LAGS_PER_OCTAVE)), farthest))
    stride = odd_stride(cells, _MOST_PAIRS, max(sum(size > 1 for size in shape), 1))
    rows = []
    for lag in lags.astype(int):
        # The shortest lag is quoted to two digits, and its squares have the heaviest tails.
        here, there = shifted_slices(
            shape, lag * direction, 2, stride if lag > 1 else 1 + stride // 16 * 2
        )
        first, second = (np.concatenate([g[view].ravel() for g in grids]) for view in (here, there))
        both = ~np.isnan(first + second)
        first, second = first[both], second[both]
        if len(first) >= _FEWEST_PAIRS:
            mean_square = np.mean((first - second) ** 2)
            first, second = first - first.mean(), second - second.mean()
            scale = np.sqrt(np.mean(first**2)) * np.sqrt(np.mean(second**2))
            distance = lag * np.linalg.norm(direction * spacing)
            rows.append((distance, mean_square, np.mean(first * second) / scale if scale else 1.0))
    return Transect(*np.reshape(rows, (-1, 3)).T)
