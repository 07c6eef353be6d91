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

TILE_BYTES = (2 * 1201**2, 2 * 3601**2)
VOID = -32768


@contextmanager
def layers(file: File) -> Iterator[list[Layer]]:
    size = math.isqrt(file.size // 2)
    check_cells([size, size])
    if 2 * size**2 != file.size or size < 11 or 3600 % (size - 1):
        raise InputError(
            f"The SRTM tile is truncated or not a tile: it has {file.size:,} bytes, where 1201² or "
            f"3601² heights take {TILE_BYTES[0]:,} or {TILE_BYTES[1]:,}."
        )
    step = 1 / (size - 1)
    corner = re.search(r"([NS])(\d\d)_?([EW])(\d{3})", PurePosixPath(file.name).name.upper())
    south, west, unplaced = 0, 0, None
    if corner:
        south = int(corner[2]) * (1 if corner[1] == "N" else -1)
        west = int(corner[4]) * (1 if corner[3] == "E" else -1)
    else:
        unplaced = SpacingNeeded(
            "An SRTM tile's position is only in its name, such as N43E007.hgt: restore the name.",
            [math.radians(EARTH_RADIUS_KM) * step] * 2,
            "km",
        )

    def load(cells: Cells) -> np.ndarray:
        heights = np.frombuffer(file.whole(), ">i2").reshape(size, size)
        return cf_conventions.decode_values(heights[cells], {"_FillValue": VOID})

    coordinates = (
        regular_coordinate(
            "lat", size, south + 1, -step, role="y", kind="latitude", unit="degrees_north"
        ),
        regular_coordinate(
            "lon", size, west, step, role="x", kind="longitude", unit="degrees_east"
        ),
    )
    yield [Layer("elevation", coordinates, load, "m", irregular=unplaced)]
