"""Placing a grid by an affine transform, as rasters and some NetCDF and Zarr files give it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsw_core.base.errors import InputError, Notice
from dsw_core.base.input_requests import SpacingNeeded
from dsw_core.field.coordinates import Coordinate
from dsw_core.field.projections import axis_units
from dsw_core.field.units import plain_unit
from dsw_core.io.stored_arrays import Layer, regular_coordinate


class Transform(NamedTuple):
    """x = a column + b row + left and y = d column + e row + top, from the first cell's corner."""

    a: float
    b: float
    left: float
    d: float
    e: float
    top: float

    def is_rotated(self, rows: int, columns: int) -> bool:
        """Whether the rotation moves any cell by over a hundredth of its size."""
        return abs(self.b) * rows > abs(self.a) / 100 or abs(self.d) * columns > abs(self.e) / 100

    def coordinates(self, rows: int, columns: int, unit: str = "") -> tuple[Coordinate, Coordinate]:
        """The y and x of the cells' centres, disregarding any rotation."""
        if not (np.isfinite(self).all() and self.a * self.e - self.b * self.d):
            raise InputError("The file's georeferencing is damaged: its cells have no area.")
        return (
            regular_coordinate("y", rows, self.top + self.e / 2, self.e, unit=unit),
            regular_coordinate("x", columns, self.left + self.a / 2, self.a, unit=unit),
        )


def in_rotated_frame(layer: Layer, transform: Transform, plane: tuple[int, int] = (1, 2)) -> Layer:
    """A rotated grid with distances along its own rows and columns, the dimensions in `plane`."""
    a, b, _, d, e, top = transform
    rows, columns = (layer.coordinates[index] for index in plane)
    unit, scale = axis_units(layer.crs)
    unit = plain_unit(unit) or columns.unit
    if unit == "degrees":
        latitude = math.radians(scale * (top + (d * columns.size + e * rows.size) / 2))
        a, b = a * math.cos(latitude), b * math.cos(latitude)
        unit, scale = "km", scale * math.radians(layer.radius)
    height, width = scale * math.hypot(b, e), scale * math.hypot(a, d)
    first, step = (height * (rows.size - 1), -height) if a * e < d * b else (0, height)
    coordinates = list(layer.coordinates)
    coordinates[plane[0]] = regular_coordinate("y", rows.size, first, step, unit=unit)
    coordinates[plane[1]] = regular_coordinate("x", columns.size, 0, width, unit=unit)
    layer = replace(layer, coordinates=tuple(coordinates), crs=None)
    skew = math.degrees(math.asin(min(abs(a * b + d * e) * scale**2 / (height * width), 1)))
    if skew > 1:
        cause = f"The grid is sheared: its rows and columns are {skew:.3g}° from a right angle."
        return replace(layer, irregular=SpacingNeeded(cause, (height, width), unit))
    message = (
        f"The grid's x axis points {math.degrees(math.atan2(d, a)):.4g}° anticlockwise from east. "
        "Distances are right, but directions count from the grid's axes: add that angle to a "
        "fitted angle, and subtract it from an azimuth."
    )
    return layer.with_notices(Notice("rotated_grid", message))
