"""The slow references on Fit: exact and imputed fits, and scores by the exact likelihood."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import streamlit as st

from dsw_core.base.errors import InputError
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.core.settings import ImputationSettings
from dsw_core.inference.exact.likelihood import log_likelihood
from dsw_core.inference.fit import fit_steps
from dsw_core.inference.methods import SLOW_METHODS
from dsw_core.inference.plan import Plan
from dsw_core.inference.time_estimates import expected_seconds
from dsw_core.models import Model
from dsw_core.plots.style import METHODS, method_style
from dsw_core.ui.session import fit_state, state
from dsw_core.ui.widgets.binding import bind_value
from dsw_core.ui.widgets.messages import literal
from dsw_core.ui.widgets.progress.steps import long_work
from dsw_core.ui.widgets.tables import show_table

_HELP = {
    "exact": "Maximises the exact Gaussian likelihood. It is practical only on small grids.",
    "imputed": "Fills the gaps and a margin by simulation, and refits (Guinness and Fuentes).",
}
_USUAL_STEPS = {"exact": 7, "imputed": ImputationSettings.iterations + 1}


def choose(plan: Plan) -> None:
    """A box for each slow method, with the time that it will take."""
    for method in SLOW_METHODS:
        duration, refusal = _duration(method, plan.model)
        is_chosen = method in plan.methods
        st.checkbox(
            f"{METHODS[method].label} method ({duration})",
            disabled=bool(refusal) and not is_chosen,
            help=literal(refusal) or _HELP[method],
            **bind_value(f"fit_by_{method}", is_chosen, partial(_switch, method)),
        )


def _switch(method: str, is_on: bool) -> None:
    others = tuple(each for each in state.current().plan.methods if each != method)
    state.set_plan(methods=(*others, method) if is_on else others)


def finished_fits(plan: Plan) -> list[FitResult]:
    return [fit for method in plan.methods if method in SLOW_METHODS for fit in _box(plan, method)]


def run(plan: Plan) -> None:
    """Fit by the chosen slow methods. It holds the page up until they end, so call it last."""
    field = state.current().to_fit

    def steps(method: str, box: list[FitResult]) -> Iterator[None]:
        # Only the last result is kept, as each may hold a large matrix.
        for result in fit_steps(field, plan.model, plan.settings(method)):  # noqa: B007
            yield None
        _ = result.warnings
        box[:] = [result]

    for method in plan.methods:
        if method in SLOW_METHODS and not (box := _box(plan, method)):
            if refusal := _duration(method, plan.model)[1]:
                st.caption(literal(f"The {method} fit is not shown. {refusal}"))
                continue
            long_work(
                f"fit_{method}",
                (state.current().token, plan.model, plan.trend),
                lambda method=method, box=box: steps(method, box),  # type: ignore[misc]
                _USUAL_STEPS[method],
                label=f"Run the {method} fit",
                noun=f"steps of the {method} fit",
                autostart=True,
            )


def show_scores(plan: Plan, results: Sequence[FitResult]) -> None:
    """On request, the exact log-likelihood of each method's estimates."""
    duration, refusal = _duration("likelihood", plan.model, times=len(results))
    if refusal:
        st.caption(literal(refusal))
        return
    st.caption(
        "Each method's estimates can be scored by the exact log-likelihood. Higher is better."
    )
    job = long_work(
        "fit_scores",
        (state.current().token, plan, len(results)),
        lambda: map(_score, results),
        len(results),
        label=f"Score the methods ({duration})",
        noun="methods",
    )
    if job and job.results:
        best = max(job.results)
        show_table(
            ["Method", "Exact log-likelihood", "Below the best"],
            (
                [method_style(result.method, result.settings.taper).label, *_scored(score, best)]
                for result, score in zip(results, job.results, strict=False)
            ),
        )


def _score(result: FitResult) -> float:
    try:
        return log_likelihood(result.field, result.model, result.settings.trend)
    except InputError:
        return -math.inf


def _scored(score: float, best: float) -> list[str]:
    if math.isinf(score):
        return ["too smooth to compute", "–"]
    return [f"{score:.1f}", "best" if score == best else f"{best - score:.1f}"]


def _box(plan: Plan, method: str) -> list[FitResult]:
    """Holds the method's result once it is there."""
    return fit_state.cache_for_field(f"fit_{method}", (plan.model, plan.trend), list)


def _duration(task: Any, model: Model, times: int = 1) -> tuple[str, str]:
    """How long the task will take, and why it cannot be done if so."""

    if state.current().repeats:
        return "not for repeats", "The exact likelihood and imputation take one field at a time."

    def estimate() -> float | str:
        try:
            return expected_seconds(state.current().field, task, model)
        except InputError as error:
            return str(error)

    found = fit_state.cache_for_field(f"fit_duration_{task}", model, estimate)
    if isinstance(found, str):
        return "too many cells", found
    seconds = max(found * times, 1)
    return f"about {seconds:.0f} s" if seconds < 90 else f"about {seconds / 60:.0f} min", ""
