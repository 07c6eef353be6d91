"""What a field remembers from its file, besides its values and its grid."""

import base64
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.field.axis import Axis

UNBOUNDED = (-math.inf, math.inf)


@dataclass(frozen=True)
class SlicePosition:
    """Where a field lies along a dimension that it no longer has, such as a map's date."""

    name: str
    value: float
    unit: str = ""
    calendar: str = "standard"
    #: A band's own name.
    label: str = ""

    @classmethod
    def on_axis(cls, axis: Axis, index: int) -> Self:
        label = axis.labels[index] if axis.labels else ""
        return cls(axis.name, float(axis.coords[index]), axis.unit, axis.calendar, label)

    @property
    def date(self) -> str:
        """As "2017-05-14", with any time of day; empty unless the dimension is a time."""
        if " since " in self.unit:
            from netCDF4 import num2date

            with suppress(ValueError, TypeError, OverflowError, AttributeError):
                date = np.ravel(np.asarray(num2date([self.value], self.unit, self.calendar)))[0]
                return str(date).removesuffix(" 00:00:00")
        return ""

    def __str__(self) -> str:
        return self.label or self.date or f"{self.value:.10g} {self.unit}".strip()


class Points(NamedTuple):
    """The scattered points that were averaged into a field's observed cells.

    `positions` (in the axes' own coordinates) and `cells` (indices) hold one array per axis.
    `counts` has the field's shape.
    """

    positions: tuple[Array, ...]
    values: Array
    cells: tuple[Array, ...]
    counts: Array


@dataclass(frozen=True, eq=False)
class BinnedPoints:
    """Points described relative to their cells, so that they follow flips, masks and cures.

    `indices` has a row of fractional cell indices for each axis. `departures` are the points'
    values less the values of their cells.
    """

    indices: Array
    departures: Array

    def locate(self, values: Array, axes: Sequence[Axis]) -> Points | None:
        if len(self.indices) != values.ndim:
            return None
        own = self._in_observed_cells(values)
        cells = tuple(own._cells)
        positions = tuple(
            axis.coords[cell] + axis.step * (index - cell)
            for axis, cell, index in zip(axes, cells, own.indices, strict=True)
        )
        counts = np.bincount(np.ravel_multi_index(cells, values.shape), minlength=values.size)
        return Points(
            positions, values[cells] + own.departures, cells, counts.reshape(values.shape)
        )

    def cropped(self, cells: Sequence[slice], shape: Sequence[int]) -> Self:
        ranges = [range(size)[part] for size, part in zip(shape, cells, strict=True)]
        kept = [np.isin(own, wanted) for own, wanted in zip(self._cells, ranges, strict=True)]
        inside = self._select(np.logical_and.reduce(kept))
        starts, strides = np.array([(each.start, each.step) for each in ranges]).T[..., None]
        return replace(inside, indices=(inside.indices - starts) / strides)

    def sliced(self, index: int, axis: int) -> Self:
        inside = self._select(self._cells[axis] == index)
        return replace(inside, indices=np.delete(inside.indices, axis, 0))

    def transformed(self, values: Array, function: Callable[[Array], Array]) -> Self | None:
        """None if the function is not defined at some point, as the logarithm of a zero."""
        own = self._in_observed_cells(values)
        means = values[tuple(own._cells)]
        departures = function(means + own.departures) - function(means)
        return replace(own, departures=departures) if np.isfinite(departures).all() else None

    @property
    def _cells(self) -> Array:
        return np.floor(self.indices + 0.5).astype(np.intp)

    def _select(self, chosen: Array) -> Self:
        return replace(self, indices=self.indices[:, chosen], departures=self.departures[chosen])

    def _in_observed_cells(self, values: Array) -> Self:
        cells = self._cells
        inside = self._select(((cells >= 0) & (cells < np.c_[list(values.shape)])).all(axis=0))
        return inside._select(~np.isnan(values[tuple(inside._cells)]))


@dataclass(frozen=True, eq=False)
class CellMesh:
    """The latitude and longitude of every cell of a curvilinear map that was taken as regular."""

    latitudes: Array
    longitudes: Array

    def cropped(self, cells: Sequence[slice]) -> Self:
        return type(self)(self.latitudes[*cells[-2:]], self.longitudes[*cells[-2:]])

    def to_record(self) -> dict[str, Any]:
        packed = np.array([self.latitudes, self.longitudes], "<f8").tobytes()
        return {"columns": self.latitudes.shape[1], "base64": base64.b64encode(packed).decode()}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        numbers = np.frombuffer(base64.b64decode(record["base64"]), "<f8")
        return cls(*numbers.reshape(2, -1, record["columns"]))


@dataclass(frozen=True)
class Metadata:
    """Facts that a file states about its values. Each is empty where the file is silent.

    `valid_range` is in the values' own unit, with an infinite end where there is no limit.
    `vertical_datum` is the WKT of a vertical coordinate system, or else the datum's name.
    """

    standard_name: str = ""
    vertical_datum: str = ""
    valid_range: tuple[float, float] = UNBOUNDED
    slices: tuple[SlicePosition, ...] = ()
    points: BinnedPoints | None = None
    mesh: CellMesh | None = None

    @property
    def date(self) -> str:
        return next((position.date for position in self.slices if position.date), "")

    def for_derived_values(self) -> Self:
        """What still holds for another quantity on the same cells, such as an sd."""
        return type(self)(slices=self.slices, mesh=self.mesh)

    def without_points(self) -> Self:
        return replace(self, points=None)

    def cropped(self, cells: Sequence[slice], shape: Sequence[int]) -> Self:
        points = self.points and self.points.cropped(cells, shape)
        return replace(self, points=points, mesh=self.mesh and self.mesh.cropped(cells))

    def sliced(self, axes: Sequence[Axis], index: int, axis: int) -> Self:
        return replace(
            self,
            slices=(*self.slices, SlicePosition.on_axis(axes[axis], index)),
            mesh=self.mesh if axis < len(axes) - 2 else None,
            points=self.points and self.points.sliced(index, axis),
        )

    def transformed(self, values: Array, function: Callable[[Array], Array]) -> Self:
        """After a rising function of the values, which gives NaN below its domain."""
        low, high = self.valid_range
        new_low, new_high = function(np.array([low, high])).tolist()
        valid_range = (
            new_low if math.isfinite(low) and not math.isnan(new_low) else -math.inf,
            new_high if math.isfinite(high) and not math.isnan(new_high) else math.inf,
        )
        points = self.points and self.points.transformed(values, function)
        return replace(self.for_derived_values(), valid_range=valid_range, points=points)

    def to_record(self) -> dict[str, Any]:
        """Plain values for JSON, which `from_record` reads."""
        points = self.points and [*self.points.indices.tolist(), self.points.departures.tolist()]
        return {
            "standard_name": self.standard_name,
            "vertical_datum": self.vertical_datum,
            "valid_range": [end if math.isfinite(end) else None for end in self.valid_range],
            "slices": [asdict(position) for position in self.slices],
            "points": points,
            "mesh": self.mesh and self.mesh.to_record(),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Raises `KeyError`, `TypeError` or `ValueError` if the record is damaged."""
        low, high = record["valid_range"]
        points = None
        if record["points"] is not None:
            rows = np.array(record["points"], dtype=float)
            if rows.ndim != 2 or len(rows) < 2 or not np.isfinite(rows).all():
                raise ValueError("The points are not a table of numbers.")
            points = BinnedPoints(rows[:-1], rows[-1])
        slices = (
            SlicePosition(
                str(each["name"]),
                float(each["value"]),
                *(str(each[key]) for key in ("unit", "calendar", "label")),
            )
            for each in record["slices"]
        )
        return cls(
            str(record["standard_name"]),
            str(record["vertical_datum"]),
            (-math.inf if low is None else float(low), math.inf if high is None else float(high)),
            tuple(slices),
            points,
            CellMesh.from_record(record["mesh"]) if record.get("mesh") else None,
        )


NO_METADATA = Metadata()
