"""Degrees as distances, and the warnings that a grid's position on the globe calls for."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError, Notice
from dsw_core.field.axis import Axis
from dsw_core.field.projections import ground_scales

MOST_DISTORTION = 0.10
UNEVEN_TO_WARN = 0.01


def cell_sizes(axes: Sequence[Axis], radius: float) -> tuple[float, ...]:
    """The positive step per axis, with degrees turned into km at the central latitude."""
    latitudes = [axis.centre for axis in axes if axis.kind == "latitude"]

    def scale(axis: Axis) -> float:
        if axis.kind != "longitude":
            return math.radians(radius) if axis.in_degrees else 1.0
        latitude = latitudes[0] if latitudes else axis.parallel
        return math.radians(radius) * math.cos(math.radians(latitude))

    return tuple(abs(float(axis.step)) * scale(axis) for axis in axes)


def could_be_latitudes(values: Array) -> bool:
    # Rounding and half-cell offsets carry some global grids a little past the pole.
    return bool(np.nanmax(np.abs(values)) <= 90.5)


def look_like_degrees(y: Axis, x: Axis) -> bool:
    """Whether two unlabelled axes are more likely a piece of the globe than a made-up plane."""
    if any(axis.unit or axis.kind != "plain" or abs(axis.step) > 5 for axis in (y, x)):
        return False
    if not could_be_latitudes(y.coords) or np.abs(x.coords).max() > 360.5:
        return False
    from_origin = all(0 <= axis.coords.min() <= 1.001 * abs(axis.step) for axis in (y, x))
    about_origin = all(abs(axis.centre) <= 1.001 * abs(axis.step) for axis in (y, x))
    return not from_origin and (not about_origin or np.ptp(x.coords) > 350)


def as_degrees(axes: Sequence[Axis]) -> tuple[Axis, ...]:
    if len(axes) < 2:
        raise InputError("Only a field with two axes or more can be put in latitude and longitude.")
    *others, y, x = axes
    if not could_be_latitudes(y.coords):
        raise InputError(
            f"The y axis runs from {y.coords.min():g} to {y.coords.max():g}, so it cannot be "
            "latitude, which lies within ±90°."
        )
    return (
        *others,
        replace(y, kind="latitude", unit="degrees_north", like_degrees=False),
        replace(x, kind="longitude", unit="degrees_east", like_degrees=False),
    )


def notices(axes: Sequence[Axis], crs: str | None) -> Iterator[Notice]:
    by_kind = {axis.kind: axis for axis in axes}
    if "latitude" in by_kind and "longitude" in by_kind:
        yield from _converging_meridians(by_kind["latitude"])
    elif crs and len(axes) > 1:
        yield from _stretched_projection(axes[-2], axes[-1], crs)
    if sum(axis.like_degrees for axis in axes) == 2:
        yield Notice(
            "maybe_degrees",
            "The axes have no units, but they look like latitude and longitude. If they are, treat "
            "them as degrees, so that distances are in km and cells have their true shape.",
        )
    for axis in axes:
        if axis.unevenness > UNEVEN_TO_WARN:
            yield Notice(
                "uneven_steps",
                f"The steps along {axis.name} differ from their mean by up to "
                f"{axis.unevenness:.1%}, and the mean is used. Regrid the data if that matters.",
            )


def _converging_meridians(latitude: Axis) -> Iterator[Notice]:
    widths = np.cos(np.radians(latitude.coords)).clip(1e-12)
    if widths.max() / widths.min() - 1 > MOST_DISTORTION:
        yield Notice(
            "distorted_grid",
            f"Between latitudes {latitude.coords.min():.4g}° and {latitude.coords.max():.4g}° the "
            f"narrowest cells are {widths.min() / widths.max():.0%} as wide as the widest, but the "
            "width at the centre is used for all. Crop to a narrower band of latitude.",
        )


def _stretched_projection(y: Axis, x: Axis, crs: str) -> Iterator[Notice]:
    """Web Mercator and its kin have metres that are far from metres on the ground."""
    scales = ground_scales(y, x, crs)
    if scales is not None and np.abs(np.log(scales)).max() > math.log1p(MOST_DISTORTION):
        yield Notice(
            "distorted_grid",
            f"In this map projection one unit of distance covers {scales.min():.2f} to "
            f"{scales.max():.2f} units on the ground, and ranges are in the map's units. Reproject "
            "to a local system such as UTM, or state the true spacing.",
        )
