"""Evidence from differences between cells 1, 2, 4, … apart, along the axes and diagonals.

First differences are the variogram, and reach half across the field. Second differences ignore
the long waves, so at short lags they are nearly independent from one block of the map to the
next. Their errors come from that scatter, and so hold for heavy tails and uneven terrain.
Both need only two or three observed cells, and have an exact expectation under any gaps.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from dsw_core.assessment.verdict.evidence import Evidence
from dsw_core.assessment.verdict.model_variance import TAPS, ModelVariance, Offset
from dsw_core.assessment.verdict.series import Series
from dsw_core.base.arrays import Array
from dsw_core.base.differences import directions, lagged_differences, odd_stride, shifted_slices
from dsw_core.models import Model
from dsw_core.models.trend import Trend, polynomial_basis, remove_trend

_PATCHES = 1024  # sums are kept per patch, and the model's own variance is worked out on these
_PATCHES_PER_BLOCK = 16
_ENOUGH_BLOCKS = 48
_NARROWEST_BLOCK = 8  # cells
_LAGS_PER_BLOCK = 4  # at longer lags, neighbouring blocks are no longer independent
_BLOCKS_PER_ENTRY = 3  # with fewer, the entries' covariance is too noisy to invert
_MOST_DIFFERENCES = 2**18  # of one kind: they give its mean square to about 1%
_FEWEST_DIFFERENCES = 30
_FEWEST_SHARP_DIFFERENCES = 200  # the logarithm of a mean of fewer squares is far from normal
_LEAST_KEPT = 0.05  # by covariates; below this, the share is the difference of two rough figures


class _Sums(NamedTuple):
    """Of one kind of difference, per grid and patch. `excess` is Var(y²) over a Gaussian's.

    `absorbed` is what estimating the covariates' coefficients takes from the sum of squares.
    """

    order: int
    offset: Offset
    counts: Array
    squares: Array
    excess: float
    absorbed: float


def difference_evidence(series: Series, model: Model, trend: str | None) -> Evidence | None:
    """None where too few cells have neighbours, or their values never differ."""
    shape, degree = series.grids[0].shape, Trend.of(trend).degree
    patch = _patch_side(shape, max(_PATCHES // len(series.grids), 4 * _PATCHES_PER_BLOCK))
    found = _measured(series, 1, math.inf, patch, degree)
    if not found:
        return None
    block = _block_side(found[0].counts, patch)
    found += _measured(series, 2, block * patch / _LAGS_PER_BLOCK, patch, degree)
    counts = np.array([_by_block(sums.counts, block) for sums in found])
    squares = np.array([_by_block(sums.squares, block) for sums in found])
    scatter = _shares(squares) - _shares(counts)
    blocks = 1 / np.sum(_shares(counts) ** 2, axis=1)
    cells = np.array([np.abs(sums.offset).max() for sums in found])
    orders, totals = np.array([sums.order for sums in found]), counts.sum(axis=1)

    sharp = (orders == 2) & (totals >= _FEWEST_SHARP_DIFFERENCES)
    while sharp.any() and _BLOCKS_PER_ENTRY * sharp.sum() > blocks[sharp].min():
        sharp &= cells < cells[sharp].max()
    pieces = float(blocks[sharp].min()) if sharp.any() else math.inf

    patches = found[0].counts.shape[1:]
    gaussian = ModelVariance(series.model_of(model), series.spacing, patches, patch, block)
    kept, by_model, dependence = np.transpose(
        [
            gaussian.chance(
                s.order, s.offset, s.counts.sum(axis=0) / s.counts.sum(), degree - s.order
            )
            for s in found
        ]
    )
    by_model *= [np.sum(_shares(_by_grid(sums.counts)) ** 2) for sums in found]
    # In a smooth field of long range, neighbouring blocks stray together.
    widening = np.max(dependence, where=sharp, initial=1.0) / (1 - 1 / pieces)
    by_count = 2 * np.array([sums.excess for sums in found]) / totals
    by_blocks = np.sum(scatter**2, axis=1) * np.where(orders == 2, dependence, 1.0)
    lags = np.array([sums.offset for sums in found]) * series.spacing
    taps = np.array([TAPS[order] for order in orders])

    def mean_squares(fitted: Model) -> Array:
        covariances = series.model_of(fitted).covariance(*(lags.T[..., None] * np.arange(3)))
        return np.sum(taps * covariances, axis=1)

    absorbed = np.array([sums.absorbed for sums in found]) / totals / mean_squares(model)
    kept = np.maximum(kept - absorbed, _LEAST_KEPT * kept)

    return Evidence(
        cells,
        squares.sum(axis=1) / totals,
        lambda fitted: kept * mean_squares(fitted),
        np.max([by_model, by_count, by_blocks], axis=0),
        sharp,
        scatter[sharp] @ scatter[sharp].T * widening,
        pieces,
        float(np.max(2 / by_count, where=sharp, initial=0.0)),
    )


def _patch_side(shape: tuple[int, ...], patches: int) -> int:
    side = 2
    while math.prod(-(-size // side) for size in shape) > patches:
        side += 1 + side // 16
    return side


def _block_side(counts: Array, patch: int) -> int:
    """In patches. Blocks shrink where gaps leave few of them."""
    ndim = max(sum(size > 1 for size in counts.shape[1:]), 1)
    side = max(round(_PATCHES_PER_BLOCK ** (1 / ndim)), math.ceil(_NARROWEST_BLOCK / patch))
    while (side - 1) * patch >= _NARROWEST_BLOCK:
        if 1 / np.sum(_shares(_by_block(counts, side)) ** 2) >= _ENOUGH_BLOCKS:
            break
        side -= 1
    return side


def _by_block(by_patch: Array, side: int) -> Array:
    for axis in range(1, by_patch.ndim):
        by_patch = np.add.reduceat(by_patch, np.arange(0, by_patch.shape[axis], side), axis)
    return by_patch.ravel()


def _shares(sums: Array) -> Array:
    return sums / sums.sum(axis=-1, keepdims=True)


def _measured(series: Series, order: int, longest: float, patch: int, degree: int) -> list[_Sums]:
    shape = series.grids[0].shape
    cells = sum(int(np.count_nonzero(~np.isnan(grid))) for grid in series.grids)
    ndim, found = max(sum(size > 1 for size in shape), 1), []
    for offset in _offsets(shape, order, longest):
        lag = int(np.abs(offset).max())
        # Neighbouring differences over a long lag are much alike, so fewer are as good.
        stride = odd_stride(cells, _MOST_DIFFERENCES / min(lag, _PATCHES_PER_BLOCK), ndim)
        sums_of = partial(_patch_sums, offset, stride, order, patch, degree - order)
        counts, squares, fourths = map(np.array, zip(*map(sums_of, series.grids), strict=True))
        if counts.sum() >= _FEWEST_DIFFERENCES and squares.sum() > 0:
            kurtosis = counts.sum() * np.sum(fourths * _shares(_by_grid(squares)) ** 2)
            excess = max((kurtosis - 1) / 2, 1)
            absorbed = sum(sums_of(grid)[1].sum() for grid in series.absorbed)
            found.append(_Sums(order, tuple(offset), counts, squares, excess, absorbed))
    return found


def _by_grid(by_patch: Array) -> Array:
    return by_patch.reshape(len(by_patch), -1).sum(axis=1)


def _offsets(shape: tuple[int, ...], order: int, longest: float) -> Iterator[Array]:
    for power in range(max(shape).bit_length()):
        for direction in directions(shape) if 2**power <= longest else ():
            if np.all(2 * order * np.abs(offset := direction * 2**power) <= shape):
                yield offset


def _patch_sums(
    offset: Array, stride: int, order: int, patch: int, degree: int, grid: Array
) -> tuple[Array, Array, float]:
    """The differences' count and sum of squares per patch, and Σy⁴/(Σy²)².

    Differencing leaves a polynomial of `degree` of the trend, which is removed.
    """
    views = shifted_slices(grid.shape, offset, order + 1, stride)
    values = lagged_differences(grid, offset, stride, order)
    seen = ~np.isnan(values)
    values[~seen] = 0
    middles = [
        (first.start + last.start) // 2 + first.step * np.arange(size)
        for first, last, size in zip(views[0], views[-1], values.shape, strict=True)
    ]
    remove_trend(values, polynomial_basis(seen, degree))
    values *= values
    total = float(values.sum())
    fourths = float(np.sum(np.square(values / total))) if total else 0.0
    sums = []
    for array in (seen, values):
        for axis, (middle, size) in enumerate(zip(middles, grid.shape, strict=True)):
            reached, starts = np.unique(middle // patch, return_index=True)
            summed = np.add.reduceat(array, starts, axis, dtype=float)
            array = np.zeros((*array.shape[:axis], -(-size // patch), *array.shape[axis + 1 :]))
            np.moveaxis(array, axis, 0)[reached] = np.moveaxis(summed, axis, 0)
        sums.append(array)
    return sums[0], sums[1], fourths
