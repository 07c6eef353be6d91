"""What a coordinate reference system says about a grid's axes. PROJ, through rasterio, knows."""

import math
import re
from contextlib import suppress
from typing import Any

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.field.axis import Axis
from dsw_core.field.planets import radius_of_crs


def parsed_crs(text: str | None) -> Any:
    """A rasterio CRS, or None. Only WKT and EPSG codes pass: other forms can name files or URLs."""
    text = re.sub(r',\s*EXTENSION\["[^"]*",\s*"[^"]*"\]', "", text or "")
    if not text or re.search(r"EXTENSION|PARAMETERFILE|PROJ-based|\+(proj|init)=", text, re.I):
        return None
    import rasterio
    from rasterio.crs import CRS

    code = re.fullmatch(r"EPSG:(\d+)", text.strip(), re.I)
    with suppress(ValueError, OverflowError), rasterio.Env():
        return CRS.from_epsg(int(code[1])) if code else CRS.from_wkt(text)
    return None


def axis_units(crs: str | None) -> tuple[str, float]:
    """The unit of a system's axes, and the factor to it: angles other than degrees need one."""
    if (system := parsed_crs(crs)) is not None:
        with suppress(ValueError):
            name, factor = system.units_factor
            if system.is_geographic:
                return "degrees", round(math.degrees(factor), 9)
            return ("ft" if abs(factor - 0.3048) < 1e-5 else name), 1.0
    return "", 1.0


def ground_scales(y: Axis, x: Axis, crs: str) -> Array | None:
    """Ground distance per map distance along both axes, at nine points of a projected grid."""
    system = parsed_crs(crs)
    if system is None or not system.is_projected:
        return None
    from rasterio.crs import CRS
    from rasterio.warp import transform

    metres = system.linear_units_factor[1]
    in_map_units = 1000 / metres if x.unit == "km" and metres != 1000 else 1.0
    rows, columns = (
        in_map_units * np.array([axis.coords[0], axis.centre, axis.coords[-1]]) for axis in (y, x)
    )
    east, north = (grid.ravel() for grid in np.meshgrid(columns, rows))
    radius = 1000 * radius_of_crs(system.to_wkt())
    sphere = CRS.from_dict(proj="longlat", R=radius)
    try:
        here, *beside = (
            np.radians(transform(system, sphere, east + right, north + up))
            for right, up in ((0, 0), (1, 0), (0, 1))
        )
    except Exception:  # rasterio's errors for points off the map share no public base class
        return None
    if not np.isfinite([here, *beside]).all():
        return None
    chords = [np.linalg.norm(_on_sphere(*there) - _on_sphere(*here), axis=0) for there in beside]
    scales = np.array(chords) * radius / metres
    return scales if (scales > 0).all() else None


def _on_sphere(longitude: Array, latitude: Array) -> Array:
    ring = np.cos(latitude)
    return np.array([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
