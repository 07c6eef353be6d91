"""Named arrays with no stated relation (NPZ, MATLAB, columns): finding the coordinates among them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dsw_core.arrays import Array
from dsw_core.coordinates import Coordinate, Role, described, meaning
from dsw_core.io.layers import Cells, Layer, Mesh, counted
from dsw_core.io.limits import check_cells


@dataclass(frozen=True, eq=False)
class Named:
    """An array that is loaded on first use. A "/" in its name separates the struct that holds it."""

    name: str
    stored_shape: tuple[int, ...]
    load: Callable[[], Array]
    unit: str = ""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(size for size in self.stored_shape if size != 1)

    @property
    def role(self) -> Role:
        return self.coordinate(None).role

    @cached_property
    def values(self) -> Array:
        check_cells(self.shape)
        return np.asarray(self.load()).reshape(self.shape)

    def coordinate(self, values: Array | None) -> Coordinate:
        size = 0 if values is None else values.size
        return described(self.name.rpartition("/")[2], size, values, {"units": self.unit})

    def loaded(self) -> Coordinate:
        return self.coordinate(np.asarray(self.values, dtype=float))


def bundle_layers(arrays: Sequence[Named], column_major: bool = False) -> list[Layer]:
    """Each array as a layer, placed by the coordinate vectors, meshes or columns beside it."""
    arrays = [array for array in arrays if array.shape]
    found = {array: _layer(array, _neighbours(array, arrays), column_major) for array in arrays}
    used = {coordinate for _, coordinates in found.values() for coordinate in coordinates}
    # A second pair of coordinates, such as x and y beside lon and lat, is not a field either.
    if {"x", "y"} <= {coordinate.role for coordinate in used}:
        used |= {array for array in arrays if array.role in ("x", "y", "time")}
    return [replace(layer, auxiliary=array in used) for array, (layer, _) in found.items()]


def _neighbours(array: Named, arrays: Sequence[Named]) -> list[Named]:
    """The possible coordinates of an array: those of its own struct first, then degrees first."""
    folder = array.name.rpartition("/")[0]
    others = [other for other in arrays if other is not array and other.role not in ("", "band")]
    return sorted(
        (other for other in others if folder.startswith(other.name.rpartition("/")[0])),
        key=lambda o: (-o.name.count("/"), meaning(o.name.rpartition("/")[2])[1] == "plain"),
    )


def _layer(array: Named, others: list[Named], column_major: bool) -> tuple[Layer, list[Named]]:
    """The array's layer, and the arrays that serve as its coordinates."""

    def load(cells: Cells) -> Array:
        return array.values[cells]

    layer = Layer(array.name, counted(array.shape), load, array.unit)

    def first(role: Role, fits: Callable[[tuple[int, ...]], bool]) -> Named | None:
        return next((other for other in others if other.role == role and fits(other.shape)), None)

    if len(array.shape) == 1:
        return _columns(array, layer, [o for o in others if o.shape == array.shape])
    y, x = (first(role, lambda s: len(s) == 1 and s[0] in array.shape) for role in ("y", "x"))
    if y and x and (places := _places(array.shape, y.shape[0], x.shape[0], column_major)):
        vectors = dict(zip(places, (y, x), strict=True))
        for index, size in enumerate(array.shape):
            extra = [o for o in others if o.shape == (size,) and o.role in ("time", "z")]
            if extra and index not in vectors:
                vectors[index] = extra[0]
        coordinates = [
            vectors[index].loaded() if index in vectors else Coordinate(f"axis_{index}", size)
            for index, size in enumerate(array.shape)
        ]
        return replace(layer, coordinates=tuple(coordinates)), list(vectors.values())
    starts = range(len(array.shape) - 1)
    for start in starts if column_major else reversed(starts):
        plane = array.shape[start : start + 2]
        y, x = first("y", plane.__eq__), first("x", plane.__eq__)
        if y and x and array.role not in ("x", "y"):
            mesh = Mesh((start, start + 1), lambda y=y, x=x: (y.loaded(), x.loaded()))  # type: ignore[misc]
            names = tuple(Coordinate(f"axis_{i}", size) for i, size in enumerate(array.shape))
            return replace(layer, coordinates=names, mesh=mesh), [y, x]
    return layer, []


def _places(shape: tuple[int, ...], rows: int, columns: int, column_major: bool) -> list[int]:
    """The dimensions that y and x run along. Where lengths do not tell, rows are y."""
    pairs = [[i, j] for i in range(len(shape)) for j in range(len(shape)) if i != j]
    fitting = [[i, j] for i, j in pairs if (shape[i], shape[j]) == (rows, columns)]
    sign = 1 if column_major else -1
    return min(fitting, key=lambda pair: (sign * sum(pair), pair[0] > pair[1]), default=[])


def _columns(array: Named, layer: Layer, columns: list[Named]) -> tuple[Layer, list[Named]]:
    """A vector with others of its length, as a list of points or as a series."""
    by_role = {column.role: column for column in reversed(columns)}
    if array.role in ("x", "time"):
        return layer, []
    if "x" in by_role and "y" in by_role and array.role != "y":
        plane = [by_role["y"], by_role["x"]]
        extra = [by_role[role] for role in ("time", "z") if role in by_role]
        used = [*(column for column in extra if _is_slicing(column, plane)), *plane]
    else:
        used = [by_role[role] for role in ("x", "time", "z") if role in by_role][:1]
    if not used:
        return layer, []
    return replace(layer, points=lambda: [column.loaded() for column in used]), used


def _is_slicing(column: Named, plane: list[Named]) -> bool:
    """Whether a time or depth column takes few values, between which the positions repeat."""
    count = len(np.unique(column.values))
    if not 1 < count <= math.prod(column.shape) / 4:
        return False
    y, x = (np.asarray(position.values, dtype=float) for position in plane)
    return len(np.unique(y + 1j * x)) <= 0.75 * len(x)
