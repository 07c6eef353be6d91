"""Turning a direction on the grid into an azimuth on the ground."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np

from dsw_core.field import Field
from dsw_core.field.georeferencing import place_axes

_Vector = tuple[float, float]

_STEP_IN_CELLS = 0.1
_POLE = 90 - 1e-7  # degrees of latitude, beyond which there is no north


@dataclass(frozen=True)
class Compass:
    """`x` and `y` are unit steps along the grid's axes, as (east, north) at the grid's centre.

    Where the grid's place on its planet is not known, its y axis stands in for north.
    """

    is_true: bool = False
    x: _Vector = (1.0, 0.0)
    y: _Vector = (0.0, 1.0)

    @classmethod
    def of(cls, field: Field) -> Self:
        if field.ndim < 2:
            return cls()
        y, x = field.axes[-2:]
        if (y.kind, x.kind) == ("latitude", "longitude") and not x.rotated:
            return cls(True)
        if (place := place_axes(field.axes, field.crs, field.radius)) is None:
            return cls()
        from pyproj.exceptions import ProjError

        length = _STEP_IN_CELLS * min(field.spacing[-2:])
        across = x.centre + np.array([0, length, 0]) * abs(x.step) / field.spacing[-1]
        up = y.centre + np.array([0, 0, length]) * abs(y.step) / field.spacing[-2]
        try:
            east, north = _to_degrees(place.crs)(place.scale * across, place.scale * up)
        except ProjError:
            return cls()
        if not np.isfinite([east, north]).all() or abs(north[0]) > _POLE:
            return cls()
        starts = np.full(2, east[0]), np.full(2, north[0])
        bearings, _, distances = place.crs.get_geod().inv(*starts, east[1:], north[1:])
        steps = distances * np.exp(1j * np.radians(bearings)) / length
        return cls(True, *((float(step.imag), float(step.real)) for step in steps))

    @property
    def reference(self) -> str:
        """What azimuths count from."""
        return "true north" if self.is_true else "the y axis"

    def azimuth(self, angle: float) -> float:
        """Clockwise, in [0°, 180°), of the line at `angle` degrees anticlockwise from x."""
        cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
        east, north = (cos * x + sin * y for x, y in zip(self.x, self.y, strict=True))
        return round(math.degrees(math.atan2(east, north)), 11) % 180


@lru_cache(maxsize=8)
def _to_degrees(system: Any) -> Callable[..., Any]:
    """From a system's own (x, y) to longitude and latitude."""
    from pyproj import Proj, Transformer

    if system.is_geographic:  # with a rotated pole
        rotated = system.source_crs if system.is_bound else system
        return Transformer.from_crs(rotated, rotated.source_crs, always_xy=True).transform
    with warnings.catch_warnings(action="ignore"):  # of the datum, which turns nothing
        projection = Proj(system)
    return lambda x, y: projection(x, y, inverse=True)
