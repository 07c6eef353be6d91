"""The lesson's figures of spectra. The true spectrum has the standard method's colour and the
expected periodogram the debiased method's, as those are what each one fits."""

import math

import numpy as np
import plotly.graph_objects as go

from dsw_core import spectral
from dsw_core.base.arrays import Array
from dsw_core.lesson.distortions import Averaging, Distorted, folded_density
from dsw_core.lesson.scene import Scene
from dsw_core.plots import style
from dsw_core.plots.teaching.slides import LOG_NUMBERS, POWER, Panel, Slide
from dsw_core.spectral.radial_average import Rings

FREQUENCY = "Frequency (cycles per cell)"
SPECTRUM, EXPECTATION = style.METHODS["standard"].colour, style.METHODS["debiased"].colour
_FOLDED = style.METHODS["aliased"].colour
_TRUE, _EXPECTED = "True spectrum", "Expected periodogram"
_WINDOW_DECADES = 6


def power_panel(slide: Slide, across: tuple[float, float], title: str = "Power") -> Panel:
    return slide.panel(FREQUENCY, title, across, x_axis=LOG_NUMBERS, y_axis=POWER)


def field_and_spectrum(scene: Scene) -> go.Figure:
    slide, cycles = Slide(), np.geomspace(0.002, 0.5, 120)
    field = scene.realisation()
    title = f"One field, {field.shape[0]} × {field.shape[1]} cells"
    slide.panel(across=(0, 0.42)).picture(field.values, style.SEQUENTIAL, title, zmin=-3, zmax=3)
    panel = power_panel(slide, (0.53, 1))
    panel.line(cycles, _along_x(scene, cycles), SPECTRUM)
    panel.note("Its true spectrum", 0.5, 1, yanchor="bottom")
    panel.rule("x", scene.corner_frequency, " corner")
    return slide.figure()


def aliasing(scene: Scene) -> go.Figure:
    slide = Slide()
    waves = slide.panel("Cell", "", (0, 0.33), (0.15, 0.8), {"dtick": 1}, {"visible": False})
    x, cells = np.linspace(0, 5, 300), np.arange(6)
    waves.line(x, np.cos(2 * np.pi * 0.8 * x), SPECTRUM, width=2)
    waves.line(x, np.cos(2 * np.pi * 0.2 * x), _FOLDED)
    waves.dots(cells, np.cos(2 * np.pi * 0.2 * cells), style.NEUTRAL, size=13)
    waves.note("0.8 and 0.2 cycles per cell<br>give the same samples", 0.5, 1.03, yanchor="bottom")

    panel = slide.panel(FREQUENCY, "Power", (0.44, 1), x_axis={"range": (0, 1)}, y_axis=POWER)
    seen, every = np.linspace(0, 0.5, 201), np.linspace(0, 1, 401)
    panel.shade(0.5, 1)
    panel.note("Too fast for the grid", 0.75, 0.97, yanchor="top", xanchor="center")
    panel.line(every, _along_x(scene, every), SPECTRUM, _TRUE)
    panel.line(seen, _along_x(scene, 1 - seen), SPECTRUM, "Its tail, folded back", "dot", width=2)
    folded = folded_density(scene.truth, np.zeros(1), 2 * math.pi * seen)
    panel.line(seen, folded, _FOLDED, "What the grid sees")
    return slide.figure()


def leakage(distorted: Distorted) -> go.Figure:
    slide, scene = Slide(legend_x=0.55), distorted.scene
    mask = np.where(scene.grid.observed, 1.0, np.nan)
    slide.panel(across=(0, 0.21), up=(0.54, 1)).picture(mask, [EXPECTATION] * 2, "Observed cells")
    slide.panel(across=(0.23, 0.44), up=(0.54, 1)).picture(
        distorted.lag_weights(), style.SECOND_SEQUENTIAL, "Lag weights", zmin=0, zmax=1
    )
    window = np.log10(np.maximum(distorted.window(), 10.0**-_WINDOW_DECADES))
    slide.panel(across=(0.115, 0.325), up=(0, 0.44)).picture(
        window, style.SECOND_SEQUENTIAL, "Spectral window", zmin=-_WINDOW_DECADES, zmax=0
    )
    panel, rings = power_panel(slide, (0.54, 1), "Power, mean over directions"), Rings(scene.grid)
    density = spectral.spectral_density(scene.grid, scene.truth)
    panel.line(1 / rings.wavelengths, rings.mean(density), SPECTRUM, _TRUE, width=5)
    panel.line(1 / rings.wavelengths, rings.mean(distorted.spectrum), EXPECTATION, _EXPECTED)
    return slide.figure()


def averaging(averaged: Averaging) -> go.Figure:
    slide, cycles, count = Slide(), averaged.frequencies, averaged.count
    both = np.log10([averaged.density, averaged.expected])
    # Fixed limits keep the curves still while the dots settle.
    limits = {"range": [both.min() - 0.7, both.max() + 0.7]}
    panel = slide.panel("Frequency along x (cycles per cell)", "Power", y_axis=POWER | limits)
    panel.line(cycles, averaged.density, SPECTRUM, _TRUE)
    panel.line(cycles, averaged.expected, EXPECTATION, _EXPECTED)
    name = "One periodogram" if count == 1 else f"Mean of {count:,} periodograms"
    panel.dots(cycles, averaged.mean, style.NEUTRAL, name, size=9)
    return slide.figure()


def _along_x(scene: Scene, cycles: Array) -> Array:
    return scene.truth.spectral_density(np.zeros(1), 2 * math.pi * cycles)
