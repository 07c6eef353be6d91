"""Excel workbooks. Each sheet is read as the tab-separated text that it would export."""

import re
import warnings
from contextlib import closing
from typing import Any

from dsw_core.base.errors import InputError
from dsw_core.io.formats.text.decoding import respelt
from dsw_core.io.formats.text.detect_layout import text_layers
from dsw_core.io.limits import CROP_FIRST, check_cells
from dsw_core.io.source import File, damage_reported, parsed_once
from dsw_core.io.stored_arrays import Layer, merge_layers

# Empty cells round the values may be gaps, up to this many times their area. More is formatting.
_MOST_MARGIN = 10


@parsed_once
def layers(file: File) -> list[Layer]:
    import openpyxl

    with damage_reported("an Excel workbook"), file.open() as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
        with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as workbook:
            texts = {sheet.title: _text(sheet) for sheet in workbook.worksheets}
    sheets, errors = {}, []
    for title, text in texts.items():
        try:
            sheets[title] = text_layers(text)
        except InputError as error:
            errors.append(InputError(f"In the sheet {title!r}: {error}"))
            # A sheet of notes may be passed over, but not a faulty table: another would be read.
            if len(re.findall(r"(?<![^\t\n])-?\d", text[:100_000])) >= 20:
                raise errors[-1] from error
    if errors and not sheets:
        raise errors[0]
    return merge_layers(sheets)


def _text(sheet: Any) -> str:
    declared = (sheet.max_row or 0, sheet.max_column or 0)
    sheet.reset_dimensions()  # some programs declare too few
    rows: dict[int, list[str]] = {}
    width = 1
    for number, row in enumerate(sheet.iter_rows(values_only=True)):
        if row.count(None) < len(row):
            last = next(i for i in reversed(range(len(row))) if row[i] is not None)
            width = max(width, last + 1)
            check_cells([number + 1, width], CROP_FIRST)
            rows[number] = ["" if c is None else " ".join(str(c).split()) for c in row[: last + 1]]
        check_cells([number + 1], CROP_FIRST)
    height = max(rows, default=0) + 1
    if declared[0] * declared[1] <= _MOST_MARGIN * height * width:
        height, width = max(height, declared[0]), max(width, declared[1])
    cells = (rows.get(number, [""]) for number in range(height))
    return respelt("\n".join("\t".join(row) + "\t" * (width - len(row)) for row in cells))
