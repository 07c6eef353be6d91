"""`dsw.fill`."""

from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.models import Model
from dsw_core.models.trend import Covariates
from dsw_core.prediction.filling.filled import Filled
from dsw_core.prediction.filling.fitting import find_fit, starting_trend
from dsw_core.prediction.filling.gaps import Only, select_gaps
from dsw_core.prediction.filling.recipe import Recipe
from dsw_core.prediction.filling.value_scale import Bounds, to_working_scale
from dsw_core.prediction.kriging import check_covered, check_fillable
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
        Other grids that explain the field, such as a coarser DEM. They are regridded if need be.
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
    check_fillable(field)
    wanted = select_gaps(field, only, within) | (field.observed & bool(denoise))
    working, scale = to_working_scale(field, transform, bounds)
    trend = starting_trend(model, covariates).on(working)
    check_covered(trend, wanted)
    is_rescaled = working is not field
    if (covered := trend.covered(working))[working.observed].any() and not covered.all():
        working = working.masked(covered)  # the other observed cells stay as they are
    fitted = find_fit([working], model, trend, is_rescaled, field)
    if denoise and not fitted.model.white_variance():
        raise InputError("The model has no nugget, so there is no noise to remove. Add one.")
    recipe = Recipe(working, scale, fitted, working.ndim, bool(denoise))
    return Filled(field, wanted, recipe, recipe.krige(wanted, progress or ignore_progress))
