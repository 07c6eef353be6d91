"""The field in use, fitted tile by tile and mapped."""

import math
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import streamlit as st

from dsw_core.base.errors import InputError
from dsw_core.export.grid_files import geotiff_obstacle
from dsw_core.export.tile_maps import maps_geotiff, maps_netcdf
from dsw_core.field import Field
from dsw_core.field.damage.survey import drop_code
from dsw_core.plots.patches.tile_maps import tile_figure
from dsw_core.plots.screen_grid import Plane
from dsw_core.tiling.map_layers import MEASURED
from dsw_core.tiling.map_reading import describe_map, find_doubts
from dsw_core.tiling.parameter_maps import in_order
from dsw_core.tiling.run import Tile, TileJob
from dsw_core.tiling.tile_result import TileResult, count_reasons, tally
from dsw_core.ui.patches.controls import Setup, open_in_fit
from dsw_core.ui.session import state
from dsw_core.ui.widgets.common import chart, download
from dsw_core.ui.widgets.map_look import current_look
from dsw_core.ui.widgets.messages import file_stem, literal
from dsw_core.ui.widgets.progress.steps import long_work
from dsw_core.ui.widgets.tables import show_table

_SMALLEST_TILE = 16
_MOST_TILES = 10_000
_STARTS_UNASKED_UP_TO = 64
_GROWS = 0.6
_TAP_SCRIPT = (Path(__file__).parents[1] / "assets" / "tap.js").read_text(encoding="utf-8")
_OVERLAPS = {"None": 0.0, "25%": 0.25, "50%": 0.5, "75%": 0.75}


def show(setup: Setup) -> None:
    """Raises InputError where the field cannot be tiled as asked."""
    analysis = state.current()
    field = analysis.field
    if field.ndim < 2 or min(field.shape[-2:]) < _SMALLEST_TILE:
        st.info(f"A map needs {_SMALLEST_TILE} cells or more along y and x. Compare boxes instead.")
        return
    answer = st.container(key="tile_answer", gap="xxsmall").empty()
    with st.container(horizontal=True, vertical_alignment="bottom"):
        tiling, cures = _choose_tiling(field), analysis.applied_cures
        job = TileJob.checked(field, setup.model, setup.settings, *tiling, cures, analysis.repeats)
        name = _choose_estimate(job)
    count = job.layout.count
    if count > _MOST_TILES:
        raise InputError(
            f"That makes {count:,} tiles, and this page maps up to {_MOST_TILES:,}. "
            "Use larger tiles or less overlap, or run the command dsw tiles."
        )
    token = analysis.token, job.layout, job.recipe
    done = state.cache_result("tiles_done", token, dict[int, TileResult], keep=3)
    terrain = state.cache_result("tiles_terrain", analysis.token, lambda: Plane.of(field))
    answer.markdown(f"**{count:,} tiles are to be fitted.**")
    work = long_work(
        "tiles",
        token,
        partial(_steps, job, done),
        count,
        label="Resume" if done else f"Fit {count:,} tiles",
        noun="tiles",
        autostart=count <= _STARTS_UNASKED_UP_TO or len(done) == count,
        preview=lambda tiles, key: chart(
            tile_figure(job, dict(tiles), name, terrain, sketch=True), key, _GROWS
        ),
    )
    done.update(work.results if work else ())  # the work may have outlived its place in the cache
    finished = dict(done)
    look = current_look(field)
    figure = tile_figure(job, finished, name, terrain, colours=look.colours, relief=look.relief)
    if finished:
        headline, note = describe_map(in_order(job, finished), name, job.layers[name])
        answer.markdown(f"**{literal(headline)}** {literal(note)}")
    clicked = chart(figure, "tile_maps", _GROWS, on_select="rerun", selection_mode="points")
    for point in clicked.selection.points:
        if "customdata" in point:
            open_in_fit(analysis.with_patch(job.layout.cells(point["customdata"])), setup, True)
    if finished:
        _footer(job, finished, name, file_stem(analysis.title))
    st.html(f"<script>{_TAP_SCRIPT}</script>", unsafe_allow_javascript=True)


def _choose_tiling(field: Field) -> tuple[int, float, float]:
    shortest = min(field.shape[-2:])
    fifth = 2 ** round(math.log2(math.sqrt(math.prod(field.shape[-2:])) / 5))
    usual = min(max(min(fifth, 128), 32), shortest)
    size = st.number_input(
        "Tile size (cells)",
        _SMALLEST_TILE,
        shortest,
        usual,
        step=16,
        key=f"tile_size_{usual}_{shortest}",
        persist_state="session",
        help="The side of a tile. It should be several times the range.",
        width=150,
    )
    overlap = st.selectbox(
        "Overlap",
        _OVERLAPS,
        key="tile_overlap",
        persist_state="session",
        help="Overlapping tiles give a finer map, but neighbours then share their errors.",
        width=105,
    )
    least = st.number_input(
        "Least observed (%)",
        0,
        100,
        50,
        step=10,
        key="tile_least_observed",
        persist_state="session",
        help="Tiles with a smaller share of observed cells are skipped.",
        width=160,
    )
    return size, _OVERLAPS[overlap], least / 100


def _choose_estimate(job: TileJob) -> str:
    listed, free = job.layers, job.recipe.model.free
    figures = [name for name, layer in listed.items() if layer.is_estimated]
    names = list(dict.fromkeys([*MEASURED, *free, *figures]))
    st.space("stretch")
    return st.selectbox(
        "Map of",
        names,
        format_func=lambda name: listed[name].label,
        key="tile_quantity",
        persist_state="session",
        help="The first four are measured on the data, and the others come from the fit.",
        width=260,
    )


def _steps(job: TileJob, done: dict[int, TileResult]) -> Iterator[Tile]:
    """Every tile, with those of a stopped run taken as they are."""
    yield from list(done.items())
    with closing(job.tiles(done=done)) as tiles:
        for number, outcome in tiles:
            done[number] = outcome
            yield number, outcome


def _footer(job: TileJob, done: dict[int, TileResult], name: str, stem: str) -> None:
    tiles = in_order(job, done)
    margins = zip(job.layout.left_out, ("rows", "columns"), strict=True)
    left_out = " and ".join(f"{cells} {what}" for cells, what in margins if cells)
    with st.container(horizontal=True, vertical_alignment="center", key="tile_summary"):
        st.markdown(
            f"**{len(tiles):,} tiles:** {tally(tiles, with_warnings=False)}.", width="content"
        )
        st.caption(
            "Click a tile to open it in Fit."
            + (
                f" {left_out} at the edge are left out, because they do not fill a tile."
                if left_out
                else ""
            )
        )
        _offer_downloads(job, done, name, stem)
    for count, notice in find_doubts(tiles, name, name in job.recipe.model.params).common:
        st.caption(
            literal(f"In {count:,} tiles, so not marked on the map: {drop_code(notice.message)}")
        )
    if causes := count_reasons(tiles):
        with st.expander("Every warning, for any estimate", type="compact"):
            rows = [
                (f"{n:,}", status.capitalize(), drop_code(notice.message))
                for n, status, notice in causes
            ]
            show_table(["Tiles", "Kind", "Reason (with the first tile's numbers)"], rows)


def _offer_downloads(job: TileJob, done: dict[int, TileResult], name: str, stem: str) -> None:
    """The map on screen comes alone, as a GIS shows only the first band of the whole set."""
    obstacle = geotiff_obstacle(job.grid.axes, job.grid.crs, job.grid.radius)
    with st.popover("Download", icon=":material/download:", help="Save this map, or all of them."):
        st.caption(f"In the files, the map on screen is named `{name}`.")
        download(
            "This map as GeoTIFF",
            partial(maps_geotiff, job, done, name),
            f"{stem}_{name}.tif",
            help=obstacle or "The map on screen is band 1, and its standard error is band 2.",
            disabled=bool(obstacle),
        )
        download(
            "All maps as GeoTIFF",
            partial(maps_geotiff, job, done),
            f"{stem}_maps.tif",
            help=obstacle or "One named band for each map, starting with the model's parameters.",
            disabled=bool(obstacle),
        )
        download(
            "All maps as NetCDF",
            partial(maps_netcdf, job, done),
            f"{stem}_maps.nc",
            help="Every map with its errors, intervals and warnings, following the CF conventions.",
        )
