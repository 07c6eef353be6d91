"""The Models tab of Fit: the steps of Find a model, and the models that were tried by hand."""

import streamlit as st

from dsw_core.base.errors import InputError
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.fit import checked_fields
from dsw_core.inference.selection.model_tests import Judge
from dsw_core.models import Model, model_label
from dsw_core.plots.fit.answer_tables import format_gain, search_html
from dsw_core.plots.html_tables import text_html
from dsw_core.ui.fit.answer import Answer
from dsw_core.ui.session import fit_state, state
from dsw_core.ui.widgets import model_search
from dsw_core.ui.widgets.messages import literal, show_error
from dsw_core.ui.widgets.tables import show_html


def show(answer: Answer) -> None:
    choice = model_search.latest_choice()
    models = list(dict.fromkeys([*state.current().compared, answer.plan.model]))
    if choice:
        show_html(search_html(choice, model_search.is_finished()))
        st.caption(
            "Find a model chooses the simplest model that no other beats by more than chance. "
            "Each log-likelihood is relative to that of the chosen model."
        )
    searched = {row.model for row in choice.rows} if choice else set()
    if len(models) > 1 and any(model_label(model) not in searched for model in models):
        _compare_own_models(answer, models)
    elif not choice:
        st.caption(
            "Press Find a model, or choose another model. Every model that you try is ranked here."
        )


def _compare_own_models(answer: Answer, models: list[Model]) -> None:
    plan, data = answer.plan, state.current().to_fit
    judge, known = fit_state.cache_for_field(
        "fit_compared",
        (plan.trend, plan.wavelengths),
        lambda: (Judge(checked_fields(data), plan.wavelengths), dict[Model, FitResult]()),
    )
    for dropped in known.keys() - set(models):
        del known[dropped]
    with answer.working("comparison", "Comparing models", *models):
        for model in models:
            try:
                known[model] = known.get(model) or judge.fit(model, plan.trend)
            except InputError as error:
                show_error(f"{model_label(model)}: {error}")
        if fits := [known[model] for model in models if model in known]:
            _show_ranking(answer, judge, fits)


def _show_ranking(answer: Answer, judge: Judge, fits: list[FitResult]) -> None:
    sound = [fit for fit in fits if fit.converged] or fits
    unbeaten = [fit for fit in sound if not any(judge.beats(other, fit) for other in sound)]
    best = min(unbeaten or sound, key=lambda fit: (len(fit.free), fit.objective))
    rows = []
    for fit in sorted(fits, key=lambda fit: (fit is not best, fit.objective)):
        outcome = "best" if fit is best else "too close to call" if fit in unbeaten else "worse"
        label = model_label(fit.template) + " (in use)" * (fit.template == answer.plan.model)
        gain = format_gain(best.objective - fit.objective)
        rows.append([label, *([gain, outcome] if fit.converged else ["–", "not converged"])])
    table = text_html(["Models that you tried", "Log-likelihood", "Outcome"], rows, marked=[0])
    show_html(table)
    answer.findings.tables["Models compared"] = table
    if answer.plan.model not in [fit.template for fit in (best, *unbeaten)]:
        st.button(
            f"Use {literal(model_label(best.template))}",
            on_click=state.set_plan,
            kwargs={"model": best.template},
            help="Use the best of these models on this page.",
        )
