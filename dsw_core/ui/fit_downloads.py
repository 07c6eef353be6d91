"""Taking the work away from Fit."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from dsw_core.io import kriging_code
from dsw_core.io.analysis import analysis_bytes
from dsw_core.io.result_files import results_csv, results_json
from dsw_core.io.script import script_text
from dsw_core.plots.report import report_html
from dsw_core.problems import InputError
from dsw_core.ui import fit_state, saved_analysis, state
from dsw_core.ui.fit_answer import Answer
from dsw_core.ui.text import file_stem, literal

_LIBRARIES = {"GSTools": kriging_code.gstools_code, "scikit-learn": kriging_code.sklearn_code}
_REPORT_HELP = "One HTML file with the figures, tables, warnings, settings and a methods paragraph."
_MOST_CELLS_REPORTED_AT_ONCE = 1024**2


def show(answer: Answer) -> None:
    """The files are made only when they are asked for."""
    results, findings = answer.results, answer.findings
    analysis = saved_analysis.snapshot(answer.plan)
    stem = file_stem(analysis().title)
    saved = f"{stem}_analysis.nc"

    def report() -> bytes:
        verdict = findings.verdict or "The model was not tested. The errors assume it."
        return report_html(analysis(), results, verdict, findings.tables).encode(errors="replace")

    def button(label: str, make: Any, name: str, help: str, **style: Any) -> None:
        st.download_button(
            label,
            make,
            name,
            help=help,
            on_click="ignore",
            disabled=not answer.has_errors,
            width="stretch",
            **style,
        )

    with st.container(gap="xsmall", key="fit_downloads"):
        st.caption("TAKE IT AWAY")
        if ready := _prepared(answer, report):
            button(
                "Report" if ready is report else "Download the report",
                ready,
                f"{stem}_report.html",
                _REPORT_HELP,
                icon=":material/description:",
                type="primary",
            )
        button(
            "Save analysis",
            lambda: analysis_bytes(analysis(), results),
            saved,
            "Field, mask, settings and results as NetCDF. Upload it on Field to carry on.",
            icon=":material/save:",
        )
        with st.container(horizontal=True, gap="xsmall", wrap=False):
            button("CSV", lambda: results_csv(results), f"{stem}_fit.csv", "The table, unrounded.")
            button("JSON", lambda: results_json(results), f"{stem}_fit.json", "For programs.")
            button(
                "Script",
                lambda: script_text(results, saved),
                f"{stem}_fit.py",
                "Python that prints these numbers. Put it beside the saved analysis.",
            )
        help = "The fitted model as GSTools and scikit-learn code."
        with st.popover("Code for kriging", icon=":material/code:", width="stretch", help=help):
            _show_kriging_code(answer)


def _prepared(answer: Answer, report: Callable[[], bytes]) -> Callable[[], bytes] | bytes | None:
    """A download cannot be stopped, so a large field's report is made first, on request."""
    workspace, findings = state.current(), answer.findings
    if workspace.cropped.values.size <= _MOST_CELLS_REPORTED_AT_ONCE:
        return report
    contents = answer.plan, len(answer.results), findings.verdict, *findings.tables.values()
    token = workspace.token, contents
    if st.session_state.get("fit_report_wanted") == token:
        with answer.working("report", "Preparing the report", contents):
            return fit_state.remembered("fit_report", contents, report)
        return None
    st.button(
        "Prepare the report",
        help=_REPORT_HELP,
        on_click=st.session_state.update,
        args=({"fit_report_wanted": token},),
        icon=":material/description:",
        type="primary",
        disabled=not answer.has_errors,
        width="stretch",
    )
    return None


def _show_kriging_code(answer: Answer) -> None:
    result = answer.results[0]
    if not result.converged or (answer.has_errors and result.undetermined):
        st.caption("The data do not pin this model down: read the warnings before you use it.")
    for library, write in _LIBRARIES.items():
        st.markdown(f"**{library}**")
        try:
            st.code(write(result.model, result.field.ndim), wrap_lines=True, width=640)
        except InputError as error:
            st.caption(literal(error))
