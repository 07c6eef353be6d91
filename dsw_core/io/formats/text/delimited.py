"""Delimited text to a rectangle of numbers, with the lines of text above it."""

import csv
import io
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from dsw_core.base.arrays import Array, Mask
from dsw_core.base.errors import InputError
from dsw_core.field.coordinates import meaning
from dsw_core.io.formats.text.decoding import blocks
from dsw_core.io.formats.text.numbers import (
    POINT,
    SHEET_ERROR,
    Notation,
    check_decimal_points,
    days,
    is_datum,
    is_gap,
    is_number,
    notation_of,
)
from dsw_core.io.infer_coordinates import plane_pairs
from dsw_core.io.limits import CROP_FIRST, check_cells

# Cells that start with a comment's mark: a failed formula, a column too narrow to show its number,
# and a reading beyond an instrument's range. GMT starts each segment with ">" and perhaps a label.
_NEXT_CELL = r'"?[ \t]*[,;|\t ][ \t"]*(?:[-+.\d#>,;|\t]|(?i:na))'
_MARKED_CELL = (
    rf'{SHEET_ERROR}(?:{_NEXT_CELL}|"?[ \t,;|]*$)|#{{3,}}"?[,;|\t][ "]*[-+.\d]'
    rf"|>=?[-+.]?\d[\d.eE+-]*(?:{_NEXT_CELL}|\"?[ \t,;|]*$)|>=? [-+.]?\d[\d.eE+-]*\"?[,;|\t]"
)
_COMMENT = re.compile(rf'[ \t]*"?(?!{_MARKED_CELL})(?:[#%!>]|//)')
_COMMENT_LINES = re.compile(rf"^{_COMMENT.pattern}.*|[ \t]#[ \t].*", re.M)
_SETTING = re.compile(r"[^\W\d][^\d:=]*[:=]\s*\S+( \w+)?\s*")  # such as "north: 100"
_SUMMARY = re.compile(
    r"(grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|mittel(wert)?|moyenne|median|count"
    r"|min(imum)?|max(imum)?|sd|std|st(d|andard)?.?dev(iation)?",
    re.I,
)
NO_CORNER = "(none)"
_SEPARATORS = ("\t", ";", "|", ",", None)
_SAMPLE_CHARACTERS = 2**15


@dataclass(frozen=True)
class TextTable:
    """`blank` marks the cells with nothing in them, and `corner` is the text of the first cell."""

    values: Array
    blank: Mask
    corner: str
    above: list[str]
    separator: str | None
    words: set[int]
    dates: set[int]


def split(line: str, separator: str | None) -> list[str]:
    """The cells of a line. With no separator, runs of spaces part them."""
    if '"' in line:
        with suppress(csv.Error):
            line = line if separator else line.strip().replace("\t", " ")
            cells = next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True))
            return [cell.strip() for cell in cells]
    return [cell.strip() for cell in line.split(separator)]


def parse_table(text: str) -> TextTable:
    lines = _first_lines(text)
    sample = [line for line in lines if line.strip() and not _COMMENT.match(line)][-40:]
    sample = [_COMMENT_LINES.sub("", line) for line in sample]
    sample = [line for line in sample if not _SETTING.fullmatch(line)] or sample
    separator, width = _layout(sample)
    shares = sorted(filter(None, (_numeric_share(split(line, separator)) for line in sample)))
    usual = shares[len(shares) // 2] if shares else 1
    starts = (i for i, line in enumerate(lines) if _starts_data(line, separator, width, usual))
    start = next(starts, None)
    if start is None:
        raise InputError("The file holds no rows of numbers, and is in no other known format.")
    start += _gslib_header_length(lines[start:], separator, width)
    body = text[sum(len(line) + 1 for line in lines[:start]) :]
    if any(mark in body for mark in "#%/!>"):
        body = _COMMENT_LINES.sub("", body)
    body = _without_footer(body, separator, width)
    check_cells([body.count(separator or "\n")], CROP_FIRST)
    rows = [split(line, separator) for line in _first_lines(body)[:60] if line.strip()]
    if len(rows[0]) == width - 1 > 1 and all(row[-1] for row in rows[1:2]):
        rows[0].insert(0, NO_CORNER)  # column coordinates with nothing above the row coordinates
    notation = _notation(body, separator)
    if notation.decimal == "." and separator != ",":
        check_decimal_points(_sampled_columns(body, separator))
    parser = _Parser(separator, width, notation, rows, lines[:start])
    parts = list(parser.parts(body, start + 1))
    values, blank = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return TextTable(
        values, blank, rows[0][0], lines[:start], separator, parser.words, parser.dates
    )


def _first_lines(text: str) -> list[str]:
    """Enough lines to get past any preamble and see how the rows are written."""
    lines: list[str] = []
    for block in blocks(text, size=_SAMPLE_CHARACTERS):
        lines += block.removesuffix("\n").split("\n")
        if sum(bool(line.strip(",;\t ")) and not _COMMENT.match(line) for line in lines[-40:]) > 5:
            break
        if len(lines) > 10**5:
            break
    return lines


def _numeric_share(cells: list[str]) -> float:
    filled = [cell for cell in cells[:50] if cell] or [cell for cell in cells if cell][:50]
    return sum(map(is_datum, filled)) / max(len(filled), 1)


def _layout(lines: list[str]) -> tuple[str | None, int]:
    """The separator that makes most lines into numbers in rows of one length, and that length."""
    best: tuple[float, str | None, int] = (0, None, 1)
    for separator in _SEPARATORS:
        scores: dict[int, float] = defaultdict(float)
        for cells in (split(line, separator) for line in reversed(lines)):
            if len(cells) > 1 or separator is None:
                scores[len(cells)] += _numeric_share(cells)
        for width, score in scores.items():
            # Rows of other lengths count a little, so that a ragged file is reported as one.
            score += (sum(scores.values()) - score) / 2
            if score > best[0] + 1e-9:
                best = (score, separator, width)
    return best[1:]


def _starts_data(line: str, separator: str | None, width: int, usual_share: float) -> bool:
    """Whether a line is a row, perhaps with a slip in it, as opposed to a title or a header."""
    if _COMMENT.match(line):
        return False
    cells = split(_COMMENT_LINES.sub("", line), separator)
    filled = [cell for cell in cells if cell]
    share = _numeric_share(cells)
    if not share or share == 1:
        return share == 1
    if len(cells) < width or any(cells[width:]) or len(filled) <= width / 2 or names_a_plane(cells):
        return False
    if not any(is_datum(cell) and not is_gap(cell) for cell in filled[:50]):
        return False
    return share > usual_share / 2 or (share == usual_share / 2 and is_datum(filled[0]))


def names_a_plane(names: list[str]) -> bool:
    roles = {meaning(name)[0] for name in names[:50]}
    return {"x", "y"} <= roles or bool(plane_pairs(names[:50]))


def _gslib_header_length(lines: list[str], separator: str | None, width: int) -> int:
    """GSLIB gives the number of columns, and then a name on each line."""
    names = lines[1 : width + 1]
    if lines[0].strip(" \t,") != str(width) or len(lines) <= width + 1:
        return 0
    return 0 if any(is_number(split(name or "0", separator)[0]) for name in names) else width + 1


def _without_footer(body: str, separator: str | None, width: int) -> str:
    """Under a table may stand totals, and notes: words that do not look like a row."""
    end = len(body)
    while (start := body.rfind("\n", 0, end)) > 0:
        cells = [cell for cell in split(body[start + 1 : end], separator) if cell]
        is_summary = cells and _SUMMARY.fullmatch(cells[0].rstrip(":. "))
        if cells and not is_summary and _is_row(cells, separator, width):
            break
        if cells:
            body = body[:start]
        end = start
    return body


def _is_row(cells: list[str], separator: str | None, width: int) -> bool:
    share = _numeric_share(cells)
    is_partial_row = bool(separator and len(cells) > 1 and share)
    return is_number(cells[0]) or share > 0.5 or len(cells) == width or is_partial_row


def _notation(body: str, separator: str | None) -> Notation:
    if separator == ",":
        body = (
            " ".join(re.findall(r'"([^"\n]*)"', body)) + " 0.0" * ("." in body)
            if '"' in body
            else ""
        )
    return notation_of(body, commas_likely=separator == ";")


def _sampled_columns(body: str, separator: str | None) -> Iterator[tuple[str, ...]]:
    """From lines spread over the whole table. The first may hold coordinates, and is left out."""
    rows, size, end = [], 0, 0
    while (start := body.find("\n", end) + 1) > 0:
        line = body[start : start + _SAMPLE_CHARACTERS].partition("\n")[0]
        rows.append(split(line, separator))
        size += len(line) + 1
        end = max(start + len(line), size * len(body) // (8 * _SAMPLE_CHARACTERS))
    return itertools.zip_longest(*rows, fillvalue="")


class _Parser:
    """Turns lines into rows of `width` numbers, or says which line and cell it cannot."""

    def __init__(
        self,
        separator: str | None,
        width: int,
        notation: Notation,
        sample: list[list[str]],
        above: list[str],
    ) -> None:
        self.separator, self.width, self.notation = separator, width, notation
        self.headers = {line.strip() for line in above if re.search(r"[^\W\d]", line)}
        self.dates: set[int] = set()
        self.words: set[int] = set()
        # Trailing separators may come and go, but every row must reach the last filled column.
        self.least = 0
        for index, column in enumerate(itertools.zip_longest(*sample, fillvalue="")):
            self.least = min(index + 1, width) if any(column) else self.least
            written = [cell for cell in column if not is_gap(cell)]
            if written and not any(map(is_number, written)):
                (self.dates if any(map(is_datum, written)) else self.words).add(index)
        self.first, self.corner = True, sample[0][0]

    def parts(self, body: str, number: int) -> Iterator[tuple[Array, Mask]]:
        rows = 0
        for block in blocks(body):
            if block.strip("\n "):
                values, blank = self._all_at_once(block) or self._line_by_line(block, number)
                rows, self.first = rows + len(values), False
                check_cells([rows, self.width], CROP_FIRST)
                yield values, blank
            number += block.count("\n")

    def _all_at_once(self, block: str) -> tuple[Array, Mask] | None:
        """NumPy's parser is many times faster, on the plain numbers that most files hold."""
        if self.notation != POINT:
            if "." in block or self.separator == ",":
                return None
            block = block.replace(",", ".")
        if self.words or self.dates or not block.strip():
            return None
        try:
            values = np.loadtxt(
                io.StringIO(block), delimiter=self.separator, comments=None, ndmin=2
            )
        except ValueError:
            return None
        return (values, np.zeros(values.shape, bool)) if values.shape[1] == self.width else None

    def _line_by_line(self, block: str, first_number: int) -> tuple[Array, Mask]:
        values, blank = [], []
        for number, line in enumerate(block.split("\n"), start=first_number):
            if not line.strip(" " if self.separator else None) or line.strip() in self.headers:
                continue
            cells = self._fitted(split(line, self.separator), number)
            values.append(self._row(cells, number))
            blank.append([not cell for cell in cells])
            self.first = False
        shape = (len(values), self.width)
        return np.array(values, float).reshape(shape), np.array(blank, bool).reshape(shape)

    def _fitted(self, cells: list[str], number: int) -> list[str]:
        if self.first and self.corner == NO_CORNER:
            cells = [NO_CORNER, *cells]
        if any(cells[self.width :]) or (len(cells) < self.least and any(cells)):
            raise InputError(
                f"Line {number} has {len(cells)} cells where other rows have {self.least}: the "
                "file is truncated, or its rows differ in length. Write NA for a gap."
            )
        return (cells + [""] * (self.width - len(cells)))[: self.width]

    def _row(self, cells: list[str], number: int) -> list[float]:
        if self.notation == POINT and not self.words and "_" not in "".join(cells):
            with suppress(ValueError):
                return [np.nan if cell in ("", "NA") else float(cell) for cell in cells]
        return [self._value(cell, number, column) for column, cell in enumerate(cells)]

    def _value(self, cell: str, number: int, column: int) -> float:
        if not cell or column in self.words:
            return np.nan
        value = days(cell) if column in self.dates else self.notation.number(cell)
        if value is not None:
            return value
        if is_gap(cell) or (self.first and column == 0 and not is_number(cell)):
            return np.nan
        hint = "mixes decimal points and commas" if is_number(cell) else "is not a number"
        if cell.startswith(("<", ">")):
            hint = "is only a bound, not a number"
        raise InputError(
            f"Line {number}, column {column + 1}: {cell[:40]!r} {hint}. Correct it, write NA for a "
            "gap, or start the line with # if it is a note."
        )
