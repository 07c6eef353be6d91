"""The tables of one answer, for the Fit page and its report: the quoted fit comes first."""

import math
from collections.abc import Sequence
from dataclasses import replace

from dsw_core.assessment.method_agreement import explain_difference
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.selection.model_choice import ModelChoice
from dsw_core.plots.html_tables import Column, method_column, text_html
from dsw_core.report.estimate_rows import derived_rows, terrain_rows
from dsw_core.report.summary_text import quote_hint
from dsw_core.report.terrain import SHORT_RANGE_FIGURES

_CONVENTIONS = ("corner_wavenumber", "simons_olhede_range")


def quoted_column(result: FitResult, is_judged: bool = True) -> Column:
    """It is called the one to quote only with the verdict, which may limit that to some scales.

    Where a range is undetermined, the figures at short distances are the answer, and lead.
    """
    column = replace(method_column(result), main=True)
    if not is_judged:
        return column
    parameters, leading = result.model.parameters(), []
    if any(parameters[name].kind == "length" for name in result.undetermined):
        firm = (row for row in terrain_rows(result) if not row.undetermined)
        leading = [row for row in firm if row.name in SHORT_RANGE_FIGURES]
    # How wide the errors are matters little while the model itself fails.
    minor = ("uneven_field", "non_gaussian") if result.verdict.state == "fails" else ()
    return replace(column, rows=[*leading, *column.rows], hint=quote_hint(result), minor=minor)


def terrain_columns(result: FitResult, distance: float | None = None) -> tuple[Column, Column]:
    """The usual figures of terrain, and the range as other authors state it."""
    rows, column = terrain_rows(result, distance), replace(method_column(result), notices=())
    conventions = [row for row in rows if row.name.startswith(_CONVENTIONS)]
    usual = [row for row in rows if not row.name.startswith(_CONVENTIONS)]
    return replace(column, rows=usual), replace(column, rows=conventions + derived_rows(result))


def side_column(result: FitResult, errors: bool = True) -> Column:
    return replace(method_column(result, errors), is_brief=True)


def explain_columns(results: Sequence[FitResult]) -> str:
    """Why the refined and the debiased columns differ; empty if they agree or one is absent."""
    by_method = {result.method: result for result in results}
    if not {"vecchia", "debiased"} <= by_method.keys():
        return ""
    return explain_difference(by_method["vecchia"], by_method["debiased"])


def search_html(choice: ModelChoice, is_final: bool = True) -> str:
    """Every step of Find a model, in order."""
    chosen = "chosen" if is_final else "best so far"
    rows = [
        [row.model, row.trend, format_gain(row.gain), row.outcome.replace("chosen", chosen)]
        for row in choice.rows
    ]
    marked = [k for k, row in enumerate(choice.rows) if row.outcome == "chosen"]
    return text_html(["Model", "Trend", "Log-likelihood", "Outcome"], rows, marked)


def format_gain(gain: float) -> str:
    """A log-likelihood less that of the chosen model."""
    if math.isnan(gain):
        return "–"
    return f"{gain:+,.{int(abs(gain) < 100)}f}".replace("-", "−") if gain else "0"
