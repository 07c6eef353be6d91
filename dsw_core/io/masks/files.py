"""Masks from files, laid on a field's cells, and masks to files."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from dsw_core.base.arrays import Mask
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.io.companions import group_files
from dsw_core.io.detect_format import open_layers
from dsw_core.io.formats.netcdf_writer import netcdf_bytes
from dsw_core.io.masks import outlines, polygons, rasters
from dsw_core.io.regular_grid import grid_of
from dsw_core.io.source import File, Source, as_file
from dsw_core.io.variables import select_variable

FORMAT_VERSION = 1
_VERSION_KEY = "dsw_mask_version"


class LoadedMask(NamedTuple):
    """`reading` says how the file's positions were taken, where there was a choice."""

    keep: Mask
    reading: str = ""


class OutlineChoice(NamedTuple):
    """A feature: its label, how many cells it covers, and the `select` that gives it."""

    label: str
    cells: int
    select: dict[str, int]


def read_mask(
    source: Source,
    field: Field,
    name: str | None = None,
    *,
    variable: str | None = None,
    select: Mapping[str, Any] | None = None,
) -> Mask:
    """The cells of a field that a file marks: those inside its outlines, or those that it keeps.

    Outlines are projected onto the field, and mark the cells whose centres lie in a polygon.
    A grid with coordinates is aligned by them, and cells that it does not reach stay kept. A bare
    array follows the stored order. In both, zeros and gaps hide. An image lands as it appears on
    the map, and its light pixels keep. A two-dimensional mask applies to every slice of a stack.

    Parameters
    ----------
    source : path or bytes
        A shapefile (zipped, or with its parts in one folder), a GeoPackage, GeoJSON, an image, or
        any grid that `read` takes.
    field : Field
        The field whose cells are meant.
    name : str, optional
        The name of a file that is given as bytes.
    variable : str, optional
        Which variable or layer, where the file holds several. The error lists them.
    select : dict, optional
        For outlines, which of them: by an attribute, as in ``{"NAME": "Aletsch"}``, or by 0-based
        number, as in ``{"feature": 3}``. For a grid, the slice, as in `read`.

    Returns
    -------
    numpy.ndarray of bool
        Of the field's shape, in its stored order.

    Raises
    ------
    InputError
        If the file cannot be read, needs a choice, or covers none of the field.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> outline = b'{"type": "Polygon", "coordinates": [[[5, -5], [25, -5], [25, 5], [5, 5]]]}'
    >>> dsw.read_mask(outline, dsw.Field([[1, 2, 3], [4, 5, 6]], 10)).tolist()
    [[False, True, True], [False, False, False]]
    """
    if not isinstance(field, Field):
        raise InputError(f"A mask is read for a dsw.Field, not a {type(field).__name__}.")
    return load_mask(as_file(source, name), field, variable, select).keep


def load_mask(
    file: File,
    field: Field,
    variable: str | None = None,
    select: Mapping[str, Any] | None = None,
    *,
    beyond: bool = True,
) -> LoadedMask:
    """`beyond` is the value of the cells that a grid does not reach: False suits a region."""
    reading = ""
    if outlines.holds_outlines(file):
        chosen = outlines.read_outlines(file, variable).select_features(select or {})
        keep, reading = polygons.rasterise_outlines(chosen, field)
        return LoadedMask(np.broadcast_to(keep, field.shape).copy(), reading)
    with open_layers(file) as layers:
        if variable is None and any(layer.name == "mask" for layer in layers):
            variable = "mask"
        layer = select_variable(layers, variable)
        if layer.picture:
            keep = rasters.as_on_map(rasters.find_light_pixels(layer, select), field)
        else:
            marks = rasters.align_grid(grid_of(layer, select, by_windows=True), field)
            keep = np.where(np.isnan(marks), beyond, marks > 0)
            if share := np.isnan(marks).mean():
                fate = "stay kept" if beyond else "are left out"
                reading = f"The mask does not reach {100 * share:.3g}% of the cells, which {fate}."
    return LoadedMask(np.broadcast_to(keep, field.shape).copy(), reading)


def list_outlines(file: File, field: Field, variable: str | None = None) -> list[OutlineChoice]:
    """The features that cover cells of the field, largest first. A grid or an image has none."""
    if not outlines.holds_outlines(file):
        return []
    features = outlines.read_outlines(file, variable)
    numbers, _ = polygons.number_cells(features, field)
    counts, labels = np.bincount(numbers[numbers >= 0]), features.labels
    return [
        OutlineChoice(labels[number], int(counts[number]), {outlines.NUMBER: number})
        for number in np.argsort(-counts, kind="stable").tolist()
        if counts[number]
    ]


def group_mask_files(files: Sequence[File]) -> list[File]:
    """One file for each mask among uploads, with the others as its companions."""
    parts = [part for file in files for part in file.parts]
    leaders = [part for part in parts if part.suffix == ".shp"]
    leaders = leaders or [part for part in parts if part.suffix in (".shx", ".dbf")][:1]
    shared = {part.name: part.content for part in parts}
    return [replace(file, companions=shared) for file in leaders] or group_files(files)


def write_mask(keep: Mask, field: Field, kind: Literal["png", "npy", "nc"]) -> bytes:
    """A mask of the field as a file that `read_mask` gives back unchanged."""
    keep = np.asarray(keep, dtype=bool)
    rasters.check_shape(keep.shape, field.shape)
    buffer = io.BytesIO()
    if kind == "nc":
        data = field.to_xarray().copy(data=keep.astype(np.int8))
        for key in ("units", "standard_name", "vertical_datum"):
            data.attrs.pop(key, None)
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
        picture = np.atleast_2d(rasters.as_on_map(planes[0], field))
        Image.fromarray(np.uint8(255) * picture).save(buffer, "PNG", pnginfo=notes)
    else:
        raise InputError(f"A mask is saved as png, npy or nc, not {kind!r}.")
    return buffer.getvalue()
