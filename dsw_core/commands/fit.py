"""`dsw fit`: the estimates for one file, as a table or as JSON."""

import argparse
from collections.abc import Sequence

from dsw_core.base.errors import InputError
from dsw_core.commands import options, terminal
from dsw_core.commands.flagged_analysis import fit_flagged, read_flagged
from dsw_core.export.json_csv import results_json
from dsw_core.export.saved_analysis import is_analysis, read_analysis
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.fit import fit
from dsw_core.inference.selection.model_choice import climb
from dsw_core.io import read, read_mask
from dsw_core.report.printing import result_text

_CHOSEN_BY_AUTO = ("scales", "anisotropic", "fix", "method", "taper", "trend")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_analysis(parser)
    options.add_fitting(parser)
    parser.add_argument("--mask", metavar="FILE", help="a mask, as the Mask page loads and saves")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def run(args: argparse.Namespace) -> int:
    analysis = read_flagged(args)
    result = fit_flagged(args, analysis)
    if args.json:
        print(results_json([result], analysis.distance))
    else:
        terminal.say(result_text(result))
    return 0


def fit_as_flagged(args: argparse.Namespace, fields: Sequence[Field]) -> FitResult:
    """The fit that the flags of `options.add_fitting` ask for."""
    if args.model != options.AUTO:
        return fit(list(fields), options.model(args, fields[0].ndim), **options.settings(args))
    if given := [f"--{name}" for name in _CHOSEN_BY_AUTO if getattr(args, name)]:
        raise InputError(f"--model auto makes its own choices: drop {' and '.join(given)}.")
    for choice in climb(list(fields), args.wavelengths if any(args.wavelengths) else None):
        terminal.remark(f"Tried {choice.rows[-1].model}, less a {choice.rows[-1].trend}.")
    terminal.remark(f"To repeat the best: {options.flags_for(choice.best)}")
    return choice.best


def read_field(args: argparse.Namespace) -> Field:
    """The file or saved analysis, under its `--mask`."""
    return _read_masked(args)[0]


def _read_masked(args: argparse.Namespace) -> tuple[Field, bool]:
    """Also whether it was saved as a stack of repeats."""
    reading, are_repeats = options.reading(args), False
    if not is_analysis(args.file):
        field = read(args.file, **reading)
    elif any(value is not None for value in reading.values()):
        raise InputError("A saved analysis is read as it was saved: drop the flags for reading.")
    else:
        analysis = read_analysis(args.file)
        field, are_repeats = analysis.field, analysis.repeats
    return field.masked(read_mask(args.mask, field)) if args.mask else field, are_repeats
