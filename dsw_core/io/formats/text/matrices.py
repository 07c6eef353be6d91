"""Matrices in text: with coordinates along their edges, or bare."""

import re

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.field.coordinates import describe_coordinate, irregularity, meaning
from dsw_core.field.units import split_unit
from dsw_core.io.formats.text.delimited import TextTable
from dsw_core.io.formats.text.numbers import counts, is_number
from dsw_core.io.formats.text.stated_header import with_stated_header
from dsw_core.io.rounded_positions import unrounded
from dsw_core.io.stored_arrays import Layer, index_coordinates


def _is_even(values: Array) -> bool:
    if not np.isfinite(values).all() or values[0] == values[-1]:
        return False
    return not all(
        irregularity(describe_coordinate(name, len(values), values, {})) for name in ("x", "lon")
    )


def is_monotonic(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def headed_matrix(table: Array, corner: str) -> Layer | None:
    """The matrix within a first row of x and a first column of y, if that is what they are."""
    if min(table.shape) < 3:
        return None
    y, x, values = unrounded(table[1:, 0]), unrounded(table[0, 1:]), table[1:, 1:]
    if np.isnan(table[0, 0]):
        _check_complete(y, x)
    labelled, even = not is_number(corner), _is_even(y) and _is_even(x)
    if np.isnan(table[0, 0]):
        # One gap in the corner of a bare matrix must not pass for this layout.
        ordered = is_monotonic(y) and is_monotonic(x)
        apart = values.size > 24 and not (is_monotonic(values[0]) and is_monotonic(values[:, 0]))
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
        describe_coordinate(name, len(along), along, {"units": unit})
        for (name, unit), along in zip(map(split_unit, names), (y, x), strict=True)
    )
    return Layer("value", coordinates, values.__getitem__)


def _check_complete(y: Array, x: Array) -> None:
    """Coordinates with a gap among them must not be read as a row and a column of values."""
    known = [np.flatnonzero(np.isfinite(along)) for along in (y, x)]
    for along, cells in zip((y, x), known, strict=True):
        if len(cells) < 4:
            return
        steps = np.diff(along[cells]) / np.diff(cells)
        if not (steps.all() and np.allclose(steps, steps.mean(), rtol=0.01, atol=0)):
            return
    for along, edge in ((x, "row"), (y, "column")):
        if np.isnan(along).any():
            raise InputError(
                f"The first {edge} holds coordinates, but number {np.isnan(along).argmax() + 1} "
                "of them is missing. Fill it in."
            )


def bare_matrix(cells: TextTable, columns: list[int], headed: bool) -> Layer:
    values, blank = cells.values, cells.blank
    if inner := [index for index in cells.words if index > columns[0]]:
        raise InputError(f"Column {inner[0] + 1} of the matrix holds text. Remove it, or write NA.")
    if 0 in cells.dates:
        columns = columns[1:] or columns
    numbered = not headed and cells.corner.isdigit() and counts(values[0, columns])
    if numbered and (values[1:] > np.floor(values[1:])).any():
        values, blank = values[1:], blank[1:]  # the column numbers that pandas writes
    within = slice(columns[0], columns[-1] + 1)
    empty = np.flatnonzero(blank[:, within].all(axis=1))
    filled = np.flatnonzero(~blank[:, within].all(axis=1))
    inside = blank[filled][:, columns]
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
    layer = Layer("value", index_coordinates(values.shape), values.__getitem__)
    return with_stated_header(layer, cells.above)


def _empty_lines_above(cells: TextTable) -> int:
    count = 0
    for line in reversed(cells.above):
        if not cells.separator or cells.separator not in line or line.strip(cells.separator + " "):
            break
        count += 1
    return count
