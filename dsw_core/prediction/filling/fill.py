"""`dsw.fill`, and its first step on its own."""

from collections.abc import Iterator
from dataclasses import replace

from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.selection.model_choice import ModelChoice
from dsw_core.models import Model
from dsw_core.models.trend import Covariates, TrendLike
from dsw_core.prediction.filling.filled import Filled
from dsw_core.prediction.filling.gaps import Only, select_gaps
from dsw_core.prediction.filling.recipe import Recipe
from dsw_core.prediction.filling.value_scale import Bounds
from dsw_core.prediction.kriging import check_covered
from dsw_core.prediction.system import Progress, ignore_progress


def fill(
    field: Field,
    model: Model | FitResult | None = None,
    covariates: Covariates = (),
    transform: str | None = None,
    bounds: Bounds | None = None,
    only: Only = None,
    *,
    within: float | None = None,
    denoise: bool = False,
    repeats: bool = False,
    progress: Progress | None = None,
) -> Filled:
    """Fill a field's gaps, with an uncertainty that is right place by place.

    It finds a model, kriges under it, and scales the errors by the roughness around each gap.
    Directions are unwrapped, and come back within their turn.

    Parameters
    ----------
    field : Field
        A line, a map, a volume, or a stack of dates or bands, which is filled slice by slice.
    model : Model or FitResult, optional
        By default `choose_model` finds one. A model's free parameters are estimated by the refined
        method. A fit is used as it is, or repeated if it is of values on another scale.
    covariates : sequence of Field
        Other grids that explain the field, such as a coarser DEM. They are regridded if need be,
        and their gradients join them if those reveal a small shift.
    transform : {None, "log", "sqrt", "normal_scores"}
        The scale on which to fill. The maps come back in the data's own units, without bias.
    bounds : (float or None, float or None), optional
        The lowest and highest possible value. By default, the valid range that the file states.
    only : "holes" or array of bool, optional
        The gaps to fill: those that do not reach the edge, or those where the array is True.
        One map serves every slice of a stack.
    within : float, optional
        Fill only the cells within this many cells of an observed one.
    denoise : bool
        Predict the field without the model's nugget, at the observed cells too.
    repeats : bool
        Treat a 3-D field as a stack of maps, whatever its first axis is.
    progress : callable, optional
        Called now and then with the share of the kriging that is done.

    Returns
    -------
    Filled
        With the fields `mean` and `sd`, the methods `interval`, `simulate`, `area_mean` and `at`,
        the `fit` that was used, and `warnings`.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> import numpy as np
    >>> truth = dsw.simulate(dsw.Matern(1, 8, 1.5), (40, 40), seed=0)
    >>> rain = dsw.Field(np.maximum(truth.values + 1, 0) ** 2, name="rain", unit="mm")
    >>> keep = np.ones((40, 40), bool)
    >>> keep[10:20, 15:30] = False
    >>> filled = dsw.fill(rain.masked(keep), dsw.Matern(), transform="sqrt")
    >>> low, high = filled.interval(0.95)
    >>> filled.mean.unit, bool(filled.mean.observed.all()), bool(low.values.min() >= 0)
    ('mm', True, True)
    """
    recipe = Recipe.of(field, model, covariates, transform, bounds, repeats=bool(repeats))
    wanted = select_gaps(field, only, within, recipe.is_stack)
    if denoise:
        recipe, wanted = replace(recipe, denoise=True), wanted | recipe.working.observed
    check_covered(recipe.given_trend, wanted)
    return Filled.of(field, wanted, recipe, progress or ignore_progress)


def search_for_fill(
    field: Field,
    covariates: Covariates = (),
    transform: str | None = None,
    *,
    repeats: bool = False,
) -> Iterator[ModelChoice]:
    """The search that `fill` makes, with the choice so far after every fit."""
    return Recipe.of(field, None, covariates, transform, repeats=repeats).sample.search()


def fit_for_fill(
    field: Field,
    model: Model | FitResult | None,
    covariates: Covariates = (),
    transform: str | None = None,
    *,
    trend: TrendLike = "mean",
    repeats: bool = False,
) -> FitResult:
    """The fit that `fill` would make, about this trend."""
    recipe = Recipe.of(field, model, covariates, transform, trend=trend, repeats=repeats)
    return recipe.fitted.result.value
