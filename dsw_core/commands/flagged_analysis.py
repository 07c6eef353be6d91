"""The analysis that a command's flags describe, and its fit."""

import argparse
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from dsw_core.analysis import Analysis
from dsw_core.analysis.changes import Change, add_covariate, change_cures, change_repeats
from dsw_core.analysis.fits import describe_move, fit_by, quoted_fit
from dsw_core.base.errors import InputError
from dsw_core.base.input_requests import ChoiceNeeded
from dsw_core.commands import options, terminal
from dsw_core.export.saved_analysis import is_analysis, read_analysis
from dsw_core.field import Field
from dsw_core.field.preparation import equals_code
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.fit import fit
from dsw_core.inference.selection.model_choice import ModelChoice, climb
from dsw_core.io import read, read_mask
from dsw_core.io.regular_grid import ALL
from dsw_core.io.source import Source
from dsw_core.models.trend import Trend

_CHOSEN_BY_AUTO = ("scales", "anisotropic", "fix", "method", "taper", "trend")


def read_flagged(args: argparse.Namespace, takes_stacks: bool = False) -> Analysis:
    """The file or saved analysis, with its mask, cures and covariates.

    With `takes_stacks` or --repeats, all bands are read unless the flags choose one.
    """
    reading, cures = options.reading(args), options.cures(args)
    if not is_analysis(args.file):
        field = (_read_whole if takes_stacks or args.repeats else read)(args.file, **reading)
        analysis = Analysis(field.with_crs(args.crs) if args.crs else field)
    elif args.crs or any(value is not None for value in reading.values()):
        raise InputError("A saved analysis is read as it was saved: drop the flags for reading.")
    else:
        analysis = read_analysis(args.file)
    if args.nodata:
        analysis = analysis.changed(original=_hide_codes(analysis.original, args.nodata))
    if args.mask:
        analysis = _apply_mask(analysis, args.mask)
    analysis = _announce(change_cures(analysis, (*analysis.cures, *cures)))
    if args.repeats:
        analysis = _announce(change_repeats(analysis, True))
    for path in args.covariate or ():
        analysis = _announce(add_covariate(analysis, read(path)))
    return analysis


def _read_whole(file: Source, **reading: Any) -> Field:
    try:
        return read(file, **reading)
    except ChoiceNeeded as needed:
        if needed.dimension:
            with suppress(ChoiceNeeded):  # as with four dimensions, where the user must choose
                reading["select"] = (reading["select"] or {}) | {needed.dimension: ALL}
                return read(file, **reading)
        raise


def _hide_codes(field: Field, codes: Sequence[float]) -> Field:
    return field.masked(~np.any([equals_code(field.values, code) for code in codes], axis=0))


def _apply_mask(analysis: Analysis, path: str) -> Analysis:
    if analysis.cures:  # the mask is for a saved field as it was fitted, which may be thinned
        covariates = analysis.fitted_covariates
        cured = {"original": analysis.field, "source_covariates": covariates}
        analysis = analysis.changed(crop=(), mask=None, cures=(), **cured)
    return analysis.with_mask(analysis.kept & read_mask(path, analysis.cropped))


def _announce(change: Change) -> Analysis:
    if change.note:
        terminal.remark(change.note)
    return change.analysis


def fit_flagged(args: argparse.Namespace, analysis: Analysis) -> FitResult:
    """The fit that the flags of `options.add_fitting` ask for."""
    if args.model == options.SAVED:
        return fit_saved(args, analysis, quoted_fit)
    maps = [analysis.to_fit] if isinstance(analysis.to_fit, Field) else analysis.to_fit
    return fit_maps(args, maps, analysis.fitted_covariates)


def fit_saved(
    args: argparse.Namespace, analysis: Analysis, usual_fit: Callable[[Analysis], FitResult]
) -> FitResult:
    """The model of a saved analysis, by its `usual_fit` unless a method is flagged."""
    if not is_analysis(args.file):
        raise InputError("--model saved needs an analysis that was saved on the Fit page.")
    _refuse_choices(args, [name for name in _CHOSEN_BY_AUTO if name != "method"])
    if any(args.wavelengths):
        raise InputError("--model saved makes its own choices: drop --wavelengths.")
    result = fit_by(analysis, args.method) if args.method else usual_fit(analysis)
    is_comparable = (result.field.name, result.field.ndim) == (
        analysis.grid.name,
        analysis.grid.ndim,
    )
    if is_comparable and (move := describe_move(analysis, result)):
        terminal.remark(move)
    return result


def fit_maps(
    args: argparse.Namespace,
    maps: Sequence[Field],
    covariates: Sequence[Field],
    search: Callable[[], Iterable[ModelChoice]] | None = None,
) -> FitResult:
    """The named model, or the one that is found. Wavelength limits set `search` aside."""
    if args.model != options.AUTO:
        model = options.model(args, maps[0].ndim)
        return fit(list(maps), model, covariates=covariates, **options.settings(args))
    _refuse_choices(args, _CHOSEN_BY_AUTO)
    wavelengths = args.wavelengths if any(args.wavelengths) else None
    if wavelengths or search is None:
        search = partial(climb, list(maps), wavelengths, covariates=covariates)
    reported = 0
    for choice in search():
        for row in choice.rows[reported:]:
            terminal.remark(f"Tried {row.model} with {Trend.of(row.trend).label}.")
        reported = len(choice.rows)
    terminal.remark(f"To repeat the best: {options.flags_for(choice.best)}")
    return choice.best


def _refuse_choices(args: argparse.Namespace, names: Sequence[str]) -> None:
    if given := [f"--{name}" for name in names if getattr(args, name)]:
        raise InputError(f"--model {args.model} makes its own choices: drop {' and '.join(given)}.")
