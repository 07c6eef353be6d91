"""What a rectangle of numbers is: a matrix, a matrix with coordinate headers, or rows of points."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from dsw_core.arrays import Array
from dsw_core.coordinates import described, irregularity, meaning, plain_unit, split_unit
from dsw_core.io.bundles import Named, bundle_layers
from dsw_core.io.files import File
from dsw_core.io.layers import Layer, counted
from dsw_core.io.text.cells import NO_CORNER, Cells, names_a_plane, parsed, split
from dsw_core.io.text.decoding import decoded
from dsw_core.io.text.numbers import DATE_UNIT, is_datum, is_number
from dsw_core.problems import InputError

#: The name and the unit of a column.
Label = tuple[str, str]

MOST_POINT_COLUMNS = 8


@contextmanager
def layers(file: File) -> Iterator[list[Layer]]:
    yield text_layers(decoded(file.whole()))


def text_layers(text: str) -> list[Layer]:
    cells = parsed(text)
    labels = _labels(cells)
    filled = ~cells.blank.all(axis=1)
    roles = {meaning(name)[0] for name, _ in labels}
    columns = [i for i in np.flatnonzero(~cells.blank.all(axis=0)) if i not in cells.words]
    if not columns:
        raise InputError("The file holds no columns of numbers.")
    if labels and not labels[0][0] and len(columns) > 1 and _counts(cells.values[filled, 0]):
        columns.remove(0)  # the row numbers that pandas and R write
    named = {"x", "y"} <= roles or (roles & {"x", "time"} and len(columns) <= MOST_POINT_COLUMNS)
    table = cells.values if named else cells.values[np.ix_(filled, columns)]
    if not labels and (headed := _with_headers(table, cells.corner)):
        return [headed]
    _check_corner(cells)
    if named:
        _check_named(labels, columns)
        return _columns(cells, columns, [labels[index] for index in columns])
    return _unlabelled(cells, columns, table, [labels[i] for i in columns] if labels else [])


def _check_corner(cells: Cells) -> None:
    """The parser lets the first cell be anything, in case it labels the coordinate headers."""
    if cells.corner == NO_CORNER:
        raise InputError(
            "The first row of numbers is one cell shorter than the others, but does not hold their "
            "coordinates. Complete it, or start it with # if it is a note."
        )
    if not is_datum(cells.corner) and 0 not in cells.words:
        raise InputError(
            f"Line {len(cells.above) + 1}, column 1: {cells.corner[:40]!r} is not a number, and "
            "the first row and column are not complete coordinates. Correct it, or write NA."
        )


def _check_named(labels: list[Label], columns: list[int]) -> None:
    """A column with no numbers must not leave positions to be read as values, or the reverse."""
    meanings = {index: meaning(name) for index, (name, _) in enumerate(labels) if name}
    roles = [meanings[index][0] for index in columns if index in meanings]
    has_values = any(role not in ("x", "y", "time") for role in roles) or len(roles) > 2
    for index, (role, _) in meanings.items():
        places = role in ("x", "y") or (role == "time" and "x" not in roles)
        if index not in columns and (places or not has_values):
            form = "dates written as 2024-01-31" if role == "time" else "plain numbers"
            raise InputError(f"The column {labels[index][0]!r} must hold {form}, but holds none.")
    if not has_values and any(kind == "latitude" for _, kind in meanings.values()):
        raise InputError("The table has positions but no column of values.")


def _labels(cells: Cells) -> list[Label]:
    """The columns' names and units from a header, which may be a comment; none if there is none."""
    width = cells.values.shape[1]
    used = int(np.flatnonzero(~cells.blank.all(axis=0)).max(initial=0)) + 1
    lines = [line.strip(" ") for line in cells.above if line.strip(",;\t ")]
    if len(lines) > width and lines[-width - 1].strip(" \t,") == str(width):
        return [split_unit(line.strip(",\t")) for line in lines[-width:]]
    rows: list[list[str]] = []
    for line in lines[-10:]:
        bare = re.sub(r"^(#+|%|//|!) *((columns|fields)\W+)?", "", line, flags=re.I)
        for separator in (cells.separator, ",", None):
            names = split(bare if separator else re.sub(r" +(?=[(\[])", "", bare), separator)
            if len(names) == width - 1 and _counts(cells.values[:, 0]):
                names = ["", *names]
            if len(names) >= used and not any(names[width:]) and all(names[1:used]):
                if bare == line or names_a_plane(names):
                    rows.append((names + [""] * width)[:width])
                break
    if not rows:
        return []
    index = max(range(len(rows)), key=lambda i: (names_a_plane(rows[i]), i))
    units = rows[index + 1] if index + 1 < len(rows) else [""] * width
    return [
        (name, unit or plain_unit(below.strip("()[]")))
        for (name, unit), below in zip(map(split_unit, rows[index]), units, strict=True)
    ]


def _counts(values: Array) -> bool:
    return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _columns(cells: Cells, columns: list[int], labels: list[Label]) -> list[Layer]:
    arrays: dict[str, Named] = {}
    for index, (name, unit) in zip(columns, labels, strict=True):
        name = name.replace("/", "∕")
        if not name or name in arrays:
            name = f"{name or 'column'}_{index + 1}"
        load = partial(cells.values.take, index, axis=1)
        unit = DATE_UNIT if index in cells.dates else unit
        arrays[name] = Named(name, cells.values.shape[:1], load, unit)
    return bundle_layers(list(arrays.values()))


def _is_even(values: Array) -> bool:
    if not np.isfinite(values).all() or values[0] == values[-1]:
        return False
    return not all(irregularity(described(name, len(values), values, {})) for name in ("x", "lon"))


def _is_monotonic(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def _with_headers(table: Array, corner: str) -> Layer | None:
    """The matrix within a first row of x and a first column of y, if that is what they are."""
    if min(table.shape) < 3:
        return None
    y, x, values = table[1:, 0], table[0, 1:], table[1:, 1:]
    labelled, even = not is_number(corner), _is_even(y) and _is_even(x)
    if np.isnan(table[0, 0]):
        # One gap in the corner of a bare matrix must not pass for this layout.
        ordered = _is_monotonic(y) and _is_monotonic(x)
        apart = values.size > 24 and not (_is_monotonic(values[0]) and _is_monotonic(values[:, 0]))
        headed = (even and (values.size > 4 or not corner)) or (ordered and (labelled or apart))
    else:
        is_plane = np.allclose(np.diff(values[0]), np.diff(x))
        headed = even and min(values.shape) > 2 and not is_plane
    if not headed:
        return None
    names = [name.strip() for name in re.split(r"[/\\|]", corner)]
    roles = [meaning(name)[0] for name in names]
    if sorted(roles) != ["x", "y"]:
        names = [names[0], "lon"] if meaning(names[0])[1] == "latitude" else ["y", "x"]
    coordinates = tuple(
        described(name, len(along), along, {"units": unit})
        for (name, unit), along in zip(map(split_unit, names), (y, x), strict=True)
    )
    return Layer("value", coordinates, values.__getitem__)


def _unlabelled(cells: Cells, columns: list[int], table: Array, labels: list[Label]) -> list[Layer]:
    """Columns whose names, if any, do not say which are positions: their numbers must tell."""
    rows, width = table.shape
    numbered = len({re.sub(r"\d+", "", name) for name, _ in labels}) == 1 and width > 3
    if width == 2 and rows > 2 and _is_monotonic(table[:, 0]):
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
        layer = _matrix(cells, columns, headed=bool(labels))
        return [
            replace(layer, name=labels[0][0], unit=labels[0][1]) if labels and width == 1 else layer
        ]
    surely = _on_lattice(table[:, 0], table[:, 1]) or (width == 3 and rows > 8)
    if not surely and rows <= 10 * width:
        return [_matrix(cells, columns, headed=bool(labels))]
    labels = labels or [("", ""), ("", ""), ("z", ""), *[("", "")] * (width - 3)]
    points = _columns(cells, columns, [("x", labels[0][1]), ("y", labels[1][1]), *labels[2:]])
    return [*points, Layer("matrix", counted(table.shape), table.__getitem__, auxiliary=surely)]


def _could_be_decimals(table: Array) -> bool:
    return len(table) > 3 and bool((table == np.round(table)).all() and (table[:, 1] >= 0).all())


def _on_lattice(x: Array, y: Array) -> bool:
    """Whether two columns repeat their values in the way that the positions on a grid do."""
    columns, rows = len(np.unique(x)), len(np.unique(y))
    pairs = len(np.unique(x + 1j * y))
    if min(columns, rows) < 2 or max(columns, rows) > len(x) / 1.5:
        return False
    return pairs >= columns * rows / 2 and (pairs == len(x) or (pairs > 15 and len(x) % pairs == 0))


def _matrix(cells: Cells, columns: list[int], headed: bool) -> Layer:
    values, blank = cells.values, cells.blank
    if inner := [index for index in cells.words if index > columns[0]]:
        raise InputError(f"Column {inner[0] + 1} of the matrix holds text. Remove it, or write NA.")
    if 0 in cells.dates:
        columns = columns[1:] or columns
    numbered = not headed and cells.corner.isdigit() and _counts(values[0, columns])
    if numbered and (values[1:] > np.floor(values[1:])).any():
        values, blank = values[1:], blank[1:]  # the column numbers that pandas writes
    within = slice(columns[0], columns[-1] + 1)
    empty = np.flatnonzero(blank[:, within].all(axis=1))
    filled = np.flatnonzero(~blank[:, within].all(axis=1))
    inside = blank[np.ix_(filled, columns)]
    spacers = empty[(empty > filled[0]) & (empty < filled[-1])]
    if len(spacers) and len(columns) > 1 and not inside.any():
        raise InputError(
            f"Row {spacers[0] + 1} of the matrix is ambiguous: all its cells are empty, so it "
            "could be a row of gaps or a blank line. Fill it with NA, or delete it."
        )
    # Empty rows and columns round a table are padding, unless the data thin out towards them.
    top, bottom, left, right = (
        edge.mean() > 0.5 for edge in (inside[0], inside[-1], inside[:, 0], inside[:, -1])
    )
    margin = _empty_lines_above(cells) if top else 0
    rows = slice(filled[0], None if bottom else filled[-1] + 1)
    first = 0 if left and blank[:, : columns[0]].all() else columns[0]
    values = values[rows, first : None if right else columns[-1] + 1]
    if margin:
        values = np.pad(values, ((margin, 0), (0, 0)), constant_values=np.nan)
    return Layer("value", counted(values.shape), values.__getitem__)


def _empty_lines_above(cells: Cells) -> int:
    count = 0
    for line in reversed(cells.above):
        if not cells.separator or cells.separator not in line or line.strip(cells.separator + " "):
            break
        count += 1
    return count
