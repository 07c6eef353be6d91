"""The bands, pages and messages of a raster as layers."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.field import cf_conventions
from dsw_core.field.coordinates import Coordinate
from dsw_core.field.metadata import Metadata
from dsw_core.field.units import plain_unit
from dsw_core.io.formats.gdal import grib, grib_headers, labels, structure, variants
from dsw_core.io.formats.gdal.drivers import FORMATS
from dsw_core.io.formats.gdal.placement import place_raster
from dsw_core.io.formats.gdal.sandbox import gdal_calls, open_part, open_raster
from dsw_core.io.formats.raw import pds3
from dsw_core.io.limits import MAX_CELLS, check_cells, check_sides
from dsw_core.io.source import DamageFound, File, damage_reported
from dsw_core.io.stored_arrays import Cells, Layer, in_slabs, regular_coordinate

_SUBDATASET = re.compile(r"SUBDATASET_\d+_NAME")


@contextmanager
def layers(file: File, driver: str) -> Iterator[list[Layer]]:
    with ExitStack() as stack:
        with damage_reported(FORMATS[driver]):
            file, notices, unit = variants.prepared(file, driver)
            make_layers = _layer_maker(file, driver)
        first = open_raster(file, driver, stack)
        with gdal_calls(driver):
            structure.check_opened(file, first)
            pages = _pages(first, file, stack)
            found = []
            for page in pages:
                # A stack of like pages is placed once, by its first page or a world file.
                shares = page.transform.is_identity and page.shape == first.shape
                found += make_layers(page, first if shares else page)
        if len(pages) > 1:
            found = [replace(layer, name=f"page_{index + 1}") for index, layer in enumerate(found)]
        yield [replace(layer, unit=unit or layer.unit).with_notices(*notices) for layer in found]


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


def _layer_maker(file: File, driver: str) -> Callable[[Any, Any], list[Layer]]:
    """What gives the layers of an open page, once the headers that we read ourselves have passed.

    It also takes the page whose position this one has.
    """
    structure.check_before_opening(file, driver)
    headers = grib_headers.checked_headers(file) if driver == "GRIB" else []
    image = None
    if driver in ("PDS", "ISIS2"):
        files = labels.labelled_files(file, driver)
        image = pds3.described_image(file, labels.label_text(file), files)

    def make_layers(page: Any, placing: Any) -> list[Layer]:
        def layer_of(bands: list[int]) -> Layer:
            return place_raster(_layer(page, bands), placing, file)

        if not page.count:
            raise InputError("The file holds no grid of real numbers.")
        if driver == "GRIB":
            return grib.layers(page, headers, layer_of)
        colours = [colour.name for colour in page.colorinterp]
        layer = layer_of([band for band in page.indexes if colours[band - 1] != "alpha"] or [1])
        if image is None:
            return [layer]
        if image.shape != layer.shape:
            raise DamageFound("its label gives the image two different sizes")
        return [replace(layer, load=image.load, unit=plain_unit(image.unit) or layer.unit)]

    return make_layers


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
    unit, metadata = units.pop() if len(units) == 1 else "", _metadata(dataset, bands)
    return Layer(name or "value", coordinates, load, unit, picture=True, metadata=metadata)


def _metadata(dataset: Any, bands: list[int]) -> Metadata:
    """The CF attributes that a raster of one band keeps as tags."""
    if len(bands) > 1:
        return Metadata()
    attrs = dataset.tags(bands[0]) | _packing(dataset, bands[0])
    return cf_conventions.read_metadata(attrs, np.dtype(dataset.dtypes[0]), dataset.tags())


def _packing(dataset: Any, band: int) -> dict[str, float | None]:
    return {
        "_FillValue": dataset.nodatavals[band - 1],
        "scale_factor": dataset.scales[band - 1],
        "add_offset": dataset.offsets[band - 1],
    }


def _band_name(band: int, colour: str) -> str:
    return colour if colour in ("red", "green", "blue") else f"band {band}"


def _band(dataset: Any, band: int, cells: Cells) -> Array:
    from rasterio.enums import MaskFlags

    window = tuple((part.start, part.stop) for part in cells)
    with gdal_calls(dataset.driver):
        check_cells(dataset.block_shapes[band - 1], "Save it in tiles or in smaller strips.")
        stored = dataset.read(band, window=window)
        values = cf_conventions.decode_values(stored, _packing(dataset, band))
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
