"""A study's results, finished or not: one figure at a time, with a sentence that reads it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, get_args

import streamlit as st

from dsw_core.base.errors import InputError
from dsw_core.base.number_format import format_number, with_error
from dsw_core.export.csv_writer import csv_bytes
from dsw_core.plots.style import with_unit
from dsw_core.plots.teaching import studies as figures
from dsw_core.studies.paper import View
from dsw_core.studies.results import Statistic, StudyFit, StudyResult, Tally
from dsw_core.ui.experiments.controls import StudyChoice
from dsw_core.ui.session import state
from dsw_core.ui.widgets.common import chart, download
from dsw_core.ui.widgets.messages import file_stem, literal
from dsw_core.ui.widgets.tables import show_table

# Beyond this size a forecast takes seconds, so it waits until the study has ended.
_INSTANT_FORECAST_CELLS = 128**2
_FINAL = "study_figure"
_TABLE_HEADER = ("Grid", "Method", "Fits", "Failed", "Bias", "Spread", "RMSE", "Coverage")


def view_picker(choice: StudyChoice) -> View:
    view = st.segmented_control(
        "View",
        get_args(View),
        default=choice.view,
        required=True,
        key=f"study_view_{choice.view}",
        persist_state="session",
        label_visibility="collapsed",
    )
    return view or choice.view


@dataclass(frozen=True)
class Display:
    """Which view is shown, of which parameter, on which grid."""

    choice: StudyChoice
    view: View
    grid: int
    name: str

    @classmethod
    def picked(cls, choice: StudyChoice, view: View) -> Self:
        empty = choice.design.result([])
        grid, names = len(empty.shapes) - 1, list(empty.parameters)
        name = next((n for n in names if empty.parameters[n].kind == "length"), names[0])
        if len(names) > 1:
            name = st.selectbox(
                "Parameter shown",
                names,
                names.index(name),
                lambda each: empty.parameters[each].label,
                key=f"study_parameter_{'_'.join(names)}",
                help="The download holds every parameter.",
                persist_state="session",
            )
        if grid and view in ("Estimates", "Time"):
            help = "The other views show every grid."
            shapes = empty.shapes
            key = f"study_grid_{'_'.join(shapes)}"
            shown = st.select_slider(
                "Grid shown", shapes, shapes[-1], key=key, help=help, persist_state="session"
            )
            grid = shapes.index(shown)
        return cls(choice, view, grid, name)

    def show(self, outcomes: Sequence[StudyFit], key: str = _FINAL) -> None:
        result, grid, name = self.choice.design.result(outcomes), self.grid, self.name
        if self.view == "Coverage" and not self.choice.design.intervals:
            st.info("Switch on **Intervals** and run the study to see how often they hold.")
            return
        if self.view == "Estimates":
            parameter = result.parameters[name]
            label = with_unit(parameter.label, parameter.unit(self.choice.units))
            wanted = self._is_small() or (outcomes and key == _FINAL)
            curves = self._curves() if wanted else {}
            chart(figures.distributions(result, grid, name, label, curves), key, grows=1)
        elif self.view == "Error":
            chart(figures.errors(result, name), key, grows=1)
        elif self.view == "Coverage":
            chart(figures.coverage(result, name), key, grows=1)
        elif self.view == "Time":
            chart(figures.error_against_time(result, grid, name), key, grows=1)
        else:
            show_table(_TABLE_HEADER, _table(result, name))
        st.info(self._caption(result) if outcomes else self._invitation(result))

    def _is_small(self) -> bool:
        return self.choice.design.grids[self.grid].observed.size <= _INSTANT_FORECAST_CELLS

    def _curves(self) -> dict[str, figures.Curve]:
        design = self.choice.design

        def forecasts() -> dict[str, dict[str, figures.Curve]]:
            blank = design.grids[self.grid].blank()
            try:
                with st.spinner("Working out what theory predicts"):
                    return {
                        each.name: each.forecast(blank, design.truth, design.model)
                        for each in design.methods
                    }
            except InputError:  # the fits fail too, and say why
                return {}

        found = state.cache_result(
            "study_forecasts", (self.choice.token, self.grid), forecasts, keep=6
        )
        return {method: each[self.name] for method, each in found.items() if self.name in each}

    def _invitation(self, result: StudyResult) -> str:
        design = self.choice.design
        grids = f"each of {len(design.grids)} grids" if len(design.grids) > 1 else "this grid"
        press = f"The study fits {design.runs:,} simulated fields on {grids}."
        if self.view == "Estimates" and self._is_small() and self._curves():
            return f"The curves are what theory predicts at {result.shapes[self.grid]}. {press}"
        return press

    def _caption(self, result: StudyResult) -> str:
        subject, reading = {
            "Estimates": ("the mean estimate is", _mean_text),
            "Coverage": ("the intervals hold the truth in", lambda t: _share_text(t.coverage)),
            "Time": ("a fit takes", lambda t: f"{format_number(t.seconds.value, digits=2)} s"),
        }.get(self.view, ("the RMSE is", lambda t: _text(t.rmse)))
        tallies = {method: result.tally(self.grid, method, self.name) for method in result.methods}
        readings = ", ".join(
            f"**{reading(tally)}** ({_in_sentence(method)})"
            for method, tally in tallies.items()
            if len(tally.estimates)
        )
        failures = [each.failure for each in result.outcomes if each.failure]
        count = f"{len(failures):,} of {len(result.outcomes):,} fits failed."
        if failures:
            count = f"**{count}** {literal(failures[0])}"
        return (
            f"At {result.shapes[self.grid]}, {subject} {readings}. {count}" if readings else count
        )


def download_button(choice: StudyChoice, outcomes: Sequence[StudyFit]) -> None:
    download(
        "Download CSV",
        lambda: csv_bytes(choice.design.result(outcomes).fit_rows()),
        f"{file_stem(choice.title).lower()}.csv",
        "text/csv",
        help="One row per fit and parameter, failed fits included.",
        icon=":material/download:",
        disabled=not outcomes,
        width="stretch",
    )


def _table(result: StudyResult, name: str) -> list[list[str]]:
    rows = []
    for grid, shape in enumerate(result.shapes):
        for method in result.methods:
            tally = result.tally(grid, method, name)
            counts = [shape, figures.study_method_style(method).label, tally.runs, tally.failed]
            measures = map(_text, (tally.bias, tally.spread, tally.rmse))
            rows.append([*map(str, counts), *measures, _share_text(tally.coverage)])
    return rows


def _in_sentence(method: str) -> str:
    label = figures.study_method_style(method).label
    return label[0].lower() + label[1:]


def _text(figure: Statistic) -> str:
    return with_error(*figure)


def _mean_text(tally: Tally) -> str:
    return with_error(tally.bias.value + tally.truth, tally.bias.error)


def _share_text(share: Statistic) -> str:
    return "–" if math.isnan(share.value) else f"{share.value:.0%} ± {share.error:.0%}"
