"""CSV that a spreadsheet opens without running any of it."""

import csv
import io
import math
from collections.abc import Iterable, Mapping
from numbers import Real

_STARTS_A_FORMULA = tuple("=+-@＝＋－＠")


def csv_bytes(rows: Iterable[Mapping[str, object]]) -> bytes:
    """One line per row under the keys of all rows. Numbers keep every digit; NaN is left empty."""
    rows = list(rows)
    columns = list(dict.fromkeys(column for row in rows for column in row))
    text = io.StringIO()
    # Quoting all text keeps it in one cell where a semicolon is the separator.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    # Without the byte order mark, Excel misreads Greek letters.
    return text.getvalue().encode("utf-8-sig", errors="replace")


def _cell(value: object) -> object:
    if isinstance(value, Real) and not isinstance(value, bool):
        return "" if math.isnan(value) else value
    text = "" if value is None else str(value)
    return f"'{text}" if text.lstrip().startswith(_STARTS_A_FORMULA) else text
