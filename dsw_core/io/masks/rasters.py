"""Images and grids as masks, laid on a field's cells."""

from dataclasses import replace

import numpy as np

from dsw_core.base.arrays import Array, Mask
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.field.axis import Axis
from dsw_core.field.geometry.grid import Grid, length_ratio, share_system
from dsw_core.io.regular_grid import Selection, StoredGrid, grid_of
from dsw_core.io.stored_arrays import Layer


def check_shape(shape: tuple[int, ...], wanted: tuple[int, ...]) -> None:
    if shape != wanted:
        sizes, needed = (" × ".join(map(str, sizes)) for sizes in (shape, wanted))
        hint = " Only a mask with coordinates, such as NetCDF, may cover another part of the grid."
        hint = " It may be transposed." if shape == wanted[::-1] else hint
        raise InputError(
            f"The mask has shape {sizes} but the field has shape {needed} (rows × columns).{hint}"
        )


def _covered(field: Field, ndim: int) -> tuple[Axis, ...]:
    """The axes that a mask of `ndim` dimensions spans: all of them, or the map's two."""
    return field.axes[-2:] if ndim == 2 else field.axes


def _fitted(keep: Array, axes: tuple[Axis, ...]) -> Array:
    """The mask in the axes' shape. Files drop dimensions of length one, which come back here."""
    shape = tuple(len(axis.coords) for axis in axes)
    if keep.shape != tuple(size for size in shape if size != 1):
        check_shape(keep.shape, shape)
    return keep.reshape(shape)


def as_on_map(picture: Array, field: Field) -> Array:
    """Between an image, top row first, and the stored order. Doing it twice undoes it."""
    *rows, x = field.axes[-2:]
    picture = _fitted(picture, field.axes[-2:])[..., :: 1 if x.step > 0 else -1]
    return picture[::-1] if rows and rows[0].step > 0 else picture


def find_light_pixels(layer: Layer, select: Selection | None) -> Mask:
    """The pixels above half of the brightest. Transparent ones are gaps, and so are hidden."""
    bands = [c.size for c in layer.coordinates if c.role == "band"]
    choices = [select] if select or not bands else [{"band": band} for band in range(bands[0])]
    level = np.nan_to_num(sum(grid_of(layer, choice).whole().values for choice in choices))
    return np.asarray(level > max(level.max(), 0) / 2)


def align_grid(grid: StoredGrid, field: Field) -> Array:
    """1 where the grid keeps a cell, 0 where it hides one, and NaN where it does not reach."""
    axes = _covered(field, len(grid.axes))
    located = all(grid.layer.coordinates[index].values is not None for index in grid.order[-2:])
    long_axes = [axis for axis in axes if len(axis.coords) > 1]
    if not located or len(grid.axes) not in (len(axes), len(long_axes)):
        return _fitted(_kept(grid.whole()), axes)
    pairs = list(zip(grid.axes, axes if len(grid.axes) == len(axes) else long_axes, strict=True))
    stored = Grid(grid.axes, grid.layer.crs, grid.layer.radius)
    indices = [_matching_cells(own, wanted) for own, wanted in pairs]
    in_one_system = share_system(stored, field.grid)
    if in_one_system and all((index >= 0).all() for index in indices):
        return _fitted(_read_cells(grid, indices), axes)
    if all(_numbers_cells(axis) for axis in grid.axes):
        is_part = all(
            np.count_nonzero(i >= 0) == n for i, n in zip(indices, stored.shape, strict=True)
        )
        if not is_part or any(wanted.unit for _, wanted in pairs):
            return _fitted(_kept(grid.whole()), axes)
    has_no_position = not field.crs and all(a.kind == "plain" and a.coords.min() == 0 for a in axes)
    if has_no_position and stored.shape == tuple(len(wanted.coords) for _, wanted in pairs):
        # It takes the mask as both appear on the map.
        opposed = [i for i, (own, wanted) in enumerate(pairs) if own.step * wanted.step < 0]
        return _fitted(np.flip(_kept(grid.whole()), tuple(opposed)), axes)
    if in_one_system and all((index >= 0).any() for index in indices):
        return _fitted(_read_cells(grid, indices), axes)
    return _fitted(_regrid(grid, field, indices), axes)


def _read_cells(grid: StoredGrid, indices: list[Array]) -> Array:
    found = [index[index >= 0] for index in indices]
    window = grid.window(*(slice(index.min(), index.max() + 1) for index in found))
    keep = np.full([len(index) for index in indices], np.nan)
    covered = np.ix_(*(index >= 0 for index in indices))
    keep[covered] = _kept(window)[np.ix_(*(index - index.min() for index in found))]
    return keep


def _regrid(grid: StoredGrid, field: Field, indices: list[Array]) -> Array:
    """Each cell takes the mask's value at its centre."""
    if any((index != np.arange(len(index))).any() for index in indices[:-2]):
        raise InputError(
            "The mask's slices are not the field's. Select one of them to use for all."
        )
    mask = grid.whole()
    try:
        return replace(mask, values=_kept(mask)).regridded(field, "nearest").values
    except InputError as error:
        raise InputError(f"The mask lies elsewhere than the field. {error}") from error


def _kept(mask: Field) -> Array:
    return (mask.observed & (mask.values != 0)).astype(float)


def _numbers_cells(axis: Axis) -> bool:
    return not axis.unit and axis.step == 1 and axis.coords[0] in (0, 1)


def _matching_cells(own: Axis, wanted: Axis) -> Array:
    """The index in the mask of each of the field's cells; −1 where the mask has no such cell."""
    ratio = length_ratio(own.unit, wanted.unit)
    if abs(abs(ratio * own.step / wanted.step) - 1) > 0.05:
        return np.full(len(wanted.coords), -1)
    rising = np.argsort(own.coords)
    centres, coords, slack = ratio * own.coords[rising], wanted.coords, abs(wanted.step) / 4
    if "longitude" in (own.kind, wanted.kind):
        outside = (coords < centres[0] - slack) | (coords > centres[-1] + slack)
        coords = np.where(outside, (coords - centres[0] + slack) % 360 + centres[0] - slack, coords)
    nearest = np.searchsorted(centres, coords - slack).clip(max=len(centres) - 1)
    matched = np.abs(centres[nearest] - coords) <= slack
    within = (coords > centres[0] - slack) & (coords < centres[-1] + slack)
    # Cells that drift apart belong to another grid, even if some of them coincide.
    return np.where(matched & matched[within].all(), rising[nearest], -1)
