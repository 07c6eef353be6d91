"""The real terrain that the benchmarks share."""

from collections.abc import Callable

import numpy as np

import dsw_core as dsw
from dsw_core import examples
from tests.support.shared_data import DATA

HEATON_CELL = 0.009274


def read_file(name: str) -> dsw.Field:
    return dsw.read(DATA / "files" / name)


def land_of_srtm_tile() -> dsw.Field:
    tile = read_file("N43E007.hgt.zip")
    return tile.masked(tile.values > 0)


def heaton(name: str) -> dsw.Field:
    """The training cells of "satellite" or "simulated", in degrees."""
    return dsw.Field(np.load(DATA / "heaton" / f"{name}.npz")["train"][::-1], HEATON_CELL)


TERRAINS: dict[str, Callable[[], dsw.Field]] = {
    "Jacksboro": examples.JACKSBORO.load,
    "Vinschgau": lambda: read_file("elev_vinschgau.tif"),
    "`bathy_1m.nc`": lambda: read_file("bathy_1m.nc"),
    "`bathy_1m.nc`, 256² corner": lambda: read_file("bathy_1m.nc").cropped(slice(256), slice(256)),
    "`N43E007`, land": land_of_srtm_tile,
    "West Bijou gully": lambda: read_file("west_bijou_gully.asc"),
}
