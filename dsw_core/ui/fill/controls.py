"""What to fill, the fill itself, and its downloads."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import streamlit as st

from dsw_core.base.errors import Notice
from dsw_core.export.filled_maps import filled_file
from dsw_core.export.grid_files import geotiff_obstacle
from dsw_core.field import Field, masks
from dsw_core.field.damage.survey import drop_code
from dsw_core.inference.core.result import FitResult
from dsw_core.models.trend import Trend
from dsw_core.prediction.kriging import Kriging, krige
from dsw_core.ui import navigation
from dsw_core.ui.session import state
from dsw_core.ui.widgets import model_search
from dsw_core.ui.widgets.common import download
from dsw_core.ui.widgets.messages import file_stem, literal, show_notices

_ALL, _NEAR = "All gaps", "Only near data"
_USUAL_DISTANCE = 10


class Fill(NamedTuple):
    """`token` changes whenever `kriging` does. `repeat` is the slice that was filled."""

    kriging: Kriging
    token: Hashable
    repeat: int | None


def choose_repeat() -> int | None:
    """Slices that are independent repeats say nothing of each other, so one is filled at a time."""
    analysis = state.current()
    if not analysis.repeats:
        return None
    count = analysis.field.shape[0]
    return st.number_input(
        "Slice to fill",
        min_value=0,
        max_value=count - 1,
        key=f"fill_repeat_{count}",
        persist_state="session",
        help="The slices are independent repeats, so each is filled from its own cells.",
        width=130,
    )


def take_repeat(field: Field, repeat: int | None) -> Field:
    return field if repeat is None else field.sliced(repeat)


def offer_mask() -> bool:
    """For a field without gaps. Returns whether the user wants the rest of the page anyway."""
    analysis = state.current()
    st.info(
        "This field has no gaps. Hide some cells to see how well they would be filled.",
        icon=":material/info:",
    )
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button(
            "Try it under clouds",
            help="Hide 30% of the cells. Undo brings them back.",
            on_click=lambda: state.set_mask(masks.blobs(analysis.cropped.shape)),
            type="primary",
            icon=":material/cloud:",
        )
        st.page_link(navigation.page("mask"), label="Draw a mask", icon=":material/brush:")
        goes_on = st.toggle(
            "Area mean and noise removal",
            key="fill_anyway",
            persist_state="session",
            help="These need no gaps. Removing noise needs a model with a nugget.",
        )
    if not goes_on:
        show_warnings(*analysis.field.warnings)
    return goes_on


def choose_distance() -> int | None:
    """How many cells from data to fill, or None for all gaps."""
    extent = st.segmented_control(
        "Fill",
        [_ALL, _NEAR],
        default=_ALL,
        required=True,
        key="fill_extent",
        persist_state="session",
        help="Fill only near data where a gap, such as a hidden sea, is no part of the field.",
    )
    if extent == _ALL:
        return None
    return st.number_input(
        "Within (cells)",
        min_value=1,
        value=_USUAL_DISTANCE,
        key="fill_within",
        persist_state="session",
        help="Cells farther than this from any observed cell stay missing.",
        width=130,
    )


def choose_denoising(result: FitResult) -> bool:
    return bool(result.model.white_variance()) and st.toggle(
        "Remove noise",
        key="fill_denoise",
        persist_state="session",
        help="Take the model's nugget out of the observed cells too.",
    )


def get_fill(result: FitResult, repeat: int | None, within: int | None, denoise: bool) -> Fill:
    analysis = state.current()
    token = analysis.token, result.model, result.trend, repeat, within, denoise
    fill = partial(krige, take_repeat(analysis.field, repeat), result.model, result.trend)
    kriging = state.cache_result("fill", token, lambda: fill(within=within, denoise=denoise))
    return Fill(kriging, token, repeat)


def describe_model(result: FitResult) -> None:
    """Which model was used, and whether to trust it."""
    is_found = model_search.is_in_use()
    source = "The model from Fit"
    if is_found:
        source = "The model found" if model_search.is_finished() else "The best model so far"
    trend = "" if result.trend == "mean" else f", with {Trend.of(result.trend).label}"
    text = literal(f"{source}: {result.model.describe()}{trend}.")
    if result.converged and result.verdict.state != "fails":
        st.caption(text)
    else:
        way_out = "See **Check** first." if is_found else "**Find a model** usually fills better."
        st.warning(f"{text} It does not fit at every scale. {way_out}")


def show_warnings(*notices: Notice) -> None:
    show_notices(replace(notice, message=drop_code(notice.message)) for notice in notices)


def current_seed() -> int:
    return st.session_state.get("fill_seed", 0)


def show_downloads(kriging: Kriging) -> None:
    field, stem = kriging.field, f"{file_stem(state.current().title)}_filled"
    write = partial(filled_file, kriging, current_seed())
    holds = "The filled map, its sd and the realistic fill, on the field's own coordinates."
    obstacle = geotiff_obstacle(field.axes, field.crs, field.radius)
    icon = ":material/download:"
    download("NetCDF", write, f"{stem}.nc", "application/x-netcdf", help=holds, icon=icon)
    options = {"help": obstacle or holds, "disabled": bool(obstacle), "icon": icon}
    download("GeoTIFF", partial(write, geotiff=True), f"{stem}.tif", "image/tiff", **options)
