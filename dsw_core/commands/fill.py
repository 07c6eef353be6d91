"""`dsw fill`: a file with its gaps filled, and the uncertainty, as NetCDF or GeoTIFF."""

import argparse
import sys
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from dsw_core.analysis import Analysis
from dsw_core.analysis.filling import HOLES
from dsw_core.analysis.fills import fit_chosen_model
from dsw_core.base.errors import InputError
from dsw_core.commands import options, terminal
from dsw_core.commands.flagged_analysis import fit_maps, fit_saved, read_flagged
from dsw_core.commands.output_file import check_output, write_output
from dsw_core.export import filled_maps
from dsw_core.export.fill_summary import describe_check, describe_fill
from dsw_core.export.grid_files import field_geotiff_obstacle
from dsw_core.field import Field
from dsw_core.field.damage.transforms import TRANSFORMS
from dsw_core.inference.core.result import FitResult
from dsw_core.io.masks.files import load_mask
from dsw_core.io.source import as_file
from dsw_core.prediction.check import check_fill
from dsw_core.prediction.filling.advice import Advice
from dsw_core.prediction.filling.fill import fill
from dsw_core.prediction.filling.filled import Filled
from dsw_core.prediction.filling.gaps import Only, select_gaps
from dsw_core.prediction.filling.recipe import Recipe
from dsw_core.prediction.kriging import check_covered, check_fillable
from dsw_core.report.printing import result_text
from dsw_core.simulation.circulant import generator

_BAR = "Filling {percentage:3.0f}%|{bar}| {elapsed}"
_NO_GAPS = (
    "The field has no gaps, so it is written as it is. If a value stands for missing cells, "
    "declare it with --nodata."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "A stack of dates or bands is filled slice by slice, and written whole. A file without "
        "gaps is written as it is."
    )
    options.add_analysis(parser)
    options.add_fitting(parser, method="refined")
    parser.set_defaults(model=options.AUTO)
    _add_filling(parser)
    group = parser.add_argument_group("what to write")
    group.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        help="a .nc or .tif file, which gets the maps mean and sd",
    )
    group.add_argument("--simulate", type=int, metavar="SEED", help="add a realistic fill")
    group.add_argument(
        "--add",
        choices=filled_maps.EXTRA_MAPS,
        action="append",
        help="add the limits of the 95%% interval, the median, the local variance factor, or a map "
        "of the cells that were filled (may be repeated)",
    )
    group.add_argument(
        "--check", action="store_true", help="print how well the fill predicts held-out data"
    )


def _add_filling(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what to fill")
    group.add_argument("--mask", metavar="FILE", help="a mask, whose hidden cells are filled too")
    group.add_argument(
        "--only",
        metavar="holes|FILE",
        help="fill only the gaps that do not reach the edge of the grid, or only those inside the "
        "outlines or the mask in FILE (default: all gaps)",
    )
    group.add_argument(
        "--within",
        type=float,
        metavar="CELLS",
        help="fill only within this many cells of an observed one (default: at any distance)",
    )
    group.add_argument(
        "--transform",
        choices=TRANSFORMS,
        help="fill skewed values on this scale, and write the maps in the data's own units; "
        "--cure log writes logarithms instead",
    )
    group.add_argument(
        "--bounds",
        type=bound,
        nargs=2,
        metavar=("LOWEST", "HIGHEST"),
        help='keep every map within these values; "none" leaves an end open '
        "(default: the valid range that the file states)",
    )
    group.add_argument("--denoise", action="store_true", help="remove the nugget from every cell")


def bound(text: str) -> float | None:
    return None if text.lower() == "none" else float(text)


def run(args: argparse.Namespace) -> int:
    inputs = args.file, args.mask, args.only, *(args.covariate or ())
    check_output(args.output, *inputs, own_mark=filled_maps.VERSION_ATTRIBUTE.encode())
    analysis = _add_filling_flags(args, read_flagged(args, takes_stacks=True))
    field, is_geotiff = analysis.field, args.output.suffix.lower() != ".nc"
    _refuse_early(args, field, is_geotiff)
    settings = analysis.fill_options | _read_only(args.only, field)
    contents = {"geotiff": is_geotiff, "extra": args.add or (), "cures": analysis.applied_cures}
    if field.observed.all() and not settings["denoise"]:
        write_output(args.output, filled_maps.unfilled_file(field, args.simulate, **contents))
        _say(_NO_GAPS, *field.warnings, f"Wrote {args.output}.")
        return 0
    result = _fit(args, analysis, settings)
    if result:
        terminal.say(result_text(result))
    filled = _fill(field, result, settings)
    write_output(args.output, filled_maps.filled_file(filled, args.simulate, **contents))
    warnings = [notice for notice in filled.warnings if not result or notice not in result.warnings]
    _say(describe_fill(filled), *warnings, *_warn_of_scale(analysis), f"Wrote {args.output}.")
    if args.check and result:
        _say(*_try_check(filled))
    return 0


def _refuse_early(args: argparse.Namespace, field: Field, is_geotiff: bool) -> None:
    """What would otherwise fail only after the fit."""
    check_fillable(field, as_slices=True)
    generator(args.simulate)
    if is_geotiff and (obstacle := field_geotiff_obstacle(field)):
        can_declare = field.ndim in (2, 3) and not field.crs and not field.geographic
        raise InputError(obstacle + can_declare * " If you know its system, declare it with --crs.")


def _add_filling_flags(args: argparse.Namespace, analysis: Analysis) -> Analysis:
    """Where no flag is given, a saved analysis keeps its own setting."""
    flagged = {
        "transform": args.transform,
        "bounds": args.bounds and tuple(args.bounds),
        "within": args.within,
        "denoise": args.denoise or None,
    }
    return analysis.with_filling(**{key: each for key, each in flagged.items() if each is not None})


def _read_only(only: str | None, field: Field) -> dict[str, Only]:
    if only is None or only == HOLES:
        return {"only": only} if only else {}
    if not Path(only).expanduser().exists():
        raise InputError(f"--only takes the word {HOLES} or a file, and there is no file {only}.")
    inside, reading = load_mask(as_file(only, None), field, beyond=False)
    if reading:
        terminal.remark(reading)
    return {"only": inside}


def _fit(
    args: argparse.Namespace, analysis: Analysis, settings: dict[str, Any]
) -> FitResult | None:
    """The flagged fit, of the maps that `fill` would fit. None if no cell is to be filled."""
    is_named = args.model not in (options.AUTO, options.SAVED)
    recipe = Recipe.of(
        analysis.field,
        options.model(args, analysis.grid.ndim) if is_named else None,
        **{key: settings[key] for key in ("covariates", "transform", "bounds", "repeats")},
    )
    gaps = select_gaps(analysis.field, settings["only"], settings["within"], recipe.is_stack)
    if not (gaps.any() or settings["denoise"]):
        return None
    check_covered(recipe.given_trend, gaps)
    if args.model == options.SAVED:
        return fit_saved(args, analysis, fit_chosen_model)
    if is_named:
        args.method = args.method or "vecchia"
    sample = recipe.sample
    return fit_maps(args, sample.maps, sample.trend.covariates, sample.search)


def _fill(field: Field, result: FitResult | None, settings: dict[str, Any]) -> Filled:
    # A log gets a line now and then, where a terminal gets a moving bar.
    with tqdm(total=100, bar_format=_BAR, mininterval=0.2 if sys.stderr.isatty() else 10) as bar:

        def advance(start: int, end: int, share: float) -> None:
            bar.update(max(int(start + (end - start) * share) - bar.n, 0))

        filled = fill(field, result, **settings, progress=partial(advance, 0, 50))
        filled.compute_sd(partial(advance, 50, 100))
    return filled


def _warn_of_scale(analysis: Analysis) -> list[str]:
    return [
        f"The maps hold {analysis.field.name}. For maps in the data's own units, use --transform "
        f"{cure} in place of the cure."
        for cure in analysis.cures
        if cure.is_transform
    ]


def _try_check(filled: Filled) -> list[str]:
    """The file is written by now, so a check that cannot be made is no failure."""
    try:
        check = check_fill(filled)
    except InputError as error:
        return [str(error)]
    return [describe_check(check, filled), *map(_word_advice, check.advice)]


def _word_advice(advice: Advice) -> str:
    if "model" not in advice.changes:
        return str(advice.notice)
    model = advice.changes["model"]
    names = [type(term).__name__.lower() for term in model.terms()] if model else [options.AUTO]
    return f"{advice.message} Use --model {'+'.join(names)}."


def _say(*lines: object) -> None:
    for line in lines:
        terminal.say(str(line))
