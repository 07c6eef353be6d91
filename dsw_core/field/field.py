"""A gridded field: values, where they are, and which are missing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from dsw_core.base.arrays import Array, Mask, frozen, is_frozen
from dsw_core.base.errors import InputError, Notice
from dsw_core.base.lazy import lazy
from dsw_core.field import geography, nodata_detection, xarray_conversion
from dsw_core.field.axis import Axis, default_axis_names
from dsw_core.field.planets import EARTH_RADIUS_KM, radius_km

if TYPE_CHECKING:
    import xarray

Spacing = float | Sequence[float]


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
        array = _checked_values(values)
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
        return f"Field({self.name!r}, shape={self.shape}, spacing={self.spacing})"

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
            *nodata_detection.notices(self.values),
            *geography.notices(self.axes, self.crs),
        )

    @lazy
    def suspect(self) -> Mask:
        """True where a cell looks like undeclared no-data; `masked(~suspect)` hides those."""
        return nodata_detection.cells(self.values)

    @classmethod
    def from_xarray(cls, data: "xarray.DataArray") -> "Field":
        """The field in a DataArray, with its coordinates, units and coordinate system."""
        return cls(**xarray_conversion.field_arguments(data))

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


def check_mask_shape(mask: Array, field: Field) -> None:
    if mask.shape != field.shape:
        raise InputError(f"The mask has shape {mask.shape} but the field has shape {field.shape}.")


def cropped_axes(axes: Sequence[Axis], cells: Sequence[slice]) -> tuple[Axis, ...]:
    """The axes within one slice of indices each."""
    if len(cells) != len(axes) or not all(isinstance(part, slice) for part in cells):
        raise InputError(f"A crop needs one slice for each of the {len(axes)} axes.")
    cropped = tuple(axis[part] for axis, part in zip(axes, cells, strict=True))
    if not all(len(axis.coords) for axis in cropped):
        raise InputError("The crop holds no cells. Choose a larger part of the field.")
    return cropped


def checked_spacing(spacing: Any, ndim: int) -> tuple[float, ...]:
    """One positive, finite step per axis."""
    try:
        steps = np.broadcast_to(np.asarray(spacing, dtype=float), (ndim,)).tolist()
    except (TypeError, ValueError):
        raise InputError(
            f"The spacing must be one number or {ndim} numbers, one per axis; got {spacing!r}."
        ) from None
    if not all(0 < step < math.inf for step in steps):
        raise InputError(f"The spacing must be positive and finite; got {spacing!r}.")
    return tuple(steps)


def _checked_values(values: ArrayLike) -> Array:
    try:
        given = np.asanyarray(values)
    except ValueError:
        raise InputError("The values must form a grid, with rows of one length.") from None
    if given.dtype.kind not in "fiub":
        raise InputError(f"The values must be real numbers, not {given.dtype.name}.")
    if given.ndim == 0 or given.size == 0:
        raise InputError(f"The values must form a grid with cells; got shape {given.shape}.")
    # Another field's values cannot change, so they are shared instead of copied.
    shared = type(given) is np.ndarray and is_frozen(given)
    array = np.array(given, dtype=float, order="C", copy=None if shared else True)
    if isinstance(given, np.ma.MaskedArray):
        array[np.ma.getmaskarray(given)] = np.nan
    if infinite := np.count_nonzero(np.isinf(array)):
        raise InputError(
            f"The field holds {infinite} infinite values. Replace them with NaN to leave them out."
        )
    return frozen(array)
