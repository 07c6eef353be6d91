"""What attributes outside the CF conventions say of an array: applied, or else reported."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dsw_core.base.errors import Notice
from dsw_core.field.cf_conventions import (
    FILLS,
    Attributes,
    attribute_numbers,
    stated_system,
)
from dsw_core.field.coordinates import Coordinate, describe_coordinate
from dsw_core.field.projections import parsed_crs
from dsw_core.io.formats.affine import Transform, in_rotated_frame
from dsw_core.io.stored_arrays import Layer

# Each name is matched in lower case, with only its letters.
_TRANSFORMS = ("geotransform", "spatialtransform", "projtransform", "transform", "affine")
#: Where GDAL keeps a, b, left, d, e and top.
_GDAL_ORDER = [1, 2, 0, 4, 5, 3]
_OF_VALUES = "(data|values?|z|b|image|band|cal|calibration|code|re|rescale|scl|signal|units?)?"
_GAIN = re.compile(
    rf"{_OF_VALUES}(gain|slope|scal(e|ing)|factor|multiplier|divisor|quantification)"
    r"(factor|value)?s?|conversionfactor"
)
_OFFSET = re.compile(rf"{_OF_VALUES}((add|scaling)?offset|inter(cept)?)(value)?s?|bzero")
_FORMULA = re.compile(r"(calibration|scaling)(formula|equation)s?")
_NO_DATA = re.compile(
    rf"{_OF_VALUES}(nodata|fill|miss(ing)?|bad|null|invalid|undetect|undef(ined)?|outof(image|range)"
    r"|ignore|blank|void|dummy|(mask|nan|error)(?=val|dn|code))(data|val|value|code|flag|dn)?s?(scaled)?"
)
_GEOMETRY = re.compile(
    r".*((pixel|voxel|cell|grid|element)(size|spacing|width|interval|step|header|pitch)"
    r"|resolution|geotransform|corner|bbox|bounding|upperleft|mapinfo|perpixel|westernmost).*"
    r"|.*([xy]|lat|latitude|lon|longitude)(scale|step|spacing|res|origin|min|first)"
    r"|(grid)?(d|delta|scale|step|spacing|res)([xy]|lat|lon)(k?m)?|[xy]dim|posting|scansize"
    r"|multiscales|res|spacing|step|origin|extent|bounds|mapping|affine"
    r"|(spatial|proj)?transform|(ul|ll)([xy]|lat|lon)|structmetadata"
)


def gives_positions(coordinate: Coordinate) -> bool:
    """Whether a coordinate measures distance, as opposed to numbering the cells."""
    values = coordinate.values
    return values is not None and bool(coordinate.unit or (np.diff(values) != 1).any())


def with_stated_position(layer: Layer, dimensions: Sequence[str], stated: Attributes) -> Layer:
    """The layer with the transform and coordinate system that its CF attributes did not give."""
    if len(layer.shape) < 2 or layer.mesh or layer.points:
        return layer
    plane = _plane(layer, dimensions, stated)
    y, x = (layer.coordinates[index] for index in plane)
    transform = _transform(stated, y.size, x.size)
    is_placed = not (_only_counts(y) or _only_counts(x))
    if not is_placed and not transform:
        return layer.with_notices(*_unused_geometry(stated))
    if layer.crs is None and not layer.notices:
        crs, radius, notices = stated_system(stated)
        # A file in latitude and longitude may name the projection that it was made from.
        if not (y.kind == "latitude" and crs and parsed_crs(crs).is_projected):
            layer = replace(layer, crs=crs, radius=radius if crs else layer.radius)
            layer = layer.with_notices(*(() if y.kind == "latitude" else notices))
    if transform is None:
        return layer
    if not is_placed:
        coordinates = list(layer.coordinates)
        for index, along in zip(plane, transform.coordinates(y.size, x.size), strict=True):
            name = coordinates[index].name
            named = describe_coordinate(name, along.size, along.values, {})
            coordinates[index] = replace(named if named.role == along.role else along, name=name)
        layer = replace(layer, coordinates=tuple(coordinates))
    if not transform.is_rotated(y.size, x.size):
        return layer
    if is_placed:
        # GDAL writes coordinates that disregard the rotation, and turns the rows over.
        step = float(np.diff(np.asarray(y.values)[:2]).sum())
        if not np.isclose(abs(step), abs(transform.e), rtol=1e-3):
            return layer  # the transform dates from before some resampling
        if step * transform.e < 0:
            transform = transform._replace(b=-transform.b, e=-transform.e)
    return in_rotated_frame(layer, transform, plane)


def _only_counts(coordinate: Coordinate) -> bool:
    values = coordinate.values
    return values is None or (not gives_positions(coordinate) and values[:1].sum() in (0, 1))


def _plane(layer: Layer, dimensions: Sequence[str], stated: Attributes) -> tuple[int, int]:
    """The dimensions along which y and x run."""
    roles = [coordinate.role for coordinate in layer.coordinates]
    if "y" in roles and "x" in roles:
        return roles.index("y"), roles.index("x")
    named = stated.get("spatial:dimensions")
    if isinstance(named, list) and len(named) == 2 and all(name in dimensions for name in named):
        return dimensions.index(named[0]), dimensions.index(named[1])
    return len(roles) - 2, len(roles) - 1


def _transform(stated: Attributes, rows: int, columns: int) -> Transform | None:
    shape = attribute_numbers(stated, "spatial:shape").tolist()
    if stated.get("spatial:transform_type", "affine") != "affine" or shape not in (
        [],
        [rows, columns],
    ):
        return None
    keys = {_letters(key): key for key in reversed(list(stated))}
    for name in filter(keys.__contains__, _TRANSFORMS):
        given = stated[keys[name]]
        given = given.strip("()[] ") if isinstance(given, str) else given
        numbers = attribute_numbers({name: given}, name)
        if len(numbers) == 6 or numbers[6:].tolist() == [0, 0, 1]:
            # In the other order, these zeros would be a left edge of 0 and a quarter turn.
            in_gdal_order = name == "geotransform" or not numbers[[2, 4]].any()
            a, b, left, d, e, top = (
                numbers[_GDAL_ORDER] if in_gdal_order else numbers[:6]
            ).tolist()
            if stated.get("spatial:registration") == "node":  # it leads to the cells' centres
                left, top = left - (a + b) / 2, top - (d + e) / 2
            return Transform(a, b, left, d, e, top)
    return None


def _letters(key: str) -> str:
    return re.sub(r"[^a-z]", "", key.lower())


def _quoted(stated: Attributes, keys: Sequence[str]) -> str:
    shown = (" ".join(str(np.squeeze(np.array(stated[key], object))).split()) for key in keys[:4])
    return ", ".join(f"{key[:40]} = {text[:40]}" for key, text in zip(keys, shown, strict=False))


def _unused_geometry(stated: Attributes) -> Iterator[Notice]:
    keys = [key for key in stated if _GEOMETRY.fullmatch(_letters(key))]
    if keys := [key for key in keys if not re.search("time|temporal|vertical", key, re.I)]:
        yield Notice(
            "unused_coordinates",
            f"The file states {_quoted(stated, keys)}. This was not applied, so distances are in "
            "cells. State the spacing.",
        )


def unused_packing(name: str, own: Attributes, stated: Attributes) -> Iterator[Notice]:
    """A warning of any gain, offset or no-data code beyond those among the array's `own`."""
    applied = {
        _GAIN: [1, *attribute_numbers(own, "scale_factor")],
        _OFFSET: [0, *attribute_numbers(own, "add_offset")],
        _NO_DATA: [code for key in FILLS for code in attribute_numbers(own, key)],
    }

    def is_unused(key: str) -> bool:
        numbers = attribute_numbers(stated, key)
        word = _letters(key).removeprefix(_letters(name)) or _letters(key)  # as in "rain_gain"
        if not numbers.size:
            is_garbled = isinstance(stated[key], str) and re.search(r"\d", stated[key])
            is_packing = key in ("scale_factor", "add_offset") or (is_garbled and key in FILLS)
            return bool(is_packing or _FORMULA.fullmatch(word))
        return any(
            form.fullmatch(word) and not np.isclose(number, known, 1e-6, 0).any()
            for form, known in applied.items()
            for number in numbers[:8][~np.isnan(numbers[:8])]
        )

    if keys := list(filter(is_unused, stated)):
        yield Notice(
            "unused_scale",
            f"The file states {_quoted(stated, keys)}. This was not applied, so the values may be "
            "raw counts or include no-data codes. Check them, or convert the file to CF NetCDF.",
        )
