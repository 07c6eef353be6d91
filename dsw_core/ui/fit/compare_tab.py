"""The Compare tab of Fit: other models by their criterion, and the methods by exact likelihood."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import streamlit as st

from dsw_core.base.errors import InputError
from dsw_core.base.number_format import format_number
from dsw_core.diagnostics.model_selection import compare
from dsw_core.inference.plan import Plan
from dsw_core.models import FAMILIES, Anisotropic, Exponential, Matern, Model, Nugget, model_label
from dsw_core.plots.html_tables import text_html
from dsw_core.ui.fit import slow_methods
from dsw_core.ui.fit.results import Answer
from dsw_core.ui.session import fit_state, state
from dsw_core.ui.widgets.common import bind_value
from dsw_core.ui.widgets.messages import literal, show_error
from dsw_core.ui.widgets.tables import show_table

_SUGGESTED = (Matern() + Nugget(), Anisotropic(Matern()), Exponential())
_FURTHER = (Anisotropic(Matern()) + Nugget(), Matern() + Matern(), Matern() + Matern() + Nugget())
_HEADER = ["Model", "Verdict", "CLIC above the best", "Parameters", "Effective parameters"]
_WIDE_MARGIN = 50


class _Score(NamedTuple):
    criterion: float
    penalty: float
    margin: float
    converged: bool


def show(answer: Answer) -> None:
    models = _choose(answer.plan.model)
    scores = {}
    with answer.working("comparison", "Comparing models", *models):
        for model in models:
            try:
                scores[model] = _score(answer.plan, model)
            except InputError as error:
                show_error(f"{model_label(model)}: {error}")
    if scores:
        _show_ranking(answer, scores)
    st.subheader("Methods", anchor=False)
    slow_methods.show_scores(answer.plan, answer.results)


def _choose(current: Model) -> list[Model]:
    listed, ndim = fit_state.shortlist(), state.current().cropped.ndim
    offered = {}
    for model in (*listed.models, *_SUGGESTED, *(kind() for kind in FAMILIES.values()), *_FURTHER):
        with suppress(InputError):
            offered[model_label(model.for_grid(ndim))] = model.for_grid(ndim)
    offered.pop(model_label(current), None)
    others = [label for label, model in offered.items() if model in listed.models]
    if not (others or listed.was_shown):
        others = list(offered)[:2]
        listed.models += [offered[label] for label in others]
    listed.was_shown = True

    def change(labels: list[str]) -> None:
        listed.models = [current, *(offered[label] for label in labels)]

    st.multiselect(
        "Models to compare with",
        offered,
        max_selections=fit_state.MOST_COMPARED,
        help="Every model that you try on this field joins the list.",
        **bind_value("fit_compared", others, change),
    )
    return [current, *(offered[label] for label in others)]


def _score(plan: Plan, model: Model) -> _Score:
    def compute() -> _Score:
        field = state.current().field
        result = (
            fit_state.get_fit(plan)
            if model == plan.model
            else replace(plan, model=model).fit(field)
        )
        (row,) = compare([result])
        return _Score(row.criterion, row.penalty, row.margin, result.converged)

    inputs = state.current().token, model, plan.settings()
    return state.cache_result("fit_criteria", inputs, compute, keep=4 * fit_state.MOST_COMPARED)


def _show_ranking(answer: Answer, scores: dict[Model, _Score]) -> None:
    ranked = sorted(scores, key=lambda model: (not scores[model].converged, scores[model]))
    best, margin = ranked[0], scores[ranked[0]].margin
    rows, close = [], []
    for model in ranked:
        score = scores[model]
        excess = score.criterion - scores[best].criterion
        if score.converged and excess <= margin:
            close.append(model)
        verdict = "best" if model == best else "too close to call" if model in close else "worse"
        numbers = [verdict, f"{excess:.1f}", str(len(model.free)), f"{score.penalty:.1f}"]
        label = model_label(model) + (" (in use)" if model == answer.plan.model else "")
        rows.append([label, *(numbers if score.converged else ["not converged", "–", "–", "–"])])
    show_table(_HEADER, rows)
    answer.findings.tables["Models compared"] = text_html(_HEADER, rows)
    is_blunt = len(close) > 1 and margin > _WIDE_MARGIN and not answer.plan.settings().taper
    st.caption(
        "CLIC is AIC with a penalty that allows for the correlation between frequencies. "
        f"Here a difference under about {format_number(margin, digits=2)} may be chance."
        + (" A Hann taper, under Expert settings, may tell the models apart." if is_blunt else "")
    )
    if close and answer.plan.model not in close:
        st.button(
            f"Use {literal(model_label(best))}",
            on_click=fit_state.use,
            args=(best,),
            help="Make the best of these the model of this page.",
        )
