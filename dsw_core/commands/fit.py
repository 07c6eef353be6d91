"""`dsw fit`: the estimates for one file, as a table or as JSON."""

import argparse

from dsw_core.base.errors import InputError
from dsw_core.commands import options, terminal
from dsw_core.export.json_csv import results_json
from dsw_core.export.saved_analysis import is_analysis, read_analysis
from dsw_core.field import Field
from dsw_core.inference.figures.printing import result_text
from dsw_core.inference.fit import fit
from dsw_core.io import read, read_mask


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_reading(parser)
    options.add_fitting(parser)
    parser.add_argument("--mask", metavar="FILE", help="a mask, as the Mask page loads and saves")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def run(args: argparse.Namespace) -> int:
    field = read_field(args)
    result = fit(field, options.model(args, field.ndim), **options.settings(args))
    if args.json:
        print(results_json([result]))
    else:
        terminal.say(result_text(result))
    return 0


def read_field(args: argparse.Namespace) -> Field:
    """The file or saved analysis, under its `--mask`."""
    reading = options.reading(args)
    if not is_analysis(args.file):
        field = read(args.file, **reading)
    elif any(value is not None for value in reading.values()):
        raise InputError("A saved analysis is read as it was saved: drop the flags for reading.")
    else:
        field = read_analysis(args.file).field
    return field.masked(read_mask(args.mask, field)) if args.mask else field
