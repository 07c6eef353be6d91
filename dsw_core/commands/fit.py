"""`dsw fit`: the estimates for one file, as a table or as JSON."""

import argparse
import io
import re
import sys

from dsw_core.base.errors import InputError
from dsw_core.commands import options
from dsw_core.export.json_csv import results_json
from dsw_core.export.saved_analysis import is_analysis, read_analysis
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.figures.estimate_rows import derived_rows, estimate_rows
from dsw_core.inference.fit import fit
from dsw_core.io import read, read_mask
from dsw_core.models import model_label

# Messages speak of Python's keyword arguments; here the same things are flags.
_AS_FLAGS = {
    r"wavelengths=\(([^,]+), None\)": r"--wavelengths \1 none",
    r"select=\{'([^']*)': index\}": r"--select \1=INDEX",
    r"Choose a variable from": "Choose a --variable from",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_reading(parser)
    options.add_fitting(parser)
    parser.add_argument("--mask", metavar="FILE", help="a mask, as the Mask page loads and saves")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def run(args: argparse.Namespace) -> int:
    try:
        field = _field(args)
        result = fit(field, options.model(args, field.ndim), **options.settings(args))
    except InputError as error:
        raise InputError(_with_flags(str(error))) from None
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has Greek
    print(results_json([result]) if args.json else _table(result))
    return 0


def _field(args: argparse.Namespace) -> Field:
    reading = options.reading(args)
    if not is_analysis(args.file):
        field = read(args.file, **reading)
    elif any(value is not None for value in reading.values()):
        raise InputError("A saved analysis is read as it was saved: drop the flags for reading.")
    else:
        field = read_analysis(args.file).field
    return field.masked(read_mask(args.mask, field)) if args.mask else field


def _table(result: FitResult) -> str:
    rows = [("", "Estimate ± error", "95% interval", "Unit")] + [
        (row.name, row.text, row.interval_text, row.unit)
        for row in (*estimate_rows(result), *derived_rows(result))
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        f"{model_label(result.template)}: {result.method} fit to "
        f"{int(result.field.observed.sum()):,} cells of {result.field.name}",
        *("   ".join(map(str.ljust, row, widths)).rstrip() for row in rows),
        *(f"Warning ({notice.code}): {_with_flags(notice.message)}" for notice in result.warnings),
    ]
    # Names and units come from the file, and must not steer the terminal.
    return "\n".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", line) for line in lines)


def _with_flags(message: str) -> str:
    for python, flag in _AS_FLAGS.items():
        message = re.sub(python, flag, message)
    return message
