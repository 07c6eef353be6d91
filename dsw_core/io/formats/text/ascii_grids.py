"""ESRI ASCII and Surfer ASCII grids: a header, then the values in rows of any length."""

import re
from contextlib import suppress

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.io.formats.gdal.placement import with_companions
from dsw_core.io.formats.surfer import surfer_layer
from dsw_core.io.formats.text.decoding import blocks, decode_text, opening
from dsw_core.io.formats.text.numbers import COMMA, POINT, SHEET_ERROR
from dsw_core.io.limits import check_cells
from dsw_core.io.source import File, damage_reported, parsed_once
from dsw_core.io.stored_arrays import Layer, regular_coordinate

HEADER_BYTES = 2**14
ESRI_DEFAULT_NODATA = -9999
ESRI_START = re.compile(r"^[ \t]*(?=n(cols|rows)[ \t]+\S+\s+(n|[xy]ll|cell))", re.I | re.M)
SURFER_START = re.compile(r"^\s*DSAA\s", re.M)

_ESRI_LINE = re.compile(
    r"\s*(ncols|nrows|[xy]ll(?:corner|center|centre)|[xy]?cellsize|d[xy]|[xy]dim|nodata(?:_value)?)"
    r"[ \t]+(\S+)[^\n]*",
    re.I,
)


@parsed_once
def esri_layers(file: File) -> list[Layer]:
    header, _ = _esri_header(opening(file.head(HEADER_BYTES)) or "")

    def entry(*keys: str) -> float:
        value = next((header[key] for key in keys if key in header), np.nan)
        if not np.isfinite(value):
            raise InputError(f"The ESRI ASCII header gives no number for {keys[0]}.")
        return value

    shape = _shape(entry("nrows"), entry("ncols"))
    coordinates = []
    for name, size in zip("yx", shape, strict=True):
        step = entry("cellsize", f"d{name}", f"{name}cellsize", f"{name}dim")
        if step <= 0:
            raise InputError(f"The ESRI ASCII header gives a cell size of {step:g}.")
        low = entry(f"{name}llcorner", f"{name}llcenter", f"{name}llcentre")
        low += step / 2 if f"{name}llcorner" in header else 0
        first, step = (low + step * (size - 1), -step) if name == "y" else (low, step)
        coordinates.append(regular_coordinate(name, size, first, step))
    text = decode_text(file.whole())
    values = declared_values(text, _esri_header(text)[1], shape)
    nodata = header.get("nodata_value", header.get("nodata", ESRI_DEFAULT_NODATA))
    # The header and the cells often spell float32's extreme with different numbers of digits.
    values[np.isclose(values, nodata, rtol=1e-5 * (abs(nodata) > 1e30), atol=0)] = np.nan
    return [with_companions(Layer("value", tuple(coordinates), values.__getitem__), file)]


def _esri_header(text: str) -> tuple[dict[str, float], int]:
    start = ESRI_START.search(text)
    header, end = {}, start.start() if start else 0
    while line := _ESRI_LINE.match(text, end):
        value = _number(line[2])
        if value is None:
            raise InputError(f"The ESRI ASCII header gives {line[2][:40]!r} for {line[1]}.")
        header[line[1].lower()], end = value, line.end()
    return header, end


@parsed_once
def surfer_layers(file: File) -> list[Layer]:
    pattern = re.compile(SURFER_START.pattern + r"\s*(\S+)\s" * 8, re.M)
    header = pattern.search(opening(file.head(HEADER_BYTES)) or "")
    numbers = np.array([_number(word) for word in header.groups()] if header else [None], float)
    if not np.isfinite(numbers[:6]).all():
        raise InputError("The Surfer header is damaged: it must give the size and three ranges.")
    shape = _shape(numbers[1], numbers[0])
    text = decode_text(file.whole())
    with damage_reported("a Surfer grid"):
        values = declared_values(text, next(pattern.finditer(text)).end(), shape)
    return [with_companions(surfer_layer(values, numbers[4:6], numbers[2:4]), file)]


def _shape(rows: float, columns: float) -> tuple[int, int]:
    if min(rows, columns) < 1 or rows % 1 or columns % 1:
        raise InputError(f"The header declares {rows:g} rows and {columns:g} columns.")
    check_cells([int(rows), int(columns)])
    return int(rows), int(columns)


def _number(word: str) -> float | None:
    return (COMMA if "," in word and "." not in word else POINT).number(word)


def is_code(values: Array, code: float) -> Array:
    """A huge no-data code is often written with other digits in the header than in the grid."""
    return np.isclose(values, code, rtol=1e-6 * (abs(code) > 1e20), atol=0)


def declared_values(text: str, start: int, shape: tuple[int, int]) -> Array:
    """Exactly the declared number of values. Words after the last are notes."""
    wanted = shape[0] * shape[1]
    parts, count = [], 0
    for block in blocks(text, start):
        numbers, word = _leading_numbers(block)
        parts.append(numbers)
        count += len(numbers)
        if word and count < wanted:
            raise InputError(f"Value {count + 1:,} of the grid, {word[:40]!r}, is not a number.")
        if word or count > wanted:
            break
    if count != wanted:
        cause = "is truncated: it holds only" if count < wanted else "holds more: at least"
        raise InputError(
            f"The header declares {shape[0]} × {shape[1]} = {wanted:,} values, but the file "
            f"{cause} {count:,}."
        )
    return np.concatenate(parts).reshape(shape)


def _leading_numbers(block: str) -> tuple[Array, str]:
    """The numbers up to the first word that is not one, and that word."""
    with suppress(ValueError):
        return np.array(block.split(), dtype=float), ""
    numbers: list[float] = []
    for word in re.sub(rf"(?!{SHEET_ERROR})#(?!IND|QNAN).*", "", block).split():
        if (number := _number(word)) is None:
            return np.array(numbers), word
        numbers.append(number)
    return np.array(numbers), ""
