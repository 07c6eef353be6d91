"""Coordinates as a file gives them, and how they become the axes of a regular grid."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError, Notice
from dsw_core.base.input_requests import SpacingNeeded, list_options
from dsw_core.field import geography
from dsw_core.field.axis import Axis, AxisKind, Spacing
from dsw_core.field.geometry.declarations import declare_spacing
from dsw_core.field.geometry.grid import Grid
from dsw_core.field.metadata import CellMesh, SlicePosition
from dsw_core.field.projections import axis_units, has_rotated_pole, satellite_height
from dsw_core.field.units import plain_unit, split_unit, without_brackets

Role = Literal["x", "y", "z", "time", "band", ""]

MOST_UNEVEN = 0.05
_MOST_OFF_BEAT = 0.15  # of a step: calendar months stray from their mean by less

_NAMES: dict[tuple[Role, AxisKind], str] = {
    ("x", "longitude"): r"(nav|grid|geo|decimal|g|r|x|n)?(lon|long|lng|longitude)(s|deg|dd|e|\d)?",
    ("y", "latitude"): r"(nav|grid|geo|decimal|g|r|x|n)?(lat|latitude)(s|deg|dd|n|\d)?",
    ("x", "plain"): r"(utm|point|grid|n|coord)?x(x|c|s|i|m|km|utm|grid|pos|loc|location|coord\w*)?"
    r"|(utm)?eastings?|east|col|column|westeast|projectionxcoordinate",
    ("y", "plain"): r"(utm|point|grid|n|coord)?y(y|c|s|i|m|km|utm|grid|pos|loc|location|coord\w*)?"
    r"|(utm)?northings?|north|row|southnorth|projectionycoordinate",
    ("time", "time"): r"t|(valid)?times?|date|datetime|day|month|year",
    ("z", "plain"): r"zz?|depth|lev|level|plev|layer",
    ("band", "plain"): r"bands?|channels?|rgba?",
}


@dataclass(frozen=True, eq=False)
class Coordinate:
    """One dimension of a stored array. `values` is None where the file only counts its cells."""

    name: str
    size: int
    values: Array | None = None
    unit: str = ""
    role: Role = ""
    kind: AxisKind = "plain"
    labels: Sequence[str] | None = None
    calendar: str = "standard"
    step: float | None = None
    #: Known not to be degrees, whatever the numbers look like.
    planar: bool = False

    @property
    def horizontal(self) -> bool:
        return self.role in ("x", "y")


def meaning(name: str) -> tuple[Role, AxisKind]:
    """What a name alone says about a coordinate."""
    word = re.sub(r"[\W_]", "", without_brackets(name).lower())
    return next((key for key, form in _NAMES.items() if re.fullmatch(form, word)), ("", "plain"))


def describe_coordinate(
    name: str, size: int, values: Array | None, attrs: Mapping[str, Any]
) -> Coordinate:
    """A coordinate understood from its CF attributes or, failing those, its name."""
    long_name = str(attrs.get("long_name", ""))
    suffix = re.search(r"_(k?m|ft)$", name)
    unit = plain_unit(attrs.get("units", "")) or split_unit(long_name)[1]
    unit = unit or (suffix[1] if suffix else "")
    meanings = [meaning(word) for word in (str(attrs.get("standard_name", "")), long_name, name)]
    meanings.append(meaning(str(attrs.get("axis", ""))))
    role, kind = max(meanings, key=lambda found: (found[1] != "plain", bool(found[0])))
    if " since " in unit:
        role, kind = "time", "time"
    elif unit == "radians" and kind in ("latitude", "longitude") and values is not None:
        values = np.degrees(values)
    elif unit == "degrees_east" or (unit == "degrees" and role == "x"):
        role, kind = "x", "longitude"
    elif unit == "degrees_north" or (unit == "degrees" and role == "y"):
        role, kind = "y", "latitude"
    elif role in ("x", "y") and (unit in ("m", "km", "ft") or values is None):
        kind = "plain"
    if kind in ("latitude", "longitude"):
        unit = "degrees_north" if kind == "latitude" else "degrees_east"
        if attrs.get("standard_name") == f"grid_{kind}" or "rotated" in long_name.lower():
            unit = "degrees"
    calendar, planar = str(attrs.get("calendar", "standard")), str(attrs.get("geographic")) == "no"
    return Coordinate(name, size, values, unit, role, kind, calendar=calendar, planar=planar)


def with_units_of(crs: str | None, coordinates: Sequence[Coordinate]) -> tuple[Coordinate, ...]:
    """The coordinates, with an x and y that have no unit taking the coordinate system's."""

    def with_unit(bare: Coordinate) -> Coordinate:
        if not crs or not bare.horizontal or bare.values is None:
            return bare
        if not bare.unit:
            unit, factor = axis_units(crs)
        elif bare.unit == "radians" and (height := satellite_height(crs)):
            unit, factor = "m", height
        else:
            return bare
        attrs = {"units": unit, "axis": bare.role}
        labelled = describe_coordinate(bare.name, bare.size, bare.values * factor, attrs)
        return replace(labelled, step=bare.step and bare.step * factor)

    def about_pole(angle: Coordinate) -> Coordinate:
        rotated = angle.kind in ("latitude", "longitude") and has_rotated_pole(crs)
        return replace(angle, unit="degrees") if rotated else angle

    return tuple(about_pole(with_unit(coordinate)) for coordinate in coordinates)


def map_order(coordinates: Sequence[Coordinate]) -> list[int]:
    """The order that puts the dimensions in (…, y, x), disturbing the unknown ones least."""
    order = list(range(len(coordinates)))
    roles = {coordinate.role for coordinate in coordinates}
    ranks = {"band": -2, "time": -1} | ({"y": 1, "x": 2} if {"x", "y"} <= roles else {})
    return sorted(order, key=lambda index: ranks.get(coordinates[index].role, 0))


def regular_axes(
    coordinates: Sequence[Coordinate], radius: float, uneven_slices: bool = False
) -> tuple[Axis, ...]:
    """The axes of coordinates in (…, y, x) order, refusing those that have no one step."""
    axes = [mean_axis(coordinate) for coordinate in coordinates]
    if any(_beyond_the_globe(axis) for axis in axes):
        # Projected metres under the names lat and lon are a common slip.
        axes = [replace(a, kind="plain", unit="") if a.in_degrees else a for a in axes]
    for coordinate, axis in list(zip(coordinates, axes, strict=True))[-2 * uneven_slices :]:
        if cause := irregularity(coordinate):
            unit = axes[-1].step_unit or axis.step_unit
            raise SpacingNeeded(cause, geography.cell_sizes(axes, radius), unit)
    open_to_doubt = [
        c.values is not None and c.role in ("x", "y", "") and not c.planar for c in coordinates[-2:]
    ]
    if open_to_doubt == [True, True] and geography.look_like_degrees(*axes[-2:]):
        axes[-2:] = [replace(axis, like_degrees=True) for axis in axes[-2:]]
    return tuple(axes)


def stated_grid(
    coordinates: Sequence[Coordinate], spacing: Spacing, crs: str | None, radius: float
) -> tuple[Grid, tuple[Notice, ...]]:
    """Axes that run the way the coordinates do, at a spacing that the user states.

    It comes with a warning if it contradicts a regular grid in degrees.
    """
    own = tuple(map(mean_axis, coordinates))
    if any(_beyond_the_globe(axis) for axis in own):
        own = tuple(replace(a, kind="plain", unit="") if a.in_degrees else a for a in own)
    is_located = all(coordinate.values is not None for coordinate in coordinates[-2:])
    grid = declare_spacing(Grid(own, crs if is_located else None, radius), spacing, None)
    true, stated = (geography.cell_sizes(axes, radius)[-2:] for axes in (own, grid.axes))
    is_sound = own[-1].in_degrees and not any(map(irregularity, coordinates[-2:]))
    if not is_sound or np.allclose(stated, true, rtol=geography.MOST_DISTORTION, atol=0):
        return grid, ()
    sizes = [" × ".join(f"{size:.4g}" for size in each) for each in (stated, true)]
    message = (
        f"The stated spacing was taken as {sizes[0]} km. It replaces the file's latitudes and "
        f"longitudes, by which the cells measure {sizes[1]} km. Give no spacing to keep those."
    )
    return grid, (Notice("unused_coordinates", message),)


def restore_absent_dates(time: Coordinate) -> tuple[Coordinate, Array, Notice] | None:
    """The even series of which these dates are at least half, and the place of each in it."""
    if time.kind != "time" or time.values is None or time.size < 3 or not irregularity(time):
        return None
    values = np.asarray(time.values, dtype=float)
    gaps = np.diff(values) * np.sign(values[-1] - values[0])
    if not (gaps > 0).all():
        return None
    steps = gaps / gaps[gaps < 1.5 * gaps.min()].mean()
    counts = np.round(steps)
    if (
        np.abs(steps - counts).max() > _MOST_OFF_BEAT
        or not time.size <= counts.sum() < 2 * time.size
    ):
        return None
    places = np.concatenate([[0], np.cumsum(counts)]).astype(np.intp)
    dates = np.interp(np.arange(places[-1] + 1), places, values)
    if not (values % 1).any() and gaps.min() > 1:
        dates = dates.round()  # months have whole days
    whole = replace(time, size=len(dates), values=dates, labels=None, step=None)
    if irregularity(whole):
        return None
    absent = [
        str(SlicePosition(time.name, date, time.unit, time.calendar))
        for date in np.delete(dates, places).tolist()
    ]
    message = (
        f"The file has no data for {list_options(absent, 5)}, so "
        f"{'an empty slice stands in for it' if len(absent) == 1 else 'empty slices stand in'}."
    )
    return whole, places, Notice("absent_slices", message)


def mean_axis(coordinate: Coordinate) -> Axis:
    """The axis with the coordinate's mean step, however uneven the steps are."""
    if coordinate.role == "band":
        numbers = np.arange(coordinate.size) if coordinate.values is None else coordinate.values
        labels = tuple(coordinate.labels or ())
        return Axis(coordinate.name, numbers * 1.0, 1.0, coordinate.unit, "band", labels=labels)
    if coordinate.values is None:
        regular = Axis.regular(coordinate.name, coordinate.size, 1.0)
        return replace(regular, kind="time") if coordinate.kind == "time" else regular
    coords = np.asarray(coordinate.values, dtype=float)
    if coordinate.kind == "longitude" and np.abs(coords).max() <= 720:
        coords = np.unwrap(coords, period=360)
    step = coordinate.step or float(coords[-1] - coords[0]) / max(len(coords) - 1, 1)
    step = step if step and np.isfinite(step) else 1.0
    name, unit, kind = coordinate.name, coordinate.unit, coordinate.kind
    return Axis(name, coords, step, unit, kind, calendar=coordinate.calendar)


def irregularity(coordinate: Coordinate) -> str:
    """Why the coordinate has no one step; empty if it has."""
    axis = mean_axis(coordinate)
    if not np.isfinite(axis.coords).all():
        return f"Some coordinates along {axis.name} are missing."
    if axis.unevenness > MOST_UNEVEN or (len(axis.coords) == 2 and np.ptp(axis.coords) == 0):
        steps = np.diff(axis.coords)
        return (
            f"The steps along {axis.name} are uneven: they run from {steps.min():.6g} to "
            f"{steps.max():.6g}, and must lie within {MOST_UNEVEN:.0%} of their mean."
        )
    return ""


def from_mesh(
    y: Coordinate, x: Coordinate, radius: float, only_directions: bool = False
) -> tuple[Coordinate, Coordinate]:
    """The coordinates of the rows and columns of a grid that gives a position for every cell.

    With `only_directions` a stated spacing will replace them, so a curvilinear grid passes too.
    """
    assert y.values is not None and x.values is not None
    for along_rows, along_columns in ((y, x), (x, y)):
        rows, columns = _profile(along_rows, 0), _profile(along_columns, 1)
        if rows and columns:
            return rows, columns
    unit = "km" if y.kind == "latitude" else x.unit
    if only_directions:
        return _direction(y, 0, unit), _direction(x, 1, unit)
    north, east = np.asarray(y.values, float), np.asarray(x.values, float)
    sizes = []
    for axis in (0, 1):
        up, right = np.diff(north, axis=axis), np.diff(east, axis=axis)
        if y.kind == "latitude":
            right = ((right + 180) % 360 - 180) * np.cos(np.radians(np.delete(north, 0, axis)))
        steps = np.hypot(up, right) * (np.radians(radius) if y.kind == "latitude" else 1)
        if not (steps > 0).any():
            raise InputError(f"The coordinates {y.name} and {x.name} hold no usable positions.")
        sizes.append(float(np.median(steps[steps > 0])))
    raise SpacingNeeded(
        f"The grid is curvilinear: {y.name} and {x.name} vary along both rows and columns, so the "
        "file gives no one step per axis.",
        sizes,
        unit,
    )


def keep_mesh(y: Coordinate, x: Coordinate, columns: Coordinate) -> CellMesh | None:
    """The cells' latitudes and longitudes, unless the `columns` are longitudes themselves."""
    if (y.kind, x.kind, columns.kind) != ("latitude", "longitude", "plain"):
        return None
    return CellMesh(np.asarray(y.values, float), np.asarray(x.values, float))


def _direction(mesh: Coordinate, axis: int, unit: str) -> Coordinate:
    positions = np.asarray(mesh.values)
    falls = np.nansum(np.sign(np.diff(positions, axis=axis))) < 0
    values = np.arange(positions.shape[axis]) * (-1.0 if falls else 1.0)
    return Coordinate("yx"[axis], len(values), values, unit, mesh.role)


def _profile(mesh: Coordinate, axis: int) -> Coordinate | None:
    """The one-dimensional coordinate, if a mesh varies along `axis` only."""
    values = np.moveaxis(np.asarray(mesh.values, float), axis, 0)
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    if len(low) > 1 and not (high - low).max() <= MOST_UNEVEN * np.median(np.abs(np.diff(low))):
        return None
    return replace(mesh, size=len(low), values=(low + high) / 2)


def _beyond_the_globe(axis: Axis) -> bool:
    return axis.kind == "latitude" and bool((np.abs(axis.coords) > 90.5).any())
