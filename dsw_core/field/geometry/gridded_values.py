"""The part of a `Field` that concerns where its cells lie."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from dsw_core.base.arrays import Array, Mask, frozen
from dsw_core.base.errors import InputError, Notice
from dsw_core.base.lazy import lazy
from dsw_core.field import geography
from dsw_core.field.axis import Axis, Spacing, is_stack
from dsw_core.field.geometry import declarations, regridding
from dsw_core.field.geometry.grid import Grid
from dsw_core.field.geometry.vertical_datum import find_vertical_datum
from dsw_core.field.metadata import Metadata
from dsw_core.field.planets import radius_km


@dataclass(frozen=True, eq=False, init=False, repr=False)
class GriddedValues:
    """What a `Field` holds, the distances that follow from it, and the ways to place it anew."""

    values: Array
    axes: tuple[Axis, ...]
    name: str
    unit: str
    radius: float
    crs: str | None
    notices: tuple[Notice, ...]
    metadata: Metadata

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

    def regridded(self, like: "GriddedValues", method: str = "cubic") -> Self:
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
        if not isinstance(like, GriddedValues):
            raise InputError(f"Regrid onto another dsw.Field, not a {type(like).__name__}.")
        values, assumed = regridding.regrid_values(self.values, self.grid, like.grid, method)
        return replace(
            self,
            values=values,
            axes=(*self.axes[:-2], *like.axes[-2:]),
            crs=like.crs,
            radius=like.radius,
            notices=(*self.notices, *assumed),
            metadata=replace(self.metadata.without_points(), mesh=like.metadata.mesh),
        )

    def with_spacing(self, spacing: Spacing, unit: str | None = None) -> Self:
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

    def with_crs(self, crs: Any) -> Self:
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

    def flipped(self, axis: int) -> Self:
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

    def as_degrees(self) -> Self:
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

    def on_planet(self, radius: float | str) -> Self:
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
