"""A size, unit or scale in the lines above a matrix: used if it is plain, and else reported."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError, Notice
from dsw_core.field.coordinates import Coordinate
from dsw_core.field.units import LENGTHS, plain_unit, split_unit
from dsw_core.io.formats.text.numbers import COMMA, POINT, counts
from dsw_core.io.stored_arrays import Cells, Layer, regular_coordinate

_STEP = "(spacing|gridspacing|(cell|pixel)(size|spacing)|step(size)?|resolution|interval|increment)"
# Without a unit of length these could count pixels, or steps of time.
_VAGUE = re.compile("step|resolution|interval|increment")
# Each key is matched in lower case, with only its letters.
_KEYS = {
    "width": r"width|breite|largeur|x(length|size|range|real|extent)|(length|(scan)?size)x",
    "height": r"height|höhe|hauteur|y(length|size|range|real|extent)|(length|(scan)?size)y",
    "extent": r"scan(size|range|area)|fieldofview",
    "dx": rf"dx|deltax|x{_STEP}|{_STEP}x|(cell|pixel)width",
    "dy": rf"dy|deltay|y{_STEP}|{_STEP}y|(cell|pixel)height",
    "step": _STEP,
    "length unit": r"(xy?|lateral|length|horizontal)units?",
    "unit": r"(value|z|data|height|vertical)units?|werteinheiten|units?",
    "scale": r"(z|value|data)?(scal(e|ing)factor|multiplier)",
    "offset": r"addoffset",
    "nodata": r"nodata(value)?|null(value)?|missing(value)?|fillvalue",
    "rows": r"n?rows|ypixels",
    "columns": r"n?col(umn)?s|xpixels",
    **{side: side for side in ("north", "south", "east", "west")},
}
_NUMBER = r"[+-]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:[eE][+-]?\d+)?"
_ENTRY = re.compile(
    rf"([^\W\d][^:=,;\t]{{0,60}}?)(?:\s*[:=,;\t][\s:=,;]*|\s+(?={_NUMBER}))([^;\t]*?)(?:,\s+(?=\D)|[;\t]|$)"
)
_AMOUNT = re.compile(rf"({_NUMBER})(?:[\s,]*([^\W\d]+)?(?:\s*/\s*(?:px|pixel|cell))?)")
_STATES_SIZE = re.compile(
    rf"\d\s*([kcmnuµμ]?m|ft|met(er|re)s?|microns?)\b|({_STEP}|width|length|size|extent|\bd[xy]\b"
    r"|[xy]\W?(min|max|range))\W.*\d",
    re.I,
)
_STATES_SCALE = re.compile(
    r"(scal(e|ing)|factor|multipl|\bmult\b|offset|\bgain|nodata|bit2nm).*\d", re.I
)


class _Amount(NamedTuple):
    value: float
    unit: str


def with_stated_header(layer: Layer, lines: Sequence[str], placed: bool = False) -> Layer:
    """The layer with what the lines say of its values and, unless it is `placed`, of its size."""
    lines = [line.strip("#%!/\"', ;\t")[:300] for line in lines[:200]]
    entries = _entries(lines)
    layer = _with_values(layer, entries, lines)
    if placed:
        return _with_positions(layer, entries, lines)
    _check_shape(layer, entries)
    if sized := _between_edges(layer, entries) or _with_steps(layer, entries):
        return sized
    advice = "but the cell size is not clear from it, so distances are in cells. Check the spacing."
    return _reported(layer, "unused_coordinates", _line_on_size(layer, lines), advice)


def _line_on_size(layer: Layer, lines: Sequence[str]) -> str | None:
    """The first that speaks of a size, other than the number of rows or columns."""
    sizes = {str(size) for size in layer.shape}
    for line in filter(_STATES_SIZE.search, lines):
        if _has_length(line) or set(re.findall(_NUMBER, line)) - sizes:
            return line
    return None


def _entries(lines: Sequence[str]) -> dict[str, str]:
    """The text after each known key. A key that is given two values is not plain."""
    found: dict[str, set[str]] = {}
    for line in lines:
        for label, text in _ENTRY.findall(line):
            name, unit = split_unit(label)
            word = re.sub(r"[\W_]", "", name.lower())
            if _VAGUE.search(word) and not _has_length(f"{text} {unit}"):
                continue
            for key in (key for key, form in _KEYS.items() if re.fullmatch(form, word)):
                found.setdefault(key, set()).add(f"{text.strip(', ')} {unit}".strip())
    return {key: texts.pop() for key, texts in found.items() if len(texts) == 1}


def _amount(text: str | None) -> _Amount | None:
    if not (match := _AMOUNT.fullmatch(text or "")) or re.fullmatch(r"[1-9]\d*,\d{3}", match[1]):
        return None
    value = (COMMA if "," in match[1] else POINT).number(match[1])
    return (
        None
        if value is None or not np.isfinite(value)
        else _Amount(value, plain_unit(match[2] or ""))
    )


def _number(text: str | None) -> float | None:
    amount = _amount(text)
    return amount.value if amount and not amount.unit else None


def _has_length(line: str) -> bool:
    return any(plain_unit(word) in LENGTHS for word in re.findall(r"[^\W\d]+", line))


def _reported(layer: Layer, code: str, line: str | None, advice: str) -> Layer:
    if line is None or any(notice.code == code for notice in layer.notices):
        return layer
    notice = Notice(code, f"The header says {' '.join(line.split())[:80]!r}, {advice}")
    return replace(layer, notices=(*layer.notices, notice))


def _with_values(layer: Layer, entries: dict[str, str], lines: Sequence[str]) -> Layer:
    numbers = {key: _number(entries.get(key)) for key in ("scale", "offset", "nodata")}
    scale, offset, load = numbers["scale"] or 1.0, numbers["offset"] or 0.0, layer.load

    def unpacked(cells: Cells) -> Array:
        stored = load(cells)
        return np.where(stored == numbers["nodata"], np.nan, stored * scale + offset)

    if any(number is not None for number in numbers.values()):
        layer = replace(layer, load=unpacked)
    if re.fullmatch(r"[^\d\s]\S{0,15}", unit := entries.get("unit", "")):
        layer = replace(layer, unit=layer.unit or plain_unit(unit.strip("[]()")))
    unused = (
        line
        for line in lines
        if _STATES_SCALE.search(line)
        and not re.fullmatch(r"[^\d]*(bit2nm)?[^\d-]*[01](\.0*)?", line, re.I)  # changes nothing
        and not any(numbers.get(key) is not None for key in _entries([line]))
        and not re.match(r"[xy]\W?offset|.*\b1\s*:\s*\d", line, re.I)  # a position; a map's scale
    )
    advice = "but this was not applied. Check the scale of the values."
    return _reported(layer, "unused_scale", next(unused, None), advice)


def _check_shape(layer: Layer, entries: dict[str, str]) -> None:
    rows, columns = (_number(entries.get(key)) for key in ("rows", "columns"))
    if rows and columns == layer.shape[1] and rows > layer.shape[0] > 1:
        raise InputError(
            f"The file is truncated: it holds {layer.shape[0]} of the {rows:g} rows that its "
            "header declares."
        )


def _between_edges(layer: Layer, entries: dict[str, str]) -> Layer | None:
    """GRASS gives the outer edges, and writes the north row first."""
    edges = [_number(entries.get(side)) for side in ("north", "south", "east", "west")]
    north, south, east, west = np.array(edges, float)
    shape = tuple(_number(entries.get(key)) for key in ("rows", "columns"))
    if not (north > south and east > west and shape == layer.shape):
        return None
    rows, columns = layer.shape
    down, across = (south - north) / rows, (east - west) / columns
    y = regular_coordinate("y", rows, north + down / 2, down)
    return replace(
        layer, coordinates=(y, regular_coordinate("x", columns, west + across / 2, across))
    )


def _agree(step: _Amount, whole: _Amount, size: int, shared: str) -> bool:
    one, every = (value * LENGTHS.get(unit or shared, np.nan) for value, unit in (step, whole))
    return 0.98 * (size - 1) * one <= every <= 1.02 * size * one


def _with_positions(layer: Layer, entries: dict[str, str], lines: Sequence[str]) -> Layer:
    """Positions in the table take the header's unit. If they only count cells, a size is lost."""
    unit, points = plain_unit(entries.get("length unit", "")), layer.points

    def labelled(positions: Sequence[Coordinate]) -> tuple[Coordinate, ...]:
        return tuple(replace(c, unit=unit) if c.horizontal and not c.unit else c for c in positions)

    if entries.keys() & {"dx", "step", "width", "extent"}:
        across = (points() if points else layer.coordinates)[-1]
        if across.values is not None and not across.unit and counts(np.unique(across.values)):
            advice = "but the positions only number the cells. Check the spacing."
            return _reported(layer, "unused_coordinates", _line_on_size(layer, lines), advice)
    if unit not in LENGTHS:
        return layer
    if points:
        return replace(layer, points=lambda: labelled(points()))
    return replace(layer, coordinates=labelled(layer.coordinates))


def _with_steps(layer: Layer, entries: dict[str, str]) -> Layer | None:
    """A width is that of all the cells, as microscopes give it, and needs a unit to be a length."""
    shared = plain_unit(entries.get("length unit", ""))
    steps: dict[str, _Amount] = {}
    for name, size, extent in zip("yx", layer.shape, ("height", "width"), strict=True):
        step = _amount(entries.get(f"d{name}", entries.get("step")))
        whole = _amount(entries.get(extent, entries.get("extent")))
        if size == 1:
            continue
        if whole and (whole.unit or shared):
            if step and not _agree(step, whole, size, shared):
                return None
            step = step or _Amount(whole.value / size, whole.unit)
        if not step or step.value <= 0 or (step.unit or shared) not in ("", *LENGTHS):
            return None
        steps[name] = _Amount(step.value, step.unit or shared)
    if not steps or len({bool(step.unit) for step in steps.values()}) > 1:
        return None
    unit = [*steps.values()][-1].unit
    coordinates = list(layer.coordinates)
    for name, (length, own) in steps.items():
        index = "yx".index(name)
        length *= 1 if own == unit else LENGTHS[own] / LENGTHS[unit]
        # Gwyddion, which writes these three, puts the top row first.
        falls = name == "y" and {"width", "height", "unit"} <= entries.keys()
        bare = coordinates[index]
        run = (length * (bare.size - 1), -length) if falls else (0, length)
        coordinates[index] = regular_coordinate(bare.name, bare.size, *run, unit=unit, planar=True)
    return replace(layer, coordinates=tuple(coordinates))
