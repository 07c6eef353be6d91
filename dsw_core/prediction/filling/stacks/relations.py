"""How much nearby slices differ."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import optimize

from dsw_core.base.arrays import Array, Mask
from dsw_core.base.cancellation import checkpoint
from dsw_core.field import Field

_NEIGHBOURS = 6
_FEWEST_SHARED = 50  # cells: two slices that share fewer are compared by their fills


class Variogram(NamedTuple):
    """Half the mean squared difference between slices, as a straight line in their lag."""

    nugget: float
    slope: float

    def __call__(self, lags: Array) -> Array:
        return np.where(lags == 0, 0, self.nugget + self.slope * np.abs(lags))


class Relations:
    """`fills` holds each slice that has data, filled alone.

    Bands have no order, so their `variogram` is flat. For dates, `drift` is the variance that the
    difference between two patterns gains with each step of time.
    """

    def __init__(self, stack: Field, fills: Mapping[int, Array]) -> None:
        self.observed, self.fills = stack.observed, fills
        self.is_ordered = stack.axes[0].kind == "time"
        self._indices = np.array(list(fills))
        rows = []
        for index in fills:
            checkpoint()
            for other in self.neighbours(index):
                differences = np.subtract(*self.compared_values(index, other))
                lag = abs(index - other) * self.is_ordered
                rows.append((lag, len(differences), np.mean(differences**2), differences.var()))
        if not rows:  # a lone slice: any other is taken to be unrelated to it
            variance = 2 * float(np.nanvar(stack.values))
            rows.append((0, 1, variance, variance))
        lags, counts, squares, variances = np.array(rows, float).T
        self.variogram = _fit_line(lags, squares / 2, counts)
        self.drift = float(counts @ variances / (counts @ lags.clip(1)))

    def neighbours(self, index: int) -> list[int]:
        """The nearest other slices that have data, from both sides if there are any."""
        position, half = int(np.searchsorted(self._indices, index)), _NEIGHBOURS // 2
        others = self._indices[max(position - _NEIGHBOURS, 0) : position + _NEIGHBOURS + 1]
        before, after = others[others < index], others[others > index]
        kept = before[-max(half, _NEIGHBOURS - len(after)) :]
        return [*kept.tolist(), *after[: _NEIGHBOURS - len(kept)].tolist()]

    def compared_values(self, index: int, other: int) -> tuple[Array, Array]:
        cells: Mask = self.observed[index] & self.observed[other]
        if np.count_nonzero(cells) < _FEWEST_SHARED:
            cells = self.observed[index] | self.observed[other]
        return self.fills[index][cells], self.fills[other][cells]


def _fit_line(lags: Array, semivariances: Array, counts: Array) -> Variogram:
    """Through the mean at each lag, with relative errors, so that short lags count fully."""
    distinct, groups = np.unique(lags, return_inverse=True)
    totals = np.bincount(groups, counts)
    means = np.bincount(groups, counts * semivariances) / totals
    if len(distinct) == 1 or not means.all():
        return Variogram(float(means.max()), 0.0)
    weights = np.sqrt(totals / totals.max()) / (means / means.max())
    terms = np.column_stack([weights, weights * distinct])
    return Variogram(*optimize.nnls(terms, weights * means / means.max())[0] * means.max())
