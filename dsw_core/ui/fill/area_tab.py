"""The mean of the whole field or of a region, and the region set against its surroundings."""

import math
from dataclasses import replace

import numpy as np
import streamlit as st

from dsw_core.analysis import Analysis, fills
from dsw_core.base.arrays import Mask
from dsw_core.base.errors import InputError
from dsw_core.base.number_format import UNDETERMINED, format_number, quantity, with_error
from dsw_core.field.masks import Stroke, Tool
from dsw_core.inference.core.result import FitResult
from dsw_core.prediction.anomaly import Anomaly
from dsw_core.prediction.filling.filled import in_units
from dsw_core.prediction.kriging import AreaMean
from dsw_core.ui.fill.making import Fill
from dsw_core.ui.fill.regions import DrawnRegion, RegionFile, offer_file
from dsw_core.ui.fill.view import current_view, setter
from dsw_core.ui.session import state
from dsw_core.ui.widgets.binding import bind_choice
from dsw_core.ui.widgets.canvas import canvas
from dsw_core.ui.widgets.common import slice_picker
from dsw_core.ui.widgets.messages import input_errors, literal, show_notices

_TOOLS: tuple[Tool, ...] = ("rectangle", "ellipse", "polygon")


def show(fill: Fill) -> None:
    analysis = state.current()
    figures, picture = st.columns([1, 1.9], gap="medium")
    with picture:
        inside, index = _choose_region(fill, analysis)
    is_stack = fill.filled.is_stack
    key = fill.token, current_view().region, index if is_stack else ()
    with figures:
        place = "the region" if inside is not None else "this slice" if is_stack else "the field"
        difference = st.container()
        with input_errors():
            cells = _select_cells(analysis.field.shape, inside, index if is_stack else ())
            area = state.cache_result("fill_area", key, lambda: _average(fill, cells))
            _show_area_mean(area, fill, place)
        if inside is not None and (is_stack or analysis.field.ndim == 2):
            with difference, input_errors():
                fit = _choose_anomaly_fit(fill, analysis, inside)
                found = state.cache_result(
                    "fill_anomaly", key, lambda: fills.anomaly_by(analysis, inside, fit, index)
                )
                _show_anomaly(found, analysis)


def _choose_region(fill: Fill, analysis: Analysis) -> tuple[Mask | None, tuple[int, ...]]:
    """The region's cells, or None for the whole field, and the slice that is shown."""
    field, region, keep = analysis.field, current_view().region, setter("region")
    tool = _show_tools(analysis)
    inside, reading = None, ""
    with input_errors():
        if isinstance(region, RegionFile):
            _choose_outline(region, analysis)
            reading = region.load(analysis).reading
        inside = None if region is None else region.find_cells(analysis)
    index = slice_picker(field, "shown_slice")

    def draw(stroke: Stroke, _erase: bool) -> None:
        keep(DrawnRegion.of(stroke, analysis))

    veil = None if inside is None else np.broadcast_to(inside, field.shape)
    canvas("fill_canvas", fill.filled.mean, fill.token, draw, tool=tool, keep=veil, index=index)
    through = " It goes through every slice." if index and not fill.filled.is_stack else ""
    st.caption(literal(reading or f"Draw on the map to choose a region.{through}"))
    return inside, index


def _show_tools(analysis: Analysis) -> Tool:
    keep = setter("region")
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        tool = _TOOLS[0]
        if analysis.field.ndim > 1:
            tool = st.segmented_control(
                "Draw a region",
                _TOOLS,
                default=tool,
                required=True,
                format_func=str.capitalize,
                key="fill_tool",
                persist_state="session",
                label_visibility="collapsed",
                help="The shape of the region to draw.",
            )
            with st.popover("From a file", help="Take the region from outlines or from a mask."):
                offer_file("fill_region", "Outlines or a mask", keep)
        if current_view().region:
            st.button("Clear", help="Go back to the whole field.", on_click=keep, args=(None,))
    return tool


def _choose_outline(region: RegionFile, analysis: Analysis) -> None:
    outlines, keep = region.list_outlines(analysis), setter("region")
    if len(outlines) > 1:
        labels: dict[tuple[tuple[str, int], ...], str] = {(): f"All {len(outlines):,} outlines"}
        labels |= {tuple(o.select.items()): f"{o.label} ({o.cells:,} cells)" for o in outlines}

        def choose(outline: tuple[tuple[str, int], ...]) -> None:
            keep(replace(region, outline=outline))

        st.selectbox(
            "Outline",
            format_func=labels.__getitem__,
            help="The outlines that cover cells of the field, with the largest first.",
            **bind_choice("fill_outline", labels, region.outline, choose),
        )


def _select_cells(shape: tuple[int, ...], inside: Mask | None, index: tuple[int, ...]) -> Mask:
    cells = np.zeros(shape, bool)
    cells[index] = True if inside is None else np.broadcast_to(inside, shape)[index]
    if not cells.any():
        raise InputError("The region holds no cell of the field. Draw a larger one.")
    return cells


def _choose_anomaly_fit(fill: Fill, analysis: Analysis, inside: Mask) -> FitResult | None:
    """None asks for a search, unless the fill's own search has seen just the same cells."""
    if fill.model_source == "chosen":
        return fill.filled.fit
    is_same_search = fills.shares_search(analysis) and not (analysis.field.observed & inside).any()
    return fill.filled.fit if is_same_search else None


def _average(fill: Fill, cells: Mask) -> AreaMean:
    try:
        return fill.filled.area_mean(cells)
    finally:
        fill.filled.release()


def _show_anomaly(found: Anomaly, analysis: Analysis) -> None:
    unit = analysis.field.unit
    mean, predicted = (
        quantity(format_number(value, found.stderr), unit)
        for value in (found.mean, found.predicted)
    )
    around = "unmasked cells" if analysis.is_masked else "cells"
    _show_figure(
        "Difference from its surroundings",
        quantity(with_error(found.value, found.stderr), unit),
        f"The region's {found.cells:,} measured cells average {mean}, and the {around} around "
        f"it predict {predicted}. Quote this for the change between two DEMs.",
    )
    show_notices(found.warnings)


def _show_area_mean(area: AreaMean, fill: Fill, place: str) -> None:
    filled = fill.filled
    mean = format_number(area.mean, area.fill_error or area.stderr)
    meaning = f"Over {area.cells:,} cells"
    if area.fill_error:
        missed = in_units(area.fill_error, filled)
        meaning += f", with the filled values in the gaps. Filling adds an error of {missed}"
        place += ", as filled"
    _show_figure(f"Mean of {place}", quantity(mean, filled.field.unit), f"{meaning}.")
    if math.isnan(area.stderr):
        why = "The data do not determine the model's variance or range, on which it depends."
        _show_figure("Standard error", UNDETERMINED, why)
        return
    cells = area.effective_cells
    count = f"{cells:,.0f}" if cells >= 100 else format_number(cells)
    _show_figure(
        "Standard error",
        in_units(area.stderr, filled),
        "This is how far the mean over such an area differs by chance from the mean of the whole "
        f"process. The area holds as much information as {count} independent cells.",
    )


def _show_figure(label: str, value: str, meaning: str) -> None:
    with st.container(gap=None):
        st.metric(label, literal(value))
        st.caption(literal(meaning))
