"""Taking the work away from Fit."""

from collections.abc import Callable
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dsw_core.base.errors import InputError
from dsw_core.export import kriging_code
from dsw_core.export.json_csv import results_csv, results_json
from dsw_core.export.python_script import script_text
from dsw_core.export.saved_analysis import analysis_bytes
from dsw_core.plots.fit.answer_tables import search_html
from dsw_core.plots.html_report import report_html
from dsw_core.ui.fit.answer import Answer
from dsw_core.ui.session import fit_state, state
from dsw_core.ui.widgets import model_search
from dsw_core.ui.widgets.common import download
from dsw_core.ui.widgets.messages import file_stem, literal

_LIBRARIES = {"GSTools": kriging_code.gstools_code, "scikit-learn": kriging_code.sklearn_code}
_REPORT_STYLE: dict[str, Any] = {
    "help": "One HTML file with the figures, tables, warnings, settings and a methods paragraph.",
    "icon": ":material/description:",
}
_WANTED = "fit_report_wanted"
_MOST_CELLS_REPORTED_AT_ONCE = 1024**2


def show(answer: Answer) -> DeltaGenerator:
    """Each file is made when it is asked for, from the columns that are finished by then.

    Returns the place for `prepare_report`.
    """
    analysis = state.current()
    stem = file_stem(analysis.title)
    saved = f"{stem}_analysis.nc"
    distance = analysis.distance

    def write_script() -> str:
        return script_text(analysis, answer.results, saved)

    with st.container(gap="xsmall", key="fit_downloads"):
        st.caption("DOWNLOADS")
        with (report_place := st.container(gap="xsmall")):
            if not _is_large():
                _report_button("Report", _report_writer(answer), stem)
            elif not _is_wanted(answer):
                st.button(
                    "Prepare the report",
                    on_click=st.session_state.update,
                    args=({_WANTED: (state.current().token, answer.plan)},),
                    width="stretch",
                    **_REPORT_STYLE,
                )
        _button(
            "Save analysis",
            lambda: analysis_bytes(analysis, answer.finished),
            saved,
            "Field, mask, settings and results as NetCDF. Upload it on Field to carry on.",
            icon=":material/save:",
        )
        help = "The table as CSV or JSON, a script, and the model as code for other libraries."
        with st.popover("Numbers and code", icon=":material/code:", width="stretch", help=help):
            with st.container(horizontal=True, gap="xsmall", wrap=False):
                help = "The finished columns, unrounded."
                name = f"{stem}_fit"
                _button("CSV", lambda: results_csv(answer.finished, distance), f"{name}.csv", help)
                _button(
                    "JSON", lambda: results_json(answer.finished, distance), f"{name}.json", help
                )
                help = "Python that prints these numbers. Put it beside the saved analysis."
                _button("Script", write_script, f"{name}.py", help)
            _show_kriging_code(answer)
    return report_place


def prepare_report(answer: Answer, place: DeltaGenerator) -> None:
    """A download cannot be stopped, so a large field's report is made first, on request.

    Call it after the verdict and the tables, which the report includes.
    """
    if not (_is_large() and _is_wanted(answer)):
        return
    done = len(answer.finished), bool(answer.findings.smoothness), *answer.findings.tables.values()
    contents = answer.plan, answer.quoted.model, state.current().distance, done
    with place, answer.working("report", "Preparing the report", contents):
        report = fit_state.cache_for_field("fit_report", contents, _report_writer(answer))
        _report_button("Download the report", report, file_stem(state.current().title))


def _is_large() -> bool:
    return state.current().cropped.values.size > _MOST_CELLS_REPORTED_AT_ONCE


def _is_wanted(answer: Answer) -> bool:
    return st.session_state.get(_WANTED) == (state.current().token, answer.plan)


def _report_writer(answer: Answer) -> Callable[[], bytes]:
    """A download cannot see the session, so what it needs of that is taken now."""
    analysis, choice = state.current(), model_search.latest_choice()
    search = {}
    if choice and model_search.is_in_use():
        search["How the model was found"] = search_html(choice, model_search.is_finished())

    def write() -> bytes:
        tables, smoothness = search | answer.findings.tables, answer.findings.smoothness or ()
        html = report_html(analysis, answer.finished, tables, smoothness)
        return html.encode(errors="replace")

    return write


def _report_button(label: str, make: Any, stem: str) -> None:
    _button(label, make, f"{stem}_report.html", **_REPORT_STYLE)


def _button(label: str, make: Any, name: str, help: str, **style: Any) -> None:
    download(label, make, name, help=help, width="stretch", **style)


def _show_kriging_code(answer: Answer) -> None:
    result = answer.quoted
    if not result.converged or (answer.findings.verdict and result.undetermined):
        st.caption("The data do not determine this model. Read the warnings before you use it.")
    for library, write in _LIBRARIES.items():
        st.markdown(f"**{library}**")
        try:
            st.code(write(result.model, result.field.ndim), wrap_lines=True, width=640)
        except InputError as error:
            st.caption(literal(error))
