"""The report: one HTML file that needs nothing else, not even the internet."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from html import escape

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from dsw_core.analysis import Analysis
from dsw_core.analysis.fits import describe_move
from dsw_core.assessment.wavelength_limits import Smoothness
from dsw_core.base.errors import InputError
from dsw_core.field.damage.cures import describe_cures
from dsw_core.inference.core.result import FitResult
from dsw_core.models import model_label
from dsw_core.models.trend import Trend
from dsw_core.plots import html_tables
from dsw_core.plots.field import maps
from dsw_core.plots.field.relief import looks_like_elevation
from dsw_core.plots.fit import answer_tables, covariances, diagnostics, spectra
from dsw_core.plots.fit.limit_curve import limit_figure
from dsw_core.plots.fit.scale_curves import scale_figure
from dsw_core.plots.style import METHODS
from dsw_core.report import summary_text
from dsw_core.report.terrain import scale_curve
from dsw_core.report.truth_check import compare_with_truth

_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)
_CSS = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2733; background: #fff; max-width: 58rem;
  margin: 2rem auto; padding: 0 1.2rem; overflow-wrap: break-word; }
h1 { font-size: 1.7rem; margin-bottom: .3rem; }
h2 { font-size: 1.2rem; margin: 2rem 0 .5rem; }
figure { margin: 1.5rem 0; break-inside: avoid; }
figcaption, .aside { color: #566371; font-size: .9rem; }
"""

CAPTIONS = {
    "spectrum": (
        "The periodogram, averaged over rings of equal wavelength. The debiased method compares it "
        "with the expected periodogram, which allows for edges, gaps and cell size. The standard "
        "and tapered methods compare it with the spectral density, which does not."
    ),
    "limits": (
        "The debiased estimate of ν and its 95% interval, as more short wavelengths are left out. "
        "It stays level if the model holds at all of these wavelengths."
    ),
    "trend": (
        "The coefficients are estimated by generalised least squares under the fitted covariance. "
        "Positions are measured from the centre of the grid."
    ),
    "covariance": "The fitted covariance. Dashed lines, if any, are across the long axis.",
    "variogram": "The empirical and fitted variograms. Dots at long distances are very uncertain.",
    "scales": "Dots are measured on the data. The line is the model's, with its 95% band.",
    "frequencies": (
        "These maps show each frequency separately. If the model holds, the ratio is noise "
        "around 1."
    ),
    "quantiles": "Dots above the line are frequencies with more power than the model allows.",
    "directions": "If one direction's dots depart from their line, the model needs anisotropy.",
    "simulations": (
        "Each fitted model is simulated from the same random numbers. A good model reproduces "
        "the texture of the data."
    ),
}


def report_html(
    analysis: Analysis,
    results: Sequence[FitResult],
    further: Mapping[str, str] | None = None,
    smoothness: Sequence[Smoothness] = (),
) -> str:
    """`results` start with the quoted fit. `further` holds more tables, as HTML, by heading.

    `smoothness` is that fit's ν at other wavelength limits.
    """
    first, title, truth = results[0], escape(analysis.title), analysis.truth
    quoted = answer_tables.quoted_column(first, truth)
    columns = {first.method: answer_tables.with_drift(quoted, first, smoothness)}
    columns |= {result.method: answer_tables.side_column(result, truth) for result in results[1:]}
    remarks = [
        compare_with_truth(results, truth),
        describe_move(analysis, first),
        answer_tables.explain_columns(results),
    ]
    table = html_tables.estimates_html(
        answer_tables.order_columns(columns), truth, list(filter(None, remarks)), unfolded=True
    )
    usual, conventions = answer_tables.terrain_columns(first, analysis.distance)
    classes = answer_tables.describe_classes(first)
    opening = [classes] if classes else [summary_text.plain_summary(first), first.verdict.message]
    body = [
        f"<h1>Covariance of {title}</h1>",
        *map(_paragraph, opening),
        f"<h2>Estimates</h2>{table}",
        "" if classes else _paragraph(summary_text.which_to_quote(results), "aside"),
        _describe_trend(first),
        "<h2>Roughness</h2>",
        html_tables.estimates_html([replace(usual, rows=[*usual.rows, *conventions.rows])]),
        *(f"<h2>{escape(heading)}</h2>{table}" for heading, table in (further or {}).items()),
        "<h2>Figures</h2>",
        *(_figure(draw, caption) for draw, caption in _figures(analysis, results, smoothness)),
        "<h2>Settings</h2>",
        html_tables.text_html(["Setting", "Value"], _settings(analysis, results).items()),
        "<h2>Methods</h2>",
        _paragraph(summary_text.methods_paragraph(results)),
        *(_paragraph(citation, "aside") for citation in summary_text.citations(results)),
    ]
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>Covariance of {title}</title><style>{_CSS}{html_tables.CSS}</style>"
        f"<script>{get_plotlyjs()}</script></head><body>{''.join(body)}</body></html>"
    )


def _describe_trend(result: FitResult) -> str:
    if not answer_tables.has_coefficients(Trend.of(result.trend)):
        return ""
    table = answer_tables.coefficients_html(result)
    return f"<h2>Trend</h2>{table}{_paragraph(CAPTIONS['trend'], 'aside')}"


def _figures(
    analysis: Analysis, results: Sequence[FitResult], smoothness: Sequence[Smoothness]
) -> list[tuple[Callable[[], go.Figure], str]]:
    first, field = results[0], results[0].field
    debiased = next((result for result in results if result.method == "debiased"), first)
    drawings: dict[str, Callable[[], go.Figure]] = {
        "spectrum": partial(spectra.ring_figure, results, 420, analysis.truth),
        "frequencies": partial(diagnostics.frequency_figure, debiased),
        "limits": partial(limit_figure, first, smoothness, 300),
        "covariance": partial(covariances.covariance_figure, results, analysis.truth),
        "variogram": partial(covariances.variogram_figure, results),
        "scales": lambda: scale_figure(first, scale_curve(first), "rms_slope"),
        "quantiles": partial(diagnostics.quantile_figure, first),
        "directions": partial(spectra.direction_figure, first),
        "simulations": partial(diagnostics.simulations_figure, results, height=320),
    }
    if field.ndim == 1:
        del drawings["directions"]
    if not smoothness:
        del drawings["limits"]
    is_stack = field.ndim > 2 or len(first.fields) > 1
    caption = "The cells that were fitted" + (": the first slice." if is_stack else ".")
    return [
        (partial(maps.field_map, field, relief=looks_like_elevation(field)), caption),
        *((draw, CAPTIONS[name]) for name, draw in drawings.items()),
    ]


def _figure(draw: Callable[[], go.Figure], caption: str) -> str:
    try:
        # The dashboard's template has placeholders for colours that only its front end fills in.
        figure = draw().update_layout(template="plotly_white")
    except InputError as error:
        return _paragraph(f"A figure is left out. {error}", "aside")
    config = {"displaylogo": False, "toImageButtonOptions": {"format": "svg"}}
    plot = figure.to_html(config, include_plotlyjs=False, full_html=False)
    return f"<figure>{plot}<figcaption>{escape(caption)}</figcaption></figure>"


def _settings(analysis: Analysis, results: Sequence[FitResult]) -> dict[str, str]:
    first, field = results[0], analysis.field
    crop = ", ".join(f"{part.start}:{part.stop}" for part in analysis.crop)
    return {
        "Variable": field.name,
        "Unit": field.unit or "not known",
        "Cells": f"{int(field.observed.sum()):,} observed of {field.values.size:,}",
        "Crop": crop if analysis.is_cropped else "none",
        "Mask": f"hides {analysis.hidden_count:,} cells" if analysis.is_masked else "none",
        "Cures and transforms": describe_cures(analysis.applied_cures),
        "Independent repeats": f"{len(first.fields)} slices" if analysis.repeats else "none",
        "Model": model_label(first.template),
        "Methods": ", ".join(METHODS[result.method].label for result in results),
        "Trend": Trend.of(first.trend).label,
        "Covariates": ", ".join(Trend.of(first.trend).covariate_names) or "none",
        "Taper": _describe_tapers(results),
        "Wavelengths": summary_text.wavelengths_text(first),
    }


def _describe_tapers(results: Sequence[FitResult]) -> str:
    """Each method has its own: the refined one takes none, and the tapered one always has one."""
    tapered = [result for result in results if result.settings.taper]
    uses = (f"{str(r.settings.taper).title()} for {METHODS[r.method].label}" for r in tapered)
    return "; ".join(uses) or "none"


def _paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(text)}</p>'
