"""The fit that a fill uses."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from dsw_core.base.errors import InputError
from dsw_core.base.lazy import lazy
from dsw_core.field import Field
from dsw_core.field.damage.transforms import TRANSFORMS, transform_labels
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.fit import fit, fit_steps
from dsw_core.inference.selection.model_choice import ModelChoice, climb
from dsw_core.models import Model, checked_model
from dsw_core.models.trend import Trend
from dsw_core.prediction.filling import gradients

_ENOUGH_CELLS, _ENOUGH_SLICES = 2**16, 8  # of a stack: more would only make the fit slower
_FEWEST_CELLS = 50  # in a slice that is fitted

Value = TypeVar("Value")


class Deferred(Generic[Value]):
    """A value that is computed when it is first needed."""

    def __init__(self, compute: Callable[[], Value]) -> None:
        self._compute = compute

    @classmethod
    def of(cls, value: Value) -> "Deferred[Value]":
        done = cls(partial(_same, value))
        vars(done)["value"] = value
        return done

    @lazy
    def value(self) -> Value:
        return self._compute()

    @property
    def is_done(self) -> bool:
        return "value" in vars(self)


class Fitted(NamedTuple):
    """A model with nothing to estimate needs no fit, so its `result` is made only on request."""

    model: Model
    trend_name: str | None
    has_gradients: bool
    result: Deferred[FitResult]
    is_estimated: bool = True

    @classmethod
    def of(cls, result: FitResult) -> "Fitted":
        trend = Trend.of(result.trend)
        has_gradients = gradients.without_gradients(trend) != trend
        return cls(result.model, trend.name, has_gradients, Deferred.of(result))

    @property
    def is_from_search(self) -> bool:
        return self.is_estimated and "search_notices" in vars(self.result.value)


@dataclass(frozen=True, eq=False)
class Sample:
    """The `maps` to which the model is fitted, and their trend without any gradients."""

    maps: tuple[Field, ...]
    trend: Trend

    @classmethod
    def of(cls, working: Field, trend: Trend, is_stack: bool) -> "Sample":
        """The field, or slices from all along a stack."""
        if not is_stack:
            return cls((working,), trend)
        counts = working.observed.sum(axis=(1, 2))
        rows = working.values.reshape(len(counts), -1)
        counts[np.fmin.reduce(rows, 1) == np.fmax.reduce(rows, 1)] = 0  # such as a dry hour
        chosen = np.flatnonzero(counts >= _FEWEST_CELLS)
        # Repeats must share their covariates.
        if not len(chosen) or not all(map(_is_static, trend.covariates)):
            chosen = np.array([np.argmax(counts + working.observed.any(axis=(1, 2)))])
        most = int(np.clip(_ENOUGH_CELLS // max(counts[chosen].mean(), 1), 1, _ENOUGH_SLICES))
        indices = [
            int(max(run, key=counts.take)) for run in np.array_split(chosen, min(most, len(chosen)))
        ]
        return cls(tuple(map(working.sliced, indices)), slice_trend(trend, indices[0]))

    def search(self) -> Iterator[ModelChoice]:
        """The gradients take part, and are dropped at the end if they explain nothing."""
        if not gradients.can_take_gradients(self.maps, self.trend):
            yield from climb(self.maps, covariates=self.trend.covariates)
            return
        for choice in climb(self.maps, covariates=gradients.with_gradients(self.trend).covariates):
            yield choice
        trend = self.trend.with_name(Trend.of(choice.best.trend).name)
        if not gradients.shift_shows(self.maps, choice.best.model, trend):
            best = self.refit(choice.best, trend)
            best.search_notices = choice.best.search_notices
            yield replace(choice, best=best)

    def fit(self, given: Model | FitResult | None, is_usable: bool = False) -> Fitted:
        """A given fit that `is_usable` is repeated only to take in the gradients."""
        if given is None:
            return self.fit(deque(self.search(), maxlen=1).pop().best, True)
        if isinstance(given, FitResult) and is_usable:
            fitted = Fitted.of(given)
        else:
            fitted = self._fit_form(given.template if isinstance(given, FitResult) else given)
        trend = self.trend.with_name(fitted.trend_name)
        if fitted.has_gradients or not gradients.shift_shows(self.maps, fitted.model, trend):
            return fitted
        sloped = gradients.with_gradients(trend)
        if not fitted.is_estimated:
            return replace(self, trend=sloped)._fit_form(fitted.model)._replace(has_gradients=True)
        return Fitted.of(self.refit(fitted.result.value, sloped))

    def refit(self, result: FitResult, trend: Trend, start: Model | None = None) -> FitResult:
        """The same form by the same method, on these maps."""
        settings = replace(result.settings, trend=trend.simplest)
        return deque(fit_steps(self.maps, result.template, settings, start), maxlen=1).pop()

    def has_scale_of(self, result: FitResult, original: Field, is_rescaled: bool) -> bool:
        """A fit of other cells will do, but not one of values on another scale."""
        fitted, first = result.field, self.maps[0]
        covariates = gradients.without_gradients(Trend.of(result.trend)).covariates
        if fitted.ndim != first.ndim or len(covariates) != len(self.trend.covariates):
            return False
        if is_rescaled and first.name == original.name:  # unwrapped
            return np.array_equal(fitted.values, first.values, equal_nan=True)
        if is_rescaled:
            return fitted.name == first.name
        others = (transform_labels(original.name, original.unit, kind)[0] for kind in TRANSFORMS)
        return fitted.name not in others

    def _fit_form(self, model: Model) -> Fitted:
        template = checked_model(model, self.maps[0].ndim)
        result = Deferred(partial(fit, self.maps, template, "vecchia", trend=self.trend))
        if template.free:
            return Fitted.of(result.value)
        return Fitted(template, self.trend.name, False, result, is_estimated=False)


def check_given(model: object) -> None:
    if not isinstance(model, Model | FitResult | None):
        raise InputError(
            "The model must be a model such as dsw.Matern(), a result of dsw.fit, or None to "
            f"search for one; got {type(model).__name__}."
        )


def slice_trend(trend: Trend, index: int) -> Trend:
    return Trend(trend.name, tuple(covariate.sliced(index) for covariate in trend.covariates))


def _is_static(covariate: Field) -> bool:
    first, *others = covariate.values
    return all(np.array_equal(first, other, equal_nan=True) for other in others)


def _same(value: Value) -> Value:
    return value
