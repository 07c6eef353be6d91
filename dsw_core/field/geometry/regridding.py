"""Values carried onto another grid by GDAL's warper."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.cancellation import checkpoint
from dsw_core.base.errors import InputError, Notice
from dsw_core.field.axis import Axis
from dsw_core.field.geometry.grid import Grid, length_ratio, match_cells

METHODS = ("cubic", "bilinear", "average", "nearest")

# GDAL interpolates positions to within this share of a source cell. Its default is 1/8.
_POSITION_TOLERANCE = 1e-3
_SEAM_CELLS = 4  # repeated beyond the ends of a global grid, for the kernel to reach
_LOCAL_PLANE = 'LOCAL_CS["plane",UNIT["metre",1]]'


class _Frame(NamedTuple):
    """A coordinate system as WKT, and GDAL's six numbers for a grid in it."""

    crs: str
    transform: tuple[float, ...]
    in_degrees: bool = False


def regrid_values(
    values: Array, source: Grid, target: Grid, method: str
) -> tuple[Array, tuple[Notice, ...]]:
    """Each map of `values` on the target's last two axes, and what had to be assumed."""
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose from {', '.join(METHODS)}.")
    source, target = source.plane, target.plane
    if len(source.axes) != len(target.axes):
        raise InputError("A single line and a map cannot be put on one grid.")
    if order := match_cells(source, target):
        return values[(slice(None),) * (values.ndim - len(order)) + order], ()
    frames, notices = _choose_frames(source, target)
    # GDAL does not interpolate within a single row, so a line is doubled.
    maps = values.reshape(-1, *source.shape) if values.ndim > 1 else np.tile(values, (1, 2, 1))
    warp = _warp_longitudes if frames[0].in_degrees else _warp
    warped = np.stack([warp(each, *frames, (1, *target.shape)[-2:], method) for each in maps])
    if np.isnan(warped).all():
        covers = warp(np.ones(maps.shape[1:]), *frames, warped.shape[1:], "nearest")
        if not np.isnan(covers).all():
            raise InputError("The field to be regridded has only gaps where the two grids overlap.")
        raise InputError(_describe_separation(source, target))
    # A cubic overshoots beside a step, which would make rain negative.
    np.clip(warped, np.nanmin(values), np.nanmax(values), out=warped)
    return warped.reshape(*values.shape[:-2], *target.shape), notices


def _choose_frames(source: Grid, target: Grid) -> tuple[tuple[_Frame, _Frame], tuple[Notice, ...]]:
    own, wanted = source.placement, target.placement
    if own and wanted:
        if abs(source.radius / target.radius - 1) > 0.01:
            raise InputError(
                f"The two grids lie on different planets, with radii of {source.radius:g} and "
                f"{target.radius:g} km. If one is wrong, correct it with on_planet."
            )
        first, second = (
            _Frame(p.crs.to_wkt(), p.transform, p.crs.is_geographic) for p in (own, wanted)
        )
        return (first, second), ()
    x, other = source.axes[-1], target.axes[-1]
    if x.in_degrees != other.in_degrees and x.unit and other.unit:
        raise InputError(
            "One grid is in degrees and the other has no coordinate system, so they cannot be "
            "aligned. Declare the missing one with with_crs, or with --crs in the terminal."
        )
    ratio = length_ratio(x.unit, other.unit)
    frames = _own_frame(source, ratio), _own_frame(target, 1.0)
    if not (place := own or wanted):
        return frames, ()
    message = (
        f"Only one of the two grids has a coordinate system. Both were taken as {place.crs.name}."
    )
    return frames, (Notice("unknown_projection", message),)


def _own_frame(grid: Grid, scale: float) -> _Frame:
    y, x = (Axis.regular("y", 1, 1.0), *grid.axes)[-2:]
    left, top = (float(axis.coords[0] - axis.step / 2) for axis in (x, y))
    across = scale if len(grid.axes) > 1 else 1.0
    return _Frame(_LOCAL_PLANE, (scale * left, scale * x.step, 0, across * top, 0, across * y.step))


def _warp_longitudes(
    values: Array, source: _Frame, target: _Frame, shape: tuple[int, ...], method: str
) -> Array:
    """As `_warp`, with the source moved by whole turns to the longitudes that the target uses."""
    left, width, *rest = source.transform
    columns = values.shape[1]
    start, step = target.transform[:2] if target.in_degrees else (-180, 360 / shape[1])
    ends = np.array([start, start + step * shape[1]])
    turn = round(360 / abs(width))
    if columns >= turn and abs(turn * abs(width) - 360) < abs(width) / 10:
        low, high = np.sort((ends - left) / width).astype(int)
        first, last = low - _SEAM_CELLS, high + _SEAM_CELLS
        continued = source._replace(transform=(left + first * width, width, *rest))
        return _warp(values[:, np.arange(first, last) % turn], continued, target, shape, method)
    warped = np.full(shape, np.nan)
    for west in (left, left - 360, left + 360):
        own = np.array([west, west + width * columns])
        if own.max() > ends.min() and own.min() < ends.max():
            moved = source._replace(transform=(west, width, *rest))
            warped = np.where(np.isnan(warped), _warp(values, moved, target, shape, method), warped)
    return warped


def _warp(
    values: Array, source: _Frame, target: _Frame, shape: tuple[int, ...], method: str
) -> Array:
    import rasterio
    from rasterio.enums import Resampling
    from rasterio.vrt import WarpedVRT

    def describe(frame: _Frame, size: tuple[int, ...]) -> dict[str, Any]:
        transform = rasterio.Affine.from_gdal(*frame.transform)
        return {"crs": frame.crs, "transform": transform, "height": size[0], "width": size[1]}

    checkpoint()
    band = {"driver": "MEM", "count": 1, "dtype": "float64", "nodata": np.nan}
    settings = {"resampling": Resampling[method], "tolerance": _POSITION_TOLERANCE}
    try:
        with (
            warnings.catch_warnings(action="ignore"),  # of a transform that happens to be trivial
            rasterio.Env(PROJ_NETWORK="OFF"),
            rasterio.open("regridded", "w+", **band, **describe(source, values.shape)) as raster,
        ):
            raster.write(values, 1)
            settings |= _choose_kernel_scales(source, target, shape)
            with WarpedVRT(raster, **settings, **describe(target, shape)) as warped:
                return np.asarray(warped.read(1))
    except Exception as error:  # GDAL's own errors have no public base class
        raise InputError(
            f"GDAL cannot transform between the two coordinate systems ({str(error)[:200]})."
        ) from error


def _choose_kernel_scales(source: _Frame, target: _Frame, shape: tuple[int, ...]) -> dict[str, Any]:
    """How much GDAL widens its kernel to average over a larger cell.

    Its own guess changes from block to block, and only a whole factor leaves a plane unchanged.
    """
    from pyproj import Transformer

    left, width, _, top, _, height = target.transform
    x = left + width * (shape[1] / 2 + np.array([0, 1, 0]))
    y = top + height * (shape[0] / 2 + np.array([0, 0, 1]))
    if source.crs != target.crs:
        x, y = Transformer.from_crs(target.crs, source.crs, always_xy=True).transform(x, y)
        if not np.isfinite([x, y]).all():
            return {}
    scales = {}
    for name, along, step in (
        ("XSCALE", x, source.transform[1]),
        ("YSCALE", y, source.transform[5]),
    ):
        moves = along[1:] - along[0]
        if source.in_degrees:
            moves = (moves + 180) % 360 - 180
        scales[name] = 1 / max(round(float(np.hypot(*moves)) / abs(step)), 1)
    return scales


def _describe_separation(source: Grid, target: Grid) -> str:
    advice = "Check that both files show the same area."
    if not (source.placement and target.placement):
        advice = (
            "Without a coordinate system for each, their coordinates are compared as they stand. "
            "Declare a missing one with with_crs, or with --crs in the terminal."
        )
    return (
        f"The two grids do not overlap: one spans {source.describe_extent()}, and the other "
        f"{target.describe_extent()}. {advice}"
    )
