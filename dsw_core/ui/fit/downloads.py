"""Taking the work away from Fit."""

from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dsw_core.base.errors import InputError
from dsw_core.export import kriging_code
from dsw_core.export.json_csv import results_csv, results_json
from dsw_core.export.python_script import script_text
from dsw_core.export.saved_analysis import Analysis, analysis_bytes
from dsw_core.plots.html_report import report_html
from dsw_core.ui.fit.results import Answer
from dsw_core.ui.session import fit_state, saved_analysis, state
from dsw_core.ui.widgets.common import download
from dsw_core.ui.widgets.messages import file_stem, literal

_LIBRARIES = {"GSTools": kriging_code.gstools_code, "scikit-learn": kriging_code.sklearn_code}
_REPORT_STYLE: dict[str, Any] = {
    "help": "One HTML file with the figures, tables, warnings, settings and a methods paragraph.",
    "icon": ":material/description:",
    "type": "primary",
}
_WANTED = "fit_report_wanted"
_MOST_CELLS_REPORTED_AT_ONCE = 1024**2


def show(answer: Answer) -> DeltaGenerator:
    """The files are made only when they are asked for. Returns the place for `prepare_report`."""
    results, button = answer.results, partial(_button, answer)
    analysis = saved_analysis.snapshot(answer.plan)
    stem = file_stem(analysis().title)
    saved = f"{stem}_analysis.nc"

    with st.container(gap="xsmall", key="fit_downloads"):
        st.caption("TAKE IT AWAY")
        with (report_place := st.container(gap="xsmall")):
            if not _is_large():
                _report_button(answer, "Report", partial(_report, answer, analysis), stem)
            elif not _is_wanted(answer):
                st.button(
                    "Prepare the report",
                    on_click=st.session_state.update,
                    args=({_WANTED: (state.current().token, answer.plan)},),
                    disabled=not answer.has_errors,
                    width="stretch",
                    **_REPORT_STYLE,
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
    return report_place


def prepare_report(answer: Answer, place: DeltaGenerator) -> None:
    """A download cannot be stopped, so a large field's report is made first, on request.

    Call it after the verdict and the tables, which the report includes.
    """
    if not (_is_large() and _is_wanted(answer)):
        return
    findings, analysis = answer.findings, saved_analysis.snapshot(answer.plan)
    contents = answer.plan, len(answer.results), findings.verdict, *findings.tables.values()
    with place, answer.working("report", "Preparing the report", contents):
        report = fit_state.cache_for_field(
            "fit_report", contents, partial(_report, answer, analysis)
        )
        _report_button(answer, "Download the report", report, file_stem(analysis().title))


def _is_large() -> bool:
    return state.current().cropped.values.size > _MOST_CELLS_REPORTED_AT_ONCE


def _is_wanted(answer: Answer) -> bool:
    return st.session_state.get(_WANTED) == (state.current().token, answer.plan)


def _report(answer: Answer, analysis: Callable[[], Analysis]) -> bytes:
    verdict = answer.findings.verdict or "The model was not tested. The errors assume it."
    html = report_html(analysis(), answer.results, verdict, answer.findings.tables)
    return html.encode(errors="replace")


def _report_button(answer: Answer, label: str, make: Any, stem: str) -> None:
    _button(answer, label, make, f"{stem}_report.html", **_REPORT_STYLE)


def _button(answer: Answer, label: str, make: Any, name: str, help: str, **style: Any) -> None:
    download(
        label,
        make,
        name,
        help=help,
        disabled=not answer.has_errors,
        width="stretch",
        **style,
    )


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
