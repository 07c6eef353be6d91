"""A grid that goes round the planet, filled without a seam.

The grid is extended at both ends with copies of its columns, so that a gap on the seam has data
on both sides. The two fills of the seam then fade into each other.
"""

from dataclasses import replace

import numpy as np

from dsw_core.base.arrays import Array, Mask
from dsw_core.base.errors import Notice
from dsw_core.field.axis import Axis
from dsw_core.models.trend import Trend
from dsw_core.prediction.filling.gaps import longitude_period
from dsw_core.prediction.filling.surface import Spread, Surface
from dsw_core.prediction.filling.trend_limit import krige_map
from dsw_core.prediction.positions import interpolate
from dsw_core.prediction.predictor import Predictor
from dsw_core.prediction.system import Progress

_COPIED = 4  # a quarter of the turn is copied to each end, and half of that fades


def krige_seamlessly(predictor: Predictor, progress: Progress) -> Surface:
    if period := longitude_period(predictor.field):
        return RoundSurface(predictor, period, progress)
    return krige_map(predictor, progress)


class RoundSurface:
    """The `Surface` of a field whose last axis repeats after `period` columns."""

    def __init__(self, predictor: Predictor, period: int, progress: Progress) -> None:
        field, self._period, self._margin = predictor.field, period, max(period // _COPIED, 1)
        columns = np.arange(field.shape[-1])
        # Each column has a copy in the first half of a turn or the second, or two near the seam.
        offset = (columns + period // 2) % period - period // 2
        fade = np.clip(0.5 + (offset + 0.5) / self._margin, 0, 1)
        self._shares = np.sin(np.pi / 2 * fade) ** 2
        last = period + 2 * self._margin - 1
        self._copies = [(offset + self._margin + turn).clip(0, last) for turn in (0, period)]

        longer = np.arange(-self._margin, period + self._margin)
        source, axis = longer % period, field.axes[-1]
        coords = axis.coords[0] + axis.step * longer
        axes: tuple[Axis, ...] = (*field.axes[:-1], replace(axis, coords=coords))
        values = self._one_turn(field.values)
        trend = Trend.of(predictor.trend)
        covariates = [replace(c, values=c.values[..., source], axes=axes) for c in trend.covariates]
        extended = replace(
            predictor,
            field=replace(field, values=values[..., source], axes=axes),
            trend=Trend(trend.name, tuple(covariates)),
        )
        self._inner, self._source = krige_map(extended, progress), source
        self.mean, self.factor = self._fold(self._inner.mean), self._fold(self._inner.factor)

    def spread(self, wanted: Mask, progress: Progress) -> Spread:
        variance, unsettled = self._inner.spread(self._unfold(wanted) > 0, progress)
        return Spread(self._fold(variance) * wanted, (self._fold(unsettled) > 0) & wanted)

    def draw_error(self, rng: np.random.Generator) -> Array:
        """The two copies are a turn apart and so independent: their variances add."""
        return self._fold(self._inner.draw_error(rng), 0.5)

    def sum_variance(self, weights: Array) -> float:
        return self._inner.sum_variance(self._unfold(weights))

    def level_variance(self, weights: Array) -> float:
        return self._inner.level_variance(self._unfold(weights))

    def at(self, places: Array, variance: Array) -> tuple[Array, Array]:
        moved = places.copy()
        moved[:, -1] = places[:, -1] % self._period + self._margin
        mean, spread = self._inner.at(moved, variance[..., self._source])
        # The inner fill has not been faded.
        return mean + interpolate(self.mean[..., self._source] - self._inner.mean, moved), spread

    def notices(self, wanted: Mask) -> tuple[Notice, ...]:
        return self._inner.notices(self._unfold(wanted) > 0)

    def release(self) -> None:
        self._inner.release()

    def _one_turn(self, values: Array) -> Array:
        """Some grids repeat their first column at the end."""
        turn, repeated = values[..., : self._period].copy(), values[..., self._period :]
        count = min(repeated.shape[-1], self._period)
        turn[..., :count] = np.fmax(turn[..., :count], repeated[..., :count])
        return turn

    def _fold(self, extended: Array, power: float = 1.0) -> Array:
        shares = self._shares, 1 - self._shares
        parts = zip(shares, self._copies, strict=True)
        first, second = (np.where(s > 0, s**power * extended[..., c], 0) for s, c in parts)
        return first + second

    def _unfold(self, weights: Array) -> Array:
        extended = np.zeros(self._inner.mean.shape)
        for shares, copies in zip((self._shares, 1 - self._shares), self._copies, strict=True):
            np.add.at(extended.T, copies, (np.sqrt(shares) * weights).T)
        return extended
