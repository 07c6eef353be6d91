"""What a comparison of patches found: whether they differ, and whether the model holds."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import streamlit as st

from dsw_core.export.csv_writer import csv_bytes
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.plots.html_tables import Column
from dsw_core.report.estimate_rows import Row, estimate_rows, figure_rows, records
from dsw_core.report.terrain import SHORT_RANGE_FIGURES
from dsw_core.tiling.homogeneity_test import comparable_figures, describe_differences
from dsw_core.ui.widgets.common import download
from dsw_core.ui.widgets.messages import literal
from dsw_core.ui.widgets.tables import show_estimates

_FIGURE = re.compile(r" \([a-z ]+ [\d.]+\)")
_TEST_HELP = (
    "Every pair of patches is tested, with Holm's correction for the number of tests: if all the "
    "patches are alike, the chance of reporting a difference is 5%. They are assumed independent."
)
_MEASURED = "The RMS difference, RMS slope and Hurst exponent are measured on the data."
_VERDICTS = {
    "holds": "model holds",
    "close": "model is close",
    "fails": "model fails",
    "cannot tell": "cannot tell if it holds",
}


class Answer:
    """`results` and `titles` are by each patch's letter."""

    def __init__(self, results: Mapping[str, FitResult], titles: Mapping[str, str]) -> None:
        self._results, self._titles = results, titles
        figures = comparable_figures(results)
        self._sentences = describe_differences(results, figures) if len(results) > 1 else []
        self._rows = {
            letter: (estimate_rows(result), figure_rows(result, figures[letter]))
            for letter, result in results.items()
        }

    def show_headline(self) -> None:
        with st.container(key="patch_verdicts", gap="xxsmall"):
            if not self._sentences:
                st.markdown("Add a second patch to see whether they differ.")
                return
            headline, *details = self._sentences
            st.markdown(f"**{literal(headline)}** {literal(' '.join(details))}", help=_TEST_HELP)

    def show_table(self, colours: Mapping[str, str], is_roomy: bool) -> None:
        """Where a parameter is undetermined, the figures of terrain lead."""
        is_mixed = len({_units(result.field) for result in self._results.values()}) > 1
        lost = [set(result.undetermined) for result in self._results.values()]
        columns = []
        for letter, (parameters, figures) in self._rows.items():
            shown = [row for row in parameters if row.name not in set.intersection(*lost)]
            firm = [_shorten_label(row) for row in figures if row.name in SHORT_RANGE_FIGURES]
            rows = firm + shown if any(lost) else shown + firm
            columns.append(self._column(letter, rows, colours[letter], is_mixed))
        show_estimates(columns)
        st.caption(_MEASURED)
        with st.container(horizontal=True):
            with st.expander("Does the model hold?", is_roomy, type="compact"):
                self._show_verdicts()
            download(
                "CSV",
                self._csv,
                "patches.csv",
                "text/csv",
                help="The estimates at full precision, with more figures of terrain.",
                icon=":material/download:",
                type="tertiary",
            )

    def _show_verdicts(self) -> None:
        verdicts = {letter: result.verdict for letter, result in self._results.items()}
        lines = [f"**{letter}:** {literal(each.message)}" for letter, each in verdicts.items()]
        if any(each.state == "fails" for each in verdicts.values()):
            lines.append("Try **Find a model** on Fit: this page follows its choice.")
        st.caption("  \n".join(lines))

    def _csv(self) -> bytes:
        return csv_bytes(
            record | {"method": result.method, "verdict": result.verdict.state}
            for letter, result in self._results.items()
            for rows in self._rows[letter]
            for record in records(rows, patch=self._titles[letter])
        )

    def _column(self, letter: str, rows: Sequence[Row], colour: str, is_mixed: bool) -> Column:
        result, title = self._results[letter], self._titles[letter]
        if is_mixed:
            title = f"{title} ({_units(result.field)})"
            rows = [_without_units(row) for row in rows]
        # Without their figures in brackets, warnings about whole patches share one note.
        notices = [
            each if each.parameters else replace(each, message=_FIGURE.sub("", each.message))
            for each in result.warnings_without_verdict
        ]
        return Column(title, rows, notices, colour, hint=_VERDICTS[result.verdict.state])


def _units(field: Field) -> str:
    return f"values in {field.unit or 'no unit'}, distances in {field.length_unit or 'no unit'}"


def _shorten_label(row: Row) -> Row:
    if not row.is_measured:
        return replace(row, label=f"{row.label}, of the model")
    return replace(row, label=row.label.partition(",")[0])


def _without_units(row: Row) -> Row:
    """A row's heading is shared, so it may name neither one patch's unit nor its distance."""
    label = re.sub(r" (over|at) [^,]*", r" \1 one cell", row.label)
    return row if row.unit == "°" else replace(row, unit="", label=label)
