"""Tiles gathered into maps, as a CF dataset."""

import json
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.field import Field
from dsw_core.field.damage.cures import describe_cures
from dsw_core.field.georeferencing import grid_dataset
from dsw_core.inference.core.settings import Wavelengths
from dsw_core.inference.methods import checked_settings
from dsw_core.models import Model
from dsw_core.tiling.run import TileJob
from dsw_core.tiling.tile_result import LEVEL, STATUSES, Quantity, TileResult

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
    """Fit one model to every tile of a grid, and map the estimates.

    Each tile gives what `fit` gives on that crop. A tile that fails stops no other.

    Parameters
    ----------
    field : Field
    model : Model
    size : int or sequence of int
        A tile's cells along the last axes. Earlier axes stay whole.
    executor : concurrent.futures.Executor, optional
        Where the tiles are fitted; by default on this machine's cores.
    overlap : float
        The share of a tile that its neighbour also covers.
    min_observed : float
        Tiles with a smaller share of observed cells are skipped.
    method, taper, trend, wavelengths
        As in `fit`. "vecchia" gives the tightest maps, unless the grid is band-limited.

    Returns
    -------
    xarray.Dataset
        Maps over the tiles' centres: the parameters, and figures of terrain such as
        `rms_difference` and `rms_slope`, which hold where the range is undetermined. Each has
        `_stderr`, `_low`, `_high` (95%) and `_undetermined`. `status` and `reason` tell which
        tiles were skipped, failed or carry a warning.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> field = dsw.simulate(dsw.Exponential(sigma=1, rho=2), (32, 64), seed=0)
    >>> maps = dsw.fit_tiles(field, dsw.Exponential(), size=32, method="vecchia")
    >>> maps.roughness.values.round(1).tolist()
    [[0.9, 0.9]]
    """
    settings = checked_settings(method, taper, trend, wavelengths)
    job = TileJob.checked(field, model, settings, size, overlap, min_observed)
    return tile_maps(job, dict(job.tiles(executor)))


def in_order(job: TileJob, done: Mapping[int, TileResult]) -> list[TileResult]:
    return [done.get(number, _PENDING) for number in range(job.layout.count)]


def figure_maps(job: TileJob, done: Mapping[int, TileResult], name: str) -> dict[str, Array]:
    """One array for each part of a `Quantity`; NaN where a tile has no fit."""
    figures = [tile.figures.get(name, Quantity(np.nan)) for tile in in_order(job, done)]
    parts = zip(Quantity._fields, zip(*figures, strict=True), strict=True)
    return {part: np.reshape(values, job.layout.shape) for part, values in parts}


def tile_maps(job: TileJob, done: Mapping[int, TileResult]) -> "xarray.Dataset":
    """The maps of the tiles `done` so far; the others are pending."""
    layers, grid = _estimate_layers(job, done) | _status_layers(job, done), job.grid
    axes = job.layout.axes(grid.axes)
    return grid_dataset(layers, axes, grid.crs, grid.radius, _description(job))


_Layers = dict[str, tuple[Array, dict[str, Any]]]


def _estimate_layers(job: TileJob, done: Mapping[int, TileResult]) -> _Layers:
    layers: _Layers = {}
    for name, (label, unit, comment, is_estimated) in job.layers.items():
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
        "status": _flags(status, "Outcome of the tile's fit", STATUSES),
        "codes": (texts[0], {"long_name": "Codes of the tile's warnings"}),
        "reason": (texts[1], {"long_name": "Why the tile has a warning or no fit"}),
    }


def _flags(values: Array, name: str, meanings: Sequence[str]) -> tuple[Array, dict[str, Any]]:
    return values.astype(np.int8), {
        "long_name": name,
        "flag_values": np.arange(len(meanings), dtype=np.int8),
        "flag_meanings": " ".join(meanings),
    }


def _description(job: TileJob) -> dict[str, Any]:
    return {
        "title": "Covariance parameters by tile",
        "source": "DSW Explorer",
        "references": "Guillaumin, Sykulski, Olhede and Simons (2022), doi:10.1111/rssb.12539",
        "dsw_maps_version": FORMAT_VERSION,
        "field": job.grid.name,
        "model": repr(job.recipe.model),
        "settings": json.dumps(vars(job.recipe.settings)),
        "cures": describe_cures(job.cures),
        "slices_are_repeats": int(job.recipe.repeats),
        "tile_size": list(job.layout.size),
        "tile_stride": list(job.layout.stride),
        "cells_left_out": list(job.layout.left_out),
        "min_observed": job.recipe.min_observed,
        "roughness_lag": job.recipe.distance,
    }
