"""Masks from GeoJSON polygons, which are in longitude and latitude (RFC 7946) or should be."""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from dsw_core.base.arrays import Array, Mask
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.field.georeferencing import Placement, place_axes
from dsw_core.field.planets import EARTH_RADIUS_KM, radius_of_crs
from dsw_core.field.projections import parsed_crs
from dsw_core.io.formats.text.decoding import decode_text, opening
from dsw_core.io.source import File, damage_reported

#: The outline and then the holes, each a closed run of (x, y).
Polygon = list[Array]

# An edge is straight in the file's coordinates, so it is bent in this many pieces across the field.
_PIECES = 512


def is_json(file: File) -> bool:
    return not file.is_folder and (opening(file.head(1024)) or "").lstrip().startswith("{")


def rasterise_polygons(file: File, field: Field) -> tuple[Mask, str]:
    """The cells whose centres lie in a polygon, and a sentence on how the positions were read."""
    if field.ndim < 2:
        raise InputError("Polygons cannot mask a one-dimensional field.")
    with damage_reported("GeoJSON"):
        document = json.loads(decode_text(file.whole()))
        polygons = [[_ring(ring) for ring in polygon] for polygon in _polygons(document) if polygon]
    if not polygons:
        raise InputError("The GeoJSON holds no polygons. Points and lines cover no cells.")
    corners = np.concatenate([polygon[0] for polygon in polygons])
    y, x = field.axes[-2:]
    place = place_axes(field.axes, field.crs, field.radius)
    if place and (source := _source_system(document, corners, field, place)):
        inside = _covered(_projected(polygons, source, field, place), field)
        if inside.any():
            taken = "longitude and latitude" if source.is_geographic else source.name
            return inside, f"The polygons were read as {taken} and projected onto the field."
    if (inside := _covered(polygons, field)).any():
        if x.in_degrees and not x.rotated:
            return inside, "The polygons were read as longitude and latitude."
        return inside, "The polygons were read in the field's own coordinates."
    needed = "in longitude and latitude, or in" if place else "in"
    reason = "" if place else ", as it has no coordinate system"
    raise InputError(
        f"The polygons cover none of the field: they span {_extent(*corners.T)}, and the field "
        f"{_extent(x.coords, y.coords)}. They must be {needed} the field's own coordinates{reason}."
    )


def _source_system(document: Any, corners: Array, field: Field, place: Placement) -> Any:
    """The system to project from, if any. Files older than the RFC may name their own."""
    code = re.search(r"EPSG:[\d.]*:?(\d{4,6})\b", str(document.get("crs")), re.I)
    if code and (named := parsed_crs(f"EPSG:{code[1]}")) and named.is_projected:
        return named
    x = field.axes[-1]
    if (x.in_degrees and not x.rotated) or (np.abs(corners) > (360, 90)).any():
        return None
    if radius_of_crs(field.crs) == EARTH_RADIUS_KM:
        return parsed_crs("EPSG:4326")
    return place.crs.source_crs if x.rotated else place.crs.geodetic_crs


def _projected(
    polygons: list[Polygon], source: Any, field: Field, place: Placement
) -> list[Polygon]:
    """The polygons in the field's coordinates, cut first to where its projection holds."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        transform = Transformer.from_crs(
            source, place.crs, always_xy=True, force_over=True
        ).transform
    except ProjError:
        return []
    y, x = field.axes[-2:]
    lines = (np.linspace(a.coords[0] - a.step, a.coords[-1] + a.step, 65) for a in (x, y))
    east, north = (place.scale * grid.ravel() for grid in np.meshgrid(*lines))
    reach = np.column_stack(transform(east, north, direction="INVERSE"))
    if not len(reach := reach[np.isfinite(reach).all(axis=1)]):
        return []
    margin = np.ptp(reach, axis=0) / 20
    low, high = reach.min(axis=0) - margin, reach.max(axis=0) + margin
    if source.is_geographic:
        low[1], high[1] = max(low[1], -90), min(high[1], 90)

    def project(ring: Array) -> Array:
        ring = _subdivided(_clipped(ring, low, high), (high - low) / _PIECES)
        ring = np.column_stack(transform(*ring.T)) / place.scale
        if x.in_degrees:
            ring[:, 0] = (ring[:, 0] - x.centre + 180) % 360 + x.centre - 180
        return ring[np.isfinite(ring).all(axis=1)]

    return _mapped(_turns(polygons) if source.is_geographic else polygons, project)


def _mapped(polygons: list[Polygon], change: Callable[[Array], Array]) -> list[Polygon]:
    """Each ring changed, leaving out those of which nothing is left."""
    changed = ([change(ring) for ring in polygon] for polygon in polygons)
    return [[ring for ring in rings if len(ring) > 3] for rings in changed if len(rings[0]) > 3]


def _turns(polygons: list[Polygon]) -> list[Polygon]:
    """The polygons in each range of longitude that a field may use."""
    shifts = np.array([(-360, 0), (0, 0), (360, 0)])
    return [[ring + shift for ring in polygon] for shift in shifts for polygon in polygons]


def _clipped(ring: Array, low: Array, high: Array) -> Array:
    """The part of a ring within a box, cut along one side at a time (Sutherland and Hodgman)."""
    for axis, bound, way in ((0, low, 1), (1, low, 1), (0, high, -1), (1, high, -1)):
        depth = way * (ring[:, axis] - bound[axis])
        inside = depth >= 0
        crosses = inside[:-1] != inside[1:]
        share = depth[:-1] / np.where(crosses, depth[:-1] - depth[1:], 1)
        crossings = ring[:-1] + share[:, None] * np.diff(ring, axis=0)
        kept = np.stack([ring[:-1], crossings], axis=1)[np.column_stack([inside[:-1], crosses])]
        ring = np.vstack([kept, kept[:1]])
    return ring


def _subdivided(ring: Array, longest: Array) -> Array:
    if not len(ring):
        return ring
    pieces = np.ceil(np.abs(np.diff(ring, axis=0) / longest).max(axis=1)).clip(1)
    knots = np.concatenate([[0], np.cumsum(pieces)])
    return np.column_stack([np.interp(np.arange(knots[-1] + 1), knots, along) for along in ring.T])


def _covered(polygons: list[Polygon], field: Field) -> Mask:
    from rasterio.features import rasterize

    y, x = field.axes[-2:]
    if not polygons:
        return np.zeros(field.shape[-2:], bool)
    if x.kind == "longitude" or x.like_degrees:
        polygons = _turns(polygons)

    def in_cells(ring: Array) -> list[Any]:
        cells = (ring - [x.coords[0], y.coords[0]]) / [x.step, y.step] + 0.5
        return list(cells.clip(-1e9, 1e9).tolist())

    shapes = [{"type": "Polygon", "coordinates": list(map(in_cells, rings))} for rings in polygons]
    return np.asarray(rasterize(shapes, field.shape[-2:], dtype="uint8"), dtype=bool)


def _extent(x: Array, y: Array) -> str:
    return f"x {x.min():g} to {x.max():g} and y {y.min():g} to {y.max():g}"


def _polygons(item: Any) -> Iterator[Any]:
    if item is None:
        return
    if item["type"] == "Polygon":
        yield item["coordinates"]
    elif item["type"] == "MultiPolygon":
        yield from item["coordinates"]
    for part in (item.get("geometry"), *item.get("features", ()), *item.get("geometries", ())):
        yield from _polygons(part)


def _ring(positions: Any) -> Array:
    ring = np.array([position[:2] for position in positions], dtype=float)
    if ring.ndim != 2 or ring.shape[1] != 2 or len(ring) < 3 or not np.isfinite(ring).all():
        raise ValueError("a polygon needs at least three corners, each with an x and a y")
    return np.vstack([ring, ring[:1]])
