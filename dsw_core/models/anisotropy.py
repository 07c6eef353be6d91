"""Geometric anisotropy: any model, with its contours turned into ellipses."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Self

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.models.base import Model, Value
from dsw_core.models.parameters import Parameter


class Anisotropic(Model):
    """A model with a grain: its contours are ellipses, and its range holds along their long axis.

    Distances across that axis are stretched by `ratio`. Axes before y keep the long range.

    Parameters
    ----------
    model : Model
        The model along the long axis.
    ratio : float, optional
        The long range over the short one, at least 1. None is estimated.
    angle : float, optional
        The direction of the long axis, in degrees anticlockwise from +x (east), in [0, 180).

    Examples
    --------
    >>> import dsw_core as dsw
    >>> ridges = dsw.Anisotropic(dsw.Exponential(1, 6), ratio=3, angle=0)
    >>> bool(ridges.covariance(0.0, 6.0) == ridges.covariance(2.0, 0.0))  # lags are (y, x)
    True
    """

    model: Model
    ratio: Value = None
    angle: Value = None

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise InputError(f"Anisotropic wraps a model such as dsw.Matern(); got {self.model!r}.")
        super().__post_init__()

    def covariance(self, *lags: Array) -> Array:
        return self.model.covariance(*self.stretch(*lags))

    def stretch(self, *lags: Array) -> tuple[Array, ...]:
        """The lags as the inner model sees them."""
        across, lengthwise = self._rotated(*lags[-2:])
        return (*lags[:-2], across * self.ratio, lengthwise)

    def spectral_density(self, *frequencies: Array) -> Array:
        across, lengthwise = self._rotated(*frequencies[-2:])
        stretched = (*frequencies[:-2], across / self.ratio, lengthwise)
        return self.model.spectral_density(*stretched) / self.ratio

    def white_variance(self) -> float:
        return self.model.white_variance()

    def reach(self, tolerance: float, ndim: int) -> tuple[float, ...]:
        *leading, across, lengthwise = self.model.reach(tolerance, ndim)
        if math.isinf(across + lengthwise):
            return (*leading, math.inf, math.inf)
        cos, sin = map(abs, self._direction())
        across /= self.ratio
        return (*leading, lengthwise * sin + across * cos, lengthwise * cos + across * sin)

    def for_grid(self, ndim: int) -> Self:
        if ndim < 2:
            raise InputError("Anisotropy needs a field with at least two dimensions.")
        return replace(self, model=self.model.for_grid(ndim))

    def describe(self) -> str:
        inner = self.model.describe()
        return f"Anisotropic ({inner})" if len(self.model.terms()) > 1 else f"Anisotropic {inner}"

    def with_values(self, values: Iterator[float | None]) -> Self:
        inner = self.model.with_values(values)
        return replace(self, model=inner, ratio=next(values), angle=next(values))

    def _direction(self) -> tuple[float, float]:
        return math.cos(math.radians(self.angle)), math.sin(math.radians(self.angle))

    def _rotated(self, y: Array, x: Array) -> tuple[Array, Array]:
        cos, sin = self._direction()
        return y * cos - x * sin, x * cos + y * sin

    def _parameter_names(self) -> list[str]:
        return ["ratio", "angle"]

    def parameter_list(self) -> list[Parameter]:
        inner = self.model.parameter_list()
        ratio, angle = self._own_parameters()
        return [*inner, replace(ratio, stretches=len(inner)), angle]


def unstretched(term: Model) -> Model:
    """What is inside an `Anisotropic` term; any other as it is."""
    return term.model if isinstance(term, Anisotropic) else term
