"""The fit that a fill uses."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.field.damage.transforms import TRANSFORMS, transform_labels
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.fit import fit
from dsw_core.inference.selection.model_choice import choose_model
from dsw_core.models import Model, checked_model
from dsw_core.models.trend import Covariates, Trend, TrendLike


class Fitted(NamedTuple):
    """A model with nothing to estimate needs no fit, so `result` makes one only on request."""

    model: Model
    trend: TrendLike
    result: Callable[[], FitResult]
    is_estimated: bool = True

    @classmethod
    def of(cls, result: FitResult) -> "Fitted":
        return cls(result.model, result.trend, lambda: result)


def starting_trend(given: object, covariates: Covariates) -> Trend:
    return Trend.of(given.trend if isinstance(given, FitResult) else "mean", covariates)


def find_fit(
    maps: Sequence[Field],
    given: Model | FitResult | None,
    trend: Trend,
    is_rescaled: bool,
    original: Field,
) -> Fitted:
    """`maps` are on the working scale, which `is_rescaled` if it is not that of `original`."""
    if given is None:
        best = choose_model(maps).best
        return Fitted.of(best)._replace(trend=trend.with_name(Trend.of(best.trend).name))
    if isinstance(given, FitResult):
        is_same_trend = len(trend.covariates) == len(Trend.of(given.trend).covariates)
        if is_same_trend and _is_usable(given, maps, is_rescaled, original):
            return Fitted.of(given)._replace(trend=trend)
        if given.field.ndim != maps[0].ndim:
            return Fitted.of(choose_model(maps).best)
        return Fitted.of(fit(maps, given.template, "vecchia", trend=trend))
    if not isinstance(given, Model):
        raise InputError(
            "The model must be a model such as dsw.Matern(), a result of dsw.fit, or None to "
            f"search for one; got {type(given).__name__}."
        )
    template = checked_model(given, maps[0].ndim)
    result = cache(lambda: fit(maps, template, "vecchia", trend=trend))
    return Fitted.of(result()) if template.free else Fitted(template, trend, result, False)


def _is_usable(
    result: FitResult, maps: Sequence[Field], is_rescaled: bool, original: Field
) -> bool:
    """A fit of other cells will do, but not one of values on another scale."""
    fitted = result.field
    if fitted.ndim != maps[0].ndim:
        return False
    if is_rescaled and maps[0].name == original.name:  # unwrapped
        return any(np.array_equal(fitted.values, each.values, equal_nan=True) for each in maps)
    if is_rescaled:
        return fitted.name == maps[0].name
    return all(
        fitted.name != transform_labels(original.name, original.unit, kind)[0]
        for kind in TRANSFORMS
    )
