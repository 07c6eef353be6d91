"""The tables of one answer, for the Fit page and its report."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from dsw_core.assessment.method_agreement import explain_difference
from dsw_core.assessment.wavelength_limits import Smoothness, describe_drift
from dsw_core.base.errors import Notice
from dsw_core.base.number_format import interval_text, name_distances, with_error
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult, normal_quantile
from dsw_core.inference.selection.model_choice import ModelChoice
from dsw_core.inference.selection.rivals import dependent_spans
from dsw_core.models import Model
from dsw_core.models.trend import Trend
from dsw_core.plots.html_tables import Column, method_column, text_html
from dsw_core.plots.style import with_unit
from dsw_core.report.estimate_rows import Row, derived_rows, terrain_rows
from dsw_core.report.summary_text import quote_hint
from dsw_core.report.terrain import SHORT_RANGE_FIGURES, short_range_values
from dsw_core.report.truth_check import check_intervals

_CONVENTIONS = ("corner_wavenumber", "simons_olhede_range")
_PLAIN = ("chosen", "worse")  # outcomes that the log-likelihood beside them explains


def side_column(result: FitResult, truth: Model | None = None) -> Column:
    hint = "" if result.converged else "not converged"
    return replace(method_column(result), hint=hint, holds_truth=check_intervals(result, truth))


def quoted_column(result: FitResult, truth: Model | None = None) -> Column:
    """Its heading says whether the verdict allows it to be quoted, and over which scales.

    Where a range is undetermined, or rival models move a parameter, the figures at short
    distances that stay put are the answer, and lead.
    """
    column = replace(side_column(result, truth), main=True)
    if describe_classes(result):
        return replace(column, hint="not to be quoted", minor=("classes",))
    spans = dependent_spans(result, result.rival_models)
    parameters, leading = result.model.parameters(), []
    if spans or any(parameters[name].kind == "length" for name in result.undetermined):
        leading = _list_steady_figures(result)
    # How wide the errors are matters little while the model itself fails.
    minor = ("uneven_field", "non_gaussian") if result.verdict.state == "fails" else ()
    rows = [*leading, *column.rows]
    return replace(column, rows=rows, hint=quote_hint(result), minor=minor, spans=spans)


def _list_steady_figures(result: FitResult) -> list[Row]:
    others = [short_range_values(result.field, rival) for rival in result.rival_models]

    def is_steady(row: Row) -> bool:
        low, high = row.interval
        return row.is_measured or all(low <= other[row.name] <= high for other in others)

    near = (row for row in terrain_rows(result) if row.name in SHORT_RANGE_FIGURES)
    return [row for row in near if not row.undetermined and is_steady(row)]


def with_drift(column: Column, result: FitResult, estimates: Sequence[Smoothness]) -> Column:
    """The column, with a warning beside ν if that depends on the wavelength limit."""
    if not (message := describe_drift(estimates, name_length_unit(result.field))):
        return column
    names = tuple(row.name for row in column.rows if row.name.partition("_")[0] == "nu")
    notice = Notice("limit_dependent", message, names)
    rows = [
        replace(row, notices=(notice, *row.notices)) if row.name in names else row
        for row in column.rows
    ]
    return replace(column, rows=rows, notices=(notice, *column.notices))


def name_length_unit(field: Field) -> str:
    return name_distances(field.length_unit, field.spacing)


def order_columns(columns: dict[str, Column]) -> list[Column]:
    """Given by method. The debiased one always comes first, whichever is quoted."""
    return [columns[method] for method in sorted(columns, key=lambda name: name != "debiased")]


def describe_classes(result: FitResult) -> str:
    """The warning that the values are codes, which takes the verdict's place; else empty."""
    return next((each.message for each in result.field.warnings if each.code == "classes"), "")


def terrain_columns(result: FitResult, distance: float | None = None) -> tuple[Column, Column]:
    """The usual figures of terrain, and the range as other authors state it."""
    rows, column = terrain_rows(result, distance), replace(method_column(result), notices=())
    conventions = [row for row in rows if row.name.startswith(_CONVENTIONS)]
    usual = [row for row in rows if not row.name.startswith(_CONVENTIONS)]
    return replace(column, rows=usual), replace(column, rows=conventions + derived_rows(result))


def has_coefficients(trend: Trend) -> bool:
    """Whether there is more to the trend than a constant."""
    return trend.degree > 0 or bool(trend.covariates)


def coefficients_html(result: FitResult) -> str:
    """Each term of the trend. Independent repeats have a trend each."""
    rows, z = [], normal_quantile(0.95)
    for number, regression in enumerate(result.regressions, 1):
        whose = f"Slice {number}: " * (len(result.regressions) > 1)
        for term, value, error, unit in regression.coefficients():
            estimate = with_error(value, error, undetermined=not math.isfinite(error))
            interval = interval_text((value - z * error, value + z * error), error)
            rows.append([whose + with_unit(term, unit), estimate, interval])
    return text_html(["Term", "Coefficient ± standard error", "95% interval"], rows)


def explain_columns(results: Iterable[FitResult]) -> str:
    """Why the refined and the debiased columns differ; empty if they agree or one is absent."""
    by_method = {result.method: result for result in results}
    if not {"vecchia", "debiased"} <= by_method.keys():
        return ""
    return explain_difference(by_method["vecchia"], by_method["debiased"])


def search_html(choice: ModelChoice, is_final: bool = True) -> str:
    """Every step of Find a model, in order, with the reason for its outcome."""
    chosen = "chosen" if is_final else "best so far"
    rows = [
        [row.model, row.trend, format_gain(row.gain), row.outcome.replace("chosen", chosen)]
        for row in choice.rows
    ]
    marked = [k for k, row in enumerate(choice.rows) if row.outcome == "chosen"]
    reasons = {k: row.reason for k, row in enumerate(choice.rows) if row.outcome not in _PLAIN}
    return text_html(["Model", "Trend", "Log-likelihood", "Outcome"], rows, marked, reasons)


def format_gain(gain: float) -> str:
    """A log-likelihood less that of the chosen model."""
    if math.isnan(gain):
        return "–"
    return f"{gain:+,.{int(abs(gain) < 100)}f}".replace("-", "−") if gain else "0"
