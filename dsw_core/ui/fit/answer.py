"""The top of the Fit page: the estimates, their errors, and what they mean."""

from collections.abc import Collection, Hashable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace

import streamlit as st

from dsw_core.analysis.fits import describe_move
from dsw_core.assessment import wavelength_limits
from dsw_core.assessment.verdict.judgement import Verdict
from dsw_core.assessment.wavelength_limits import Smoothness
from dsw_core.base.errors import InputError
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.methods import QUICK_METHODS
from dsw_core.inference.plan import Plan
from dsw_core.models import Nugget, single_scales
from dsw_core.plots.fit import answer_tables
from dsw_core.plots.html_tables import Column, estimates_html, method_column
from dsw_core.plots.style import METHODS, method_style
from dsw_core.report import summary_text
from dsw_core.report.truth_check import compare_with_truth
from dsw_core.ui.fit import slow_methods, truth_note
from dsw_core.ui.session import fit_state, state
from dsw_core.ui.widgets import model_search
from dsw_core.ui.widgets.messages import literal, show_error
from dsw_core.ui.widgets.progress.block import stoppable
from dsw_core.ui.widgets.tables import show_html

_MOST_CELLS_WITH_SCALES = 2**18  # beyond this, Whittle fits of several scales take minutes
_ICONS = {
    "holds": ":green[:material/check_circle:]",
    "close": ":blue[:material/adjust:]",
    "fails": ":orange[:material/error:]",
    "cannot tell": ":gray[:material/help:]",
}


@dataclass
class Findings:
    """What the page has worked out about a model so far. A download reads it when clicked.

    `others` holds, by method, a fit or the reason why there is none. `smoothness` is ν at several
    wavelength limits, on a band-limited grid.
    """

    others: dict[str, FitResult | str] = field(default_factory=dict)
    columns: dict[str, Column] = field(default_factory=dict)
    summary: str = ""
    verdict: Verdict | None = None
    tables: dict[str, str] = field(default_factory=dict)
    smoothness: list[Smoothness] | None = None
    wants_others: bool = False


class Answer:
    """Drawn in steps, so that what is quoted never waits for what stands beside it.

    Call its public methods in the order in which they stand, from `fit_quoted` on.
    """

    quoted: FitResult
    findings: Findings

    def __init__(self, plan: Plan) -> None:
        self.plan, self._slow_fits = plan, slow_methods.finished_fits(plan)
        self._truth = state.current().truth
        with st.container(key="fit_answer", gap="xsmall"):
            with st.container(gap=None):
                self.status = st.container(key="fit_status").empty()
                self._words = st.container(key="fit_words").empty()
                self.advice = st.empty()
            with st.container(key="fit_simulated"):
                self._truth_note = truth_note.make_place() if self._truth else None
            self._table = st.empty()
            self.notes = st.container(gap="xsmall")

    @property
    def results(self) -> list[FitResult]:
        """The fits that have been made, starting with the quoted one."""
        made = (self.findings.others.get(method) for method in self._other_methods)
        return [self.quoted, *(fit for fit in made if isinstance(fit, FitResult)), *self._slow_fits]

    @property
    def finished(self) -> list[FitResult]:
        """The quoted fit, and those others whose errors are known."""
        return [self.quoted, *(r for r in self.results[1:] if r.method in self.findings.columns)]

    def working(self, key: str, doing: str, *inputs: Hashable) -> AbstractContextManager[None]:
        token = state.current().token, self.plan, *inputs
        return stoppable(f"fit_{key}", token, doing, self.status)

    def fit_quoted(self) -> bool:
        """Whether there is a fit to show."""
        with self.notes, self.working("estimates", "Fitting"):
            try:
                self.quoted = fit_state.current_fit()
            except InputError as error:
                self._explain_failure(error)
                return False
            choice, form = model_search.latest_choice(), (self.plan.model, self.quoted.settings)
            if choice and choice.spans and (choice.best.template, choice.best.settings) == form:
                self.quoted = choice.best  # the same numbers, with the warning about rivals
            inputs = self.plan.settings(), form, self.quoted.model, self.quoted.rival_models
            self.findings = fit_state.cache_for_field("fit_findings", inputs, Findings)
            self._draw()
            return True
        return False

    def judge(self) -> None:
        """The quoted column's errors, then the headline and the verdict."""
        findings, quoted = self.findings, self.quoted
        if findings.verdict:
            return
        with self.notes, self.working("verdict", "Testing the model"):
            findings.columns[quoted.method] = answer_tables.side_column(quoted, self._truth)
            self._draw()
            column = answer_tables.quoted_column(quoted, self._truth)
            findings.columns[quoted.method] = column
            findings.summary = summary_text.plain_summary(quoted)
            findings.verdict = quoted.verdict
            self._draw()

    def fit_others(self) -> bool:
        """Whether any fit is new, so that the figures lack it. Each may fail on its own."""
        others, before = self.findings.others, len(self.findings.others)
        if self._waits_for_request:
            self.notes.button(
                "Add the other methods",
                "fit_add_others",
                "With several scales on a field this large, they take minutes.",
                on_click=setattr,
                args=(self.findings, "wants_others", True),
                type="tertiary",
                icon=":material/add:",
            )
        with self.notes, self.working("others", "Fitting by the other methods"):
            for method in self._other_methods:
                if method not in others:
                    try:
                        others[method] = fit_state.get_fit(state.current(), method)
                    except InputError as error:
                        others[method] = str(error)
                    self._draw()
        return len(others) > before

    def add_debiased_errors(self) -> None:
        """Before the others', as they tell whether it differs from the refined fit."""
        self._add_errors("debiased_errors", ["debiased"])

    def add_other_errors(self) -> None:
        self._add_errors("errors", self.plan.methods)

    def vary_wavelength_limit(self) -> bool:
        """On a band-limited grid, estimate ν above several limits. Returns whether that is new."""
        band_limit, quoted, findings = state.current().band_limit, self.quoted, self.findings
        if not band_limit or findings.smoothness is not None or self._waits_for_request:
            return False
        unlimited = replace(quoted.settings, wavelengths=(None, quoted.settings.wavelengths[1]))
        inputs = quoted.template, unlimited
        found = fit_state.cache_for_field("fit_limits", inputs, dict[float, Smoothness | None])
        with self.notes, self.working("varied", "Trying other wavelength limits"):
            for limit in wavelength_limits.list_limits(quoted, band_limit):
                if limit not in found:
                    found[limit] = wavelength_limits.refit_above(quoted, limit)
            findings.smoothness = [each for each in found.values() if each]
        return bool(findings.smoothness)

    def _add_errors(self, key: str, methods: Collection[str]) -> None:
        columns = self.findings.columns
        with self.notes, self.working(key, "Computing the other standard errors"):
            for result in self.results[1:]:
                if result.method in methods and result.method not in columns:
                    columns[result.method] = answer_tables.side_column(result, self._truth)
                    self._draw()

    @property
    def _waits_for_request(self) -> bool:
        scales = [term for term in single_scales(self.plan.model) if not isinstance(term, Nugget)]
        is_large = sum(each.values.size for each in self.quoted.fields) > _MOST_CELLS_WITH_SCALES
        has_others = len(self.plan.applicable_methods) > 1 or bool(state.current().band_limit)
        return has_others and len(scales) > 1 and is_large and not self.findings.wants_others

    @property
    def _other_methods(self) -> list[str]:
        methods = () if self._waits_for_request else self.plan.applicable_methods
        return [each for each in methods if each in QUICK_METHODS and each != self.quoted.method]

    def _draw(self) -> None:
        findings = self.findings
        words = "**Testing the model against the data…**"
        if classes := answer_tables.describe_classes(self.quoted):
            words = f"{_ICONS['fails']} **{literal(classes)}**"
        elif verdict := findings.verdict:
            words = f"**{literal(findings.summary)}**\n\n" if findings.summary else ""
            words += f"{_ICONS[verdict.state]} {literal(verdict.message)}"
        self._words.markdown(words)
        with self._table:
            show_html(estimates_html(self._list_columns(), self._truth, self._list_remarks()))
        if self._truth_note:
            is_complete = not any(column.pending for column in self._list_columns())
            sentence = is_complete and compare_with_truth(self.finished, self._truth)
            self._truth_note.markdown(sentence or truth_note.WAITING)

    def _list_columns(self) -> list[Column]:
        """A fit that is still to come has an empty column, so that the table keeps its shape."""
        known, others = self.findings.columns, self.findings.others
        main = known.get(self.quoted.method) or method_column(self.quoted, errors=False)
        main = answer_tables.with_drift(main, self.quoted, self.findings.smoothness or ())
        columns = {self.quoted.method: replace(main, main=True)}
        fits = {result.method: result for result in self.results[1:]}
        for method in dict.fromkeys([*self._other_methods, *fits]):
            if method in fits:
                columns[method] = known.get(method) or method_column(fits[method], errors=False)
            elif method not in others:
                label, colour = method_style(method, self.plan.settings(method).taper)
                columns[method] = Column(label, (), colour=colour, pending=True)
        return answer_tables.order_columns(columns)

    def _list_remarks(self) -> list[str]:
        refusals: dict[str, list[str]] = {}
        for method in self._other_methods:
            if isinstance(reason := self.findings.others.get(method), str):
                refusals.setdefault(reason, []).append(METHODS[method].label)
        remarks = [f"Not shown: {' and '.join(who)}. {why}" for why, who in refusals.items()]
        remarks.append(describe_move(state.current(), self.quoted))
        if self.plan.applicable_methods != self.plan.methods:
            remarks.append("The refined method does not support wavelength limits.")
        if self.quoted.method in self.findings.columns:
            remarks.append(answer_tables.explain_columns(self.finished))
        return [remark for remark in remarks if remark]

    def _explain_failure(self, error: InputError) -> None:
        show_error(error)
        usual = (state.current().band_limit, None)
        if self.plan.wavelengths != usual:
            st.button(
                "Reset the wavelengths",
                on_click=state.set_plan,
                kwargs={"wavelengths": usual},
                help="Go back to the limits that the page started with.",
            )
