"""GSLIB and SGeMS grids: a title, the variables' names, then one cell to a line with x fastest."""

import math
import re
from typing import NamedTuple

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError, Notice
from dsw_core.field.coordinates import Coordinate
from dsw_core.field.units import LENGTHS, plain_unit, split_unit
from dsw_core.io.formats.text.ascii_grids import HEADER_BYTES, declared_values
from dsw_core.io.formats.text.decoding import decode_text, opening
from dsw_core.io.formats.text.delimited import names_a_plane
from dsw_core.io.formats.text.detect_layout import text_layers
from dsw_core.io.formats.text.numbers import POINT, is_number
from dsw_core.io.limits import check_cells
from dsw_core.io.source import File, parsed_once
from dsw_core.io.stored_arrays import Layer, regular_coordinate

SGEMS_NODATA = -9966699

_SIZE_IN_TITLE = re.compile(
    r"(?<![\d.])(\d+)\s*[x×]\s*(\d+)(?:\s*[x×]\s*(\d+))?(?![\d.])\s*([^\W\d]*)", re.I
)


class _Header(NamedTuple):
    """`sizes` and both halves of `geometry`, the first cell's centre and the steps, run x, y, z."""

    sizes: list[int]
    geometry: list[float]
    names: list[str]
    lines: int
    #: Numbers that may be the geometry, in an order that they do not show.
    unclear: bool = False
    #: The sizes come from a title in words, where they may as well be a date or a cell's size.
    is_guess: bool = False


def is_grid(text: str) -> bool:
    return _header(text) is not None


@parsed_once
def layers(file: File) -> list[Layer]:
    header = _header(opening(file.head(HEADER_BYTES)) or "")
    assert header is not None
    if not header.is_guess:
        check_cells([*header.sizes[::-1], len(header.names)])
    text = decode_text(file.whole()).lstrip("\n")
    body = text.split("\n", header.lines)[-1].replace(",", " ")
    cells, rows = math.prod(header.sizes), len(re.findall(r"(?m)^[ \t]*[-+.\dNn]", body))
    if header.is_guess and (rows % cells if len(header.sizes) == 3 else rows != cells):
        return text_layers(text)
    # GSLIB's simulations follow one another, with nothing in the header to say how many.
    repeats = max(round(rows / cells), 1)
    check_cells([repeats * cells, len(header.names)])
    table = declared_values(body, 0, (repeats * cells, len(header.names)))
    table[table == SGEMS_NODATA] = np.nan
    axes = len(header.sizes)
    geometry = header.geometry or [0] * axes + [1] * axes
    coordinates = [
        regular_coordinate(name, size, first, step, planar=True)
        for name, size, first, step in zip(
            "xyz", header.sizes, geometry, geometry[axes:], strict=False
        )
    ]
    coordinates.append(Coordinate("realisation", repeats, role="band"))
    message = (
        "The title gives six numbers after the grid's size, but not which are the steps and which "
        "the origin, so distances are in cells. Check the spacing."
    )
    notices = (Notice("unused_coordinates", message),) if header.unclear else ()
    found: list[Layer] = []
    for index, (name, unit) in enumerate(map(split_unit, header.names)):
        values: Array = table[:, index].reshape(repeats, *header.sizes[::-1])
        name = f"{name}_{index + 1}" if any(layer.name == name for layer in found) else name
        found.append(
            Layer(name, tuple(coordinates[::-1]), values.__getitem__, unit, notices=notices)
        )
    return found


def _numbers(line: str) -> list[float]:
    """Those that the line starts with."""
    numbers = []
    for word in line.replace(",", " ").split():
        if (number := POINT.number(word)) is None or not math.isfinite(number):
            break
        numbers.append(number)
    return numbers


def _header(text: str) -> _Header | None:
    lines = text.lstrip("\n").split("\n")
    rows = [_numbers(line) for line in lines[:7]]
    # The MPS book's training images put "grid", the size, the origin and the steps after the title.
    count_line = 5 if len(lines) > 6 and lines[1].strip().lower() == "grid" else 1
    if len(lines) <= count_line or not rows[count_line] or not 0 < rows[count_line][0] < len(lines):
        return None
    count, *extra = rows[count_line]
    end = count_line + 1 + int(count)
    names = [line.strip(" \t,") for line in lines[count_line + 1 : end]]
    if count % 1 or end >= len(lines) or not all(names) or names_a_plane(names):
        return None
    if any(is_number(name.replace(",", " ").split()[0]) for name in names):
        return None
    if len(_numbers(lines[end])) != count:
        return None
    unclear = is_guess = False
    if count_line == 5:
        sizes, geometry = rows[2], rows[3] + rows[4]
    elif len(extra) >= 3:
        sizes, geometry = extra[:3], extra[3:9]
    elif len(rows[0]) >= 2:
        sizes, geometry = rows[0][:3], _origin_then_steps(rows[0][3:9])
        unclear = len(rows[0]) > 3 and not geometry
        is_guess = len(rows[0]) < 6 and len(rows[0]) < len(lines[0].replace(",", " ").split())
    elif (stated := _SIZE_IN_TITLE.search(lines[0])) and plain_unit(stated[4]) not in LENGTHS:
        sizes, geometry = [float(size) for size in stated.groups()[:3] if size], []
        is_guess = not (stated[3] and lines[0].rstrip().endswith(f"({stated[0]})"))  # as in SGeMS
    else:
        return None
    if not 2 <= len(sizes) <= 3 or any(size < 1 or size % 1 for size in sizes):
        return None
    if len(geometry) != 2 * len(sizes):
        geometry = []
    for step, size in zip(geometry[len(sizes) :], sizes, strict=False):
        if step <= 0 and size > 1:
            raise InputError(f"The GSLIB header gives a cell size of {step:g}.")
    return _Header(list(map(int, sizes)), geometry, names, end, unclear, is_guess)


def _origin_then_steps(numbers: list[float]) -> list[float]:
    """Programs differ on the order. Steps are positive, and a first centre is often half a step."""
    if len(numbers) != 6:
        return []
    readings = [(numbers[:3], numbers[3:]), (numbers[3:], numbers[:3])]
    possible = [(origin, steps) for origin, steps in readings if min(steps) > 0]
    if len(possible) == 2:
        possible = [
            (o, s) for o, s in possible if s[0] in (o[0], 2 * o[0]) and s[1] in (o[1], 2 * o[1])
        ]
    return [*possible[0][0], *possible[0][1]] if possible else []
