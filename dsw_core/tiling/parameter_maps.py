"""Tiles gathered into maps, as a CF dataset."""

import json
import re
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.field import Field
from dsw_core.field.axis import Axis, default_axis_names
from dsw_core.field.xarray_conversion import GRID_MAPPING, RADIUS, coordinate_attributes
from dsw_core.inference.core.settings import Wavelengths
from dsw_core.inference.methods import checked_settings
from dsw_core.models import Model
from dsw_core.tiling.georeferencing import grid_mapping, placement
from dsw_core.tiling.run import TileJob
from dsw_core.tiling.tile_result import LEVEL, ROUGHNESS, STATUSES, Quantity, TileResult

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1

_PENDING = TileResult("pending")


def fit_tiles(
    field: Field,
    model: Model,
    size: int | Sequence[int] = (128, 128),
    executor: Executor | None = None,
    *,
    overlap: float = 0.0,
    min_observed: float = 0.5,
    method: str = "debiased",
    taper: str | None = None,
    trend: str | None = "mean",
    wavelengths: Wavelengths = (None, None),
) -> "xarray.Dataset":
    """`fit` on every tile of `size` cells, as maps over the tiles' centres.

    Each free parameter, and `roughness`, comes with `_stderr`, `_low`, `_high` (95%) and
    `_undetermined`. `status` and `reason` tell which tiles were skipped, failed or carry a warning.

    executor: any `concurrent.futures.Executor`; by default, this machine's cores.
    overlap: the share of a tile that its neighbour also covers.
    min_observed: tiles with a smaller share of observed cells are skipped.
    """
    settings = checked_settings(method, taper, trend, wavelengths)
    job = TileJob.checked(field, model, settings, size, overlap, min_observed)
    return tile_maps(job, dict(job.tiles(executor)))


class MapLayer(NamedTuple):
    """Something that is mapped."""

    label: str
    unit: str
    help: str
    is_estimated: bool


def quantities(job: TileJob) -> dict[str, MapLayer]:
    grid, recipe = job.grid, job.recipe
    corner = [axis[:1] for axis in grid.axes]
    like = Field(np.zeros((1,) * len(corner)), axes=corner, unit=grid.unit)
    listed = {
        name: MapLayer(
            parameter.label, parameter.unit(like), parameter.help, parameter.value is None
        )
        for name, parameter in recipe.model.parameters().items()
    }
    return listed | {ROUGHNESS: MapLayer("Roughness", grid.unit, recipe.roughness.help, True)}


def in_order(job: TileJob, done: Mapping[int, TileResult]) -> list[TileResult]:
    return [done.get(number, _PENDING) for number in range(job.layout.count)]


def figure_maps(job: TileJob, done: Mapping[int, TileResult], name: str) -> dict[str, Array]:
    """One array for each part of a `Figure`; NaN where a tile has no fit."""
    figures = [tile.figures.get(name, Quantity(np.nan)) for tile in in_order(job, done)]
    parts = zip(Quantity._fields, zip(*figures, strict=True), strict=True)
    return {part: np.reshape(values, job.layout.shape) for part, values in parts}


def tile_maps(job: TileJob, done: Mapping[int, TileResult]) -> "xarray.Dataset":
    """The maps of the tiles `done` so far; the others are pending."""
    import xarray

    layers = _estimate_layers(job, done) | _status_layers(job, done)
    axes, place = job.layout.axes(job.grid.axes), placement(job)
    names = _dimension_names(axes, [*layers, GRID_MAPPING])
    coords: dict[str, Any] = {
        name: (name, axis.coords, _axis_attributes(axis, role, place is not None))
        for name, axis, role in zip(names, axes, default_axis_names(len(axes)), strict=True)
    }
    shared: dict[str, Any] = {RADIUS: job.grid.radius} if axes[-1].in_degrees else {}
    if place:
        coords[GRID_MAPPING] = ((), np.int32(0), grid_mapping(place))
        shared["grid_mapping"] = GRID_MAPPING
    variables = {name: (names, values, attrs | shared) for name, (values, attrs) in layers.items()}
    maps = xarray.Dataset(variables, coords, _description(job))
    for name in names:
        maps[name].encoding["_FillValue"] = None  # CF allows coordinates no missing values
    return maps


_Layers = dict[str, tuple[Array, dict[str, Any]]]


def _estimate_layers(job: TileJob, done: Mapping[int, TileResult]) -> _Layers:
    layers: _Layers = {}
    for name, (label, unit, comment, is_estimated) in quantities(job).items():
        parts = figure_maps(job, done, name)
        units = {"units": "degree" if unit == "°" else unit} if unit else {}
        layers[name] = parts["value"], {"long_name": label, "comment": comment, **units}
        if not is_estimated:
            continue
        layers[name][1]["ancillary_variables"] = f"{name}_stderr {name}_undetermined status"
        for part, meaning in (
            ("stderr", "standard error"),
            ("low", f"lower end of the {LEVEL:.0%} interval"),
            ("high", f"upper end of the {LEVEL:.0%} interval"),
        ):
            layers[f"{name}_{part}"] = parts[part], {"long_name": f"{label}: {meaning}", **units}
        layers[f"{name}_undetermined"] = _flags(
            parts["undetermined"], f"{label}: not to be quoted", ("determined", "undetermined")
        )
    return layers


def _status_layers(job: TileJob, done: Mapping[int, TileResult]) -> _Layers:
    tiles, shape = in_order(job, done), job.layout.shape
    status = np.reshape([STATUSES.index(tile.status) for tile in tiles], shape)
    observed = np.reshape([tile.observed for tile in tiles], shape)
    codes = [" ".join(dict.fromkeys(notice.code for notice in tile.notices)) for tile in tiles]
    texts = np.array([codes, [tile.reason for tile in tiles]], dtype=object).reshape(2, *shape)
    return {
        "observed": (observed, {"long_name": "Share of cells observed", "units": "1"}),
        "status": _flags(status, "What came of the tile", STATUSES),
        "codes": (texts[0], {"long_name": "Codes of the tile's warnings"}),
        "reason": (texts[1], {"long_name": "Why the tile has a warning or no fit"}),
    }


def _flags(values: Array, name: str, meanings: Sequence[str]) -> tuple[Array, dict[str, Any]]:
    return values.astype(np.int8), {
        "long_name": name,
        "flag_values": np.arange(len(meanings), dtype=np.int8),
        "flag_meanings": " ".join(meanings),
    }


def _dimension_names(axes: Sequence[Axis], taken: Sequence[str]) -> list[str]:
    """The grid's own names, unless NetCDF would refuse one or a map has it already."""
    names = [axis.name for axis in axes]
    legal = all(re.fullmatch(r"[A-Za-z]\w{0,99}", name) and name not in taken for name in names)
    return names if legal and len(set(names)) == len(names) else default_axis_names(len(axes))


def _axis_attributes(axis: Axis, role: str, is_placed: bool) -> dict[str, str]:
    attrs = {"long_name": axis.name}
    if is_placed and not axis.in_degrees:
        attrs["standard_name"] = f"projection_{role}_coordinate"
    if role in ("x", "y") and axis.kind != "time":
        attrs["axis"] = role.upper()
    return attrs | coordinate_attributes(axis)


def _description(job: TileJob) -> dict[str, Any]:
    return {
        "Conventions": "CF-1.8",
        "title": "Covariance parameters by tile",
        "source": "DSW Explorer",
        "references": "Guillaumin, Sykulski, Olhede and Simons (2022), doi:10.1111/rssb.12539",
        "dsw_maps_version": FORMAT_VERSION,
        "field": job.grid.name,
        "model": repr(job.recipe.model),
        "settings": json.dumps(vars(job.recipe.settings)),
        "tile_size": list(job.layout.size),
        "tile_stride": list(job.layout.stride),
        "cells_left_out": list(job.layout.left_out),
        "min_observed": job.recipe.min_observed,
        "roughness_lag": job.recipe.roughness.lag,
    }
