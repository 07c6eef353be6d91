"""The bands, pages and messages of a raster as layers."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.field import cf_conventions
from dsw_core.field.coordinates import Coordinate
from dsw_core.field.units import plain_unit, without_brackets
from dsw_core.io.formats.gdal import labels, structure
from dsw_core.io.formats.gdal.drivers import FORMATS, as_driver_expects
from dsw_core.io.formats.gdal.placement import place_raster
from dsw_core.io.formats.gdal.sandbox import gdal_calls, open_part, open_raster
from dsw_core.io.limits import MAX_CELLS, check_cells, check_sides
from dsw_core.io.source import File, damage_reported
from dsw_core.io.stored_arrays import Cells, Layer, in_slabs, regular_coordinate

_GXF_GAP = -1e12
_SUBDATASET = re.compile(r"SUBDATASET_\d+_NAME")


@contextmanager
def layers(file: File, driver: str) -> Iterator[list[Layer]]:
    file = as_driver_expects(file, driver)
    with ExitStack() as stack:
        with damage_reported(FORMATS[driver]):
            structure.check_before_opening(file, driver)
        first = open_raster(file, driver, stack)
        with gdal_calls(driver):
            structure.check_opened(file, first)
            pages = _pages(first, file, stack)
            found = []
            for page in pages:
                # A stack of like pages is placed once, by its first page or a world file.
                shares = page.transform.is_identity and page.shape == first.shape
                placing = first if shares else page
                found += [place_raster(layer, placing, file) for layer in _layers(page, file)]
        if len(pages) > 1:
            found = [replace(layer, name=f"page_{index + 1}") for index, layer in enumerate(found)]
        yield found


def _pages(first: Any, file: File, stack: ExitStack) -> list[Any]:
    """The pages of a TIFF, which GDAL lists without their overviews, or the arrays of a label."""
    pages = [first]
    if first.driver in ("GTiff", "PDS4"):
        listed = first.tags(ns="SUBDATASETS")
        numbers = sorted(int(key.split("_")[1]) for key in listed if _SUBDATASET.fullmatch(key))
        for name in (listed[f"SUBDATASET_{number}_NAME"] for number in numbers[1:]):
            # A file can list subdatasets in its own metadata, and those may lie anywhere.
            if re.sub(r"^(GTIFF_DIR:\d+|PDS4):|(:\d+){2}$", "", name) == first.name:
                pages.append(open_part(name, first, file, stack))
    return pages


def _layers(dataset: Any, file: File) -> list[Layer]:
    if not dataset.count:
        raise InputError("The file holds no grid of real numbers.")
    if dataset.driver == "GRIB":
        return _grib_layers(dataset)
    colours = [colour.name for colour in dataset.colorinterp]
    layer = _layer(dataset, [b for b in dataset.indexes if colours[b - 1] != "alpha"] or [1])
    if dataset.driver == "PDS" and not layer.unit:
        layer = replace(layer, unit=plain_unit(labels.value_unit(file)))
    return [_with_gxf_transform(layer, file) if dataset.driver == "GXF" else layer]


def _grib_layers(dataset: Any) -> list[Layer]:
    """One layer for each quantity, whose messages are its bands."""
    quantities: dict[str, list[int]] = {}
    tags = {band: dataset.tags(band) for band in dataset.indexes}
    for band, own in tags.items():
        quantities.setdefault(own.get("GRIB_ELEMENT", "value"), []).append(band)

    def label(own: dict[str, str]) -> str:
        moment = datetime.fromtimestamp(int(own.get("GRIB_VALID_TIME", "0").split()[0]), UTC)
        return f"{moment:%Y-%m-%d %H:%M}, {own.get('GRIB_SHORT_NAME', '')}"

    found = []
    for name, bands in quantities.items():
        layer, own = _layer(dataset, bands), tags[bands[0]]
        messages = replace(layer.coordinates[0], labels=[label(tags[band]) for band in bands])
        layer = replace(layer, name=name, coordinates=(messages, *layer.coordinates[1:]))
        unit = plain_unit(own.get("GRIB_UNIT", "").strip("[]"))
        description = without_brackets(own.get("GRIB_COMMENT", ""))
        found.append(replace(layer, unit=unit, description=description))
    return found


def _with_gxf_transform(layer: Layer, file: File) -> Layer:
    """GDAL applies #TRANSFORM only to compressed grids, and leaves their gaps undeclared."""
    header = file.head(2**16).decode("latin-1").partition("#GRID")[0]
    stated = re.search(r'^#TRAN\w*\s+([^\s,]+)[ \t,]+([^\s,]+)[ \t,]*"?([^"\r\n]*)', header, re.M)
    packing = {"_FillValue": _GXF_GAP}
    if stated and not re.search(r"^#GTYP\w*\s+[1-9]", header, re.M):
        packing |= {"scale_factor": float(stated[1]), "add_offset": float(stated[2])}
    return replace(
        layer,
        load=lambda cells: cf_conventions.decode_values(layer.load(cells), packing),
        unit=plain_unit(stated[3]) if stated else "",
    )


def _layer(dataset: Any, bands: list[int]) -> Layer:
    """Some bands of a raster, as a picture with its first row at the top."""
    if any("complex" in dtype for dtype in dataset.dtypes):
        raise InputError("The values must be real numbers, but the file holds complex ones.")
    rows, columns = dataset.shape
    check_sides(dataset.shape)
    colours = [colour.name for colour in dataset.colorinterp]
    names = [
        dataset.descriptions[band - 1] or _band_name(band, colours[band - 1]) for band in bands
    ]

    def stored(cells: Cells) -> Array:
        planes = [
            in_slabs(partial(_band, dataset, band), cells[1:], dataset.block_shapes[band - 1][0])
            for band in bands[cells[0]]
        ]
        return planes[0][None] if len(planes) == 1 else np.stack(planes)

    load: Callable[[Cells], Array] = stored
    if dataset.driver in ("GTiff", "PNG") and dataset.crs is None and colours == ["palette"]:
        load, names = _through_palette(load, dataset.colormap(1)), ["red", "green", "blue"]
    if names == ["red", "green", "blue"] and _is_grey(load, rows, columns):
        names = ["grey"]
    coordinates = (
        Coordinate("band", len(names), role="band", labels=names),
        regular_coordinate("y", rows, rows - 1, -1.0),
        regular_coordinate("x", columns, 0, 1.0),
    )
    units = {plain_unit(dataset.units[band - 1] or "") for band in bands}
    name = dataset.descriptions[0] if len(names) == 1 else None
    return Layer(
        name or "value", coordinates, load, units.pop() if len(units) == 1 else "", picture=True
    )


def _band_name(band: int, colour: str) -> str:
    return colour if colour in ("red", "green", "blue") else f"band {band}"


def _band(dataset: Any, band: int, cells: Cells) -> Array:
    from rasterio.enums import MaskFlags

    window = tuple((part.start, part.stop) for part in cells)
    with gdal_calls(dataset.driver):
        check_cells(dataset.block_shapes[band - 1], "Save it in tiles or in smaller strips.")
        packing = {
            "_FillValue": dataset.nodatavals[band - 1],
            "scale_factor": dataset.scales[band - 1],
            "add_offset": dataset.offsets[band - 1],
        }
        values = cf_conventions.decode_values(dataset.read(band, window=window), packing)
        # GDAL's own mask also forgives a no-data value that was written with too few digits.
        if MaskFlags.all_valid not in dataset.mask_flag_enums[band - 1]:
            values[dataset.read_masks(band, window=window) == 0] = np.nan
    return values


def _through_palette(
    load: Callable[[Cells], Array], palette: dict[int, tuple[int, ...]]
) -> Callable[[Cells], Array]:
    table = np.array([*(palette[index] for index in sorted(palette)), (0, 0, 0, 0)], float)
    table[table[:, 3] == 0] = np.nan

    def colours(cells: Cells) -> Array:
        index = np.fmin(load((slice(0, 1), *cells[1:]))[0], len(palette)).astype(int)
        return table.T[:3][cells[0]][:, index]

    return colours


def _is_grey(load: Callable[[Cells], Array], rows: int, columns: int) -> bool:
    """Whether an image saved in colour has the same red, green and blue everywhere."""
    if rows * columns > MAX_CELLS:
        return False
    for start in range(0, rows, 256):
        red, *others = load((slice(0, 3), slice(start, min(start + 256, rows)), slice(0, columns)))
        if not all(np.array_equal(red, other, equal_nan=True) for other in others):
            return False
    return True
