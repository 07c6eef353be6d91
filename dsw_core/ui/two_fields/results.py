"""The Two fields page's answer: the correlation, the other estimates, maps and spectra."""

import streamlit as st

from dsw_core.assessment.verdict.judgement import Verdict
from dsw_core.base import number_format
from dsw_core.export.csv_writer import csv_bytes
from dsw_core.inference.joint.fit import fit_joint
from dsw_core.inference.joint.result import JointResult
from dsw_core.plots import style
from dsw_core.plots.fit import cross_spectra
from dsw_core.plots.html_tables import Column
from dsw_core.report.estimate_rows import Row, estimate_rows, records
from dsw_core.ui.session import state
from dsw_core.ui.two_fields.controls import Choices
from dsw_core.ui.widgets.common import chart, download
from dsw_core.ui.widgets.messages import literal, percent
from dsw_core.ui.widgets.progress.block import stoppable
from dsw_core.ui.widgets.tables import show_estimates

_MAP_HEIGHT, _PLOT_HEIGHT = 195, 280
_VERDICT_HELP = "Each field is tested against the model, and so is what the two do not share."
_FIGURES = {
    "Auto-spectra": (
        cross_spectra.auto_figure,
        "Each field's power. Both must follow their lines for one shared model to hold.",
    ),
    "Cross-spectrum": (
        cross_spectra.cross_figure,
        "The power that the fields share, once any shift is undone. Open circles are negative.",
    ),
    "Coherence": (
        cross_spectra.coherence_figure,
        "The correlation at each wavelength. Noise and unshared gaps pull it towards zero.",
    ),
}


def show(choices: Choices) -> None:
    """What is quick comes first: maps, then estimates and spectra, then the errors."""
    token = choices.token, choices.model, choices.settings
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        headline, status = st.container().empty(), st.container(width="content").empty()
    numbers, maps = st.columns([1.25, 1], gap="medium")
    with maps:
        _show_maps(choices)
    table, result = numbers.empty(), None
    with numbers, stoppable("joint_fit", token, "Fitting", status):
        result = state.cache_result("joint_fit", token, lambda: _fit_pair(choices))
    if result is None:
        return

    def draw(errors: bool) -> list[Row]:
        rows = _rows(result, errors)
        notices, colour = (
            result.warnings_without_verdict if errors else (),
            style.METHODS["debiased"].colour,
        )
        headline.markdown(_sentence(rows[0], errors))
        with table:
            column = Column("Joint fit", rows, notices, colour, True, not errors)
            show_estimates([column], choices.truth)
        return rows

    draw(errors=False)
    _show_spectra(result)
    with numbers, stoppable("joint_errors", token, "Working out the errors", status):
        rows = draw(errors=True)
        _show_verdict(result.verdict)
        with maps.container(horizontal_alignment="right"):
            download(
                "Estimates as CSV",
                csv_bytes(records(rows)),
                "joint_fit.csv",
                "text/csv",
                help="Every parameter with its error and interval.",
                type="tertiary",
                icon=":material/download:",
            )


def _fit_pair(choices: Choices) -> JointResult:
    settings = choices.settings
    return fit_joint(
        choices.fields,
        choices.model,
        taper=settings.taper,
        trend=settings.trend,
        wavelengths=settings.wavelengths,
    )


def _rows(result: JointResult, errors: bool) -> list[Row]:
    unit = result.fields[1].unit
    return estimate_rows(result, errors=errors, units={"sigma_2": unit, "tau_2": unit})


def _sentence(correlation: Row, errors: bool) -> str:
    if correlation.fixed:
        return f"**The correlation is held at {correlation.text}.**"
    if correlation.undetermined:
        return "**These cells cannot determine the correlation.** The note below says why."
    value = number_format.format_number(correlation.value, correlation.stderr, 2)
    opening = f"**The correlation is {value}"
    if not correlation.interval_text:
        return f"{opening}**, but the fit did not converge." if errors else f"{opening}.**"
    low, high = correlation.interval
    meaning = "The fields may well be unrelated."
    if low > 0 or high < 0:
        meaning = f"Where one field is high, the other tends to be {'high' if low > 0 else 'low'}."
    return f"{opening}, with a 95% interval of {correlation.interval_text}.** {meaning}"


def _show_verdict(verdict: Verdict) -> None:
    icons = {"holds": ":green[:material/check:]", "fails": ":orange[:material/warning:]"}
    icon = icons.get(verdict.state, ":gray[:material/info:]")
    with st.container(key="joint_verdict"):
        st.markdown(f"{icon} {literal(verdict.message)}", help=_VERDICT_HELP)


def _show_maps(choices: Choices) -> None:
    row = st.container(horizontal=True, gap="xsmall", wrap=False)  # columns stack on a tablet
    for number, field in enumerate(choices.fields, 1):
        title, seen = f"Field {number}", percent(int(field.observed.sum()), field.values.size)
        name = "" if field.name.lower() in (title.lower(), "value") else f" {literal(field.name)},"
        with row.container(gap="xxsmall"):
            st.caption(f"**{title}:**{name} {seen} observed")
            chart(cross_spectra.thumbnail(field, _MAP_HEIGHT), f"field_{number}", grows=0.3)


def _show_spectra(result: JointResult) -> None:
    spectra = state.cache_result("joint_spectra", result, lambda: cross_spectra.PairSpectra(result))
    for column, (title, (figure, help)) in zip(st.columns(3), _FIGURES.items(), strict=True):
        with column.container(gap="xxsmall"):
            st.markdown(f"**{title}**", help=f"{help} Dots are data, and lines the model.")
            chart(figure(spectra, _PLOT_HEIGHT), title.lower(), grows=0.6)
