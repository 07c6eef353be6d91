"""Bathymetric Attributed Grids: HDF5 arrays, south row first, that a piece of XML places."""

import re
from collections.abc import Sequence
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import Notice
from dsw_core.field.planets import radius_of_crs
from dsw_core.field.projections import parsed_crs, wkt_of
from dsw_core.field.units import LENGTHS, plain_unit
from dsw_core.io.stored_arrays import Cells, Layer, regular_coordinate

METADATA = "BAG_root/metadata"
NO_DATA = 1e6

_IN_METRES = ("BAG_root/elevation", "BAG_root/uncertainty", "BAG_root/nominal_elevation")
_NOT_PLACED = Notice(
    "unused_coordinates",
    "The BAG file's metadata do not give the corners of its grid, so distances are in cells. "
    "State the spacing.",
)
_CORNERS_DISAGREE = Notice(
    "unused_coordinates",
    "The corners in the BAG file's metadata do not fit its stated cell size, which was used. Check "
    "the spacing.",
)
_OVERVIEW_ONLY = Notice(
    "unused_coordinates",
    "This BAG file has a variable resolution, and only its coarse overview was read. For the full "
    "detail, resample it with gdal_translate -oo MODE=RESAMPLED_GRID.",
)


def placed_layers(layers: Sequence[Layer], metadata: bytes, is_refined: bool) -> list[Layer]:
    """The survey's grids, with their gaps, positions and coordinate system."""
    shape = next((layer.shape for layer in layers if layer.name == _IN_METRES[0]), ())
    try:
        root = ElementTree.fromstring(metadata.partition(b"\0")[0].decode(errors="replace").strip())
    except ElementTree.ParseError:
        root = ElementTree.Element("empty")
    return [
        _placed(layer, root).with_notices(*[_OVERVIEW_ONLY] * is_refined)
        if layer.shape == shape and len(shape) == 2
        else replace(layer, auxiliary=True)
        for layer in layers
    ]


def _placed(layer: Layer, root: ElementTree.Element) -> Layer:
    stored = layer.load

    def load(cells: Cells) -> Array:
        values = stored(cells)
        return np.where(values == NO_DATA, np.nan, values)

    layer = replace(layer, load=load, unit="m" if layer.name in _IN_METRES else layer.unit)
    listed = root.findtext(".//{*}cornerPoints//{*}coordinates", "")
    corners = [float(number) for number in re.findall(r"-?\d*\.?\d+(?:[eE][+-]?\d+)?", listed)]
    steps = {
        _dimension_name(part): _resolution(part) for part in root.iterfind(".//{*}MD_Dimension")
    }
    if len(corners) != 4 or not all(steps.get(name, (0,))[0] > 0 for name in ("row", "column")):
        return layer.with_notices(_NOT_PLACED)
    crs = _horizontal_system(root)
    coordinates = tuple(
        regular_coordinate(name, size, first, step, unit="" if crs else unit)
        for name, size, first, (step, unit) in zip(
            "yx", layer.shape, corners[1::-1], (steps["row"], steps["column"]), strict=True
        )
    )
    message = (
        "The BAG file's coordinate system could not be understood, so maps are written without it."
    )
    notices: tuple[Notice, ...] = () if crs else (Notice("unknown_projection", message),)
    spans = np.subtract(corners[:1:-1], corners[1::-1]) / [steps["row"][0], steps["column"][0]]
    if (abs(spans + 1 - layer.shape) > 1.5).any():  # some programs give the outer edges
        notices += (_CORNERS_DISAGREE,)
    return replace(
        layer, coordinates=coordinates, crs=crs, radius=radius_of_crs(crs), notices=notices
    )


def _text(element: ElementTree.Element | None) -> str:
    return "" if element is None else "".join(element.itertext()).strip()


def _dimension_name(dimension: ElementTree.Element) -> str:
    code = dimension.find(".//{*}MD_DimensionNameTypeCode")
    listed = "" if code is None else code.get("codeListValue", "")
    return _text(dimension.find("{*}dimensionName")) or listed


def _resolution(dimension: ElementTree.Element) -> tuple[float, str]:
    measure = dimension.find(".//{*}Measure")
    number = re.search(r"\d*\.?\d+(e[+-]?\d+)?", _text(measure), re.I)
    unit = "" if measure is None else plain_unit(measure.get("uom", ""))
    return float(number[0]) if number else 0.0, unit if unit in LENGTHS else ""


def _horizontal_system(root: ElementTree.Element) -> str | None:
    """The file lists a vertical system too. Each is WKT or an EPSG code."""
    for code in root.iterfind(".//{*}referenceSystemInfo//{*}code"):
        system = parsed_crs(crs := wkt_of(_text(code)))
        if system is not None and (system.is_projected or system.is_geographic):
            return crs
    return None
