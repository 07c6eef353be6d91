"""What the scatter between blocks of a map cannot show of a measured figure's error.

The variance of a mean over blocks is the jackknife's expectation plus the mean covariance between
two different blocks. Blocks of a smooth field share its long waves, so that covariance can be the
larger part, and only a model can supply it. In a Gaussian field it is twice the squared covariance
of the values that are squared. Each small patch of cells is taken as one point, so the cost hardly
depends on the size of the field.
"""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dsw_core.base.arrays import Array, Mask, mesh
from dsw_core.field import Field
from dsw_core.models import Model
from dsw_core.models.trend import polynomial_basis

Offset = tuple[int, ...]
"""The cells between the two ends of a difference."""

_PATCHES_PER_BLOCK = {1: 4, 2: 2}  # along each side, by the number of axes
_LEAST_KEPT = 1e-3


class Dependence(NamedTuple):
    """The `variance` to add to the jackknife's, and the `shortfall` by which removing the trend
    lowers the figure's expectation."""

    variance: float
    shortfall: float


class BlockDependence:
    """Under `model`, for `fields` cut into `blocks` along each of their last `axes` axes.

    `degree` is that of the polynomial trend that was removed.
    """

    def __init__(
        self, model: Model, fields: Sequence[Field], degree: int, axes: int, blocks: int
    ) -> None:
        first = fields[0]
        self._model, self._steps, self._degree = model, np.array(first.steps), degree
        shape = np.array(first.shape[-axes:])
        patches = np.minimum(shape, blocks * _PATCHES_PER_BLOCK[axes])
        counts = np.sum([field.observed.reshape(-1, *shape).sum(axis=0) for field in fields], 0)
        for axis, (size, number) in enumerate(zip(shape, patches, strict=True)):
            counts = np.add.reduceat(counts, np.arange(number) * size // number, axis)
        self._shares = counts / counts.sum()
        self._lag_of_pair, self._in_two_blocks = _pairs_of_patches(tuple(patches), blocks)
        pairs = np.outer(self._shares, self._shares)
        self._all_pairs = np.bincount(self._lag_of_pair.ravel(), pairs.ravel())
        self._between_blocks = pairs * self._in_two_blocks
        self._between_blocks /= self._between_blocks.sum() or 1

        apart = np.indices(tuple(2 * patches - 1)).reshape(axes, -1).T - (patches - 1.0)
        apart[len(apart) // 2] = 1 / 3  # two cells of one patch lie a third of its side apart
        self._lags = np.zeros((first.ndim, len(apart) + 1))  # the last one is zero
        self._lags[-axes:, :-1] = np.rint(apart * shape / patches).T
        self._shared = _shared_between_slices(model, first, axes) / len(fields)

    def of_heights(self) -> Dependence:
        """Of the logarithm of the RMS height."""
        (table,), roots = self._tables(np.zeros((1, len(self._steps)))), np.sqrt(self._shares)
        matrix = (table / table[-1])[self._lag_of_pair]
        vectors = np.reshape(polynomial_basis(roots, self._degree), (-1, roots.size))
        weighted = vectors * roots.ravel()
        kept = self._kept(float(np.sum(weighted @ matrix * weighted)))
        terms = np.divide(vectors, roots.ravel(), np.zeros_like(vectors), where=roots.ravel() > 0)
        matrix -= terms.T @ (weighted @ matrix)
        matrix -= (matrix @ weighted.T) @ terms
        covariance = 2 * float(np.sum(self._between_blocks * matrix**2)) / kept**2
        return Dependence(self._shared * covariance / 4, -math.log(kept) / 2)

    def of_differences(self, weights: Mapping[Offset, float]) -> Dependence:
        """Of a sum of the logarithms of mean squared differences, with these weights.

        Removing a plane or a quadratic is taken to remove the mean of each kind of difference.
        """
        offsets, given = np.array(list(weights)), np.array(list(weights.values()))
        one, other = np.triu_indices(len(offsets))
        tables = self._covariances(offsets[one], offsets[other])
        variances = tables[one == other, -1]
        if not (variances > 0).all():  # the model is too smooth to compute
            return Dependence(0.0, 0.0)
        removed = tables[:, :-1] @ self._all_pairs * (self._degree > 0)
        kept = np.array([self._kept(share) for share in removed[one == other] / variances])
        scales = given / (kept * variances)
        by_lag = np.bincount(self._lag_of_pair.ravel(), self._between_blocks.ravel())
        between = 2 * (tables[:, :-1] - removed[:, None]) ** 2 @ by_lag
        covariance = float(np.where(one == other, 1, 2) * scales[one] * scales[other] @ between)
        return Dependence(self._shared * max(covariance, 0.0), -float(given @ np.log(kept)))

    def _kept(self, removed_from_one_map: float) -> float:
        return min(max(1 - self._shared * removed_from_one_map, _LEAST_KEPT), 1.0)

    def _covariances(self, first: Array, second: Array) -> Array:
        """Between two kinds of difference, a row for each pair, by the lag between patches."""
        # Each difference is centred on its patch.
        ends = np.array([second - first, second, -first, 0 * first]) + (first - second) / 2
        shifts, rows = np.unique(ends.reshape(-1, first.shape[1]), axis=0, return_inverse=True)
        both, one_end, other_end, neither = self._tables(shifts)[rows.reshape(4, -1)]
        return both - one_end - other_end + neither

    def _tables(self, shifts: Array) -> Array:
        """The covariance at the patches' lags, with a row for each shift in cells."""
        lags = self._lags[:, None] + shifts.T[..., None]
        return self._model.covariance(*(lags * self._steps[:, None, None]))


@lru_cache(maxsize=4)
def _pairs_of_patches(patches: tuple[int, ...], blocks: int) -> tuple[Array, Mask]:
    """For each pair: the flat index of its lag, and whether it spans two blocks."""
    counts = np.array(patches)
    places = np.indices(patches).reshape(len(patches), -1).T
    apart = np.moveaxis(places[:, None] - places + counts - 1, -1, 0)
    block = places * blocks // counts
    lag_index = np.ravel_multi_index(tuple(apart), tuple(2 * counts - 1))
    return lag_index, (block[:, None] != block).any(axis=-1)


def _shared_between_slices(model: Model, field: Field, axes: int) -> float:
    """The mean squared correlation between two slices of the map, which is 1 for a single map."""
    sizes = field.shape[:-axes]
    if not sizes:
        return 1.0
    apart = mesh([np.arange(1 - size, size) for size in sizes])
    pairs = math.prod((size - abs(lag)) / size**2 for size, lag in zip(sizes, apart, strict=True))
    lags = [lag * step for lag, step in zip(apart, field.steps, strict=False)]
    covariances = model.covariance(*lags, *[np.zeros(1)] * axes)
    return float(np.sum(pairs * (covariances / model.variance(field.ndim)) ** 2))
