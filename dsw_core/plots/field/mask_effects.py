"""What a mask does to the analysis: its lag weights and its spectral window.

Both follow each stroke of a brush, so a large grid is coarsened first.
"""

import math

import numpy as np
import plotly.graph_objects as go

from dsw_core import spectral
from dsw_core.base import fourier
from dsw_core.base.arrays import Array, Mask
from dsw_core.field import Field
from dsw_core.plots import style
from dsw_core.plots.field.maps import line_figure, plane_map
from dsw_core.plots.screen_grid import Plane, block_average

_MOST_CELLS = 2**16
_MOST_PIXELS = 129
_FLOOR_DECIBELS = -70.0


def lag_weights_figure(field: Field, observed: Mask, height: int) -> go.Figure:
    """Pairs of observed cells at each lag, as a share of those at lag zero."""
    strides = [math.ceil(cells / _longest_side(field)) for cells in field.shape]
    # Sampling through an observed cell leaves at least that one.
    first = np.unravel_index(observed.argmax(), observed.shape)
    sample = observed[tuple(slice(at % k, None, k) for at, k in zip(first, strides, strict=True))]
    weights = spectral.lag_weights(Field(np.where(sample, 0.0, np.nan)))
    steps = [k * step for k, step in zip(strides, field.steps, strict=True)]
    labels = [style.with_unit("Lag", unit) for unit in field.spacing_units]
    return _centred_figure(
        _upright(weights, steps), weights.shape, steps, labels, "", (0, 1), height
    )


def window_figure(field: Field, observed: Mask, height: int) -> go.Figure:
    """The power that leaks from a frequency to those around it, in decibels below the peak."""
    # Block means keep the low frequencies, and padding shows the side lobes of the edges.
    coarse = block_average(observed, _longest_side(field))
    padded = [2 * cells + 1 for cells in coarse.shape]
    power = fourier.full_spectrum(fourier.power(fourier.forward(coarse, padded)), padded)
    sides = zip(field.shape, field.steps, coarse.shape, padded, strict=True)
    steps = [blocks / (cells * step * size) for cells, step, blocks, size in sides]
    shown = _upright(np.fft.fftshift(power / power.flat[0]), steps)
    decibels = 10 * np.log10(np.maximum(shown, 10 ** (_FLOOR_DECIBELS / 10)))
    labels = [f"Cycles per {unit or 'unit'}" for unit in field.spacing_units]
    return _centred_figure(
        decibels, tuple(padded), steps, labels, "dB", (_FLOOR_DECIBELS, 0), height
    )


def _longest_side(field: Field) -> int:
    return min(round(_MOST_CELLS ** (1 / field.ndim)), 2048)


def _upright(centred: Array, steps: list[float]) -> Array:
    """The central line or plane, with rising coordinates and few enough cells to send."""
    middle = tuple(cells // 2 for cells in centred.shape[:-2])
    rising = tuple(slice(None, None, 1 if step > 0 else -1) for step in steps[-2:])
    shown = centred[middle + rising]
    return shown if shown.ndim == 1 else block_average(shown, _MOST_PIXELS)


def _centred_figure(
    values: Array,
    shape: tuple[int, ...],
    steps: list[float],
    labels: list[str],
    unit: str,
    limits: tuple[float, float],
    height: int,
) -> go.Figure:
    if values.ndim == 1:
        positions = (np.arange(len(values)) - len(values) // 2) * abs(steps[0])
        return line_figure(positions, values, labels[0], unit, height)
    y, x = (cells * abs(step) / 2 for cells, step in zip(shape[-2:], steps[-2:], strict=True))
    stretch = 1.0 if labels[-1] == labels[-2] and 0.2 < x / y < 5 else None
    plane = Plane(values, (-x, x), (-y, y), labels[-1], labels[-2], stretch)
    figure = plane_map(plane, unit, height=height, colours=style.SECOND_SEQUENTIAL, limits=limits)
    return figure.update_layout(margin={"l": 56, "r": 72, "t": 8})
