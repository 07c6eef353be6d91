"""A gridded field: values, where they are, and which are missing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from dsw_core.base.arrays import Array, Mask, frozen
from dsw_core.base.errors import InputError, Notice
from dsw_core.base.lazy import lazy
from dsw_core.field import geography, xarray_conversion
from dsw_core.field.axis import Axis, Spacing, checked_spacing, default_axis_names
from dsw_core.field.damage import nodata, resampling, stripes, transforms, wrapping
from dsw_core.field.damage.survey import Survey
from dsw_core.field.planets import EARTH_RADIUS_KM, radius_km
from dsw_core.field.validation import (
    check_factors,
    check_line_axis,
    check_mask_shape,
    check_values,
    cropped_axes,
)

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Field:
    """Values on a regular grid of any dimension, in (…, y, x) order, with NaN where missing.

    Give either `spacing` (one number, or one per axis; 1 by default) or `axes`. Fields are
    immutable: every method returns a new one.
    """

    values: Array
    axes: tuple[Axis, ...]
    name: str
    unit: str
    radius: float
    crs: str | None
    notices: tuple[Notice, ...]

    def __init__(
        self,
        values: ArrayLike,
        spacing: Spacing | None = None,
        *,
        axes: Sequence[Axis] | None = None,
        name: str = "value",
        unit: str = "",
        radius: float = EARTH_RADIUS_KM,
        crs: str | None = None,
        notices: Sequence[Notice] = (),
    ) -> None:
        array = check_values(values)
        if axes is None:
            steps = checked_spacing(1.0 if spacing is None else spacing, array.ndim)
            names = default_axis_names(array.ndim)
            axes = [Axis.regular(*axis) for axis in zip(names, array.shape, steps, strict=True)]
        elif spacing is not None:
            raise InputError("Give a field either its spacing or its axes, not both.")
        elif tuple(len(axis.coords) for axis in axes) != array.shape:
            raise InputError(f"The axes do not match the values' shape {array.shape}.")
        self.__dict__.update(
            values=array,
            axes=tuple(axes),
            name=name,
            unit=unit,
            radius=radius,
            crs=crs,
            notices=tuple(notices),
        )

    def __repr__(self) -> str:
        unit = f" in {self.unit}" if self.unit else ""
        steps = (
            f"{step:.6g} {unit}".strip()
            for step, unit in zip(self.spacing, self.spacing_units, strict=True)
        )
        return f"Field({self.name!r}{unit}, shape={self.shape}, spacing={' × '.join(steps)})"

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    @property
    def ndim(self) -> int:
        return self.values.ndim

    @lazy
    def observed(self) -> Mask:
        """True where a cell has a value."""
        return frozen(~np.isnan(self.values))

    @lazy
    def spacing(self) -> tuple[float, ...]:
        """The positive cell size per axis. Degrees become km at the centre of the field."""
        return geography.cell_sizes(self.axes, self.radius)

    @property
    def steps(self) -> tuple[float, ...]:
        """The spacing, negative where coordinates fall as the index rises (north row first)."""
        return tuple(
            math.copysign(size, axis.step)
            for size, axis in zip(self.spacing, self.axes, strict=True)
        )

    @property
    def spacing_units(self) -> tuple[str, ...]:
        """The unit of `spacing` per axis; empty where it is not known."""
        return tuple(axis.step_unit for axis in self.axes)

    @property
    def length_unit(self) -> str:
        """The unit of distance across the field; empty if unknown or if the axes differ in it."""
        units = set(self.spacing_units)
        return units.pop() if len(units) == 1 else ""

    @property
    def geographic(self) -> bool:
        """Whether positions are latitudes and longitudes, so that the radius matters."""
        return any(axis.in_degrees for axis in self.axes)

    @lazy
    def warnings(self) -> tuple[Notice, ...]:
        """What may be wrong with the field as it now is, after any crop or mask."""
        return (
            *self.notices,
            *nodata.notices(self.values, self._suspect_spans),
            *(finding.notice for finding in self.survey.findings),
            *geography.notices(self.axes, self.crs),
        )

    @lazy
    def suspect(self) -> Mask:
        """True where a cell looks like undeclared no-data; `masked(~suspect)` hides those."""
        return nodata.find_cells(self.values, self._suspect_spans)

    @property
    def spikes(self) -> Mask:
        """True at blunders that would move an estimate; `masked(~spikes)` hides those."""
        return self.survey.spikes

    @property
    def flats(self) -> Mask:
        """True in areas of one value that would move an estimate; `masked(~flats)` hides those."""
        return self.survey.flats

    @lazy
    def survey(self) -> Survey:
        """The checks for damage behind `warnings`, each run once. For the package's own use."""
        return Survey(self.values, self.suspect, self.unit)

    @lazy
    def _suspect_spans(self) -> list[nodata.Span]:
        return nodata.find_spans(self.values)

    @classmethod
    def from_xarray(cls, data: "xarray.DataArray", spacing: Spacing | None = None) -> "Field":
        """The field in a DataArray, with its coordinates, units and coordinate system."""
        return cls(**xarray_conversion.field_arguments(data, spacing))

    def to_xarray(self) -> "xarray.DataArray":
        """The values with the file's own coordinates, described by CF attributes."""
        return xarray_conversion.data_array(
            self.values, self.axes, self.name, self.unit, self.radius, self.crs
        )

    def masked(self, keep: ArrayLike) -> "Field":
        """Hide the cells where `keep` is False. Cells that are missing stay missing."""
        keep = np.asarray(keep)
        check_mask_shape(keep, self)
        if keep.dtype != bool and not np.isin(keep, (0, 1)).all():
            raise InputError("A mask must hold only True (keep) and False (hide), or 1 and 0.")
        return replace(self, values=frozen(np.where(keep, self.values, np.nan)))

    def cropped(self, *cells: slice) -> "Field":
        """The part of the field within one slice of indices per axis."""
        axes = cropped_axes(self.axes, cells)
        return replace(self, values=self.values[cells], axes=axes)

    def sliced(self, index: int, axis: int = 0) -> "Field":
        """The field with one axis fewer, at one index along `axis`."""
        if not -self.shape[axis] <= index < self.shape[axis]:
            raise InputError(f"There is no slice {index}: the axis has {self.shape[axis]} cells.")
        axes = list(self.axes)
        dropped = axes.pop(axis)
        if dropped.kind == "latitude":
            axes = [replace(kept, parallel=float(dropped.coords[index])) for kept in axes]
        return replace(self, values=self.values.take(index, axis), axes=tuple(axes))

    def with_spacing(self, spacing: Spacing, unit: str | None = None) -> "Field":
        """The same cells at a stated spacing, in `unit` or else the present one.

        The file's coordinates give way to distances from the corner. Time keeps its unit.
        """
        axes = [
            axis.with_step(size, axis.step_unit if unit is None or axis.kind == "time" else unit)
            for axis, size in zip(self.axes, checked_spacing(spacing, self.ndim), strict=True)
        ]
        notices = tuple(n for n in self.notices if n.code != "unused_coordinates")
        return replace(self, axes=tuple(axes), crs=None, notices=notices)

    def flipped(self, axis: int) -> "Field":
        """Mirrored on the map: the coordinates run the other way and the stored order stays."""
        axes = list(self.axes)
        axes[axis] = axes[axis][::-1]
        return replace(self, axes=tuple(axes))

    def as_degrees(self) -> "Field":
        """The last two axes taken as latitude and longitude."""
        return replace(self, axes=geography.as_degrees(self.axes))

    def on_planet(self, radius: float | str) -> "Field":
        """Degrees measured on another sphere, given by a planet's name or a radius in km."""
        return replace(self, radius=radius_km(radius))

    def levelled(self, axis: int) -> "Field":
        """DOC"""
        lines = check_line_axis(axis, self.ndim)
        return replace(self, values=frozen(stripes.level_lines(self.values, lines)))

    def thinned(self, factor: float | Sequence[float]) -> "Field":
        """DOC"""
        values, axes = self.values, list(self.axes)
        for number, each in enumerate(check_factors(factor, self.shape)):
            if each > 1:
                nodes = resampling.choose_nodes(each, self.survey.nodes.get(number))
                values = resampling.read_nodes(values, number, nodes)
                axes[number] = resampling.thin_axis(axes[number], nodes)
        return replace(self, values=values, axes=tuple(axes))

    def unwrapped(self, period: float | None = None) -> "Field":
        """DOC"""
        period = wrapping.check_period(self.survey.period if period is None else period)
        return replace(self, values=wrapping.unwrap_values(self.values, period))

    def transformed(self, kind: str) -> "Field":
        """DOC"""
        kind = transforms.check_transform(kind)
        name, unit = transforms.transform_labels(self.name, self.unit, kind)
        values = frozen(transforms.transform_values(self.values, kind))
        return replace(self, values=values, name=name, unit=unit)
