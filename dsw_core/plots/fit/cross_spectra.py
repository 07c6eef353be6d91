"""Figures for a joint fit of two fields: their maps, and ring spectra against expectations."""

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from dsw_core.base.arrays import Array
from dsw_core.field import Field
from dsw_core.inference.joint.result import JointResult
from dsw_core.plots import style
from dsw_core.plots.field.maps import field_map
from dsw_core.plots.fit import spectra
from dsw_core.spectral import frequencies
from dsw_core.spectral.radial_average import Rings

_RINGS = 22


class PairSpectra:
    """Real 2 × 2 matrices. Any shift is undone first, or its phases would cancel within a ring."""

    def __init__(self, result: JointResult) -> None:
        self.result, self.rings = result, Rings(result.field, _RINGS)
        shift = result.model.shift or (0.0,) * result.field.ndim
        phase = sum(omega * by for omega, by in zip(frequencies(result.field), shift, strict=True))
        self._turn = np.exp(-1j * phase)
        self.observed = self._lined_up(result.periodogram)
        self.expected = self._lined_up(result.fitted_spectrum)

    def coherence(self, matrix: Array) -> Array:
        """Per ring and with its sign: the correlation of the two fields at that wavelength."""
        first, second, shared = (self.rings.mean(matrix[at]) for at in ((0, 0), (1, 1), (0, 1)))
        return shared / np.sqrt(first * second)

    def _lined_up(self, matrix: Array) -> Array:
        real = matrix.real.copy()
        real[0, 1] = real[1, 0] = (matrix[0, 1] * self._turn).real
        return real


def thumbnail(field: Field, height: int) -> go.Figure:
    """A small map without axes, of the first slice if the field has more than two dimensions."""
    figure = field_map(field, index=(0,) * (field.ndim - 2), label="", height=height)
    if field.ndim == 1:
        return figure
    bar = {"orientation": "h", "y": 0, "yanchor": "top", "ypad": 4, "thickness": 8, "nticks": 4}
    figure.update_traces(colorbar=bar | {"x": 0.5, "tickangle": 0})
    return figure.update_layout(
        xaxis_visible=False, yaxis_visible=False, margin={"l": 0, "r": 0, "t": 0, "b": 30}
    )


def auto_figure(pair: PairSpectra, height: int) -> go.Figure:
    fields = pair.result.fields
    is_one_unit = len({field.unit for field in fields}) == 1
    figure = _axes(pair, spectra.power(fields[0]) if is_one_unit else "Power", height)
    for q, colour in enumerate(style.SERIES[: len(fields)]):
        name, dots = f"Field {q + 1}", {"showlegend": False}
        spectra.add_observed(
            figure, pair.rings, pair.observed[q, q], name, colour, legendgroup=name, **dots
        )
        spectra.add_fitted(figure, pair.rings, pair.expected[q, q], name, colour, legendgroup=name)
    return spectra.shade_excluded(figure, pair.result.settings.wavelengths)


def cross_figure(pair: PairSpectra, height: int) -> go.Figure:
    """Log axes show only its size, so what is negative has open circles and a dotted line."""
    figure = _axes(pair, "Shared power", height)
    data, model = (pair.rings.mean(matrix[0, 1]) for matrix in (pair.observed, pair.expected))
    _add_data_and_model(figure, pair, np.abs(data), np.where(model > 0, model, np.nan))
    dots, line = figure.data
    dots.update(marker_symbol=np.where(data < 0, "circle-open", "circle"))
    if (model < 0).any():
        negative = {"y": np.where(model < 0, -model, np.nan), "line_dash": "dot"}
        figure.add_trace(go.Scatter(line).update(name="Negative", **negative))
        line.update(showlegend=bool((model > 0).any()))
        dots.update(showlegend=not line.showlegend)
    return spectra.shade_excluded(figure, pair.result.settings.wavelengths)


def coherence_figure(pair: PairSpectra, height: int) -> go.Figure:
    figure = _axes(pair, "Coherence", height)
    _add_data_and_model(figure, pair, pair.coherence(pair.observed), pair.coherence(pair.expected))
    spectra.shade_excluded(figure, pair.result.settings.wavelengths)
    return figure.update_yaxes(type="linear", range=[-1.05, 1.05], dtick=0.5, zeroline=True)


def joint_figure(result: JointResult, height: int = 380) -> go.Figure:
    """Each field's spectrum, beside the coherence of the first two."""
    pair, figure = PairSpectra(result), make_subplots(cols=2, horizontal_spacing=0.12)
    for column, draw in enumerate((auto_figure, coherence_figure), 1):
        panel = draw(pair, height)
        figure.add_traces(panel.data, rows=1, cols=column)
        figure.update_xaxes(panel.layout.xaxis, col=column)
        figure.update_yaxes(panel.layout.yaxis, col=column)
        for shape in panel.layout.shapes:
            figure.add_shape(shape, row=1, col=column)
    figure.update_traces(showlegend=False, line_color=style.NEUTRAL, col=2)
    return figure.update_layout(
        height=height, margin=panel.layout.margin, legend=panel.layout.legend
    )


def _axes(pair: PairSpectra, label: str, height: int) -> go.Figure:
    figure = spectra.spectrum_axes(pair.result.field, height)
    return figure.update_yaxes(title_text=style.escape(label), dtick=1)


def _add_data_and_model(figure: go.Figure, pair: PairSpectra, data: Array, model: Array) -> None:
    along = {"x": pair.rings.wavelengths, "hovertemplate": "%{x:.4~g}: %{y:.3~g}"}
    dots, line = (
        {"color": style.NEUTRAL, "size": 6},
        {"color": style.METHODS["debiased"].colour, "width": 2},
    )
    figure.add_scatter(y=data, name="Data", mode="markers", marker=dots, **along)
    figure.add_scatter(y=model, name="Model", mode="lines", line=line, **along)
