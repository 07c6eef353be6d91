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
    check_cells([sheet.max_row or 1, sheet.max_column or 1], CROP_FIRST)
    sheet.reset_dimensions()  # some programs declare too few
    rows: list[tuple[str, int]] = []
    width = 1
    for row in sheet.iter_rows(values_only=True):
        width = max(width, len(row))
        check_cells([len(rows) + 1, width], CROP_FIRST)
        cells = ["" if cell is None else " ".join(str(cell).split()) for cell in row]
        rows.append(("\t".join(cells), max(len(cells), 1)))
    return respelt("\n".join(line + "\t" * (width - length) for line, length in rows))
