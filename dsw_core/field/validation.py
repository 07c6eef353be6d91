"""Checks of what a Field and its methods are given."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsw_core.base.arrays import Array, frozen, is_frozen
from dsw_core.base.errors import InputError
from dsw_core.field.axis import Axis


def check_mask_shape(mask: Array, shape: tuple[int, ...]) -> None:
    if mask.shape != shape:
        raise InputError(f"The mask has shape {mask.shape} but the field has shape {shape}.")


def cropped_axes(axes: Sequence[Axis], cells: Sequence[slice]) -> tuple[Axis, ...]:
    """The axes within one slice of indices each."""
    if len(cells) != len(axes) or not all(isinstance(part, slice) for part in cells):
        raise InputError(f"A crop needs one slice for each of the {len(axes)} axes.")
    cropped = tuple(axis[part] for axis, part in zip(axes, cells, strict=True))
    if not all(len(axis.coords) for axis in cropped):
        raise InputError("The crop holds no cells. Choose a larger part of the field.")
    return cropped


def check_values(values: ArrayLike) -> Array:
    try:
        given = np.asanyarray(values)
    except ValueError:
        raise InputError("The values must form a grid, with rows of one length.") from None
    if given.dtype.kind not in "fiub":
        raise InputError(f"The values must be real numbers, not {given.dtype.name}.")
    if given.ndim == 0 or given.size == 0:
        raise InputError(f"The values must form a grid with cells; got shape {given.shape}.")
    # Another field's values cannot change, so they are shared instead of copied.
    shared = type(given) is np.ndarray and is_frozen(given)
    with np.errstate(invalid="ignore"):
        array = np.array(given, dtype=float, order="C", copy=None if shared else True)
    if not shared:
        array[np.isnan(array)] = np.nan  # R's NA is a signalling NaN, which makes each sum warn
    if isinstance(given, np.ma.MaskedArray):
        array[np.ma.getmaskarray(given)] = np.nan
    if infinite := np.count_nonzero(np.isinf(array)):
        raise InputError(
            f"The field holds {infinite} infinite values. Replace them with NaN to leave them out."
        )
    return frozen(array)


def check_line_axis(axis: Any, ndim: int) -> int:
    """One of the last two axes, counted from the first."""
    if ndim < 2:
        raise InputError("A one-dimensional field has no rows or columns to level.")
    if not isinstance(axis, int | np.integer) or axis not in (-2, -1, ndim - 2, ndim - 1):
        raise InputError(
            f"The lines run along axis {ndim - 1} (rows) or {ndim - 2} (columns); got {axis!r}."
        )
    return int(axis) % ndim


def check_factors(factor: Any, shape: tuple[int, ...]) -> tuple[float, ...]:
    """One factor per axis. A single number leaves alone the axes before the last two."""
    try:
        factors = np.broadcast_to(np.asarray(factor, dtype=float), len(shape)).tolist()
    except (TypeError, ValueError):
        raise InputError(f"Thin by one number, or one per axis; got {factor!r}.") from None
    if np.ndim(factor) == 0:
        factors[:-2] = [1.0] * len(factors[:-2])
    if not all(1 <= each < math.inf for each in factors):
        raise InputError(f"A grid is thinned by a factor of 1 or more; got {factor!r}.")
    if any(1 < size <= each for size, each in zip(shape, factors, strict=True)):
        raise InputError(f"Thinning by {factor!r} would leave one cell along an axis of {shape}.")
    return tuple(each if size > 1 else 1.0 for size, each in zip(shape, factors, strict=True))
