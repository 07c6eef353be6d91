"""Checks on the errors: their correlations, advice on a taper, and the bootstrap."""

from collections.abc import Sequence
from dataclasses import replace

import streamlit as st

from dsw_core.assessment.bootstrap import Draw, bootstrap_draws, summarise_bootstrap
from dsw_core.assessment.taper_advice import taper_advice
from dsw_core.inference.core.result import FitResult
from dsw_core.plots import html_tables
from dsw_core.plots.style import method_style
from dsw_core.ui.fit.answer import Answer
from dsw_core.ui.session import fit_state, state
from dsw_core.ui.widgets.messages import literal
from dsw_core.ui.widgets.progress.steps import long_work
from dsw_core.ui.widgets.tables import show_estimates, show_table

_ROUGH_BELOW_RUNS = 100


def show(answer: Answer) -> None:
    if not answer.findings.verdict:
        st.caption("This needs the standard errors. Press Resume above.")
    elif not answer.quoted.free:
        st.caption("Every parameter is fixed, so there are no standard errors.")
    else:
        _show_correlations(answer.quoted)
        if answer.quoted.settings.is_debiased:
            _show_taper_advice(answer)
        _show_bootstrap(answer)


def _show_correlations(result: FitResult) -> None:
    st.subheader("Correlations between estimates", anchor=False)
    parameters = result.model.parameters()
    known = [k for k, name in enumerate(result.free) if name not in result.undetermined]
    if len(known) < 2 or not result.converged:
        st.caption("There are fewer than two determined estimates.")
        return
    labels = {k: parameters[result.free[k]].label for k in known}
    symbols = [labels[k].split()[-1] for k in known[:-1]]
    matrix = result.correlation
    show_table(
        ["", *symbols],
        (
            [labels[j], *(f"{matrix[j, k]:+.2f}" if k < j else "" for k in known[:-1])]
            for j in known[1:]
        ),
    )
    st.caption(
        "Near ±1, the data determine a combination of the two parameters better than either one."
    )


def _show_taper_advice(answer: Answer) -> None:
    st.subheader("Would a taper help?", anchor=False)
    plan, result = answer.plan, answer.quoted
    if not result.converged:
        st.caption("That cannot be said until the fit converges.")
        return
    with answer.working("advice", "Trying the other taper"):
        inputs = plan.model, plan.settings()
        advice = fit_state.cache_for_field("fit_advice", inputs, lambda: taper_advice(result))
        st.markdown(literal(advice.sentence))
        if advice.switch:
            st.button(
                "Use a Hann taper" if advice.other else "Drop the taper",
                on_click=state.set_plan,
                kwargs={"taper": advice.other},
                help="Changes the taper in the expert settings.",
            )


def _show_bootstrap(answer: Answer) -> None:
    st.subheader("Bootstrap", anchor=False)
    st.caption("To check the standard errors, simulate many fields from the fit and refit each.")
    results = {method_style(r.method, r.settings.taper).label: r for r in answer.results}
    with st.container(horizontal=True):
        label = st.selectbox(
            "Method", results, width=220, help="The fit to simulate from and repeat."
        )
        runs = st.number_input(
            "Runs",
            2,
            5000,
            200,
            50,
            key="fit_runs",
            persist_state="session",
            width=160,
            help="200 runs give the standard errors to about 5%.",
        )
    result = results[label]

    def show_columns(draws: Sequence[Draw], _key: str = "") -> list[html_tables.Column]:
        columns = [replace(html_tables.method_column(result), notices=()), _column(result, draws)]
        show_estimates(columns)
        return columns

    job = long_work(
        "fit_bootstrap",
        (state.current().token, answer.plan.model, result.settings, runs),
        lambda: bootstrap_draws(result, runs),
        runs,
        label="Run the bootstrap",
        noun="runs",
        preview=show_columns,
    )
    if job and job.results:
        answer.findings.tables["Bootstrap"] = html_tables.estimates_html(show_columns(job.results))
        if failed := job.results.count(None):
            st.caption(f"{failed} of the runs did not converge and are left out.")
        if len(job.results) - failed < _ROUGH_BELOW_RUNS:
            st.caption("With so few runs the intervals are rough, and tend to be too narrow.")


def _column(result: FitResult, draws: Sequence[Draw]) -> html_tables.Column:
    found, own = summarise_bootstrap(result, draws), html_tables.method_column(result)
    rows = [
        row
        if row.fixed
        else replace(row, stderr=found.stderr[row.name], interval=found.interval[row.name])
        for row in own.rows
    ]
    return html_tables.Column(f"Bootstrap, {found.runs} runs", rows)
