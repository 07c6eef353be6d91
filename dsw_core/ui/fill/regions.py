"""Regions of the field, drawn or read from a file. Both stay on the ground if the crop changes."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import streamlit as st

from dsw_core.analysis import Analysis
from dsw_core.base.arrays import Array, Mask
from dsw_core.base.errors import InputError
from dsw_core.base.input_requests import ChoiceNeeded
from dsw_core.field import Field
from dsw_core.field.masks import Stroke, Tool
from dsw_core.io.masks.files import (
    LoadedMask,
    OutlineChoice,
    group_mask_files,
    list_outlines,
    load_mask,
)
from dsw_core.ui.session import state
from dsw_core.ui.session.uploads import Upload, drop_zone
from dsw_core.ui.widgets.binding import bind_choice

_FILE_HELP = (
    "Outlines as GeoJSON, a GeoPackage or a shapefile (choose all its parts together), or a mask "
    "that is 1 inside the region and 0 outside."
)


@dataclass(frozen=True)
class DrawnRegion:
    """`corners` are (y, x) in the coordinates that the field had under `source_token`."""

    tool: Tool
    corners: tuple[tuple[float, ...], ...]
    source_token: Hashable

    @classmethod
    def of(cls, stroke: Stroke, analysis: Analysis) -> "DrawnRegion":
        first, steps = _place_plane(analysis.field)
        corners = tuple(map(tuple, first + steps * stroke.points))
        return cls(stroke.tool, corners, analysis.source_token)

    def find_cells(self, analysis: Analysis) -> Mask:
        if analysis.source_token != self.source_token:
            raise InputError("The field's cells have changed since the region was drawn.")
        first, steps = _place_plane(analysis.field)
        stroke, shape = Stroke(self.tool, (self.corners - first) / steps), analysis.field.shape
        return stroke.cells((1, *shape)[-2:]).reshape(shape[-2:])


@dataclass(frozen=True)
class RegionFile:
    """`outline` selects one of the file's outlines, as the items of `load_mask`'s `select`."""

    upload: Upload
    layer: str | None = None
    outline: tuple[tuple[str, int], ...] = ()

    def load(self, analysis: Analysis) -> LoadedMask:
        """On the cells of the uncropped field."""
        key = self, analysis.view_token
        return state.cache_result("fill_region_file", key, partial(self._read, analysis), keep=2)

    def find_cells(self, analysis: Analysis) -> Mask:
        return analysis.place_on_field(self.load(analysis).keep)

    def list_outlines(self, analysis: Analysis) -> list[OutlineChoice]:
        key = self.upload, self.layer, analysis.source_token
        find = partial(list_outlines, self.upload.file, analysis.source, self.layer)
        return state.cache_result("fill_outlines", key, find)

    def _read(self, analysis: Analysis) -> LoadedMask:
        select = dict(self.outline) or None
        read = partial(load_mask, self.upload.file, variable=self.layer, select=select)
        try:
            return read(analysis.source, beyond=False)
        except InputError:
            if analysis.is_cropped:  # an array without coordinates may match the crop
                with suppress(InputError):
                    cropped, reading = read(analysis.cropped, beyond=False)
                    inside = np.zeros(analysis.source.shape, bool)
                    inside[analysis.crop] = cropped
                    return LoadedMask(inside, reading)
            raise


def offer_file(key: str, label: str, use: Callable[[RegionFile], object]) -> None:
    """A drop zone. `use` gets only a file that could be read, so a bad one changes nothing."""
    slot, origin = f"{key}_awaiting_choice", state.current().origin

    def take(region: RegionFile) -> None:
        try:
            region.load(state.current())
        except ChoiceNeeded as need:
            if need.dimension or region.layer:
                raise
            st.session_state[slot] = origin, region, need.options
        else:
            use(region)
            st.session_state[slot] = None

    drop_zone(key, label, _FILE_HELP, lambda file: take(RegionFile(file)), group=group_mask_files)
    if (awaiting := st.session_state.get(slot)) and awaiting[0] == origin:
        _, region, layers = awaiting
        st.selectbox(
            "Layer",
            help="The file holds several layers or variables. Choose the one with the region.",
            **bind_choice(f"{key}_layer", layers, None, lambda n: take(replace(region, layer=n))),
        )


def _place_plane(field: Field) -> tuple[Array, Array]:
    """The coordinates of the first cell and the steps, along y and x. A line is one row."""
    places = [(0.0, 1.0), *((axis.coords[0], axis.step) for axis in field.axes)][-2:]
    first, steps = np.transpose(places)
    return first, steps
