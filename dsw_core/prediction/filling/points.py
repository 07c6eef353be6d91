"""A cell made from scattered points holds their mean, from which any one point differs.

The model sees only the cells. So the variance between the points of one cell is added to the
variance of the fill, which then describes the value at a point.
"""

import numpy as np

from dsw_core.base.arrays import Array, Mask
from dsw_core.base.errors import Notice
from dsw_core.field import Field
from dsw_core.field.metadata import Points
from dsw_core.models import Model
from dsw_core.prediction.filling.surface import Spread, Surface, WrappedSurface
from dsw_core.prediction.positions import nearest_cells
from dsw_core.prediction.system import Progress

_PRIOR_POINTS = 3  # the model's own variance within a cell counts as so many points
_PAIRS = 256
_MATTERS = 0.1  # of the semivariance between neighbouring cells


class PointSurface(WrappedSurface):
    """`lost` is the variance that averaging hid from the model, before the local factor."""

    def __init__(
        self, inner: Surface, field: Field, points: Points, model: Model, ndim: int
    ) -> None:
        super().__init__(inner)
        steps, counts = np.array(field.steps[-ndim:]), points.counts[field.observed].clip(1)
        offsets = np.subtract(*np.random.default_rng(0).random((2, _PAIRS, ndim)))
        departures = points.values - field.values[points.cells]
        squares = np.sum(departures**2 / inner.factor[points.cells])
        prior = _PRIOR_POINTS * _semivariance(model, offsets * steps)
        within = (squares + prior) / (np.sum(counts - 1) + _PRIOR_POINTS)
        self.lost = float(within * (1 - np.mean(1 / counts)))
        self._added = np.full(field.shape, self.lost)
        self._added[field.observed] = within * (1 + 1 / counts)
        self._added *= inner.factor
        self._crowded = int(counts[counts > 1].sum()), int(counts.sum())
        self._matters = self.lost > _MATTERS * _semivariance(model, np.diag(steps))

    def spread(self, wanted: Mask, progress: Progress) -> Spread:
        variance, unsettled = self.inner.spread(wanted, progress)
        return Spread(variance + self._added, unsettled)

    def at(self, places: Array, variance: Array) -> tuple[Array, Array]:
        mean, own = self.inner.at(places, (variance - self._added).clip(0))
        cells = nearest_cells(places, self.mean.shape)
        return mean, np.maximum(own + self.lost * self.factor[cells], self._added[cells])

    def notices(self, wanted: Mask) -> tuple[Notice, ...]:
        message = (
            "{:,} of the {:,} points share a cell with others and were averaged, which loses "
            "detail. The sd includes their scatter within a cell. Unless they are repeated "
            "measurements at one place, smaller cells would give a better map."
        ).format(*self._crowded)
        own = (Notice("averaged_points", message),) if self._matters else ()
        return *own, *self.inner.notices(wanted)


def _semivariance(model: Model, lags: Array) -> float:
    """The mean over rows of lags."""
    return model.variance(lags.shape[1]) - float(np.mean(model.covariance(*lags.T)))
