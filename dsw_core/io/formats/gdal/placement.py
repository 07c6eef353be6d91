"""Putting a raster's cells on the map, by its transform or its control points."""

import math
import re
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError, Notice
from dsw_core.base.input_requests import SpacingNeeded
from dsw_core.field.cf_conventions import decode_values
from dsw_core.field.planets import radius_of_crs
from dsw_core.field.projections import axis_units, parsed_crs
from dsw_core.field.units import plain_unit
from dsw_core.io.formats.gdal.drivers import header_of, world_file_of
from dsw_core.io.formats.gdal.sandbox import gdal_calls, open_raster, parsed_metadata
from dsw_core.io.formats.text.decoding import decode_text
from dsw_core.io.source import File
from dsw_core.io.stored_arrays import Layer, regular_coordinate

#: Control points place a raster if one even grid passes this close to them all, in cells.
MOST_CONTROL_MISFIT = 1.0

_PACKING = {"_FillValue": "NoDataValue", "scale_factor": "Scale", "add_offset": "Offset"}
_ONE_CELL = b"ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n0\n"


def with_companions(layer: Layer, file: File) -> Layer:
    """A grid from a reader of our own, with what GDAL would take from its .aux.xml and .prj."""
    if metadata := file.sidecar(f"{file.suffix}.aux.xml"):
        root, load = parsed_metadata(metadata), layer.load
        packing = {key: root.findtext(f"PAMRasterBand/{tag}") for key, tag in _PACKING.items()}
        packing = {key: text for key, text in packing.items() if text}
        crs = root.findtext("SRS") if parsed_crs(root.findtext("SRS")) else None
        layer = replace(
            layer,
            load=lambda cells: decode_values(load(cells), packing),
            unit=plain_unit(root.findtext("PAMRasterBand/UnitType", "")),
            crs=crs,
            radius=radius_of_crs(crs),
        )
    return _with_projection_file(layer, file)


def _with_projection_file(layer: Layer, file: File) -> Layer:
    """The layer in the system of a .prj beside the file, as WKT or in ArcInfo's keywords."""
    if not (projection := file.sidecar(".prj")):
        return layer
    text = decode_text(projection.head(2**16)).strip()
    if heights := re.search(r"^\s*Zunits\s+(meters|feet)", text, re.I | re.M):
        layer = replace(layer, unit=layer.unit or plain_unit(heights[1]))
    if layer.crs:
        return layer
    crs, scale = (text, 1.0) if parsed_crs(text) else _arcinfo_system(text)
    if crs is None:
        message = (
            f"{projection.base_name} states no coordinate system that could be understood, so the "
            "axes have no unit. Check the spacing."
        )
        return _with_notice(layer, Notice("unknown_projection", message)) if text else layer
    coordinates = tuple(
        replace(c, values=c.values * scale, step=c.step and c.step * scale)
        if c.horizontal and c.values is not None
        else c
        for c in layer.coordinates
    )
    return replace(layer, coordinates=coordinates, crs=crs, radius=radius_of_crs(crs))


def _arcinfo_system(text: str) -> tuple[str | None, float]:
    """The WKT, and the factor to its unit from arc seconds. GDAL reads these only beside a grid."""
    if not re.match(r"Projection\s", text, re.I):
        return None, 1.0
    stub = File("cell.asc", _ONE_CELL, {"cell.prj": text.encode()})
    with ExitStack() as stack, gdal_calls("AAIGrid"):
        dataset = open_raster(stub, "AAIGrid", stack)
        known = dataset.crs and (dataset.crs.is_projected or dataset.crs.is_geographic)
        return dataset.crs.to_wkt() if known else None, dataset.transform.a


def place_raster(layer: Layer, dataset: Any, file: File) -> Layer:
    points, points_crs = dataset.gcps
    if not dataset.transform.is_identity or (dataset.crs and not points):
        system, transform = dataset.crs, tuple(dataset.transform)[:6]
    elif points and (fitted := _through_points(points)):
        system, transform = points_crs or dataset.crs, fitted
    elif points or dataset.tags(ns="RPC"):
        message = (
            "The image is placed by control points or a camera model that give no even grid, so "
            "distances are in pixels. Rectify it with gdalwarp, or state the spacing."
        )
        return _with_notice(layer, Notice("unused_coordinates", message))
    elif world := world_file_of(file):
        message = f"{world.base_name} lacks the six numbers of a world file. Check the spacing."
        return _with_notice(layer, Notice("unused_coordinates", message))
    else:
        return _with_pixel_size(layer, file) if dataset.driver == "ENVI" else layer
    a, b, left, d, e, top = transform
    if not (np.isfinite(transform).all() and a * e - b * d):
        raise InputError("The file's georeferencing is damaged: its cells have no area.")
    crs = system.to_wkt() if system and (system.is_projected or system.is_geographic) else None
    unit = plain_unit(system.units_factor[0]) if system and not crs else ""
    band, (rows, columns) = layer.coordinates[0], dataset.shape
    plane = (
        regular_coordinate("y", rows, top + e / 2, e, unit=unit),
        regular_coordinate("x", columns, left + a / 2, a, unit=unit),
    )
    layer = replace(
        layer, coordinates=(band, *plane), crs=crs, radius=radius_of_crs(crs), picture=False
    )
    layer = _with_projection_file(layer, file)
    if abs(b) * rows <= 0.01 * abs(a) and abs(d) * columns <= 0.01 * abs(e):
        return layer
    unit, scale = axis_units(layer.crs)
    unit = plain_unit(unit)
    if unit == "degrees":
        latitude = math.radians(scale * (top + (d * columns + e * rows) / 2))
        a, b = a * math.cos(latitude), b * math.cos(latitude)
        unit, scale = "km", scale * math.radians(layer.radius)
    return _turned(layer, np.array([b, e]) * scale, np.array([a, d]) * scale, unit)


def _with_notice(layer: Layer, notice: Notice) -> Layer:
    return replace(layer, notices=(*layer.notices, notice))


def _through_points(points: list[Any]) -> tuple[float, ...] | None:
    """GDAL's a, b, c, d, e, f by least squares, if the control points lie on one even grid."""
    cells = np.array([(point.col, point.row, 1) for point in points])
    places = np.array([(point.x, point.y) for point in points])
    if not np.isfinite([cells.sum(), places.sum()]).all():
        return None
    solution, _, rank, _ = np.linalg.lstsq(cells, places)
    if rank < 3 or not np.linalg.det(solution[:2]):
        return None
    misfit = (cells @ solution - places) @ np.linalg.inv(solution[:2])
    return tuple(solution.T.ravel().tolist()) if abs(misfit).max() <= MOST_CONTROL_MISFIT else None


def _with_pixel_size(layer: Layer, file: File) -> Layer:
    """An ENVI header may state the size of a pixel without any map."""
    header, size = header_of(file), r"\s*(\d*\.?\d+(?:e[+-]?\d+)?)\s*"
    text = decode_text(header.head(2**20)) if header else ""
    stated = re.search(rf"pixel size\s*=\s*{{{size},{size}(?:,\s*units\s*=)?([^}}]*)", text, re.I)
    if not stated or not (width := float(stated[1])) * (height := float(stated[2])):
        return layer
    (_, rows, columns), unit = layer.shape, plain_unit(stated[3])
    plane = (
        regular_coordinate("y", rows, height * (rows - 1), -height, unit=unit, planar=True),
        regular_coordinate("x", columns, 0, width, unit=unit, planar=True),
    )
    return replace(layer, coordinates=(layer.coordinates[0], *plane))


def _turned(layer: Layer, down: Array, across: Array, unit: str) -> Layer:
    """A rotated grid in its own frame, given the steps on the map down a column and along a row."""
    band, rows, columns = layer.coordinates
    height, width = math.hypot(*down), math.hypot(*across)
    upright = across[0] * down[1] - across[1] * down[0] < 0
    first, step = (height * (rows.size - 1), -height) if upright else (0, height)
    y = regular_coordinate("y", rows.size, first, step, unit=unit)
    layer = replace(
        layer, coordinates=(band, y, regular_coordinate("x", columns.size, 0, width, unit=unit))
    )
    skew = math.degrees(math.asin(min(abs(float(down @ across)) / (height * width), 1)))
    if skew > 1:
        cause = f"The grid is sheared: its rows and columns are {skew:.3g}° from a right angle."
        return replace(layer, crs=None, irregular=SpacingNeeded(cause, (height, width), unit))
    notice = Notice(
        "rotated_grid",
        f"The grid's x axis points {math.degrees(math.atan2(across[1], across[0])):.4g}° "
        "anticlockwise from east. Distances are right; add that angle to any fitted direction.",
    )
    return replace(layer, crs=None, notices=(notice,))
