"""A covariate that is displaced by δ is c + δ·∇c to first order, so its gradients find a shift."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from dsw_core.assessment.trend_regression import TrendRegression
from dsw_core.base.arrays import Array, frozen
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.field.metadata import Metadata
from dsw_core.models import Model
from dsw_core.models.trend import Trend

_LEVEL = 0.001


def with_gradients(trend: Trend) -> Trend:
    """With each covariate's slopes along the last two axes as further covariates."""
    pairs = zip(trend.covariates, trend.covariate_names, strict=True)
    slopes = [
        _gradient(covariate, name, axis)
        for covariate, name in pairs
        for axis in range(-min(covariate.ndim, 2), 0)
    ]
    return Trend(trend.name, (*trend.covariates, *slopes))


def without_gradients(trend: Trend) -> Trend:
    pairs = zip(trend.covariates, trend.covariate_names, strict=True)
    added = {_name(name, axis.name) for covariate, name in pairs for axis in covariate.axes}
    return Trend(trend.name, tuple(each for each in trend.covariates if each.name not in added))


def can_take_gradients(maps: Sequence[Field], trend: Trend) -> bool:
    """Not if they repeat other terms, as those of a plane do."""
    try:
        sloped = with_gradients(trend)
        return bool(trend.covariates) and all(sloped.basis(m).orthonormal.size for m in maps)
    except InputError:
        return False


def shift_shows(maps: Sequence[Field], model: Model, trend: Trend) -> bool:
    """Whether the gradients explain more than chance would, by Wald's test."""
    if not can_take_gradients(maps, trend):
        return False
    sloped = with_gradients(trend)
    added = len(sloped.covariates) - len(trend.covariates)
    scores = [
        term.estimate / term.stderr
        for field in maps
        for term in TrendRegression(field, model, sloped, False, None).coefficients()[-added:]
    ]
    return bool(special.chdtrc(len(scores), np.nansum(np.square(scores))) < _LEVEL)


def _name(covariate: str, axis: str) -> str:
    return f"gradient of {covariate} along {axis}"


def _gradient(covariate: Field, name: str, axis: int) -> Field:
    slopes = _central_differences(covariate.values, axis) / covariate.steps[axis]
    length = covariate.spacing_units[axis]
    return replace(
        covariate,
        values=frozen(np.where(covariate.observed, slopes, np.nan)),
        name=_name(name, covariate.axes[axis].name),
        unit=f"{covariate.unit}/{length}" if covariate.unit and length else "",
        notices=(),
        metadata=Metadata(),
    )


def _central_differences(values: Array, axis: int) -> Array:
    """One-sided beside a gap or an edge, and zero between two."""
    sides = np.stack(
        [np.diff(values, axis=axis, prepend=np.nan), np.diff(values, axis=axis, append=np.nan)]
    )
    return np.nansum(sides, axis=0) / np.isfinite(sides).sum(axis=0).clip(1)
