"""The fits of an analysis, and which of them to quote."""

from collections.abc import Callable
from contextlib import suppress

from dsw_core.analysis.analysis import Analysis
from dsw_core.base.errors import InputError
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.selection.rivals import mark_dependence


def fit_by(analysis: Analysis, method: str = "debiased") -> FitResult:
    """A saved analysis never reopens to a worse optimum than the one that it was saved with.

    It also keeps its warning about rival models, without a new search.
    """
    plan, saved = analysis.plan, analysis.saved_estimate(method)
    result = plan.fit(analysis.to_fit, method)
    if saved and saved.list_moved(result):
        result = plan.fit(analysis.to_fit, method, plan.model.with_params(saved.params))
    if saved and saved.rivals:
        mark_dependence(result, saved.rivals)
    return result


def describe_move(analysis: Analysis, result: FitResult) -> str:
    """A sentence, if the fit differs from the one that the analysis was saved with."""
    saved = analysis.saved_estimate(result.method)
    return saved.describe_move(result) if saved else ""


def quoted_fit(analysis: Analysis, fit: Callable[[Analysis, str], FitResult] = fit_by) -> FitResult:
    """The refined fit where it applies and succeeds, and otherwise the debiased one.

    Pass another `fit` to reuse results.
    """
    if "vecchia" not in analysis.plan.applicable_methods or analysis.band_limit:
        return fit(analysis, "debiased")
    try:
        refined = fit(analysis, "vecchia")
    except InputError:
        return fit(analysis, "debiased")
    with suppress(InputError):
        if not refined.converged and (debiased := fit(analysis, "debiased")).converged:
            return debiased
    return refined
