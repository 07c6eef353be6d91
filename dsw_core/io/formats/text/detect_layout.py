"""What a rectangle of numbers is: a matrix, a matrix with coordinate headers, or rows of points."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError, Notice
from dsw_core.field.coordinates import meaning
from dsw_core.field.units import LENGTHS, plain_unit, split_unit
from dsw_core.io.formats.text.decoding import decode_text
from dsw_core.io.formats.text.delimited import (
    NO_CORNER,
    TextTable,
    names_a_plane,
    parse_table,
    split,
)
from dsw_core.io.formats.text.matrices import bare_matrix, headed_matrix, is_monotonic
from dsw_core.io.formats.text.numbers import DATE_UNIT, counts, is_datum
from dsw_core.io.formats.text.stated_header import with_stated_header
from dsw_core.io.formats.unread import BY_XTGEO, cannot_read
from dsw_core.io.infer_coordinates import Named, bundle_layers, plane_among
from dsw_core.io.points import count_distinct
from dsw_core.io.source import File, parsed_once
from dsw_core.io.stored_arrays import Layer, index_coordinates

#: The name and the unit of a column.
Label = tuple[str, str]

MOST_POINT_COLUMNS = 8

_NO_GSLIB_SIZE = Notice(
    "unused_coordinates",
    "This GSLIB file does not state the size of its grid, so it is read as a series. If it is a "
    "grid, make its first line the number of cells along x, y and z, such as 100 130 1. If it "
    "lists points, name their positions x and y.",
)


@parsed_once
def layers(file: File) -> list[Layer]:
    return text_layers(decode_text(file.whole()))


def text_layers(text: str) -> list[Layer]:
    cells = parse_table(text)
    labels = _labels(cells)
    filled = ~cells.blank.all(axis=1)
    plane = plane_among([name for name, _ in labels])
    roles = {meaning(plane.get(name, name))[0] for name, _ in labels}
    columns = [int(i) for i in np.flatnonzero(~cells.blank.all(axis=0)) if i not in cells.words]
    if not columns:
        raise InputError("The file holds no columns of numbers.")
    if labels and not labels[0][0] and len(columns) > 1 and counts(cells.values[filled, 0]):
        columns.remove(0)  # the row numbers that pandas and R write
    named = {"x", "y"} <= roles or (roles & {"x", "time"} and len(columns) <= MOST_POINT_COLUMNS)
    table = cells.values if named else cells.values[np.ix_(filled, np.array(columns))]
    if not named and (headed := headed_matrix(table, cells.corner)):
        return [with_stated_header(headed, cells.above, placed=True)]
    _check_corner(cells)
    if named:
        _check_named(labels, columns, plane, bool(cells.dates))
        return _columns(cells, columns, [labels[index] for index in columns])
    if _has_gslib_header(cells) and not (table.shape[1] > 2 and _on_lattice(*table.T[:2])):
        series = _columns(cells, columns, [labels[index] for index in columns])
        return [layer.with_notices(_NO_GSLIB_SIZE) for layer in series]
    return _unlabelled(cells, columns, table, [labels[i] for i in columns] if labels else [])


def _check_corner(cells: TextTable) -> None:
    """The parser lets the first cell be anything, in case it labels the coordinate headers."""
    if cells.corner == NO_CORNER:
        raise InputError(
            "The first row of numbers is one cell shorter than the others, but does not hold their "
            "coordinates. Complete it, or start it with # if it is a note."
        )
    if not is_datum(cells.corner) and 0 not in cells.words:
        raise InputError(
            f"Line {len(cells.above) + 1}, column 1: {cells.corner[:40]!r} is not a number. "
            "Correct it, or write NA for a gap. If it labels a first row and column of "
            "coordinates, check that those are complete."
        )


def _check_named(
    labels: list[Label], columns: list[int], plane: dict[str, str], has_dates: bool
) -> None:
    """A column with no numbers must not leave positions to be read as values, or the reverse."""
    meanings = {
        index: meaning(plane.get(name, name)) for index, (name, _) in enumerate(labels) if name
    }
    roles = [meanings[index][0] for index in columns if index in meanings]
    has_values = any(role not in ("x", "y", "time") for role in roles) or len(roles) > 2
    for index, (role, _) in meanings.items():
        places = role in ("x", "y") or (role == "time" and "x" not in roles)
        if index not in columns and (places or not has_values):
            form = "dates written as 2024-01-31" if role == "time" else "plain numbers"
            raise InputError(f"The column {labels[index][0]!r} must hold {form}, but holds none.")
    if not has_values and any(kind == "latitude" for _, kind in meanings.values()):
        raise InputError("The table has positions but no column of values.")
    if roles == ["time"] and has_dates:
        raise InputError("The table has dates but no column of values.")


def _has_gslib_header(cells: TextTable) -> bool:
    """Whether the number of columns stands above a name for each."""
    lines, width = [line for line in cells.above if line.strip(",;\t ")], cells.values.shape[1]
    return len(lines) > width and lines[-width - 1].strip(" \t,") == str(width)


def _labels(cells: TextTable) -> list[Label]:
    """The columns' names and units from a header, which may be a comment; none if there is none."""
    width = cells.values.shape[1]
    used = int(np.flatnonzero(~cells.blank.all(axis=0)).max(initial=0)) + 1
    lines = [line.strip(" ") for line in cells.above if line.strip(",;\t ")]
    if _has_gslib_header(cells):
        return [split_unit(line.strip(",\t")) for line in lines[-width:]]
    rows: list[list[str]] = []
    for line in lines[-10:]:
        bare = re.sub(r"^(#+|%|//|!) *((columns|fields)\W+)?", "", line, flags=re.I)
        for separator in (cells.separator, ",", None):
            names = split(bare if separator else re.sub(r" +(?=[(\[])", "", bare), separator)
            if len(names) == width - 1 and counts(cells.values[:, 0]):
                names = ["", *names]
            complete = all(names[1:used]) or (bool(rows) and names_a_plane(rows[-1]))  # units
            if len(names) >= used and not any(names[width:]) and complete:
                if bare == line or names_a_plane(names):
                    rows.append((names + [""] * width)[:width])
                break
    if not rows:
        return []
    index = max(range(len(rows)), key=lambda i: (names_a_plane(rows[i]), i))
    units = rows[index + 1] if index + 1 < len(rows) else [""] * width
    return [
        (name, unit or plain_unit(below.strip("()[]")))
        for (name, unit), below in zip(map(_name_and_unit, rows[index]), units, strict=True)
    ]


def _name_and_unit(label: str) -> Label:
    """Instruments also write a length with no brackets, as in "Lateral um"."""
    name, unit = split_unit(label)
    rest, _, last = name.rpartition(" ")
    if rest and not unit and plain_unit(last) in LENGTHS and last not in ("M", "NM", "FT"):
        return name, plain_unit(last)
    return name, unit


def _columns(cells: TextTable, columns: list[int], labels: list[Label]) -> list[Layer]:
    arrays: dict[str, Named] = {}
    for index, (name, unit) in zip(columns, labels, strict=True):
        name = name.replace("/", "∕")
        if not name or name in arrays:
            name = f"{name or 'column'}_{index + 1}"
        load = partial(cells.values.take, index, axis=1)
        unit = DATE_UNIT if index in cells.dates else unit
        arrays[name] = Named(name, cells.values.shape[:1], load, unit)
    found = bundle_layers(list(arrays.values()))
    if any(layer.points for layer in found) and (empty := np.isnan(cells.values).all(axis=1)).any():
        # An empty row is a gap in a bare series, but is nothing in a list of points.
        return _columns(replace(cells, values=cells.values[~empty]), columns, labels)
    if sum(not layer.auxiliary for layer in found) > 1:
        return found  # a header would not say which column it speaks of
    return [x if x.auxiliary else with_stated_header(x, cells.above, placed=True) for x in found]


def _unlabelled(
    cells: TextTable, columns: list[int], table: Array, labels: list[Label]
) -> list[Layer]:
    """Columns whose names, if any, do not say which are positions: their numbers must tell."""
    rows, width = table.shape
    if _is_horizon(table):
        raise cannot_read(
            f"a seismic horizon, listed by inline and crossline with x, y and z. {BY_XTGEO}; or "
            "name its columns 'inline crossline x y z' in a header line, and bin the points"
        )
    if width > 3 and labels and _heads_rows(labels[0][0]) and is_monotonic(table[:, 0]):
        message = "The first column labels the rows, but the header gives no x. Check the spacing."
        notices = (Notice("unused_coordinates", message),)
        return [replace(bare_matrix(cells, columns[1:], headed=True), notices=notices)]
    numbered = len({re.sub(r"\d+", "", name) for name, _ in labels}) == 1 and width > 3
    if width == 2 and rows > 2 and is_monotonic(table[:, 0]):
        name = "time" if columns[0] in cells.dates else "x"
        unit, value = (labels[0][1], labels[1]) if labels else ("", ("value", ""))
        return _columns(cells, columns, [(name, unit), value])
    if width == 2 and cells.separator == "," and len(labels) != 2 and _could_be_decimals(table):
        raise InputError(
            "The commas are ambiguous: each line could be two whole numbers or one number with a "
            "decimal comma. Save the file with decimal points, or add a header with two names."
        )
    if numbered or not 3 <= width <= MOST_POINT_COLUMNS:
        if width == 2 and labels and rows > 8:
            return _columns(cells, columns, labels)
        layer = bare_matrix(cells, columns, headed=bool(labels))
        return [
            replace(layer, name=labels[0][0], unit=labels[0][1] or layer.unit)
            if labels and width == 1
            else layer
        ]
    surely = (width == 3 and rows > 8) or _on_lattice(table[:, 0], table[:, 1])
    if not surely and rows <= 10 * width:
        return [bare_matrix(cells, columns, headed=bool(labels))]
    labels = labels or [("", ""), ("", ""), ("z", ""), *[("", "")] * (width - 3)]
    points = _columns(cells, columns, [("x", labels[0][1]), ("y", labels[1][1]), *labels[2:]])
    return [
        *points,
        Layer("matrix", index_coordinates(table.shape), table.__getitem__, auxiliary=surely),
    ]


def _is_horizon(table: Array) -> bool:
    """Whether two columns number the lines of a survey, and the next two are where they cross."""
    if table.shape[1] < 5 or len(table) < 10 * table.shape[1]:
        return False
    sample = table[:: len(table) // 1000 + 1, :4]
    lines, places = sample[:, :2], sample[:, 2:]
    if not np.isfinite(sample).all() or (lines % 1).any() or not np.ptp(sample, axis=0).all():
        return False
    design = np.column_stack([lines - lines[0], np.ones(len(lines))])
    steps, _, rank, _ = np.linalg.lstsq(design, places)
    area = abs(np.linalg.det(steps[:2]))
    return rank == 3 and np.abs(design @ steps - places).max() ** 2 < 0.01 * area


def _heads_rows(name: str) -> bool:
    return name.lower() in ("", "id", "index") or meaning(name)[0] in ("x", "y", "time")


def _could_be_decimals(table: Array) -> bool:
    return len(table) > 3 and bool((table == np.round(table)).all() and (table[:, 1] >= 0).all())


def _on_lattice(x: Array, y: Array) -> bool:
    """Whether two columns repeat their values in the way that the positions on a grid do."""
    if np.isnan(x + y).mean() > 0.1:
        return False
    columns, rows = len(np.unique(x)), len(np.unique(y))
    if min(columns, rows) < 2 or max(columns, rows) > len(x) / 1.5:
        return False
    pairs = count_distinct(x, y)
    return pairs >= columns * rows / 2 and (pairs == len(x) or (pairs > 15 and len(x) % pairs == 0))
