"""The fits of the analysis in use, each made once for all the pages."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import TypeVar

from dsw_core.analysis import Analysis
from dsw_core.analysis.changes import adopt_fit
from dsw_core.analysis.fits import fit_by, quoted_fit
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.plan import Plan
from dsw_core.ui.session import state

T = TypeVar("T")

_MOST_CELLS_KEPT = 2**20


def current_plan() -> Plan:
    return state.current().plan


def current_fit() -> FitResult:
    """The fit that Fit quotes, computed now if it has not been. May raise InputError."""
    return quoted_fit(state.current(), get_fit)


def get_fit(analysis: Analysis, method: str = "debiased") -> FitResult:
    """One method's fit. Each is kept apart, so that none refits another."""
    inputs = analysis.plan.model, analysis.plan.settings(method)
    for given in _given_fits():
        if (given.template, given.settings) == inputs:
            return given
    return cache_for_field(f"fit_{method}", inputs, partial(fit_by, analysis, method))


def use_fit(result: FitResult) -> None:
    """Take over the model and trend of a fit to the field in use, which is not made again."""
    _given_fits()[:] = [result]
    state.update(adopt_fit(state.current(), result))


def cache_for_field(name: str, key: Hashable, compute: Callable[[], T]) -> T:
    """`compute()` for the field in use. A few earlier results are kept too, if they are small."""
    analysis = state.current()
    keep = max(min(_MOST_CELLS_KEPT // analysis.cropped.values.size, 4), 1)
    return state.cache_result(name, (analysis.token, key), compute, keep)


def _given_fits() -> list[FitResult]:
    return cache_for_field("fit_given", None, list)
