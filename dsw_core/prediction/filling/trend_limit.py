"""A plane or a quadratic describes the data, and says little about places far beyond them.

Where it would run well outside the values that it takes on the observed cells, it is levelled off
within them, and the rest of the field is kriged about that.
"""

from dataclasses import replace

import numpy as np

from dsw_core.base.arrays import Array, Mask, frozen
from dsw_core.base.errors import Notice
from dsw_core.models.trend import Trend
from dsw_core.prediction.filling.surface import MapSurface, ShiftedSurface, Surface
from dsw_core.prediction.predictor import Predictor
from dsw_core.prediction.system import Progress, part_of

_MARGIN = 0.25  # of the trend's range on the observed cells: so far it may run beyond that range


def krige_map(predictor: Predictor, progress: Progress) -> Surface:
    trend, field = Trend.of(predictor.trend), predictor.field
    if trend.degree < 1:
        return MapSurface(predictor, progress)
    carried = MapSurface(predictor, part_of(progress, 0, 0.7))
    polynomial = carried.predictor.system.polynomial(carried.coefficients).reshape(field.shape)
    known = polynomial[field.observed]
    margin = _MARGIN * np.ptp(known)
    is_far = (polynomial < known.min() - margin) | (polynomial > known.max() + margin)
    if not is_far.any():
        return carried
    carried.release()
    level = polynomial.clip(known.min(), known.max())
    if not trend.covariates:
        level = level.clip(np.nanmin(field.values), np.nanmax(field.values))
    rest = replace(field, values=frozen(field.values - level))
    about_level = replace(predictor, field=rest, trend=trend.with_name("mean"))
    inner = MapSurface(about_level, part_of(progress, 0.7, 1))
    # The trend may go on after all, so far away the sd approaches that of the data as a whole.
    doubt = (carried.mean - inner.mean - level).clip(-known.std(), known.std())
    return _LevelledSurface(inner, level, doubt, is_far)


class _LevelledSurface(ShiftedSurface):
    def __init__(self, inner: Surface, level: Array, doubt: Array, is_far: Mask) -> None:
        super().__init__(inner, level, doubt)
        self._is_far = is_far

    def notices(self, wanted: Mask) -> tuple[Notice, ...]:
        message = (
            "Some gaps lie far beyond the data, where the fitted trend would reach values far "
            "outside those observed. The fill levels the trend off there, and those cells are "
            "only a rough guess."
        )
        return (Notice("trend_limited", message),) if (wanted & self._is_far).any() else ()
