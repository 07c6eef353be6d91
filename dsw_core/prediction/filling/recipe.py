"""All that was decided for a fill, from which its surface can be made again with other gaps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dsw_core.base.arrays import Array, Mask
from dsw_core.base.errors import InputError, Notice
from dsw_core.field import Field
from dsw_core.field.axis import Axis
from dsw_core.prediction.filling.date_line import RoundSurface
from dsw_core.prediction.filling.fitting import Fitted
from dsw_core.prediction.filling.gaps import longitude_period
from dsw_core.prediction.filling.surface import MapSurface, Surface
from dsw_core.prediction.filling.value_scale import ValueScale
from dsw_core.prediction.predictor import Predictor
from dsw_core.prediction.system import Progress


@dataclass(frozen=True, eq=False)
class Recipe:
    """`working` is the field on the scale of the fit, and `ndim` the dimensions of the model."""

    working: Field
    scale: ValueScale
    fitted: Fitted
    ndim: int
    denoise: bool = False
    notices: tuple[Notice, ...] = ()

    def krige(self, wanted: Mask, progress: Progress) -> Surface:
        model, trend = self.fitted.model, self.fitted.trend
        predictor = Predictor(self.working, model, trend, self.denoise)
        if period := longitude_period(self.working):
            return RoundSurface(predictor, wanted, period, progress)
        return MapSurface(predictor, wanted, progress)

    def locate(self, coordinates: Sequence[ArrayLike]) -> tuple[Array, tuple[int, ...]]:
        """Positions as rows of fractional indices, and the shape in which they were given."""
        axes = self.working.axes
        if len(coordinates) not in (len(axes), self.ndim):
            names = ", ".join(axis.name for axis in axes[-self.ndim :])
            raise InputError(f"Give one array of coordinates for each axis: {names}.")
        try:
            given = np.broadcast_arrays(*(np.asarray(each, float) for each in coordinates))
        except (TypeError, ValueError):
            raise InputError("The coordinates must be numbers, in arrays of one shape.") from None
        indices = list(map(_fractional_indices, axes[-len(given) :], given))
        if len(indices) < len(axes):
            slices = np.arange(self.working.shape[0]).reshape(-1, *[1] * given[0].ndim)
            indices = list(np.broadcast_arrays(slices, *indices))
        return np.stack(indices, axis=-1).reshape(-1, len(axes)), indices[0].shape


def _fractional_indices(axis: Axis, positions: Array) -> Array:
    """Between the stored coordinates, which may be slightly uneven, and by the step beyond."""
    if axis.kind == "longitude":
        positions = positions - 360 * np.rint((positions - axis.centre) / 360)
    stored, given = ((each - axis.coords[0]) / axis.step for each in (axis.coords, positions))
    return given + np.interp(given, stored, np.arange(len(stored)) - stored)
