"""GeoTIFF, plain TIFF and PNG, through GDAL with just those two drivers."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError, Notice
from dsw_core.base.input_requests import SpacingNeeded
from dsw_core.field import cf_conventions
from dsw_core.field.coordinates import Coordinate
from dsw_core.field.planets import radius_of_crs
from dsw_core.field.projections import axis_units
from dsw_core.field.units import plain_unit
from dsw_core.io.formats.tiff_length import check_whole
from dsw_core.io.limits import MAX_CELLS, check_cells, check_sides
from dsw_core.io.source import File, damage_reported
from dsw_core.io.stored_arrays import Cells, Layer, in_slabs, regular_coordinate

# GDAL would otherwise open files beside this one with any driver, and those can name addresses.
_SETTINGS = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_PAM_ENABLED": False,
    "GDAL_PNG_WHOLE_IMAGE_OPTIM": False,
}


@contextmanager
def _gdal() -> Iterator[None]:
    import rasterio

    with (
        damage_reported("a TIFF or PNG image"),
        rasterio.Env(**_SETTINGS),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        yield


@contextmanager
def layers(file: File) -> Iterator[list[Layer]]:
    import rasterio

    driver = "PNG" if file.head(4) == b"\x89PNG" else "GTiff"
    with ExitStack() as stack:
        with _gdal():
            path = file.content
            if not isinstance(path, Path):
                path = stack.enter_context(rasterio.MemoryFile(path)).name
            first = rasterio.open(path, driver=driver)
            stack.callback(first.close)
            if driver == "GTiff":
                _check_whole(file, first)
            pages = [first]
            for number in range(2, len(first.subdatasets) + 1):
                pages.append(rasterio.open(f"GTIFF_DIR:{number}:{path}", driver=driver))
                stack.callback(pages[-1].close)
            found = [_placed(_layer(page), page, file) for page in pages]
        if len(found) > 1:
            found = [replace(layer, name=f"page_{index + 1}") for index, layer in enumerate(found)]
        yield found


def _check_whole(file: File, dataset: Any) -> None:
    with file.open() as stream:
        try:
            check_whole(stream, file.size)
        except EOFError:
            check_cells(dataset.shape)  # the more useful complaint, if both apply
            raise


def _layer(dataset: Any) -> Layer:
    """The bands of a raster, as a picture with its first row at the top."""
    if any("complex" in dtype for dtype in dataset.dtypes):
        raise InputError("The values must be real numbers, but the file holds complex ones.")
    rows, columns = dataset.shape
    check_sides(dataset.shape)
    colours = [colour.name for colour in dataset.colorinterp]
    bands = [band for band in dataset.indexes if colours[band - 1] != "alpha"] or [1]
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
    if dataset.crs is None and colours == ["palette"]:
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
    with _gdal():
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


def _transform(dataset: Any, file: File) -> tuple[float, ...] | None:
    """GDAL's a, b, c, d, e, f, from the file or from a world file beside it."""
    if not dataset.transform.is_identity:
        return tuple(dataset.transform)[:6]
    for ending in (".tfw", ".pgw", ".wld"):
        if len(words := file.sidecar(ending).replace(",", ".").split()) == 6:
            a, d, b, e, x, y = map(float, words)
            return a, b, x - (a + b) / 2, d, e, y - (d + e) / 2
    return (1, 0, 0, 0, 1, 0) if dataset.crs else None


def _placed(layer: Layer, dataset: Any, file: File) -> Layer:
    if (transform := _transform(dataset, file)) is None:
        return layer
    a, b, left, d, e, top = transform
    if not (np.isfinite(transform).all() and a * e - b * d):
        raise InputError("The file's georeferencing is damaged: its cells have no area.")
    crs = dataset.crs.to_wkt() if dataset.crs else file.sidecar(".prj").strip() or None
    layer = replace(layer, crs=crs, radius=radius_of_crs(crs), picture=False)
    band, (rows, columns) = layer.coordinates[0], dataset.shape
    if abs(b) * rows <= 0.01 * abs(a) and abs(d) * columns <= 0.01 * abs(e):
        plane = (
            regular_coordinate("y", rows, top + e / 2, e),
            regular_coordinate("x", columns, left + a / 2, a),
        )
        return replace(layer, coordinates=(band, *plane))
    unit, scale = axis_units(crs)
    unit = plain_unit(unit)
    if unit == "degrees":
        latitude = math.radians(scale * (top + (d * columns + e * rows) / 2))
        a, b = a * math.cos(latitude), b * math.cos(latitude)
        unit, scale = "km", scale * math.radians(layer.radius)
    return _turned(layer, np.array([b, e]) * scale, np.array([a, d]) * scale, unit)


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
