"""Shaded relief: light and shadow laid over a map's colours."""

import re

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.field import Field
from dsw_core.plots.screen_grid import Plane

# How opaque full shadow and full light are. Light washes the colours out sooner.
SHADOW_OPACITY, LIGHT_OPACITY = 0.7, 0.4
# Heights are stretched until nine slopes in ten are below this one. Plains then show as much as
# mountains do, and the heights need not be in the unit of the cells.
_STEEP_SLOPE = 0.9
# Towards the sun, as (east, north, up): in the north-west, or valleys are seen as ridges.
_SUN = (-0.5, 0.5, 0.5**0.5)

_ELEVATION_WORDS = re.compile(
    r"elev|topo|bathy|relief|terrain|altitude|height|orog|srtm|gebco|lidar"
    r"|(?<![a-z])(dem|dtm|dsm|depth)(?![a-z])",
    re.IGNORECASE,
)
_UNTELLING_NAME = re.compile(r"value|z|data|band.?1?", re.IGNORECASE)
_HEIGHT_UNIT = re.compile(r"[kcmµμun]?m|met(er|re)s?|ft|f(oo|ee)t", re.IGNORECASE)


def looks_like_elevation(field: Field, title: str = "") -> bool:
    """A guess from the field's name and unit, and from the `title` of its file."""
    in_heights = bool(_HEIGHT_UNIT.fullmatch(field.unit))
    if field.ndim != 2 or (field.unit and not in_heights):
        return False
    if _ELEVATION_WORDS.search(field.name):
        return True
    # A georeferenced raster that says nothing of its values is most often an elevation model.
    bare_raster = field.name == "value" and field.crs is not None
    hinted = in_heights or bare_raster or bool(_ELEVATION_WORDS.search(title))
    return hinted and bool(_UNTELLING_NAME.fullmatch(field.name))


def shade_relief(plane: Plane) -> Array:
    """From −1 in full shadow to 1 facing the sun; 0 on level ground and in the gaps."""
    rows, columns = plane.values.shape
    cell_aspect = plane.aspect * rows / columns if plane.aspect else 1.0
    east, north = _slopes(plane.values.T).T / cell_aspect, _slopes(plane.values)
    steepness = np.hypot(east, north)
    if not (sloping := steepness[steepness > 0]).size:
        return np.zeros(plane.values.shape)
    steep = np.percentile(sloping, 90) / _STEEP_SLOPE
    east, north = east / steep, north / steep
    light = (_SUN[2] - _SUN[0] * east - _SUN[1] * north) / np.hypot(1, steepness / steep)
    excess = light - _SUN[2]
    return np.clip(excess / np.where(excess > 0, 1 - _SUN[2], _SUN[2]), -1, 1)


def _slopes(values: Array) -> Array:
    """Differences between rows: centred, or one-sided beside a gap or an edge."""
    steps = np.diff(values, axis=0, prepend=np.nan, append=np.nan)
    seen = np.isfinite(steps)
    steps = np.where(seen, steps, 0)
    return (steps[1:] + steps[:-1]) / np.where(seen[1:] & seen[:-1], 2, 1)
