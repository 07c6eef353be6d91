"""The variables and slices that a file offers, and choosing among them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from dsw_core.base.errors import InputError
from dsw_core.base.input_requests import ChoiceNeeded, list_options
from dsw_core.field.coordinates import Coordinate, map_order
from dsw_core.field.units import without_brackets
from dsw_core.io.detect_format import open_layers
from dsw_core.io.limits import check_sides
from dsw_core.io.points import place_on_lattice
from dsw_core.io.source import Source, as_file
from dsw_core.io.stored_arrays import Layer


@dataclass(frozen=True)
class Dimension:
    """`labels` names the slices, where one can be chosen. With `required`, one must be."""

    name: str
    size: int
    labels: tuple[str, ...] = ()
    required: bool = False


@dataclass(frozen=True)
class Variable:
    name: str
    description: str
    unit: str
    dimensions: tuple[Dimension, ...]

    @property
    def slices(self) -> tuple[Dimension, ...]:
        """The dimensions beyond the map's, along which a slice can be chosen."""
        return tuple(dimension for dimension in self.dimensions if dimension.labels)


def contents(source: Source, name: str | None = None) -> tuple[Variable, ...]:
    """The variables of a file that can be read as fields."""
    with open_layers(as_file(source, name)) as layers:
        return tuple(_variable(layer) for layer in list_fields(layers))


def list_fields(layers: Sequence[Layer]) -> list[Layer]:
    """The grids of a file or, if it has none, its series."""
    fields = [layer for layer in layers if not layer.auxiliary and _rank(layer)]
    if not fields:
        for layer in layers:
            check_sides(layer.shape)
    fields = fields or [layer for layer in layers if _rank(layer) > 1]
    if not fields:
        raise InputError("The file holds no grid of real numbers.")
    return [layer for layer in fields if _rank(layer) > 1] or fields


def select_variable(layers: Sequence[Layer], variable: str | None) -> Layer:
    for layer in layers:
        if layer.name == variable:
            return layer
    fields = list_fields(layers)
    if variable is not None:
        matches = [
            layer
            for layer in fields
            if f"/{layer.name}".endswith(f"/{variable}".replace("//", "/"))
            or without_brackets(layer.name) == variable
        ]
    else:
        matches = fields
    if len(matches) == 1:
        return matches[0]
    names = [layer.name for layer in fields]
    cause = "holds several variables" if matches else f"has no variable {variable!r}"
    raise ChoiceNeeded(f"The file {cause}. Choose a variable from: {list_options(names)}.", names)


def slice_needed(coordinate: Coordinate, cause: str) -> ChoiceNeeded:
    options = labels(coordinate)
    numbered = [f"{index} ({label})" for index, label in enumerate(options)]
    return ChoiceNeeded(
        f"{cause} Choose one {coordinate.name} with select={{{coordinate.name!r}: index}}, from: "
        f"{list_options(numbered, 12)}.",
        options,
        coordinate.name,
    )


def labels(coordinate: Coordinate) -> tuple[str, ...]:
    if coordinate.labels is not None:
        return tuple(coordinate.labels)
    if coordinate.values is None:
        return tuple(map(str, range(coordinate.size)))
    if " since " in coordinate.unit:
        from netCDF4 import num2date

        with suppress(ValueError, TypeError, OverflowError):
            dates = num2date(coordinate.values, coordinate.unit, coordinate.calendar)
            return tuple(
                str(date).removesuffix(" 00:00:00") for date in np.ravel(np.asarray(dates))
            )
    return tuple(f"{value:.10g} {coordinate.unit}".strip() for value in coordinate.values)


def _rank(layer: Layer) -> int:
    if 0 in layer.shape:
        return 0
    return sum(size > 1 for size in layer.shape) + (layer.points is not None)


def _variable(layer: Layer) -> Variable:
    layer = place_on_lattice(layer)
    spanned = layer.mesh.dimensions if layer.mesh else ()
    order = sorted(map_order(layer.coordinates), key=lambda index: index in spanned)
    kept = [layer.coordinates[index] for index in order if layer.shape[index] > 1]
    beyond_map = len(kept) - (1 if layer.points else 2)
    dimensions = [
        Dimension(
            coordinate.name,
            coordinate.size,
            labels(coordinate) if index < beyond_map or coordinate.role == "band" else (),
            coordinate.role == "band" or (index < beyond_map and layer.points is not None),
        )
        for index, coordinate in enumerate(kept)
    ]
    return Variable(layer.name, layer.description, layer.unit, tuple(dimensions))
