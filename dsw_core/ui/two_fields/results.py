"""The Two fields page's answer: the correlation, the other estimates, maps and spectra."""

import streamlit as st

from dsw_core.assessment.verdict.judgement import Verdict
from dsw_core.export.csv_writer import csv_bytes
from dsw_core.inference.joint.fit import fit_joint
from dsw_core.inference.joint.result import JointResult
from dsw_core.models.trend import Trend
from dsw_core.plots import style
from dsw_core.plots.fit import cross_spectra
from dsw_core.plots.html_tables import Column
from dsw_core.report.joint_text import describe_correlation, joint_records, joint_rows
from dsw_core.ui.session import state
from dsw_core.ui.two_fields.controls import Choices
from dsw_core.ui.widgets.common import chart, download
from dsw_core.ui.widgets.messages import literal, percent
from dsw_core.ui.widgets.progress.block import stoppable
from dsw_core.ui.widgets.tables import show_estimates

_MAP_HEIGHT, _PLOT_HEIGHT = 195, 280
_COLOUR = style.METHODS["debiased"].colour
_VERDICT_HELP = "The model is tested on each field, and on the part that the two do not share."
_SEE_COHERENCE = " The coherence below gives their correlation at each wavelength."
_FIGURES = {
    "Auto-spectra": (
        cross_spectra.auto_figure,
        "Each field's periodogram. One model suits both only if both follow their lines.",
    ),
    "Cross-spectrum": (
        cross_spectra.cross_figure,
        "The power that the fields share, once any shift is undone. Open circles are negative.",
    ),
    "Coherence": (
        cross_spectra.coherence_figure,
        (
            "The correlation at each wavelength. Noise, and gaps that differ between the fields, "
            "reduce it."
        ),
    ),
}


def show(choices: Choices) -> None:
    """What is quick comes first: maps, then estimates and spectra, then the errors."""
    token = choices.token, choices.model, choices.settings
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        top = st.container(key="joint_answer", gap="xxsmall")
        headline, verdict, status = top.empty(), top.empty(), st.container(width="content").empty()
    numbers, maps = st.columns([1.25, 1], gap="medium")
    with maps:
        _show_maps(choices)
    table, result = numbers.empty(), None
    with numbers, stoppable("joint_fit", token, "Fitting", status):
        result = state.cache_result("joint_fit", token, lambda: _fit_pair(choices))
    if result is None:
        return

    def draw(errors: bool) -> None:
        rows = joint_rows(result, errors=errors)
        notices = result.warnings_without_verdict if errors else ()
        answer, detail = describe_correlation(result, errors=errors)
        has_failed = errors and result.verdict.state == "fails"
        headline.markdown(f"**{answer}** {detail}{_SEE_COHERENCE * has_failed}")
        column = Column("Joint fit", rows, notices, _COLOUR, errors and not has_failed, not errors)
        with table:
            show_estimates([column], choices.truth)

    draw(errors=False)
    _show_spectra(result)
    with numbers, stoppable("joint_errors", token, "Working out the errors", status):
        draw(errors=True)
        with verdict:
            _show_verdict(result.verdict)
        if choices.advice and any(not each.parameters for each in result.warnings_without_verdict):
            st.caption(choices.advice)
        with maps.container(horizontal_alignment="right"):
            download(
                "Estimates as CSV",
                csv_bytes(joint_records(result)),
                "joint_fit.csv",
                "text/csv",
                help="Every parameter with its interval, the plain correlation and the verdict.",
                type="tertiary",
                icon=":material/download:",
            )


def _fit_pair(choices: Choices) -> JointResult:
    settings = choices.settings
    return fit_joint(
        choices.fields,
        choices.model,
        taper=settings.taper,
        trend=Trend.of(settings.trend).name,
        wavelengths=settings.wavelengths,
    )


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
            st.markdown(f"**{title}**", help=f"{help} Dots are the data, and lines are the model.")
            chart(figure(spectra, _PLOT_HEIGHT), title.lower(), grows=0.6)
