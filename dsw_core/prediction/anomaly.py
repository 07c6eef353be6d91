"""`dsw.anomaly`: how much a region differs from what its surroundings predict."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from dsw_core.base.arrays import Mask
from dsw_core.base.errors import InputError, Notice
from dsw_core.base.number_format import quantity, with_error
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.models import Model
from dsw_core.models.trend import Covariates, TrendLike
from dsw_core.prediction.filling.filled import Filled
from dsw_core.prediction.filling.gaps import checked_region
from dsw_core.prediction.filling.recipe import Recipe
from dsw_core.prediction.filling.surface import Surface
from dsw_core.prediction.kriging import check_covered, check_fillable

_MUCH_MISSING = 0.05  # of the region


@dataclass(frozen=True, eq=False, repr=False)
class Anomaly:
    """What `anomaly` returns: `value` is the `mean` of the region's `cells` minus `predicted`."""

    value: float
    stderr: float
    mean: float
    predicted: float
    cells: int
    warnings: tuple[Notice, ...]
    filled: Filled

    def __repr__(self) -> str:
        return f"Anomaly({quantity(with_error(self.value, self.stderr), self.filled.field.unit)})"

    @property
    def fit(self) -> FitResult:
        """Of the surroundings."""
        return self.filled.fit


def anomaly(
    field: Field,
    region: ArrayLike,
    model: Model | FitResult | None = None,
    covariates: Covariates = (),
    *,
    surroundings: ArrayLike | None = None,
) -> Anomaly:
    """A region's mean minus the mean that its surroundings predict for it.

    The region is hidden and then filled, and the error is that of the fill's mean. In the
    difference of two DEMs, this separates a real change from the offsets and tilts between them.
    An outline cuts through cells, so those that touch the region may share in its change. They
    count only as far as they agree with the ground beyond them, and never lower the error.

    Parameters
    ----------
    field : Field
        Such as `new - old.regridded(new)`.
    region : array of bool
        True inside, as `read_mask` gives it. Only its observed cells count.
    model : Model or FitResult, optional
        By default `choose_model` finds one. Whatever is free is estimated from the surroundings
        alone, so only the form and the trend of a fit are used.
    covariates : sequence of Field
        Other grids that explain the field outside the region, as for `fill`.
    surroundings : array of bool, optional
        True on the ground that is known to be stable. By default, all outside the region.

    Returns
    -------
    Anomaly
        `value` and its `stderr`; the region's `mean`, what was `predicted` for it and the number
        of its `cells`; the `fit` of the surroundings, and `warnings`.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> import numpy as np
    >>> glacier = np.hypot(*(np.indices((40, 40)) - 20)) < 6
    >>> errors = 20 + dsw.simulate(dsw.Exponential(1, 6), (40, 40), seed=0).values
    >>> change = dsw.anomaly(dsw.Field(errors - 10 * glacier), glacier, dsw.Exponential())
    >>> abs(change.value + 10) < 2 * change.stderr < 1
    True
    """
    check_fillable(field)
    if field.is_stack:
        raise InputError("An anomaly is measured on one map. Take a slice of the stack first.")
    inside = checked_region(region, field.shape, "The region")
    outside = ~inside & field.observed
    if surroundings is not None:
        outside &= checked_region(surroundings, field.shape, "The mask of surroundings")
    if not (cells := int(np.count_nonzero(measured := inside & field.observed))):
        raise InputError("The region holds no observed cell, so it has no mean to compare.")
    if not (beyond_rim := outside & ~ndimage.binary_dilation(inside)).any():
        raise InputError("The surroundings hold no observed cell. Choose a smaller region.")
    trend: TrendLike = "mean"
    if isinstance(model, FitResult):
        trend, model = model.trend, model.template
    prepare = partial(
        Recipe.of, model=model, covariates=covariates, bounds=(None, None), trend=trend
    )
    recipe = prepare(around := field.masked(beyond_rim))
    check_covered(recipe.given_trend, measured)
    filled = Filled.of(around, measured, recipe)
    safe = _compare(field, measured, recipe, filled.surface)
    value = safe.value
    if (outside & ~beyond_rim).any():
        with_rim = replace(prepare(field.masked(outside)), fitting=recipe.fitting)
        value = _combine(safe, _compare(field, measured, with_rim, with_rim.krige()))
    predicted = float(filled.surface.mean[measured].mean()) + safe.value - value
    found = _missing_notices(int(inside.sum()), cells) + filled.surface.notices(measured)
    stderr, mean = math.sqrt(safe.variance), predicted + value
    return Anomaly(value, stderr, mean, predicted, cells, (*found, *field.notices), filled)


class _Estimate(NamedTuple):
    value: float
    variance: float


def _compare(field: Field, measured: Mask, recipe: Recipe, surface: Surface) -> _Estimate:
    differences = recipe.scale.difference(field.values[measured], surface.mean[measured])
    variance = surface.sum_variance(measured / len(differences))
    surface.release()
    return _Estimate(float(differences.mean()), variance)


def _combine(safe: _Estimate, with_rim: _Estimate) -> float:
    """The estimate that uses the rim, or as much of its shift as chance explains.

    If the rim has not changed, the shift has the variance by which the rim lowers the error's.
    """
    shift, chance = with_rim.value - safe.value, max(safe.variance - with_rim.variance, 0.0)
    return with_rim.value if shift**2 <= chance else safe.value + chance / shift


def _missing_notices(inside: int, measured: int) -> tuple[Notice, ...]:
    message = (
        f"Only {measured:,} of the region's {inside:,} cells have a value. The anomaly is the mean "
        "over those, and the others may differ."
    )
    return (Notice("region_has_gaps", message),) if measured < (1 - _MUCH_MISSING) * inside else ()
