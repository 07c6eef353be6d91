"""Numbers, gaps and dates as people write them."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError

DATE_UNIT = "days since 1970-01-01"
_GAPS = frozenset(
    {"", "na", "nan", "-nan", "n/a", "n.a.", "#n/a", "<na>", "null", "none", "missing", "nodata"}
    | {"-", "--", "—", ".", "?", "*", "-1.#ind", "1.#qnan"}
)
#: What a spreadsheet shows for a formula that failed, in any language: #REF!, #¿NOMBRE?, #N/A.
SHEET_ERROR = (
    r"(?:#[¡¿]?[^\W\d][\w/]{1,15}[!?]|#(?i:N/[ABD]|NV|Н/Д|I/T|SAKNAS|GETTING_DATA)\b|Err:5\d\d)"
)
_SHEET_ERROR = re.compile(SHEET_ERROR)

_SPACES = " '’\xa0\u202f\u2009"
_PLAIN = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?|inf(?:inity)?)", re.I)
_DATE = re.compile(r"\d{4}[-/]\d\d([-/]\d\d|$)")


def _anywhere(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![\w.,])(?:{pattern})(?![\d.,])")


_COULD_BE_THOUSANDS = _anywhere(r"[1-9]\d{0,2},\d{3}")
_DECIMAL_COMMA = _anywhere(r"(?![1-9]\d{0,2},\d{3}(?![\deE]))[\d.]*,\d+")
_DECIMAL_POINT = _anywhere(r"(?![1-9]\d{0,2}\.\d{3}(?![\deE]))[\d,]*\.\d+|\d{1,3}(?:,\d{3}){2,}")
_POINTS_GROUP = _anywhere(r"\d{1,3}(?:\.\d{3})+,\d+|\d{1,3}(?:\.\d{3}){2,}")
_GROUPED_BY_POINT = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_BELOW_A_THOUSAND = re.compile(r"[+-]?\d{1,3}")
_MOST_CODES = 2  # whole numbers that may stand for gaps or the sea among values with decimals


@dataclass(frozen=True)
class Notation:
    """The decimal mark, and the marks that may group thousands."""

    decimal: str = "."
    grouping: str = _SPACES + ","

    def number(self, cell: str) -> float | None:
        """The cell's value, NaN for a gap, or None if it is neither."""
        text = cell.removeprefix("'")
        whole, mark, fraction = text.partition(self.decimal)
        if not whole.lstrip("+-").isdigit() and whole.strip("+-"):
            if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{self.grouping}]\d{{3}})+", whole):
                whole = re.sub(f"[{self.grouping}]", "", whole)
            elif "." in whole:
                return math.nan if is_gap(cell) else None
        text = f"{whole}.{fraction}" if mark else whole
        if _PLAIN.fullmatch(text):
            return float(text.replace("d", "e").replace("D", "e"))
        return math.nan if is_gap(cell) else None


POINT = Notation()
COMMA = Notation(",", _SPACES)
COMMA_WITH_POINTS = Notation(",", _SPACES + ".")


def counts(values: Array) -> bool:
    """Whether the values number rows or columns, from 0 or 1."""
    return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def is_gap(cell: str) -> bool:
    return cell.lower() in _GAPS or _SHEET_ERROR.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    """Whether the cell is a number in some notation, or a gap."""
    return any(notation.number(cell) is not None for notation in (POINT, COMMA_WITH_POINTS))


def is_datum(cell: str) -> bool:
    return is_number(cell) or days(cell) is not None


def days(cell: str) -> float | None:
    """An ISO month, date or time as days since 1970."""
    if _DATE.match(cell):
        with suppress(ValueError, OverflowError):
            moment = datetime.fromisoformat(cell.replace("/", "-") + "-01" * (len(cell) == 7))
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() / 86400
    return None


def notation_of(cells: str, commas_likely: bool) -> Notation:
    """The notation of cells that are separated by anything but commas."""
    if "," not in cells:
        return POINT
    if _POINTS_GROUP.search(cells) and not _DECIMAL_POINT.search(cells):
        return COMMA_WITH_POINTS
    if _DECIMAL_COMMA.search(cells):
        return COMMA
    doubtful = _COULD_BE_THOUSANDS.search(cells)
    if not doubtful or _DECIMAL_POINT.search(cells):
        return POINT
    if commas_likely:
        return COMMA
    raise InputError(
        f"The comma in {doubtful[0]} is ambiguous: it could be a decimal comma or a thousands "
        "separator. Save the file with decimal points and no thousands separators."
    )


def check_decimal_points(columns: Iterable[Sequence[str]]) -> None:
    """Refuse columns such as 987, 994, 998, 1.003, whose points may separate thousands."""
    doubtful, largest, whole = "", 0.0, set[int]()
    for column in columns:
        pointed = [cell for cell in column if "." in cell and _PLAIN.fullmatch(cell)]
        if not all(map(_GROUPED_BY_POINT.fullmatch, pointed)):
            return
        if pointed:
            doubtful = doubtful or pointed[0]
            largest = max(largest, *(abs(float(cell)) for cell in pointed))
            whole.update(abs(int(cell)) for cell in column if _BELOW_A_THOUSAND.fullmatch(cell))
    if sum(value > largest for value in whole) > _MOST_CODES:
        raise InputError(
            f"The point in {doubtful} is ambiguous: it could be a decimal point or a thousands "
            "separator, as the larger values are all whole numbers. Save the file with no "
            "thousands separators, or with the same number of decimals in every value."
        )
