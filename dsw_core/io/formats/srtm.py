"""SRTM tiles: big-endian heights with no header, north row first, placed by the file's name."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

import numpy as np

from dsw_core.base.errors import InputError
from dsw_core.base.input_requests import SpacingNeeded
from dsw_core.field import cf_conventions
from dsw_core.field.planets import EARTH_RADIUS_KM
from dsw_core.io.limits import check_cells
from dsw_core.io.source import File
from dsw_core.io.stored_arrays import Cells, Layer, regular_coordinate

#: Rows and columns by the file's size. Tiles beyond 50° can have half as many columns.
SHAPES = {2 * rows * columns: (rows, columns) for rows, columns in [(3601, 1801), (1201, 601)]} | {
    2 * (steps + 1) ** 2: (steps + 1, steps + 1) for steps in range(10, 7201) if 7200 % steps == 0
}
TILE_BYTES = (2 * 1201**2, 2 * 3601**2, 2 * 3601 * 1801)
VOID = -32768


@contextmanager
def layers(file: File) -> Iterator[list[Layer]]:
    if file.size not in SHAPES:
        check_cells([math.isqrt(file.size // 2)] * 2)
        raise InputError(
            f"The SRTM tile is truncated or not a tile: it has {file.size:,} bytes, where 1201² or "
            f"3601² heights take {TILE_BYTES[0]:,} or {TILE_BYTES[1]:,}."
        )
    rows, columns = SHAPES[file.size]
    down, across = 1 / (rows - 1), 1 / (columns - 1)
    corner = re.search(r"([NS])(\d\d)_?([EW])(\d{3})", PurePosixPath(file.name).name.upper())
    south, west, unplaced = 0, 0, None
    if corner:
        south = int(corner[2]) * (1 if corner[1] == "N" else -1)
        west = int(corner[4]) * (1 if corner[3] == "E" else -1)
    else:
        unplaced = SpacingNeeded(
            "An SRTM tile's position is only in its name, such as N43E007.hgt: restore the name.",
            [math.radians(EARTH_RADIUS_KM) * step for step in (down, across)],
            "km",
        )

    def load(cells: Cells) -> np.ndarray:
        heights = np.frombuffer(file.whole(), ">i2").reshape(rows, columns)
        return cf_conventions.decode_values(heights[cells], {"_FillValue": VOID})

    coordinates = (
        regular_coordinate(
            "lat", rows, south + 1, -down, role="y", kind="latitude", unit="degrees_north"
        ),
        regular_coordinate(
            "lon", columns, west, across, role="x", kind="longitude", unit="degrees_east"
        ),
    )
    yield [Layer("elevation", coordinates, load, "m", irregular=unplaced)]
