"""A gridded field: values, where they are, and which are missing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from dsw_core.base.arrays import Array, Mask, frozen
from dsw_core.base.errors import InputError, Notice
from dsw_core.base.lazy import lazy
from dsw_core.field import geography, xarray_conversion
from dsw_core.field.axis import Axis, Spacing, checked_spacing, default_axis_names, is_stack
from dsw_core.field.damage import nodata, resampling, stripes, transforms, wrapping
from dsw_core.field.damage.survey import Survey
from dsw_core.field.geometry import declarations, difference, regridding
from dsw_core.field.geometry.grid import Grid
from dsw_core.field.geometry.vertical_datum import find_vertical_datum
from dsw_core.field.metadata import NO_METADATA, UNBOUNDED, Metadata, Points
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

    values: Array
    axes: tuple[Axis, ...]
    name: str
    unit: str
    radius: float
    crs: str | None
    notices: tuple[Notice, ...]
    metadata: Metadata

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
            return NotImplemented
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

    @property
    def grid(self) -> Grid:
        """The axes with their coordinate system. For the package's own use."""
        return Grid(self.axes, self.crs, self.radius)

    @property
    def is_stack(self) -> bool:
        """Whether the field is a series of maps, of dates or bands, and not a volume."""
        return is_stack(self.axes)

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

    @lazy
    def suspect(self) -> Mask:
        """True where a cell looks like undeclared no-data; `masked(~suspect)` hides those."""
        return nodata.find_cells(self.values, self._spans[0])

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
        dry = nodata.find_cells(self.values, self._spans[1])
        return Survey(self.values, self.suspect, dry, self.unit)

    @lazy
    def _spans(self) -> tuple[list[nodata.Span], list[nodata.Span]]:
        name = self.metadata.standard_name or self.name
        return nodata.classify_spans(self.values, name, self.unit)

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
            Of the field's shape, and False where a cell is to be hidden.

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
        check_mask_shape(keep, self.shape)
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
        metadata = self.metadata.sliced(dropped, index % self.shape[axis], axis)
        values = self.values.take(index, axis)
        notices = tuple(n for n in self.notices if n.code != "absent_slices")
        return replace(self, values=values, axes=tuple(axes), metadata=metadata, notices=notices)

    def regridded(self, like: "Field", method: str = "cubic") -> "Field":
        """On the cells of another field, by GDAL's warper, across coordinate systems too.

        Grids without a coordinate system are aligned by their own coordinates. A stack keeps its
        slices. Gaps stay gaps, and so do the cells that this field does not reach.

        Parameters
        ----------
        like : Field
            The field whose last two axes are wanted. Its values are not used.
        method : {"cubic", "bilinear", "average", "nearest"}
            The first two also average where the new cells are larger. Classes need the last.

        Returns
        -------
        Field

        Raises
        ------
        InputError
            If the two grids do not overlap.

        Examples
        --------
        >>> import dsw_core as dsw
        >>> old = dsw.Field([[0, 2], [4, 6]], 20)
        >>> new = dsw.Field([[1, 2, 3], [3, 4, 5], [5, 6, 9]], 10)
        >>> (new - old.regridded(new)).values.round(6).tolist()
        [[1.0, 1.0, 1.0], [1.0, 1.0, 1.0], [1.0, 1.0, 3.0]]
        """
        if not isinstance(like, Field):
            raise InputError(f"Regrid onto another dsw.Field, not a {type(like).__name__}.")
        values, assumed = regridding.regrid_values(self.values, self.grid, like.grid, method)
        return replace(
            self,
            values=values,
            axes=(*self.axes[:-2], *like.axes[-2:]),
            crs=like.crs,
            radius=like.radius,
            notices=(*self.notices, *assumed),
            metadata=self.metadata.without_points(),
        )

    def with_spacing(self, spacing: Spacing, unit: str | None = None) -> "Field":
        """The same cells at a stated spacing.

        A different spacing replaces the file's coordinates by distances from the corner. The
        present one keeps them, in whatever spelling or unit of length it is given.

        Parameters
        ----------
        spacing : float or sequence of float
            The cell size, for all axes or for each. For a stack, one or two numbers are the maps'.
        unit : str, optional
            Its unit, or else the present one. Time keeps its unit.

        Returns
        -------
        Field

        Examples
        --------
        >>> import dsw_core as dsw
        >>> dsw.Field([1, 2, 3]).with_spacing(0.5, "km")
        Field('value', shape=(3,), spacing=0.5 km)
        """
        axes, crs, _ = declarations.declare_spacing(self.grid, spacing, unit)
        notices = tuple(n for n in self.notices if n.code != "unused_coordinates")
        return replace(self, axes=axes, crs=crs, notices=notices)

    def with_crs(self, crs: Any) -> "Field":
        """The same coordinates, declared to be in a coordinate system. Nothing is reprojected.

        Parameters
        ----------
        crs : str, int or pyproj.CRS
            A code such as "EPSG:32633", or WKT. Axes without a unit take the system's.

        Returns
        -------
        Field

        Examples
        --------
        >>> import dsw_core as dsw
        >>> dsw.Field([[1, 2], [3, 4]], 30).with_crs("EPSG:32633").length_unit
        'm'
        """
        axes, wkt, radius = declarations.declare_crs(self.grid, crs)
        datum = find_vertical_datum(wkt) or self.metadata.vertical_datum
        metadata = replace(self.metadata, vertical_datum=datum)
        notices = tuple(n for n in self.notices if n.code != "unknown_projection")
        return replace(self, axes=axes, crs=wkt, radius=radius, notices=notices, metadata=metadata)

    def flipped(self, axis: int) -> "Field":
        """Mirrored on the map: the coordinates run the other way and the stored order stays.

        Parameters
        ----------
        axis : int
            0 puts the first row of a bare matrix in the north.

        Returns
        -------
        Field

        Examples
        --------
        >>> import dsw_core as dsw
        >>> dsw.Field([[1, 2], [3, 4]]).flipped(0).steps
        (-1.0, 1.0)
        """
        axes = list(self.axes)
        axes[axis] = axes[axis][::-1]
        return replace(self, axes=tuple(axes))

    def as_degrees(self) -> "Field":
        """The last two axes taken as latitude and longitude.

        Returns
        -------
        Field
            With its spacing in km, at its centre.

        Examples
        --------
        >>> import dsw_core as dsw
        >>> round(dsw.Field([[1, 2], [3, 4]]).as_degrees().spacing[0], 1)
        111.2
        """
        return replace(self, axes=geography.as_degrees(self.axes))

    def on_planet(self, radius: float | str) -> "Field":
        """Degrees measured on another sphere.

        Parameters
        ----------
        radius : float or str
            In km, or a planet's name.

        Returns
        -------
        Field

        Examples
        --------
        >>> import dsw_core as dsw
        >>> round(dsw.Field([[1, 2], [3, 4]]).as_degrees().on_planet("Mars").spacing[0], 1)
        59.2
        """
        return replace(self, radius=radius_km(radius))

    def levelled(self, axis: int) -> "Field":
        """Without the offsets of its scan lines: the cure for the warning `striped`.

        The field keeps its own slope and profile across the lines, so their means stay unequal.

        Parameters
        ----------
        axis : int
            The one that the lines run along: −1 for rows, −2 for columns.

        Returns
        -------
        Field

        Examples
        --------
        >>> import dsw_core as dsw
        >>> import numpy as np
        >>> offsets = np.random.default_rng(0).normal(0, 0.3, (64, 1))
        >>> scan = dsw.Field(dsw.simulate(dsw.Matern(1, 5, 1.5), (64, 64), seed=0).values + offsets)
        >>> [warning.code for warning in scan.warnings], scan.levelled(-1).warnings
        (['striped'], ())
        """
        lines = check_line_axis(axis, self.ndim)
        return replace(self, values=frozen(stripes.level_lines(self.values, lines)))

    def thinned(self, factor: float | Sequence[float]) -> "Field":
        """On a coarser grid: the cure for the warning `resampled`.

        A field that was interpolated by this factor gets its original nodes back, even where they
        lie between cells. Any other keeps every `factor`-th cell, from the first.

        Parameters
        ----------
        factor : float or sequence of float
            For the last two axes, or one for each axis.

        Returns
        -------
        Field

        Examples
        --------
        >>> import dsw_core as dsw
        >>> coarse = dsw.simulate(dsw.Exponential(1, 90), (20, 20), 30, seed=0)
        >>> fine = dsw.Field(coarse.values.repeat(3, 0).repeat(3, 1), 10)
        >>> fine.thinned(3)
        Field('value', shape=(20, 20), spacing=30 × 30)
        """
        values, axes = self.values, list(self.axes)
        for number, each in enumerate(check_factors(factor, self.shape)):
            if each > 1:
                nodes = resampling.choose_nodes(each, self.survey.nodes.get(number))
                values = resampling.read_nodes(values, number, nodes)
                axes[number] = resampling.thin_axis(axes[number], nodes)
        metadata = self.metadata.without_points()
        return replace(self, values=values, axes=tuple(axes), metadata=metadata)

    def unwrapped(self, period: float | None = None) -> "Field":
        """With whole turns added so that no jump is left: the cure for the warning `wrapped`.

        Values that circle a point cannot be unwrapped, and raise `InputError`.

        Parameters
        ----------
        period : float, optional
            One turn, such as 360. By default, the one that the warning names.

        Returns
        -------
        Field

        Examples
        --------
        >>> import dsw_core as dsw
        >>> dsw.Field([350, 355, 5, 10]).unwrapped(360).values.round().tolist()
        [-10.0, -5.0, 5.0, 10.0]
        """
        period = wrapping.check_period(self.survey.period if period is None else period)
        values = wrapping.unwrap_values(self.values, period)
        return replace(self, values=values, metadata=replace(self.metadata, valid_range=UNBOUNDED))

    def transformed(self, kind: str) -> "Field":
        """With skewed values brought nearer to Gaussian ones, and labels that say so.

        Parameters
        ----------
        kind : {"log", "sqrt", "normal_scores"}
            The natural logarithm needs positive values, and the root no negative ones. The normal
            score of the i-th of n values is Φ⁻¹((i − ½) / n), and equal values share one.

        Returns
        -------
        Field

        Examples
        --------
        >>> import dsw_core as dsw
        >>> dsw.Field([1, 4, 9], name="rain", unit="mm").transformed("sqrt")
        Field('sqrt(rain)' in √mm, shape=(3,), spacing=1)
        """
        kind = transforms.check_transform(kind)
        name, unit = transforms.transform_labels(self.name, self.unit, kind)
        values = frozen(transforms.transform_values(self.values, kind))
        function = transforms.transform_function(self.values, kind)
        metadata = self.metadata.transformed(self.values, function)
        return replace(self, values=values, name=name, unit=unit, metadata=metadata)
