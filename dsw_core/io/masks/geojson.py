"""Masks from GeoJSON polygons."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from dsw_core.base.arrays import Array, Mask
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.io.formats.text.decoding import decode_text, opening
from dsw_core.io.source import File, damage_reported


def is_json(file: File) -> bool:
    return (opening(file.head(1024)) or "").lstrip().startswith("{")


def rasterise_polygons(file: File, field: Field) -> Mask:
    """The cells of the field's map whose centres lie in a polygon."""
    from rasterio.features import rasterize

    if field.ndim < 2:
        raise InputError("Polygons cannot mask a one-dimensional field.")
    with damage_reported("GeoJSON"):
        polygons = [
            [_ring(ring) for ring in polygon]
            for polygon in _polygons(json.loads(decode_text(file.whole())))
            if polygon
        ]
    if not polygons:
        raise InputError("The GeoJSON holds no polygons. Points and lines cover no cells.")
    y, x = field.axes[-2:]

    def in_cells(ring: Array, turn: int) -> list[Any]:
        cells = (ring + np.array([turn - x.coords[0], -y.coords[0]])) / [x.step, y.step] + 0.5
        return list(cells.clip(-1e9, 1e9).tolist())

    shapes = [
        {"type": "Polygon", "coordinates": [in_cells(ring, turn) for ring in polygon]}
        for turn in ((-360, 0, 360) if x.kind == "longitude" or x.like_degrees else (0,))
        for polygon in polygons
    ]
    inside = np.asarray(rasterize(shapes, field.shape[-2:], dtype="uint8"), dtype=bool)
    if not inside.any():
        corners = np.concatenate([polygon[0] for polygon in polygons]).T
        raise InputError(
            f"The polygons cover none of the field: they span {_extent(*corners)}, and the field "
            f"{_extent(x.coords, y.coords)}. They must be in the field's own coordinates."
        )
    return inside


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
