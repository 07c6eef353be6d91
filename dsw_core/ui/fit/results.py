"""The top of the Fit page: the estimates, their errors, and what they mean."""

from collections.abc import Hashable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace

import streamlit as st

from dsw_core.base.errors import InputError
from dsw_core.diagnostics.goodness_of_fit import goodness_of_fit
from dsw_core.export import summary_text
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.methods import WHITTLE_METHODS
from dsw_core.inference.plan import Plan
from dsw_core.inference.whittle.fit import WhittleResult
from dsw_core.plots.html_tables import Column, method_column
from dsw_core.plots.style import METHODS
from dsw_core.ui.fit import slow_methods
from dsw_core.ui.session import fit_state, state
from dsw_core.ui.widgets import fit_settings
from dsw_core.ui.widgets.messages import literal, show_error
from dsw_core.ui.widgets.progress_block import stoppable
from dsw_core.ui.widgets.tables import show_estimates

_ASSUMED = "The errors assume the model."


@dataclass
class Findings:
    """What the page has worked out about a plan so far, which the report then includes."""

    columns: dict[str, Column] = field(default_factory=dict)
    summary: str = ""
    verdict: str = ""
    holds: bool | None = None
    tables: dict[str, str] = field(default_factory=dict)


class Answer:
    """Drawn in steps: `fit` shows the estimates, `add_errors` and `add_verdict` complete them."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.results = plan, list[FitResult]()
        self.findings = fit_state.cache_for_field(
            "fit_findings", (plan.model, plan.settings()), Findings
        )
        with st.container(key="fit_answer", gap="xsmall"):
            with st.container(gap=None):
                self.status = st.container(key="fit_status").empty()
                self._words = st.container(key="fit_words").empty()
            self._table = st.empty()
            self.notes = st.container(gap="xsmall")

    @property
    def spectral(self) -> list[WhittleResult]:
        return [result for result in self.results if isinstance(result, WhittleResult)]

    @property
    def has_errors(self) -> bool:
        return all(result.method in self.findings.columns for result in self.results)

    def working(self, key: str, doing: str, *inputs: Hashable) -> AbstractContextManager[None]:
        token = state.current().token, self.plan, *inputs
        return stoppable(f"fit_{key}", token, doing, self.status)

    def fit(self) -> bool:
        """Whether there is a debiased fit to show. The other methods may fail on their own."""
        with self.notes:
            refusals: dict[str, list[str]] = {}
            with self.working("estimates", "Fitting"):
                for method in (each for each in self.plan.methods if each in WHITTLE_METHODS):
                    try:
                        self.results.append(fit_state.get_fit(self.plan, method))
                    except InputError as error:
                        if not self.results:
                            self._explain_failure(error)
                            return False
                        refusals.setdefault(str(error), []).append(METHODS[method].label)
            for reason, labels in refusals.items():
                st.caption(f"**{' and '.join(labels)} not shown.** {literal(reason)}")
        if self.results:
            self.results += slow_methods.finished_fits(self.plan)
            self._draw()
        return bool(self.results)

    def add_errors(self) -> None:
        findings = self.findings
        with self.notes, self.working("errors", "Working out the errors"):
            for result in self.results:
                if result.method not in findings.columns:
                    column = method_column(result)
                    findings.summary = findings.summary or summary_text.plain_summary(result)
                    findings.columns[result.method] = column
                    self._draw()

    def add_verdict(self) -> None:
        findings, first = self.findings, self.results[0]
        if findings.verdict or not findings.summary:
            return
        if not first.converged:
            findings.verdict = "The model cannot be tested until the fit converges."
        else:
            with self.notes, self.working("verdict", "Testing the model"):
                try:
                    goodness = goodness_of_fit(first)
                except InputError as error:
                    findings.verdict = f"{error} {_ASSUMED}"
                else:
                    findings.holds = not goodness.rejected
                    findings.verdict = f"{goodness.verdict} {_ASSUMED}"
        self._draw()

    def _draw(self) -> None:
        findings = self.findings
        icon = {
            True: ":green[:material/check_circle:]",
            False: ":orange[:material/error:]",
            None: ":gray[:material/help:]",
        }[findings.holds]
        summary = literal(findings.summary) or "The estimates are below, and their errors follow."
        verdict = f"{icon} {literal(findings.verdict)}" if findings.verdict else ""
        self._words.markdown(f"**{summary}**\n\n{verdict}")
        columns = [
            findings.columns.get(result.method) or method_column(result, errors=False)
            for result in self.results
        ]
        if len(columns) > 1:
            columns[0] = replace(columns[0], hint="the one to quote")
        with self._table:
            show_estimates(columns, state.current().truth)

    def _explain_failure(self, error: InputError) -> None:
        show_error(error)
        usual = (fit_state.current_band_limit(), None)
        if self.plan.wavelengths != usual:
            st.button(
                "Reset the wavelengths",
                on_click=fit_settings.set_wavelengths,
                args=(fit_state.KEY, usual),
                help="Go back to the limits that the page started with.",
            )
