"""What heights are measured from: a vertical coordinate system as WKT, or only a datum's name."""

from contextlib import suppress
from functools import lru_cache
from typing import Any

from dsw_core.field.projections import parsed_crs


@lru_cache(maxsize=32)
def find_vertical_datum(crs: str | None) -> str:
    """The WKT of the vertical part of a compound system; empty if it has none."""
    if parsed_crs(crs) is None:
        return ""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    with suppress(CRSError):
        parts = CRS.from_user_input(crs).sub_crs_list
        vertical = next(part for part in (*parts, None) if part is None or part.is_vertical)
        if vertical is not None:
            return str((vertical.source_crs or vertical).to_wkt())
    return ""


def name_datum(datum: str) -> str:
    system = parse_vertical_system(datum)
    return datum if system is None else str(system.name)


def parse_vertical_system(datum: str) -> Any:
    """A pyproj CRS, or None where a datum is known by its name only."""
    system = parsed_crs(datum)
    return system if system is not None and system.is_vertical else None


def join_vertical(horizontal: Any, datum: str) -> Any:
    """The compound pyproj CRS, if the file defined the datum and did not only name it."""
    from pyproj.crs import CompoundCRS
    from pyproj.exceptions import CRSError

    if "[" in datum and (vertical := parse_vertical_system(datum)):
        with suppress(CRSError):
            return CompoundCRS(f"{horizontal.name} + {vertical.name}", [horizontal, vertical])
    return horizontal
