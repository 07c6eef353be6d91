"""Geosoft's GXF: labelled entries, then the values as numbers or compressed in base 90."""

import math
import re
from dataclasses import replace

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError, Notice
from dsw_core.field.planets import radius_of_crs
from dsw_core.field.units import LENGTHS, plain_unit
from dsw_core.io.formats.affine import Transform, in_rotated_frame
from dsw_core.io.formats.gdal.placement import gxf_system, with_companions
from dsw_core.io.formats.raw.layout import Header
from dsw_core.io.formats.text.ascii_grids import declared_values, is_code
from dsw_core.io.formats.text.decoding import decode_text
from dsw_core.io.limits import check_cells
from dsw_core.io.source import File, parsed_once
from dsw_core.io.stored_arrays import ONLY_BAND, Layer

#: For each #SENSE: whether the first point is at the top, and on the right, and rows run along y.
SENSES = {"1": "", "-1": "y", "2": "ty", "-2": "t", "3": "tr", "-3": "try", "4": "ry", "-4": "r"}
# Programs may shorten a label to its first four letters.
_LABELS = (
    "POINTS",
    "ROWS",
    "PTSEPARATION",
    "RWSEPARATION",
    "XORIGIN",
    "YORIGIN",
    "ROTATION",
    "SENSE",
    "TRANSFORM",
    "DUMMY",
    "GTYPE",
    "UNIT_LENGTH",
)
_ZERO, _REPEAT, _DUMMY = b'%"!'
_DOUBTFUL_ORIGIN = Notice(
    "unused_coordinates",
    "This GXF grid does not start at its bottom left corner. Its origin is taken to be that "
    "corner, as the format requires, but some programs give the first point. Check its position.",
)


def is_grid(text: str) -> bool:
    return all(re.search(rf'(?m)^#{label}\w*\s+"?\d', text) for label in ("POIN", "ROWS"))


@parsed_once
def layers(file: File) -> list[Layer]:
    head, *body = re.split(r"(?m)^#GRID\b.*", decode_text(file.whole()), maxsplit=1)
    if not body:
        raise InputError("The GXF file is truncated: it ends before its #GRID of values.")
    stated = dict(re.findall(r"(?m)^#(\w{4})\w*\s+(?:!.*\n\s*)*([^#\s].*)", head))
    known = {f"#{label}": stated[label[:4]] for label in _LABELS if label[:4] in stated}
    entries = Header({k: v.replace('"', "").strip(" \t+") for k, v in known.items()}, "GXF header")
    values, unit = _values(entries, body[0])
    steps = [entries.number(f"#{kind}SEPARATION", 1) for kind in ("RW", "PT")]
    if sense := entries.choice("#SENSE", SENSES, "1"):
        values, steps = (values.T, steps[::-1]) if "y" in sense else (values, steps)
    values = values[:: 1 if "t" in sense else -1, :: -1 if "r" in sense else 1]
    (rows, columns), (height, width) = values.shape, steps
    angle = math.radians(entries.number("#ROTATION", 0))
    cos, sin = math.cos(angle), math.sin(angle)
    left = entries.number("#XORIGIN", 0) - width / 2
    top = entries.number("#YORIGIN", 0) + height * (rows - 0.5)
    transform = Transform(width * cos, height * sin, left, width * sin, -height * cos, top)
    crs = gxf_system(head) if "#MAP_PROJECTION" in head else None
    length = plain_unit(entries.get("#UNIT_LENGTH", "").partition(",")[0])
    length = length if length in LENGTHS and not crs else ""
    coordinates = (ONLY_BAND, *transform.coordinates(rows, columns, length))
    layer = Layer("value", coordinates, values[None].__getitem__, unit, crs=crs)
    layer = with_companions(replace(layer, radius=radius_of_crs(crs)), file)
    if transform.is_rotated(rows, columns):
        return [in_rotated_frame(layer, transform)]
    return [layer.with_notices(_DOUBTFUL_ORIGIN) if sense.strip("y") else layer]


def _values(entries: Header, body: str) -> tuple[Array, str]:
    """The rows as they are stored, scaled, and their unit."""
    shape = entries.count("#ROWS"), entries.count("#POINTS")
    check_cells(shape)
    if width := entries.count("#GTYPE", 0, 0):
        if width > 8:
            raise entries.unsupported("#GTYPE")
        values = _expanded(re.sub(r"(?m)^\$.*|\s", "", body), width, shape)
    else:
        values = declared_values(re.sub(r"(?m)^[$!].*", "", body).replace(",", " "), 0, shape)
        if "#DUMMY" in entries:
            values[is_code(values, entries.number("#DUMMY"))] = np.nan
    scale, offset, unit, *_ = (
        *re.split(r"[\s,]+", entries.get("#TRANSFORM", "1"), maxsplit=2),
        "",
        "",
    )
    terms = Header(
        {"#TRANSFORM's scale": scale, "#TRANSFORM's offset": offset or "0"}, entries.title
    )
    factor, shift = map(terms.number, terms)
    return values * factor + shift, plain_unit(unit)


def _expanded(text: str, width: int, shape: tuple[int, int]) -> Array:
    """Each number has `width` digits. A run is a mark, a count and the value to repeat."""
    digits = np.frombuffer(text.encode("ascii", "replace"), np.uint8, len(text) // width * width)
    digits = digits.reshape(-1, width)
    numbers = (digits - float(_ZERO)) @ 90.0 ** np.arange(width)[::-1]
    runs = np.flatnonzero(digits[:, 0] == _REPEAT)
    repeats = np.ones(len(numbers) + 2)
    repeats[runs + 2] = np.append(numbers, 0)[runs + 1]
    repeats[runs] = repeats[runs + 1] = 0
    repeats = repeats[:-2].clip(0)
    if (count := repeats.sum()) != (wanted := math.prod(shape)):
        cause = "is truncated: it holds only" if count < wanted else "holds"
        raise InputError(
            f"The header declares {wanted:,} values, but the file {cause} {count:,.0f}."
        )
    numbers[digits[:, 0] == _DUMMY] = np.nan
    return numbers.repeat(repeats.astype(int)).reshape(shape)
