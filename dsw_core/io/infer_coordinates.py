"""Finding the coordinates among named arrays with no stated relation: NPZ, MATLAB, columns."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError, Notice
from dsw_core.base.input_requests import list_options
from dsw_core.base.lazy import lazy
from dsw_core.field.coordinates import Coordinate, Role, describe_coordinate, meaning
from dsw_core.field.units import without_brackets
from dsw_core.io.limits import check_cells
from dsw_core.io.points import count_distinct
from dsw_core.io.stored_arrays import Cells, Layer, Mesh, index_coordinates, with_quiet_gaps

_WORDS = re.compile(
    r"(?i:(?:station|stn|site)(?=l(?:on|at)))|x[12]$|[A-Z]+(?![a-zä])|[A-Z]?[a-zä]+|\d+"
)
#: What the words for x and y stand for, the surest first.
_PLANES = (
    {
        "longitude": "lon|long|lng|longitud[eo]?|l(ä|ae)nge(ngrad)?|stlo",
        "latitude": "lat|latitud[eo]?|breite(ngrad)?|stla",
    },
    {"x": "easting|rechtswert", "y": "northing|hochwert"},
    {"x": "x", "y": "y"},
    {"x": "e|east|x1", "y": "n|north|x2"},
)
#: What must go with a mere x and y, or e and n, that are positions. "wind_x" is a value.
_OF_PLACE = re.compile(
    r"station|stn|site|point|pt|sample|well|plot|gauge|centroid|cent(er|re)|position|pos|location"
    r"|loc|coord\w*|utm|map|proj\w*|epsg|wgs|etrs|nad|lv|rd|zone|k?m|ft|met(er|re)s|n|s|\d+"
)
_OF_ERROR = re.compile(r"err(or)?|sd|std|sigma|unc\w*|accuracy|precision|vel\w*|delta|diff")


@dataclass(frozen=True, eq=False)
class Named:
    """An array that is loaded on first use. A "/" in its name follows the struct that holds it."""

    name: str
    stored_shape: tuple[int, ...]
    load: Callable[[], Array]
    unit: str = ""
    #: The coordinate that it is, where only the other names beside its own show that.
    stands_for: str = ""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(size for size in self.stored_shape if size != 1)

    @property
    def folder(self) -> str:
        return self.name[: self.name.rfind("/") + 1]

    @lazy
    def meaning(self) -> Coordinate:
        return self.coordinate(np.empty(0))

    @property
    def role(self) -> Role:
        return "" if self.meaning.name == "T" else self.meaning.role  # more often a temperature

    @lazy
    def values(self) -> Array:
        check_cells(self.shape)
        return with_quiet_gaps(np.asarray(self.load()).reshape(self.shape))

    def part(self, cells: Cells) -> Array:
        return self.values[cells]

    def coordinate(self, values: Array) -> Coordinate:
        name = self.name.removeprefix(self.folder)
        attrs = {"units": self.unit, "standard_name": self.stands_for}
        return describe_coordinate(name, values.size, values, attrs)

    def loaded(self) -> Coordinate:
        return self.coordinate(np.asarray(self.values, dtype=float))


#: A layer, and the arrays that serve as its coordinates.
Placed = tuple[Layer, list[Named]]


def plane_pairs(names: Sequence[str]) -> list[dict[str, str]]:
    """Names that differ only in a word for x or y, as "station_lon" and "station_lat" do.

    Each pair maps its names to what they stand for. There are none beside a plain x and y.
    """
    if {"x", "y"} <= {meaning(name.rpartition("/")[2])[0] for name in names}:
        return []
    for plane in _PLANES:
        by_rest: dict[tuple[str, ...], dict[str, str]] = {}
        for name in names:
            words = [word.lower() for word in _WORDS.findall(without_brackets(name))]
            for axis, form in plane.items():
                rest = [word for word in words if not re.fullmatch(form, word)]
                if plane in _PLANES[2:] and not _speaks_of_place(rest, form):
                    continue
                if len(rest) == len(words) - 1 and not any(map(_OF_ERROR.fullmatch, rest)):
                    shared = (word for word in rest if word not in ("n", "e", "north", "east"))
                    by_rest.setdefault(tuple(shared), {})[name] = axis
        if pairs := [pair for pair in by_rest.values() if set(pair.values()) == plane.keys()]:
            return pairs
        # The two may also differ by words of place, as "lat" and "station_lon" do.
        places = [pair for rest, pair in by_rest.items() if all(map(_OF_PLACE.fullmatch, rest))]
        mixed = {name: axis for pair in places for name, axis in pair.items()}
        if plane is _PLANES[0] and sorted(mixed.values()) == sorted(plane):
            return [mixed]
    return []


def _speaks_of_place(words: list[str], form: str) -> bool:
    """A bare E and N are as often displacements, so they need more than a unit beside them."""
    is_enough = len(form) == 1 or any(not re.fullmatch(r"k?m|ft|\d+", word) for word in words)
    return is_enough and all(map(_OF_PLACE.fullmatch, words))


def plane_among(names: Sequence[str]) -> dict[str, str]:
    """The one pair of `plane_pairs`, if there is any."""
    pairs = plane_pairs(names)
    if len(pairs) > 1:
        listed = list_options([name for pair in pairs for name in pair])
        raise InputError(
            f"Several columns could be the positions: {listed}. Rename the two that you mean, "
            "to lon and lat or to x and y."
        )
    return pairs[0] if pairs else {}


def bundle_layers(arrays: Sequence[Named], column_major: bool = False) -> list[Layer]:
    """Each array as a layer, placed by the coordinate vectors, meshes or columns beside it."""
    arrays = [array for array in arrays if array.shape]
    if len(pairs := plane_pairs([array.name for array in arrays])) == 1:
        arrays = [replace(array, stands_for=pairs[0].get(array.name, "")) for array in arrays]
    # Those of an array's own struct come first, and degrees before other coordinates.
    candidates = sorted(
        (array for array in arrays if array.role not in ("", "band")),
        key=lambda array: (-len(array.folder), array.meaning.kind == "plain"),
    )
    found: dict[Named, Placed] = {}
    for array in arrays:
        near = [other for other in candidates if array.folder.startswith(other.folder)]
        layer = Layer(array.name, index_coordinates(array.shape), array.part, array.unit)
        if len(array.shape) == 1:
            found[array] = _by_columns(array, layer, [o for o in near if o.shape == array.shape])
        else:
            found[array] = place_grid(layer, near, column_major, array.role in ("x", "y"))
    used = {coordinate for _, coordinates in found.values() for coordinate in coordinates}
    if {"x", "y"} <= {coordinate.role for coordinate in used}:
        # Further coordinates, such as x and y beside lon and lat, are not fields either.
        used |= {a for a in candidates if a.role in ("x", "y", "time") and a.meaning.name != "t"}
    return [replace(layer, auxiliary=array in used) for array, (layer, _) in found.items()]


def place_grid(
    layer: Layer, near: list[Named], column_major: bool = False, is_mesh: bool = False
) -> Placed:
    """The layer placed by the vectors or meshes `near` it, or with a warning that none fit."""
    return (
        _by_vectors(layer, near, column_major)
        or (not is_mesh and _by_meshes(layer, near, column_major))
        or (layer.with_notices(*_unused(layer, near)), [])
    )


def _first(arrays: list[Named], roles: tuple[Role, ...], *shapes: tuple[int, ...]) -> Named | None:
    return next((array for array in arrays if array.role in roles and array.shape in shapes), None)


def _by_vectors(layer: Layer, near: list[Named], column_major: bool) -> Placed | None:
    lengths = [(size,) for size in layer.shape]
    y, x = _first(near, ("y",), *lengths), _first(near, ("x",), *lengths)
    if not (y and x and (places := _places(layer.shape, y.shape[0], x.shape[0], column_major))):
        return None
    vectors = [_first(near, ("time", "z"), length) for length in lengths]
    vectors[places[0]], vectors[places[1]] = y, x
    coordinates = tuple(
        vector.loaded() if vector else Coordinate(f"axis_{index}", layer.shape[index])
        for index, vector in enumerate(vectors)
    )
    return replace(layer, coordinates=coordinates), [vector for vector in vectors if vector]


def _by_meshes(layer: Layer, near: list[Named], column_major: bool) -> Placed | None:
    start = 0 if column_major else len(layer.shape) - 2
    plane = layer.shape[start : start + 2]
    y, x = _first(near, ("y",), plane), _first(near, ("x",), plane)
    if not (y and x):
        return None
    mesh = Mesh((start, start + 1), lambda: (y.loaded(), x.loaded()))
    names = tuple(Coordinate(f"axis_{index}", size) for index, size in enumerate(layer.shape))
    return replace(layer, coordinates=names, mesh=mesh), [y, x]


def _unused(layer: Layer, near: list[Named]) -> tuple[Notice, ...]:
    vectors = [
        f"{a.name} ({a.shape[0]})" for a in near if a.meaning.horizontal and len(a.shape) == 1
    ]
    message = (
        f"The lengths of {list_options(vectors)} do not give both axes of {layer.name} "
        f"{layer.shape}, so they were not used as its coordinates. Check the spacing."
    )
    return (Notice("unused_coordinates", message),) if vectors else ()


def _places(shape: tuple[int, ...], rows: int, columns: int, column_major: bool) -> list[int]:
    """The dimensions that y and x run along. Where lengths do not tell, rows are y."""
    pairs = [[i, j] for i in range(len(shape)) for j in range(len(shape)) if i != j]
    fitting = [[i, j] for i, j in pairs if (shape[i], shape[j]) == (rows, columns)]
    sign = 1 if column_major else -1
    return min(fitting, key=lambda pair: (sign * sum(pair), pair[0] > pair[1]), default=[])


def _by_columns(array: Named, layer: Layer, columns: list[Named]) -> Placed:
    """A vector among others of its length, as a list of points or as a series."""
    by_role = {column.role: column for column in reversed(columns)}
    if "x" in by_role and "y" in by_role and array.role not in ("x", "y"):
        plane = [by_role["y"], by_role["x"]]
        extra = [by_role[role] for role in ("time", "z") if by_role.get(role, array) is not array]
        used = [*(column for column in extra if _is_slicing(column, plane)), *plane]
    else:
        used = [by_role[role] for role in ("x", "time", "z") if role in by_role][:1]
    if not used or array in used or array.role == "x":
        return layer, []
    return replace(layer, points=lambda: [column.loaded() for column in used]), used


def _is_slicing(column: Named, plane: list[Named]) -> bool:
    """Whether a time or depth column takes few values, between which the positions repeat."""
    count = len(np.unique(column.values))
    if not 1 < count <= math.prod(column.shape) / 4:
        return False
    return count_distinct(*(position.values for position in plane)) <= 0.75 * column.shape[0]
