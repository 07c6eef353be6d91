"""A gridded field: values, where they are, and which are missing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsw_core.arrays import Array, Mask
from dsw_core.axis import Axis, default_axis_names
from dsw_core.problems import InputError, Notice

EARTH_RADIUS_KM = 6371.0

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

    @cached_property
    def observed(self) -> Mask:
        """True where a cell has a value."""
        observed = ~np.isnan(self.values)
        observed.flags.writeable = False
        return observed

    @cached_property
    def spacing(self) -> tuple[float, ...]:
        """The positive cell size per axis. Degrees become km at the centre of the field."""
        km_per_degree = math.radians(self.radius)
        latitude = next((axis.centre for axis in self.axes if axis.kind == "latitude"), 0.0)
        scales = {
            "latitude": km_per_degree,
            "longitude": km_per_degree * math.cos(math.radians(latitude)),
        }
        return tuple(abs(float(axis.step)) * scales.get(axis.kind, 1.0) for axis in self.axes)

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
        return tuple(
            "km" if axis.kind in ("latitude", "longitude") else axis.unit for axis in self.axes
        )

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return self.notices

    def masked(self, keep: ArrayLike) -> "Field":
        """Hide the cells where `keep` is False. Cells that are missing stay missing."""
        keep = np.asarray(keep)
        if keep.shape != self.shape:
            raise InputError(
                f"The mask has shape {keep.shape} but the field has shape {self.shape}."
            )
        if keep.dtype != bool and not np.isin(keep, (0, 1)).all():
            raise InputError("A mask must hold only True (keep) and False (hide), or 1 and 0.")
        return replace(self, values=np.where(keep, self.values, np.nan))

    def cropped(self, *cells: slice) -> "Field":
        """The part of the field within one slice of indices per axis."""
        axes = [axis[part] for axis, part in zip(self.axes, cells, strict=True)]
        return replace(self, values=self.values[cells], axes=tuple(axes))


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
    array = np.array(given, dtype=float, order="C")
    if isinstance(given, np.ma.MaskedArray):
        array[np.ma.getmaskarray(given)] = np.nan
    if infinite := np.count_nonzero(np.isinf(array)):
        raise InputError(
            f"The field holds {infinite} infinite values. Replace them with NaN to leave them out."
        )
    array.flags.writeable = False
    return array
