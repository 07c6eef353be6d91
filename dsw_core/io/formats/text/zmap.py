"""ZMAP+ grids: a header between two @ signs, then each column from north to south."""

import re

import numpy as np

from dsw_core.base.errors import InputError
from dsw_core.io.formats.affine import Transform
from dsw_core.io.formats.gdal.placement import with_companions
from dsw_core.io.formats.raw.layout import Header
from dsw_core.io.formats.text.ascii_grids import declared_values, is_code
from dsw_core.io.formats.text.decoding import decode_text
from dsw_core.io.limits import check_cells
from dsw_core.io.source import File, parsed_once
from dsw_core.io.stored_arrays import ONLY_BAND, Layer

START = re.compile(r"(![^\n]*\n|\s)*@[^\n]*,\s*GRID\s*,")

_LINES = (
    ("the width of a number", "the no-data code", "the no-data text", "the decimal places"),
    ("the rows", "the columns", "the least x", "the greatest x", "the least y", "the greatest y"),
)


@parsed_once
def layers(file: File) -> list[Layer]:
    text = decode_text(file.whole())
    parts = re.split(r"(?m)^[ \t]*@.*", re.sub(r"(?m)^(!|\+ *[A-Za-z]).*", "", text), maxsplit=2)
    if len(parts) < 3:
        raise InputError("The ZMAP+ file is truncated: it ends within its header.")
    entries = Header({}, "ZMAP+ header")
    for keys, line in zip(_LINES, filter(str.strip, parts[1].split("\n")), strict=False):
        entries.update(zip(keys, map(str.strip, line.split(",")), strict=False))
    rows, columns = (entries.count(key, least=2) for key in _LINES[1][:2])
    check_cells([rows, columns])
    code = next((entries.number(key) for key in _LINES[0][1:3] if entries.get(key)), np.nan)
    body = _separated(parts[2], entries.count("the width of a number"))
    if entries.count("the decimal places", 0, 0):
        _refuse_implied_points(body, code)
    values = declared_values(body, 0, (columns, rows)).T[None]
    values[is_code(values, code)] = np.nan
    west, east, south, north = map(entries.number, _LINES[1][2:])
    # The limits are those of the outer nodes, but GDAL writes the edges of the cells.
    on_nodes = not text.startswith("!\n! Created by GDAL")
    width, height = (east - west) / (columns - on_nodes), (north - south) / (rows - on_nodes)
    left, top = west - on_nodes * width / 2, north + on_nodes * height / 2
    plane = Transform(width, 0, left, 0, -height, top).coordinates(rows, columns)
    return [with_companions(Layer("value", (ONLY_BAND, *plane), values.__getitem__), file)]


def _separated(body: str, width: int) -> str:
    """The numbers with spaces between them, even where they fill their width."""
    body = body.replace("D", "E")  # Fortran's exponent
    before, last = f"\n{body.rstrip()}".rsplit("\n", 2)[-2:]
    if before and not len(before.rstrip()) % width and len(last) % width:
        raise InputError("The ZMAP+ file is truncated: it ends within a number.")
    if re.search(rf"\S{{{min(width, 99) + 1}}}", body):
        return re.sub(rf".{{{width}}}", r"\g<0> ", body)
    return body


def _refuse_implied_points(body: str, code: float) -> None:
    """The format implies a decimal point in such numbers, but programs disagree about it."""
    for found in re.finditer(r"\s([-+]?\d+)(?!\S)", body):
        if float(found[1]) not in (0, code):
            raise InputError(
                f"The ZMAP+ header declares decimal places, but the value {found[1][:20]} has no "
                "decimal point. If the values are whole numbers, set the decimal places (the "
                "fourth entry of the header's second line) to 0."
            )
