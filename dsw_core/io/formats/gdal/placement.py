"""Putting a raster's cells on the map, by its transform or its control points."""

import re
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from dsw_core.base.errors import Notice
from dsw_core.field.cf_conventions import decode_values
from dsw_core.field.planets import radius_of_crs
from dsw_core.field.projections import parsed_crs
from dsw_core.field.units import plain_unit
from dsw_core.io.formats.affine import Transform, in_rotated_frame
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
        crs = root.findtext("SRS") if parsed_crs(root.findtext("SRS")) else layer.crs
        layer = replace(
            layer,
            load=lambda cells: decode_values(load(cells), packing),
            unit=plain_unit(root.findtext("PAMRasterBand/UnitType", "")) or layer.unit,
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
        return layer.with_notices(Notice("unknown_projection", message)) if text else layer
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


def gxf_system(header: str) -> str | None:
    """The WKT for the projection in a GXF header, as GDAL reads it for a grid of one cell."""
    entries = re.findall(r"(?ms)^#(?:MAP_|UNIT).*?(?=^#|\Z)", header)
    text = "#TITLE\nOne cell\n#POINTS\n1\n#ROWS\n1\n" + "".join(entries) + "#GRID\n0\n"
    with ExitStack() as stack, gdal_calls("GXF"):
        system = open_raster(File("cell.gxf", text.encode("ascii", "replace")), "GXF", stack).crs
        return system.to_wkt() if system and (system.is_projected or system.is_geographic) else None


def place_raster(layer: Layer, dataset: Any, file: File) -> Layer:
    points, points_crs = dataset.gcps
    if not dataset.transform.is_identity or (dataset.crs and not points):
        system, transform = dataset.crs, Transform(*dataset.transform[:6])
    elif points and (fitted := _through_points(points)):
        system, transform = points_crs or dataset.crs, fitted
    elif points or dataset.tags(ns="RPC"):
        message = (
            "The image is placed by control points or a camera model that give no even grid, so "
            "distances are in pixels. Rectify it with gdalwarp, or state the spacing."
        )
        return layer.with_notices(Notice("unused_coordinates", message))
    elif world := world_file_of(file):
        message = f"{world.base_name} lacks the six numbers of a world file. Check the spacing."
        return layer.with_notices(Notice("unused_coordinates", message))
    else:
        return _with_pixel_size(layer, file) if dataset.driver == "ENVI" else layer
    crs = system.to_wkt() if system and (system.is_projected or system.is_geographic) else None
    unit = plain_unit(system.units_factor[0]) if system and not crs else ""
    rows, columns = dataset.shape
    coordinates = (layer.coordinates[0], *transform.coordinates(rows, columns, unit))
    layer = replace(
        layer, coordinates=coordinates, crs=crs, radius=radius_of_crs(crs), picture=False
    )
    layer = _with_projection_file(layer, file)
    return in_rotated_frame(layer, transform) if transform.is_rotated(rows, columns) else layer


def _through_points(points: list[Any]) -> Transform | None:
    """The transform by least squares, if the control points lie on one even grid."""
    cells = np.array([(point.col, point.row, 1) for point in points])
    places = np.array([(point.x, point.y) for point in points])
    if not np.isfinite([cells.sum(), places.sum()]).all():
        return None
    solution, _, rank, _ = np.linalg.lstsq(cells, places)
    if rank < 3 or not np.linalg.det(solution[:2]):
        return None
    misfit = (cells @ solution - places) @ np.linalg.inv(solution[:2])
    fits = abs(misfit).max() <= MOST_CONTROL_MISFIT
    return Transform(*solution.T.ravel().tolist()) if fits else None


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
