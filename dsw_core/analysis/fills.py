"""The fill of an analysis, and the fit that it rests on."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from dsw_core.analysis.analysis import Analysis
from dsw_core.analysis.changes import Change
from dsw_core.analysis.fits import fit_by, quoted_fit
from dsw_core.base.arrays import Mask
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.field.preparation import apply_cures
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.selection.model_choice import ModelChoice
from dsw_core.prediction.anomaly import Anomaly, anomaly
from dsw_core.prediction.filling.fill import fill, fit_for_fill, search_for_fill
from dsw_core.prediction.filling.filled import Filled
from dsw_core.prediction.filling.value_scale import to_working_scale
from dsw_core.prediction.system import Progress


def fill_by(
    analysis: Analysis, fit: FitResult | None = None, progress: Progress | None = None
) -> Filled:
    """`dsw.fill` with the analysis's settings. Pass the `fit` if it has been made already."""
    if fit is None and not needs_search(analysis):
        fit = fit_chosen_model(analysis)
    return fill(analysis.field, fit, progress=progress, **analysis.fill_options)


def needs_search(analysis: Analysis) -> bool:
    return analysis.filling.finds_model or not analysis.has_chosen_model


def search_models(analysis: Analysis) -> Iterator[ModelChoice]:
    """The search that `dsw.fill` makes, with the choice so far after every fit."""
    covariates, transform = analysis.fitted_covariates, analysis.filling.transform
    return search_for_fill(analysis.field, covariates, transform, repeats=analysis.repeats)


def shares_search(analysis: Analysis) -> bool:
    """Whether that search is also the one for the model to quote, so that one run serves both."""
    if not _is_fitted_as_it_stands(analysis) or analysis.source_covariates:
        return False
    # A fill knows nothing of limits that the user typed, or that only the unmasked field shows.
    if analysis.band_limit and analysis.is_masked:
        return False
    return analysis.follows_band_limit or not any(analysis.plan.wavelengths)


def fit_chosen_model(
    analysis: Analysis, fit: Callable[[Analysis, str], FitResult] = fit_by
) -> FitResult:
    """The user's model and trend, fitted to the values that are kriged. `fit` may reuse results."""
    if _is_fitted_as_it_stands(analysis):
        return quoted_fit(analysis, fit)
    plan, covariates = analysis.chosen_plan, analysis.fitted_covariates
    field, transform = analysis.field, analysis.filling.transform
    return fit_for_fill(
        field, plan.model, covariates, transform, trend=plan.trend, repeats=analysis.repeats
    )


def unmask_field(analysis: Analysis) -> Field | None:
    """The field with the values that the user's mask hides, if there are any to be had."""
    if not analysis.is_masked:
        return None
    try:
        known = apply_cures(analysis.cropped, analysis.applied_cures)
    except InputError:
        return None
    return known if known.shape == analysis.field.shape else None


def anomaly_by(
    analysis: Analysis, region: Mask, fit: FitResult | None = None, index: tuple[int, ...] = ()
) -> Anomaly:
    """`dsw.anomaly` of the map, or of the slice at `index`.

    The mask keeps ground out of the surroundings, but does not hide the region itself.
    """
    masked = analysis.field
    field = unmask_field(analysis) or masked
    inside = np.broadcast_to(region, field.shape)[index]
    field = field.sliced(*index) if index else field
    covariates = analysis.fitted_covariates
    return anomaly(field, inside, fit, covariates, surroundings=masked.observed[index])


def change_filling(analysis: Analysis, changes: Mapping[str, Any]) -> Change:
    """Set keywords of `dsw.fill`. Raises InputError if the field's values do not allow them."""
    settings, note = dict(changes), ""
    if "model" in settings:
        model = settings.pop("model")
        settings["finds_model"] = model is None
        if model is not None:  # as in `dsw.fill`, a model comes with a constant mean
            note = "Fit now has this model too."
            if analysis.has_chosen_model:
                note = "This model replaces your model and trend on Fit. Undo brings them back."
            analysis = analysis.with_plan(model=model, trend="mean")
    # Each is tried alone, so that one which a mask has since made invalid can still be cleared.
    if settings.get("transform") or settings.get("bounds"):
        to_working_scale(analysis.field, settings.get("transform"), settings.get("bounds"))
    return Change(analysis.with_filling(**settings), note)


def _is_fitted_as_it_stands(analysis: Analysis) -> bool:
    field = analysis.field
    is_rescaled = analysis.filling.transform or field.survey.period
    return not (is_rescaled or analysis.repeats or field.is_stack)
