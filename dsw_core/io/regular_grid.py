"""From an array as it is stored to a regular grid in (…, y, x) order."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from dsw_core.base.arrays import Array, frozen
from dsw_core.base.errors import InputError, Notice
from dsw_core.base.input_requests import SpacingNeeded, list_options
from dsw_core.field import Field
from dsw_core.field.axis import Axis, Spacing
from dsw_core.field.coordinates import (
    Coordinate,
    from_mesh,
    irregularity,
    keep_mesh,
    map_order,
    regular_axes,
    restore_absent_dates,
    stated_grid,
    with_units_of,
)
from dsw_core.field.geometry.vertical_datum import find_vertical_datum
from dsw_core.field.metadata import BinnedPoints, Metadata, SlicePosition
from dsw_core.field.planets import radius_km
from dsw_core.field.validation import cropped_axes
from dsw_core.io.limits import MAX_CELLS, check_cells, check_sides
from dsw_core.io.points import PointLoader, bin_points, place_on_lattice
from dsw_core.io.stored_arrays import Cells, Layer, with_quiet_gaps
from dsw_core.io.variables import slice_needed

#: An index along each dimension that it names, or `ALL` to keep the dimension as a stack.
Selection = Mapping[str, int | str]
ALL, AUTO = "all", "auto"

_ANSWERED_BY_SPACING = ("unused_coordinates", "unknown_projection")


@dataclass(frozen=True)
class StoredGrid:
    """A layer with its slices `fixed`; `order` gives the stored dimension of each axis."""

    layer: Layer
    fixed: dict[int, int]
    order: list[int]
    axes: tuple[Axis, ...]
    points: BinnedPoints | None = None

    def whole(self) -> Field:
        return self.window(*[slice(None)] * len(self.axes))

    def window(self, *cells: slice) -> Field:
        axes = cropped_axes(self.axes, cells)
        check_cells([len(axis.coords) for axis in axes])
        wanted = {dimension: range(index, index + 1) for dimension, index in self.fixed.items()}
        for dimension, part in zip(self.order, cells, strict=True):
            wanted[dimension] = range(self.layer.shape[dimension])[part]
        ranges = [wanted[dimension] for dimension in sorted(wanted)]
        block = self.layer.load(tuple(_rising(indices) for indices in ranges))
        values = block[tuple(slice(None, None, indices.step) for indices in ranges)]
        values = values.transpose([*self.fixed, *self.order])[(0,) * len(self.fixed)]
        layer = self.layer
        return Field(
            frozen(with_quiet_gaps(values)),
            axes=axes,
            name=layer.name,
            unit=layer.unit,
            radius=layer.radius,
            crs=layer.crs,
            notices=layer.notices,
            metadata=self._metadata.cropped(cells, [len(axis.coords) for axis in self.axes]),
        )

    @property
    def _metadata(self) -> Metadata:
        layer = self.layer
        dropped = ((layer.coordinates[dimension], at) for dimension, at in self.fixed.items())
        slices = [_slice_position(*each) for each in dropped if _names_slices(each[0])]
        return replace(
            layer.metadata,
            vertical_datum=find_vertical_datum(layer.crs) or layer.metadata.vertical_datum,
            slices=(*layer.metadata.slices, *slices),
            points=self.points,
            mesh=None
            if any(layer.coordinates[d].horizontal for d in self.fixed)
            else layer.metadata.mesh,
        )


def _names_slices(coordinate: Coordinate) -> bool:
    return coordinate.values is not None or (coordinate.labels is not None and coordinate.size > 1)


def _slice_position(coordinate: Coordinate, index: int) -> SlicePosition:
    value = index if coordinate.values is None else coordinate.values[index]
    label = "" if coordinate.labels is None else coordinate.labels[index]
    return SlicePosition(coordinate.name, float(value), coordinate.unit, coordinate.calendar, label)


def _rising(indices: range) -> slice:
    return slice(min(indices[0], indices[-1]), max(indices[0], indices[-1]) + 1)


def grid_of(
    layer: Layer,
    select: Selection | None = None,
    spacing: Spacing | str | None = None,
    radius: float | str | None = None,
    by_windows: bool = False,
) -> StoredGrid:
    """The layer as a grid, which must fit in memory unless it will be read `by_windows`."""
    if radius is not None:
        layer = replace(layer, radius=radius_km(radius))
    if not (isinstance(spacing, str) and spacing == AUTO):
        return _arrange(layer, select or {}, cast(Spacing | None, spacing), by_windows)
    try:
        return _arrange(layer, select or {}, None, by_windows)
    except SpacingNeeded as need:
        if not need.suggested:
            raise
        grid = _arrange(layer, select or {}, need.suggested, by_windows)
        if need.bins:
            return grid
        sizes = f"{' × '.join(f'{step:g}' for step in need.suggested)} {need.unit}".strip()
    message = (
        f"The file gives no even spacing, so the grid was taken as regular, with steps of {sizes}."
    )
    notices = (*grid.layer.notices, Notice("unused_coordinates", message))
    return replace(grid, layer=replace(grid.layer, notices=notices))


def _arrange(
    layer: Layer, select: Selection, spacing: Spacing | None, by_windows: bool
) -> StoredGrid:
    if 0 in layer.shape:
        raise InputError(f"The variable {layer.name} holds no values.")
    check_sides(layer.shape)
    load_points = None
    if layer.points:
        layer, spacing, load_points = _from_points(layer, spacing)
    fixed = _fixed(layer, select)
    layer = _unmeshed(layer, spacing)
    layer = _across_dateline(
        replace(layer, coordinates=with_units_of(layer.crs, layer.coordinates))
    )
    if layer.irregular and spacing is None:
        raise layer.irregular
    order = [index for index in map_order(layer.coordinates) if index not in fixed]
    if not order:
        raise InputError(f"Only a single value of {layer.name} is left, which is not a field.")
    layer, places = _with_absent_dates(layer, order[0])
    kept = [layer.coordinates[index] for index in order]
    _require_slices(kept, select, spacing, by_windows)
    if spacing is not None:
        (axes, crs, _), doubts = stated_grid(kept, spacing, layer.crs, layer.radius)
        notices = (*(n for n in layer.notices if n.code not in _ANSWERED_BY_SPACING), *doubts)
        return StoredGrid(replace(layer, crs=crs, notices=notices), fixed, order, axes)
    axes = regular_axes(kept, layer.radius, uneven_slices=select.get(kept[0].name) == ALL)
    for dimension, index in fixed.items():
        dropped = layer.coordinates[dimension]
        if dropped.kind == "latitude" and dropped.values is not None:
            axes = tuple(replace(axis, parallel=float(dropped.values[index])) for axis in axes)
    if load_points is None or by_windows:
        return StoredGrid(layer, fixed, order, axes)
    points = load_points(fixed)
    indices = points.indices[np.argsort(np.argsort(order))]
    if places is not None:
        indices[0] = places[indices[0].astype(np.intp)]
    return StoredGrid(layer, fixed, order, axes, replace(points, indices=indices))


def _from_points(
    layer: Layer, spacing: Spacing | None
) -> tuple[Layer, Spacing | None, PointLoader | None]:
    """Points on their own lattice or in bins, with the spacing that is still to be stated."""
    lattice = place_on_lattice(layer)
    if lattice.points is None and (spacing is None or _only_counts(lattice)):
        return lattice, spacing, None
    binned, load_points = bin_points(layer, spacing)
    return binned, None, load_points


def _with_absent_dates(layer: Layer, dimension: int) -> tuple[Layer, Array | None]:
    """The layer with an empty slice for each absent date, and the new places of the others."""
    if not (restored := restore_absent_dates(layer.coordinates[dimension])):
        return layer, None
    time, places, notice = restored

    def load(cells: Cells) -> Array:
        wanted = cells[dimension]
        first, last = np.searchsorted(places, [wanted.start, wanted.stop]).tolist()
        values = np.full([part.stop - part.start for part in cells], np.nan)
        if first < last:
            stored = layer.load((*cells[:dimension], slice(first, last), *cells[dimension + 1 :]))
            values[(slice(None),) * dimension + (places[first:last] - wanted.start,)] = stored
        return values

    coordinates = (*layer.coordinates[:dimension], time, *layer.coordinates[dimension + 1 :])
    notices = (*layer.notices, notice)
    return replace(layer, coordinates=coordinates, load=load, notices=notices), places


def _only_counts(layer: Layer) -> bool:
    return all(
        not c.unit
        and c.values is not None
        and c.values[0] in (0, 1)
        and np.ptp(c.values) == c.size - 1
        for c in layer.coordinates[-2:]
    )


def _fixed(layer: Layer, select: Selection) -> dict[int, int]:
    """The index taken along each selected dimension, and along those of length one."""
    if not isinstance(select, Mapping):
        raise InputError(
            f'select must map dimensions to indices, as in {{"time": 0}}; got {select!r}.'
        )
    names = [coordinate.name for coordinate in layer.coordinates]
    fixed = {dimension: 0 for dimension, size in enumerate(layer.shape) if size == 1}
    for name, index in select.items():
        if name not in names:
            raise InputError(
                f"{layer.name} has no dimension {name!r} to select along. "
                f"It has: {list_options(names)}."
            )
        if isinstance(index, str) and index == ALL:
            continue
        dimension = names.index(name)
        size = layer.shape[dimension]
        if not isinstance(index, int | np.integer) or not -size <= index < size:
            cause = f"There is no {name} {index!r}: the indices run from 0 to {size - 1}."
            raise slice_needed(layer.coordinates[dimension], cause)
        fixed[dimension] = int(index) % size
    return fixed


def _require_slices(
    kept: list[Coordinate], select: Selection, spacing: Spacing | None, by_windows: bool
) -> None:
    for coordinate in kept:
        if coordinate.role == "band" and select.get(coordinate.name) != ALL:
            cause = f"The file holds {coordinate.size} layers of values."
            raise slice_needed(coordinate, f"{cause} {_offer_stack(coordinate)}")
    if len(kept) > 3:
        sizes = ", ".join(f"{coordinate.name} ({coordinate.size})" for coordinate in kept)
        raise slice_needed(kept[0], f"The variable has more than three dimensions: {sizes}.")
    shape = [coordinate.size for coordinate in kept]
    if not by_windows:
        check_cells(shape[-2:])
        if math.prod(shape) > MAX_CELLS:
            cause = f"All the slices together are too large: the limit is {MAX_CELLS:,} cells."
            raise slice_needed(kept[0], cause)
    is_asked_for = spacing is not None or select.get(kept[0].name) == ALL
    if len(kept) == 3 and not is_asked_for and (cause := irregularity(kept[0])):
        raise slice_needed(kept[0], f"{cause} {_offer_stack(kept[0])}")


def _offer_stack(coordinate: Coordinate) -> str:
    return f"Read them all with select={{{coordinate.name!r}: {ALL!r}}}, or take a slice."


def _unmeshed(layer: Layer, spacing: Spacing | None) -> Layer:
    """The layer with a coordinate per row and column in place of a position per cell."""
    if layer.mesh is None:
        return layer
    first, second = layer.mesh.dimensions
    check_cells([layer.shape[first], layer.shape[second]])
    y, x = layer.mesh.load()
    coordinates = list(layer.coordinates)
    coordinates[first], coordinates[second] = from_mesh(y, x, layer.radius, spacing is not None)
    crs = layer.crs if spacing is None else None
    is_map = map_order(coordinates)[-2:] == [first, second]
    metadata = replace(
        layer.metadata, mesh=keep_mesh(y, x, coordinates[second]) if is_map else None
    )
    return replace(layer, coordinates=tuple(coordinates), mesh=None, crs=crs, metadata=metadata)


def _across_dateline(layer: Layer) -> Layer:
    """Rejoin a region whose sorted longitudes (−180 … −170, 170 … 179) put its east end first."""
    for dimension, longitude in enumerate(layer.coordinates):
        if (
            longitude.kind == "longitude"
            and longitude.values is not None
            and irregularity(longitude)
        ):
            seam = int(np.abs(np.diff(longitude.values, prepend=longitude.values[0])).argmax())
            stored = np.roll(np.arange(longitude.size), -seam)
            joined = replace(longitude, values=longitude.values[stored])
            if not irregularity(joined):
                return _reordered(layer, dimension, joined, stored)
    return layer


def _reordered(layer: Layer, dimension: int, coordinate: Coordinate, stored: Array) -> Layer:
    def load(cells: Cells) -> Array:
        wanted = stored[cells[dimension]]
        span = slice(wanted.min(), wanted.max() + 1)
        block = layer.load((*cells[:dimension], span, *cells[dimension + 1 :]))
        return block.take(wanted - span.start, dimension)

    coordinates = list(layer.coordinates)
    coordinates[dimension] = coordinate
    return replace(layer, coordinates=tuple(coordinates), load=load)
