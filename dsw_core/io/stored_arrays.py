"""What every reader returns: the arrays of a file, described but not yet loaded."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.cancellation import checkpoint
from dsw_core.base.errors import Notice
from dsw_core.field.axis import default_axis_names
from dsw_core.field.coordinates import Coordinate
from dsw_core.field.metadata import Metadata
from dsw_core.field.planets import EARTH_RADIUS_KM

Cells = tuple[slice, ...]

#: Lets `select={"band": 0}` work on a raster format that never has a second band.
ONLY_BAND = Coordinate("band", 1, role="band", labels=("band 1",))

_SLAB_CELLS = 2**19


@dataclass(frozen=True)
class Mesh:
    """A position for every cell of two dimensions. `load` gives the y and x of each."""

    dimensions: tuple[int, int]
    load: Callable[[], tuple[Coordinate, Coordinate]]


@dataclass(frozen=True, eq=False)
class Layer:
    """One array of a file, in stored order.

    `load` takes one rising slice per dimension and gives those values, with NaN in the gaps.
    """

    name: str
    coordinates: tuple[Coordinate, ...]
    load: Callable[[Cells], Array]
    unit: str = ""
    description: str = ""
    crs: str | None = None
    radius: float = EARTH_RADIUS_KM
    notices: tuple[Notice, ...] = ()
    mesh: Mesh | None = None
    #: The positions of the last dimension's entries, where it is a list of points.
    points: Callable[[], Sequence[Coordinate]] | None = None
    #: Raised unless a spacing is given.
    irregular: Exception | None = None
    #: An image with no position: its first row is the top.
    picture: bool = False
    #: Coordinates, bounds and the like, which can be read by name but are not offered.
    auxiliary: bool = False
    metadata: Metadata = field(default_factory=Metadata)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(coordinate.size for coordinate in self.coordinates)

    def with_notices(self, *notices: Notice) -> "Layer":
        return replace(self, notices=(*self.notices, *notices))


def in_slabs(load: Callable[[Cells], Array], cells: Cells, block_rows: int) -> Array:
    """`load(cells)` a few blocks of rows at a time, which can be stopped and takes less memory."""
    rows, *others = cells
    shape = [part.stop - part.start for part in cells]
    stride = block_rows * max(_SLAB_CELLS // (block_rows * math.prod(shape[1:])), 1)
    if shape[0] <= stride:
        return load(cells)
    values = np.empty(shape)
    for first in range(rows.start - rows.start % stride, rows.stop, stride):
        checkpoint()
        start, stop = max(first, rows.start), min(first + stride, rows.stop)
        values[start - rows.start : stop - rows.start] = load((slice(start, stop), *others))
    return values


def with_quiet_gaps(values: Array) -> Array:
    """R writes NA as a signalling NaN, of which NumPy warns at every sum that meets it."""
    if values.dtype.kind != "f":
        return values
    gaps = np.isnan(values)
    try:
        with np.errstate(invalid="raise"):
            np.add(values[gaps], 1)
    except FloatingPointError:
        return np.where(gaps, np.nan, values)
    return values


def index_coordinates(shape: Sequence[int]) -> tuple[Coordinate, ...]:
    """The dimensions of a bare array. Those of length one take no part in the naming."""
    names = iter(default_axis_names(sum(size != 1 for size in shape)))
    return tuple(
        Coordinate(f"single_{index}" if size == 1 else next(names), size)
        for index, size in enumerate(shape)
    )


def regular_coordinate(
    name: str, size: int, first: float, step: float, **meaning: Any
) -> Coordinate:
    """A coordinate that a header gives as its first cell's centre and a step."""
    meaning = {"role": name} | meaning
    return Coordinate(name, size, first + step * np.arange(size), step=step, **meaning)


def merge_layers(parts: Mapping[str, list[Layer]]) -> list[Layer]:
    """The layers of several files or sheets, named after those if there is more than one."""
    if len(parts) == 1:
        return next(iter(parts.values()))
    return [
        replace(layer, name=part if len(layers) == 1 else f"{part}/{layer.name}")
        for part, layers in parts.items()
        for layer in layers
    ]
