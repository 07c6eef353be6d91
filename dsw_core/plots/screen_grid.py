"""A plane of a field as a screen shows it: x rising to the right, y upwards, few enough cells."""

from dataclasses import dataclass

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.field import Field
from dsw_core.field.axis import Axis
from dsw_core.plots.style import with_unit

MOST_CELLS = 512


@dataclass(frozen=True, eq=False)
class Plane:
    """Values with row 0 at the bottom, between the outer edges `x` and `y`.

    `stretch` is the length on the ground of one unit of y over one unit of x, or None where the
    two cannot be compared.
    """

    values: Array
    x: tuple[float, float]
    y: tuple[float, float]
    x_label: str
    y_label: str
    stretch: float | None = 1.0

    @classmethod
    def of(cls, field: Field, values: Array | None = None, index: tuple[int, ...] = ()) -> "Plane":
        """The last two axes of a field, at `index` along the others (0 where not given).

        `values` puts another array of the field's shape, such as a mask, on the field's grid.
        """
        y, x = field.axes[-2:]
        values = field.values if values is None else values
        values = values[index + (0,) * (field.ndim - 2 - len(index))]
        upright = block_average(values)[:: direction(y), :: direction(x)]
        stretch = None
        if field.spacing_units[-2] == field.spacing_units[-1]:
            stretch = abs(field.spacing[-2] / y.step * x.step / field.spacing[-1])
        return cls(upright, edges(x), edges(y), axis_label(x), axis_label(y), stretch)

    @property
    def aspect(self) -> float | None:
        """Width over height on the ground."""
        if self.stretch is None:
            return None
        return (self.x[1] - self.x[0]) / (self.y[1] - self.y[0]) / self.stretch

    def limits(self) -> tuple[float, float]:
        """A range for the colours that a few wild values do not flatten."""
        seen = self.values[np.isfinite(self.values)]
        if seen.size == 0:
            return 0.0, 1.0
        low, high = np.percentile(seen, [0.2, 99.8])
        if low == high:
            low, high = seen.min(), seen.max()
        if low == high:
            low, high = low - max(abs(low), 1), high + max(abs(high), 1)
        return float(low), float(high)


def direction(axis: Axis) -> int:
    return 1 if axis.step > 0 else -1


def edges(axis: Axis) -> tuple[float, float]:
    """The lowest and highest coordinate that an axis's cells cover."""
    half = abs(float(axis.step)) * len(axis.coords) / 2
    return axis.centre - half, axis.centre + half


def axis_label(axis: Axis) -> str:
    degrees = {"latitude": "Latitude (°N)", "longitude": "Longitude (°E)"}
    return degrees.get(axis.kind) or with_unit(axis.name, axis.unit)


def block_average(values: Array, most: int = MOST_CELLS) -> Array:
    """At most `most` cells along each axis, each the mean of the values in its block."""
    if max(values.shape) <= most:
        return values.astype(float)
    rows, *others = (_block_starts(cells, most) for cells in values.shape)

    def block_sums(band: Array) -> Array:
        sums = band.sum(axis=0, dtype=np.int32 if band.dtype == bool else float)
        for axis, starts in enumerate(others):
            sums = np.add.reduceat(sums, starts, axis)
        return sums

    widths = block_sums(np.ones((1, *values.shape[1:])))

    def block_means(band: Array) -> Array:
        if not np.isnan(sums := block_sums(band)).any():
            return sums / (len(band) * widths)
        seen = ~np.isnan(band)
        return block_sums(np.where(seen, band, 0)) / block_sums(seen)

    # Band by band, a large field is read once and never copied.
    with np.errstate(invalid="ignore"):
        return np.stack([block_means(band) for band in np.split(values, rows[1:])])


def _block_starts(cells: int, most: int) -> Array:
    return np.linspace(0, cells, min(cells, most) + 1).round().astype(int)[:-1]
