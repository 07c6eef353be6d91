"""A result as text for the terminal, and as HTML for a notebook."""

import re
from dataclasses import replace
from html import escape
from typing import NamedTuple

from dsw_core.inference.core.result import FitResult
from dsw_core.inference.methods import METHODS
from dsw_core.models import model_label
from dsw_core.models.trend import Trend
from dsw_core.report.estimate_rows import Row, derived_rows, estimate_rows, terrain_rows
from dsw_core.report.roughness import Roughness
from dsw_core.report.terrain import SHORT_RANGE_FIGURES

_WITHOUT_ERRORS = (
    "Standard errors, warnings and the verdict take a while on a field this large, and some of "
    "these values may be undetermined. Ask for .stderr, then print again."
)


class _Printout(NamedTuple):
    title: str
    table: list[tuple[str, ...]]
    notes: list[str]


def result_text(result: FitResult, *, errors: bool = True) -> str:
    """The table of `dsw fit`. Without `errors` nothing is computed, so it returns at once."""
    title, table, notes = _printout(result, errors)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [title, *("   ".join(map(str.ljust, row, widths)).rstrip() for row in table), *notes]
    # Names and units come from the file, and must not steer the terminal.
    return "\n".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", line) for line in lines)


def result_html(result: FitResult, *, errors: bool = True) -> str:
    title, (header, *rows), notes = _printout(result, errors)

    def line(tag: str, cells: tuple[str, ...]) -> str:
        inner = (f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in cells)
        return f"<tr>{''.join(inner)}</tr>"

    # The classes keep a notebook from reading dollar signs in a name as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b></p>'
        f"<table><thead>{line('th', header)}</thead>"
        f"<tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"
        f"{''.join(f'<p>{escape(note)}</p>' for note in notes)}</div>"
    )


def _printout(result: FitResult, errors: bool) -> _Printout:
    cells = sum(int(field.observed.sum()) for field in result.fields)
    source = result.field.name if len(result.fields) == 1 else f"{len(result.fields)} fields"
    method, trend = METHODS[result.method].label.lower(), Trend.of(result.trend)
    title = f"{model_label(result.template)}: {method} fit to {cells:,} cells of {source}"
    if trend != "mean":
        title += f", with {trend.label}"
    rows = estimate_rows(result, errors=errors)
    if not errors:
        table: list[tuple[str, ...]] = [("", "Estimate", "Unit")]
        table += [(row.name, row.text, row.unit) for row in rows]
        failure = [] if result.converged else ["The fit did not converge."]
        return _Printout(title, table, [*failure, _WITHOUT_ERRORS])
    rows += _covariate_rows(result) + derived_rows(result)
    apart = Roughness.over_one_cell(result.field.axes, result.field.spacing).distance_text
    rows += [
        replace(row, unit=f"{row.unit} at {apart}{', measured' * row.is_measured}".strip())
        for row in terrain_rows(result)
        if row.name in SHORT_RANGE_FIGURES
    ]
    table = [("", "Estimate ± error", "95% interval", "Unit")]
    table += [(r.name, r.text, r.interval_text, r.unit) for r in rows]
    notes = [f"Warning ({notice.code}): {notice.message}" for notice in result.warnings]
    if not result.verdict.is_poor:  # or else it heads the warnings
        notes.insert(0, f"Verdict: {result.verdict}")
    return _Printout(title, table, notes)


def _covariate_rows(result: FitResult) -> list[Row]:
    """Several fields each have their own coefficients, which `result.coefficients` lists."""
    count = len(Trend.of(result.trend).covariates)
    if not count or len(result.fields) > 1:
        return []
    rows, z = [], result.quantile(0.95)
    for term, value, error, unit in list(result.regressions[0].coefficients())[-count:]:
        interval = value - z * error, value + z * error
        rows.append(Row(f"coefficient of {term}", term, unit, "", value, False, error, interval))
    return rows
