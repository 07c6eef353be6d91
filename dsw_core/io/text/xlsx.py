"""Excel workbooks. Each sheet is read as the tab-separated text that it would export."""

import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from dsw_core.io.files import File, damage_reported
from dsw_core.io.layers import Layer, merged
from dsw_core.io.limits import check_cells
from dsw_core.io.text.tables import text_layers
from dsw_core.problems import InputError


@contextmanager
def layers(file: File) -> Iterator[list[Layer]]:
    import openpyxl

    with damage_reported("an Excel workbook"), file.open() as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
        with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as workbook:
            texts = {sheet.title: _text(sheet) for sheet in workbook.worksheets}
    sheets = {}
    for title, text in texts.items():
        try:
            if text:
                sheets[title] = text_layers(text)
        except InputError as error:
            raise InputError(f"In the sheet {title!r}: {error}") from error
    yield merged(sheets)


def _text(sheet: Any) -> str:
    """The sheet's cells, or nothing if it is a sheet of notes with hardly a number."""
    check_cells([sheet.max_row or 1, sheet.max_column or 1], "Crop or coarsen it first.")
    sheet.reset_dimensions()  # some programs declare too few
    rows, width, numbers, words = [], 0, 0, 0
    for row in sheet.iter_rows(values_only=True):
        width = max(width, len(row))
        check_cells([len(rows) + 1, width], "Crop or coarsen it first.")
        cells = ["" if cell is None else " ".join(str(cell).split()) for cell in row]
        numeric = sum(cell.lstrip("-+")[:1].isdigit() for cell in cells)
        numbers, words = numbers + numeric, words + sum(map(bool, cells)) - numeric
        rows.append(("\t".join(cells), max(len(cells), 1)))
    if numbers < 4 or (numbers < 20 and numbers <= words):
        return ""
    return "\n".join(line + "\t" * (width - length) for line, length in rows)
