"""The report: one HTML file that needs nothing else, not even the internet."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from html import escape

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from dsw_core.base.errors import InputError
from dsw_core.export import summary_text
from dsw_core.export.saved_analysis import Analysis
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.whittle.fit import WhittleResult
from dsw_core.models import model_label
from dsw_core.plots import html_tables
from dsw_core.plots.field import maps
from dsw_core.plots.fit import covariances, diagnostics, spectra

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
    "spectrum": "The variation at each wavelength. A model that holds runs through the dots.",
    "covariance": "How alike two cells are, by distance. Any dashed lines run across the grain.",
    "variogram": "How much two cells differ, by their distance. The far dots are very uncertain.",
    "frequencies": "Where the model holds, the ratio is featureless noise around 1.",
    "quantiles": "Dots that leave the line are frequencies with more power than the model allows.",
    "directions": "Dots of one direction that stand apart from their line call for anisotropy.",
    "simulations": "Each fit, simulated from the same noise. A good one has the data's texture.",
}


def report_html(
    analysis: Analysis,
    results: Sequence[FitResult],
    verdict: str,
    further: Mapping[str, str] | None = None,
) -> str:
    """`results` start with the debiased fit. `further` holds more tables, as HTML, by heading."""
    first, title = results[0], escape(analysis.title)
    columns = [html_tables.method_column(result) for result in results]
    body = [
        f"<h1>Covariance of {title}</h1>",
        _paragraph(summary_text.plain_summary(first)),
        _paragraph(verdict),
        "<h2>Estimates</h2>",
        html_tables.estimates_html(columns, analysis.truth),
        _paragraph(summary_text.WHICH_TO_QUOTE, "aside") if len(results) > 1 else "",
        "<h2>Derived figures</h2>",
        html_tables.estimates_html(html_tables.derived_columns(results)),
        *(f"<h2>{escape(heading)}</h2>{table}" for heading, table in (further or {}).items()),
        "<h2>Figures</h2>",
        *(_figure(draw, caption) for draw, caption in _figures(analysis, results)),
        "<h2>Settings</h2>",
        html_tables.text_html(["Setting", "Value"], _settings(analysis, results).items()),
        "<h2>Methods</h2>",
        _paragraph(summary_text.methods_paragraph(results)),
        _paragraph(summary_text.CITATION, "aside"),
    ]
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>Covariance of {title}</title><style>{_CSS}{html_tables.CSS}</style>"
        f"<script>{get_plotlyjs()}</script></head><body>{''.join(body)}</body></html>"
    )


def _figures(
    analysis: Analysis, results: Sequence[FitResult]
) -> list[tuple[Callable[[], go.Figure], str]]:
    spectral = [result for result in results if isinstance(result, WhittleResult)]
    first, field = spectral[0], spectral[0].field
    drawings = {
        "spectrum": partial(spectra.ring_figure, spectral),
        "covariance": partial(covariances.covariance_figure, results, analysis.truth),
        "variogram": partial(covariances.variogram_figure, results),
        "frequencies": partial(diagnostics.frequency_figure, first),
        "quantiles": partial(diagnostics.quantile_figure, first),
        "directions": partial(spectra.direction_figure, first),
        "simulations": partial(diagnostics.simulations_figure, results, height=320),
    }
    if field.ndim == 1:
        del drawings["directions"]
    caption = "The cells that were fitted" + (": the first slice." if field.ndim > 2 else ".")
    return [
        (partial(maps.field_map, field), caption),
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
    first, field = results[0], results[0].field
    crop = ", ".join(f"{part.start}:{part.stop}" for part in analysis.crop or ())
    return {
        "Variable": field.name,
        "Unit": field.unit or "not known",
        "Cells": f"{int(field.observed.sum()):,} observed of {field.values.size:,}",
        "Crop": "none" if field.shape == analysis.source.shape else crop,
        "Mask": "none" if analysis.mask is None else "applied",
        "Model": model_label(first.template),
        "Methods": ", ".join(result.method for result in results),
        "Trend removed": first.settings.trend or "none",
        "Taper": first.settings.taper or "none",
        "Wavelengths": summary_text.wavelengths_text(first),
    }


def _paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(text)}</p>'
