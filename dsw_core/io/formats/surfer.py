"""Surfer's binary grids, versions 6 (DSBB) and 7 (DSRB). Rows run from south to north."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.io.formats.gdal.placement import with_companions
from dsw_core.io.limits import check_cells
from dsw_core.io.source import DamageFound, File, damage_reported
from dsw_core.io.stored_arrays import Layer, regular_coordinate

BLANK = 1.7014e38


def surfer_layer(values: Array, y_range: ArrayLike, x_range: ArrayLike) -> Layer:
    """The grid whose outermost cell centres are at the given ranges."""
    coordinates = []
    for name, size, ends in zip("yx", values.shape, (y_range, x_range), strict=True):
        low, high = np.asarray(ends).tolist()
        if size > 1 and not 0 < abs(high - low) < np.inf:
            raise InputError(f"The Surfer header gives {name} a range of {low:g} to {high:g}.")
        coordinates.append(regular_coordinate(name, size, low, (high - low) / max(size - 1, 1)))
    values[values >= BLANK] = np.nan
    return Layer("value", tuple(coordinates), values.__getitem__)


@contextmanager
def layers(file: File) -> Iterator[list[Layer]]:
    with damage_reported("a Surfer grid"), np.errstate(invalid="ignore"):
        layer = _version_6(file) if file.head(4) == b"DSBB" else _version_7(file)
    yield [with_companions(layer, file)]


def _version_6(file: File) -> Layer:
    columns, rows, *ranges = struct.unpack("<4x2H4d", file.head(40))
    return surfer_layer(_values(file, 56, "<f4", rows, columns), ranges[2:], ranges[:2])


def _version_7(file: File) -> Layer:
    starts: dict[bytes, int] = {}
    with file.open() as stream:
        while b"DATA" not in starts and len(starts) < 16:
            tag, length = struct.unpack("<4sI", stream.read(8))
            if tag in starts:
                raise DamageFound("a section is repeated")
            starts[tag] = stream.tell()
            stream.seek(length, 1)
        stream.seek(starts[b"GRID"])
        rows, columns, x, y, dx, dy, _, _, _, blank = struct.unpack("<2I8d", stream.read(72))
    values = _values(file, starts[b"DATA"], "<f8", rows, columns)
    (version,) = struct.unpack("<8xI", file.head(12))
    values[values >= blank if version == 1 else values == blank] = np.nan
    return surfer_layer(values, (y, y + dy * (rows - 1)), (x, x + dx * (columns - 1)))


def _values(file: File, start: int, dtype: str, rows: int, columns: int) -> Array:
    check_cells([max(rows, 1), max(columns, 1)])
    if file.size < start + rows * columns * np.dtype(dtype).itemsize:
        raise InputError(
            f"The Surfer grid is truncated: it is too short for {rows} × {columns} cells."
        )
    return np.frombuffer(file.whole(), dtype, rows * columns, start).astype(float).reshape(rows, -1)
