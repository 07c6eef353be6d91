"""The fill as a file."""

from functools import partial

import streamlit as st

from dsw_core.export.filled_maps import EXTRA_MAPS, filled_file
from dsw_core.export.grid_files import field_geotiff_obstacle
from dsw_core.ui.fill.making import Fill
from dsw_core.ui.fill.view import current_view, setter
from dsw_core.ui.session import state
from dsw_core.ui.widgets.binding import bind_pills
from dsw_core.ui.widgets.common import download
from dsw_core.ui.widgets.messages import file_stem


def show(fill: Fill) -> None:
    analysis, view, field = state.current(), current_view(), fill.filled.field
    stem, icon = f"{file_stem(analysis.title)}_filled", ":material/download:"
    write = partial(
        filled_file, fill.filled, view.seed, extra=view.further_maps, cures=analysis.applied_cures
    )
    holds = "The filled map, its sd and the realistic fill, on the field's own coordinates."
    if field.ndim > 2:
        holds += " Every slice is written."
    download("NetCDF", write, f"{stem}.nc", "application/x-netcdf", help=holds, icon=icon)
    obstacle = field_geotiff_obstacle(field)
    options = {"help": obstacle or holds, "disabled": bool(obstacle), "icon": icon}
    download("GeoTIFF", partial(write, geotiff=True), f"{stem}.tif", "image/tiff", **options)


def choose_further_maps() -> None:
    keep, chosen = setter("further_maps"), list(current_view().further_maps)

    def choose(names: list[str]) -> None:
        keep(tuple(name for name in EXTRA_MAPS if name in names))

    st.multiselect(
        "Further maps in the download",
        format_func=EXTRA_MAPS.__getitem__,
        placeholder="None",
        help="The file always holds the filled map, its sd and a realistic fill.",
        **bind_pills("fill_further_maps", EXTRA_MAPS, chosen, choose),
    )
