"""A gridded field: values, where they are, and which are missing.

It inherits its geometry from `geometry/gridded_values.py`, and its cures from
`damage/curable_values.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from dsw_core.base.arrays import frozen
from dsw_core.base.errors import InputError, Notice
from dsw_core.base.lazy import lazy
from dsw_core.field import geography, xarray_conversion
from dsw_core.field.axis import Axis, Spacing, checked_spacing, default_axis_names
from dsw_core.field.damage import nodata
from dsw_core.field.damage.curable_values import CurableValues
from dsw_core.field.geometry import difference
from dsw_core.field.metadata import NO_METADATA, Metadata, Points
from dsw_core.field.planets import EARTH_RADIUS_KM
from dsw_core.field.validation import (
    check_mask_shape,
    check_values,
    cropped_axes,
)

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Field(CurableValues):
    """Values on a regular grid of any dimension, in (…, y, x) order, with NaN where missing.

    Fields are immutable: every method returns a new one. Read `warnings` before fitting one.

    Parameters
    ----------
    values : array_like
        Real numbers. The hidden cells of a masked array become gaps.
    spacing : float or sequence of float, optional
        The cell size, for all axes or for each. 1 by default.
    axes : sequence of Axis, optional
        Another field's `axes`, in place of `spacing`.
    name, unit : str
        What the values are, for labels.
    radius : float
        Of the planet, in km, for axes in degrees.
    crs : str, optional
        The coordinate system, as WKT.
    notices : sequence of Notice
        Warnings from reading, which `warnings` repeats.
    metadata : Metadata
        Another field's `metadata`: what its file states about the values, such as their
        `valid_range`, `vertical_datum`, `standard_name` and `date`.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> field = dsw.Field([[1, 2, 3], [4, float("nan"), 6]], 30, name="height", unit="m")
    >>> field.with_spacing(30, "m")
    Field('height' in m, shape=(2, 3), spacing=30 m × 30 m)
    >>> int(field.observed.sum())
    5
    """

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
        metadata: Metadata = NO_METADATA,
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
            metadata=metadata,
        )

    def __repr__(self) -> str:
        measure = f" in {self.unit}" if self.unit else ""
        steps = (
            f"{step:.6g} {unit}".strip()
            for step, unit in zip(self.spacing, self.spacing_units, strict=True)
        )
        return f"Field({self.name!r}{measure}, shape={self.shape}, spacing={' × '.join(steps)})"

    def __sub__(self, other: "Field | float") -> "Field":
        """The difference from a number, or from a field on the same cells (see `regridded`)."""
        metadata = self.metadata.for_derived_values()
        if isinstance(other, int | float | np.number):
            return replace(self, values=self.values - other, metadata=metadata)
        if not isinstance(other, Field):
            raise InputError(
                f"Only a number or another dsw.Field can be subtracted from a field; got "
                f"{type(other).__name__}. Wrap an array as dsw.Field(array, axes=field.axes)."
            )
        order = difference.align_operand(self.grid, other.grid)
        factor = difference.convert_unit(self.unit, other.unit)
        datums = self.metadata.vertical_datum, other.metadata.vertical_datum
        notices = (*self.notices, *other.notices, *difference.compare_datums(*datums))
        return replace(
            self,
            values=frozen(self.values - factor * other.values[order]),
            name=difference.name_difference(self.name, other.name),
            unit=self.unit or other.unit,
            notices=tuple(dict.fromkeys(notices)),
            metadata=metadata,
        )

    @lazy
    def points(self) -> Points | None:
        """The scattered points behind the observed cells, if the field was made from points."""
        binned = self.metadata.points
        return None if binned is None else binned.locate(self.values, self.axes)

    @lazy
    def warnings(self) -> tuple[Notice, ...]:
        """What may be wrong with the field as it now is, after any crop or mask."""
        return (
            *self.notices,
            *nodata.notices(self.values, self._spans[0]),
            *(finding.notice for finding in self.survey.findings),
            *geography.notices(self.axes, self.crs),
        )

    @classmethod
    def from_xarray(cls, data: "xarray.DataArray", spacing: Spacing | None = None) -> "Field":
        """The field in a DataArray, with its coordinates, units and coordinate system.

        Parameters
        ----------
        data : xarray.DataArray
            Open its file with ``decode_coords="all"``, so that the grid mapping comes along.
        spacing : float or sequence of float, optional
            The step per axis, in place of uneven or curvilinear coordinates.

        Returns
        -------
        Field
            With `valid_range` applied, as by `read`.

        Examples
        --------
        >>> import dsw_core as dsw
        >>> import xarray as xr
        >>> dsw.Field.from_xarray(xr.DataArray([3.0, 1.0, 2.0], {"x": [0, 5, 10]})).spacing
        (5.0,)
        """
        return cls(**xarray_conversion.field_arguments(data, spacing))

    def to_xarray(self) -> "xarray.DataArray":
        """The values with the file's own coordinates, described by CF attributes.

        Returns
        -------
        xarray.DataArray

        Examples
        --------
        >>> import dsw_core as dsw
        >>> dsw.Field([[1, 2], [3, 4]], 30).to_xarray().x.values.tolist()
        [0.0, 30.0]
        """
        return xarray_conversion.data_array(
            self.values, self.grid, self.name, self.unit, self.metadata
        )

    def masked(self, keep: ArrayLike) -> "Field":
        """Hide cells. Those that are missing stay missing.

        Parameters
        ----------
        keep : array_like of bool
            Of the field's shape, and False where a cell is to be hidden. One map serves every
            slice of a stack.

        Returns
        -------
        Field

        Examples
        --------
        >>> import dsw_core as dsw
        >>> field = dsw.Field([3, -1, 2])
        >>> field.masked(field.values > 0).values.tolist()
        [3.0, nan, 2.0]
        """
        keep = np.asarray(keep)
        check_mask_shape(keep, self.shape[-2:] if self.is_stack and keep.ndim == 2 else self.shape)
        if keep.dtype != bool and not np.isin(keep, (0, 1)).all():
            raise InputError("A mask must hold only True (keep) and False (hide), or 1 and 0.")
        return replace(self, values=frozen(np.where(keep, self.values, np.nan)))

    def cropped(self, *cells: slice) -> "Field":
        """A part of the field, with its own coordinates.

        Parameters
        ----------
        *cells : slice
            One slice of indices per axis.

        Returns
        -------
        Field

        Examples
        --------
        >>> import dsw_core as dsw
        >>> dsw.Field([[1, 2, 3], [4, 5, 6]]).cropped(slice(None), slice(1, 3)).shape
        (2, 2)
        """
        axes = cropped_axes(self.axes, cells)
        metadata = self.metadata.cropped(cells, self.shape)
        return replace(self, values=self.values[cells], axes=axes, metadata=metadata)

    def sliced(self, index: int, axis: int = 0) -> "Field":
        """One map of a stack, or one line of a map.

        Parameters
        ----------
        index : int
            Which one, from 0.
        axis : int
            The axis that is dropped.

        Returns
        -------
        Field
            With one axis fewer.

        Examples
        --------
        >>> import dsw_core as dsw
        >>> dsw.Field([[1, 2, 3], [4, 5, 6]]).sliced(1).values.tolist()
        [4.0, 5.0, 6.0]
        """
        if not -self.shape[axis] <= index < self.shape[axis]:
            raise InputError(f"There is no slice {index}: the axis has {self.shape[axis]} cells.")
        axes = list(self.axes)
        dropped = axes.pop(axis)
        if dropped.kind == "latitude":
            axes = [replace(kept, parallel=float(dropped.coords[index])) for kept in axes]
        metadata = self.metadata.sliced(self.axes, index % self.shape[axis], axis % self.ndim)
        values = self.values.take(index, axis)
        notices = tuple(n for n in self.notices if n.code != "absent_slices")
        return replace(self, values=values, axes=tuple(axes), metadata=metadata, notices=notices)
