"""Masks from files, laid on a field's cells, and masks to files."""

import io
from typing import Literal, NamedTuple

import numpy as np

from dsw_core.base.arrays import Array, Mask
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.field.axis import Axis
from dsw_core.io.detect_format import open_layers
from dsw_core.io.formats.netcdf_writer import netcdf_bytes
from dsw_core.io.masks import geojson
from dsw_core.io.regular_grid import Selection, StoredGrid, grid_of
from dsw_core.io.source import File, Source, as_file
from dsw_core.io.stored_arrays import Layer
from dsw_core.io.variables import select_variable

FORMAT_VERSION = 1
_VERSION_KEY = "dsw_mask_version"


class LoadedMask(NamedTuple):
    """`reading` says how the file's positions were taken, where there was a choice."""

    keep: Mask
    reading: str = ""


def read_mask(
    source: Source,
    field: Field,
    name: str | None = None,
    *,
    variable: str | None = None,
    select: Selection | None = None,
) -> Mask:
    """Which cells of the field to keep, in its stored order.

    An image lands as it appears on the map, and its light pixels keep. A grid with coordinates is
    aligned by them and a bare array follows the stored order; in both, zeros and gaps hide. GeoJSON
    keeps what its polygons cover. A two-dimensional mask applies to every slice of a deeper field.
    """
    return load_mask(as_file(source, name), field, variable, select).keep


def load_mask(
    file: File, field: Field, variable: str | None = None, select: Selection | None = None
) -> LoadedMask:
    if geojson.is_json(file):
        keep, reading = geojson.rasterise_polygons(file, field)
        return LoadedMask(np.broadcast_to(keep, field.shape).copy(), reading)
    with open_layers(file) as layers:
        if variable is None and any(layer.name == "mask" for layer in layers):
            variable = "mask"
        layer = select_variable(layers, variable)
        if layer.picture:
            keep = _as_on_map(_light(layer, select), field)
        else:
            keep = _aligned(grid_of(layer, select, by_windows=True), field)
    return LoadedMask(np.broadcast_to(keep, field.shape).copy())


def write_mask(keep: Mask, field: Field, kind: Literal["png", "npy", "nc"]) -> bytes:
    """A mask of the field as a file that `read_mask` gives back unchanged."""
    keep = np.asarray(keep, dtype=bool)
    _check_shape(keep.shape, field.shape)
    buffer = io.BytesIO()
    if kind == "nc":
        data = field.to_xarray().copy(data=keep.astype(np.int8))
        data.attrs.pop("units", None)
        data.attrs |= {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "hide keep"}
        return netcdf_bytes(
            data.to_dataset(name="mask").assign_attrs({_VERSION_KEY: FORMAT_VERSION})
        )
    if kind == "npy":
        np.save(buffer, keep)
    elif kind == "png":
        from PIL import Image, PngImagePlugin

        planes = keep.reshape(-1, *keep.shape[-2:]) if keep.ndim > 1 else keep[None]
        if (planes != planes[0]).any():
            raise InputError("This mask differs between slices, so save it as NPY or NetCDF.")
        notes = PngImagePlugin.PngInfo()
        notes.add_text(_VERSION_KEY, str(FORMAT_VERSION))
        picture = np.atleast_2d(_as_on_map(planes[0], field))
        Image.fromarray(np.uint8(255) * picture).save(buffer, "PNG", pnginfo=notes)
    else:
        raise InputError(f"A mask is saved as png, npy or nc, not {kind!r}.")
    return buffer.getvalue()


def _check_shape(shape: tuple[int, ...], wanted: tuple[int, ...]) -> None:
    if shape != wanted:
        sizes, needed = (" × ".join(map(str, sizes)) for sizes in (shape, wanted))
        hint = " It may be transposed." if shape == wanted[::-1] else ""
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
        _check_shape(keep.shape, shape)
    return keep.reshape(shape)


def _as_on_map(picture: Array, field: Field) -> Array:
    """Between an image, top row first, and the stored order. Doing it twice undoes it."""
    *rows, x = field.axes[-2:]
    picture = _fitted(picture, field.axes[-2:])[..., :: 1 if x.step > 0 else -1]
    return picture[::-1] if rows and rows[0].step > 0 else picture


def _light(layer: Layer, select: Selection | None) -> Mask:
    """The pixels above half of the brightest. Transparent ones are gaps, and so are hidden."""
    bands = [c.size for c in layer.coordinates if c.role == "band"]
    choices = [select] if select or not bands else [{"band": band} for band in range(bands[0])]
    level = np.nan_to_num(sum(grid_of(layer, choice).whole().values for choice in choices))
    return np.asarray(level > max(level.max(), 0) / 2)


def _aligned(grid: StoredGrid, field: Field) -> Array:
    axes = _covered(field, len(grid.axes))
    located = all(grid.layer.coordinates[index].values is not None for index in grid.order[-2:])
    long_axes = [axis for axis in axes if len(axis.coords) > 1]
    if not located or len(grid.axes) not in (len(axes), len(long_axes)):
        return _fitted(_kept(grid.whole()), axes)
    pairs = list(zip(grid.axes, axes if len(grid.axes) == len(axes) else long_axes, strict=True))
    indices = [_matching_cells(own, wanted) for own, wanted in pairs]
    matched = [index for index in indices if index is not None]
    if len(matched) == len(pairs):
        window = grid.window(*(slice(index.min(), index.max() + 1) for index in matched))
        return _fitted(_kept(window)[np.ix_(*(index - index.min() for index in matched))], axes)
    keep = _fitted(_kept(grid.whole()), axes)
    if all(_numbers_cells(axis) for axis in grid.axes):
        return keep
    if all(axis.kind == "plain" and axis.coords.min() == 0 for _, axis in pairs):
        # A field with no position of its own takes the mask as both appear on the map.
        opposed = [i for i, (own, wanted) in enumerate(pairs) if own.step * wanted.step < 0]
        return np.flip(keep.squeeze(), tuple(opposed)).reshape(keep.shape)
    own, wanted = next(pair for pair, index in zip(pairs, indices, strict=True) if index is None)
    raise InputError(
        f"The mask lies elsewhere than the field: its {own.name} runs from {own.coords[0]:g} to "
        f"{own.coords[-1]:g}, and the field's from {wanted.coords[0]:g} to {wanted.coords[-1]:g}. "
        "Save it on the field's grid, or as an image or a bare array."
    )


def _kept(mask: Field) -> Mask:
    return mask.observed & (mask.values != 0)


def _numbers_cells(axis: Axis) -> bool:
    return not axis.unit and axis.step == 1 and axis.coords[0] in (0, 1)


def _matching_cells(own: Axis, wanted: Axis) -> Array | None:
    """The index in the mask of each of the field's cells, if the mask has them all."""
    if abs(abs(own.step / wanted.step) - 1) > 0.05:
        return None
    rising = np.argsort(own.coords)
    centres, coords, slack = own.coords[rising], wanted.coords, abs(own.step) / 4
    if "longitude" in (own.kind, wanted.kind):
        outside = (coords < centres[0] - slack) | (coords > centres[-1] + slack)
        coords = np.where(outside, (coords - centres[0] + slack) % 360 + centres[0] - slack, coords)
    nearest = np.searchsorted(centres, coords - slack).clip(max=len(centres) - 1)
    return rising[nearest] if (np.abs(centres[nearest] - coords) <= slack).all() else None
