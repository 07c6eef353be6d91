"""Variables with dimensions and CF attributes, as NetCDF and Zarr hold them, made into layers."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.field import cf_conventions
from dsw_core.field.coordinates import Coordinate, describe_coordinate, meaning
from dsw_core.field.georeferencing import RADIUS
from dsw_core.field.metadata import Metadata, SlicePosition
from dsw_core.field.planets import radius_km
from dsw_core.io.formats.stated_attributes import (
    gives_positions,
    unused_packing,
    with_stated_position,
)
from dsw_core.io.infer_coordinates import Named, place_grid
from dsw_core.io.limits import check_cells, has_long_side
from dsw_core.io.stored_arrays import Layer, Mesh, in_slabs, index_coordinates

_FLOAT = np.dtype(float)
#: What programs call a grid mapping. Some then forget to refer to it.
_USUAL_MAPPINGS = ("spatial_ref", "crs")


@dataclass(frozen=True, eq=False)
class StoredVariable:
    """`load` takes an index and gives those values unpacked. It is None for all but numbers."""

    path: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    attrs: Mapping[str, Any]
    load: Callable[[Any], Array] | None
    #: The length of a compressed block along the first dimension.
    block_rows: int = 1
    #: The values of a variable that holds text.
    texts: Callable[[], list[str]] | None = None
    dtype: np.dtype[Any] = _FLOAT

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def group(self) -> str:
        return self.path.removesuffix(self.name)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def values(self, cells: Any = ...) -> Array:
        assert self.load is not None
        check_cells(self.shape if cells is ... else self.shape[1:] if cells == 0 else ())
        return self.load(cells)


def cf_layers(
    variables: Sequence[StoredVariable], groups: Mapping[str, Mapping[str, Any]]
) -> list[Layer]:
    """`groups` has each group's attributes, by its path with a closing slash. "" is the root."""
    dataset = _Dataset(variables, groups)
    return [dataset.layer(variable) for variable in dataset.numeric if variable.ndim]


class _Dataset:
    """The variables of a file, with the coordinates that they share read once."""

    def __init__(
        self, variables: Sequence[StoredVariable], groups: Mapping[str, Mapping[str, Any]]
    ) -> None:
        self.groups = groups
        self.by_path = {variable.path: variable for variable in variables}
        self.numeric = [variable for variable in variables if variable.load]
        self.holding_grids = {
            variable.path[: end + 1]
            for variable in self.numeric
            for end in range(len(variable.path))
            if variable.ndim > 1 and variable.path[end] == "/"
        }
        self.meanings = {
            v: describe_coordinate(v.name, 0, np.empty(0), v.attrs) for v in self.numeric
        }
        self.positions = [v for v in self.numeric if self._is_position(v)]
        self.holding_data = {v.group for v in {*self.numeric} - {*self.positions} if v.ndim > 1}
        self.referred = {
            name.rpartition("/")[2].rstrip(":")
            for variable in variables
            for key in ("bounds", "climatology", "coordinates", "grid_mapping")
            for name in str(variable.attrs.get(key, "")).split()
        }
        self.coordinates: dict[StoredVariable, Coordinate] = {}
        self.surroundings: dict[str, dict[str, Any]] = {}

    def _is_position(self, variable: StoredVariable) -> bool:
        found = self.meanings[variable]
        by_name = meaning(variable.name)[0] == found.role
        return found.horizontal and (by_name or found.kind != "plain")

    def layer(self, variable: StoredVariable) -> Layer:
        if has_long_side(variable.shape):
            # Its coordinates are not read. It is refused only if it is asked for.
            sizes = index_coordinates(variable.shape)
            return Layer(variable.path, sizes, variable.values, auxiliary=True)
        try:
            coordinates = tuple(self._dimension(variable, index) for index in range(variable.ndim))
        except InputError as error:
            # Coordinates that cannot be read stand in the way only of the variables that use them.
            sizes, auxiliary = index_coordinates(variable.shape), self._is_auxiliary(variable)
            return Layer(variable.path, sizes, partial(refuse_to_load, error), auxiliary=auxiliary)
        attrs = variable.attrs
        axes = [*variable.dimensions, *(coordinate.name for coordinate in coordinates)]
        mapping = self._nearest(
            variable, cf_conventions.mapping_name(attrs.get("grid_mapping", ""), axes)
        )
        unit = next((c.unit for c in coordinates if c.role == "x"), "")
        crs, radius, notices = cf_conventions.reference_system(
            mapping.attrs if mapping else {}, unit
        )
        layer = Layer(
            variable.path,
            coordinates,
            partial(in_slabs, variable.values, block_rows=variable.block_rows),
            cf_conventions.value_unit(attrs),
            str(attrs.get("long_name", "")),
            crs,
            radius_km(attrs.get(RADIUS, radius)),
            notices,
            auxiliary=self._is_auxiliary(variable),
        )
        if all(c.name.startswith("phony_dim") and c.values is None for c in layer.coordinates):
            layer = replace(layer, coordinates=index_coordinates(layer.shape))
        if layer.auxiliary:
            return layer
        mapping = mapping or next(
            filter(None, (self._nearest(variable, name) for name in _USUAL_MAPPINGS)), None
        )
        around = {**self._around(variable.group), **(mapping.attrs if mapping else {})}
        stated = {**attrs, **{key: value for key, value in around.items() if key not in attrs}}
        layer = with_stated_position(self._positioned(layer, variable), variable.dimensions, stated)
        in_degrees = around.get("grid_mapping_name") == "latitude_longitude"
        system = layer.crs or ("EPSG:4326" if in_degrees else None)
        crs, coordinates, doubts = cf_conventions.reconcile_units(system, layer.coordinates)
        crs, metadata = crs if doubts else layer.crs, self._metadata(variable, around)
        layer = replace(layer, crs=crs, coordinates=coordinates, metadata=metadata)
        return layer.with_notices(*doubts, *unused_packing(variable.name, attrs, stated))

    def _around(self, group: str) -> dict[str, Any]:
        """What is stated in a group, above it and in its subgroups that hold no grids."""

        def is_near(path: str) -> bool:
            is_bare = path.startswith(group) and path not in self.holding_grids
            return path == group or (is_bare and path.count("/") <= group.count("/") + 2)

        if group not in self.surroundings:
            stated = dict(self._around(re.sub(r"[^/]*/$", "", group))) if group else {}
            for path in filter(is_near, self.groups):
                stated |= self.groups[path]
            for variable in self.by_path.values():
                if is_near(variable.group) and _is_setting(variable):
                    with suppress(InputError):
                        stated[variable.name] = _setting(variable)
            self.surroundings[group] = stated | dict(self.groups.get(group, {}))
        return self.surroundings[group]

    def _metadata(self, variable: StoredVariable, around: Mapping[str, Any]) -> Metadata:
        slices = []
        for name in str(variable.attrs.get("coordinates", "")).split():
            scalar = self._nearest(variable, name)
            if scalar and scalar.load and not scalar.ndim and self.meanings[scalar].role:
                with suppress(InputError):
                    own, value = self.meanings[scalar], float(scalar.values())
                    slices += [SlicePosition(own.name, value, own.unit, own.calendar)]
        metadata = cf_conventions.read_metadata(variable.attrs, variable.dtype, around)
        return replace(metadata, slices=tuple(s for s in slices if math.isfinite(s.value)))

    def _is_auxiliary(self, variable: StoredVariable) -> bool:
        return (
            variable.dimensions == (variable.name,)
            or variable.name in self.referred
            or variable.name.lower().endswith(("_bnds", "_bounds", "_vertices"))
            or variable.dimensions[-1].lower() in ("bnds", "bounds", "nbnds", "nv", "vertices")
            or (variable in self.positions and len(self.numeric) > len(self.positions))
        )

    def _nearest(self, variable: StoredVariable, name: str) -> StoredVariable | None:
        """The variable of that name in this variable's group or the closest one above it."""
        if "/" in name:
            return self.by_path.get(name.lstrip("/")) or self.by_path.get(variable.group + name)
        groups = variable.path.split("/")[:-1]
        paths = ("/".join([*groups[:depth], name]) for depth in range(len(groups), -1, -1))
        return next((self.by_path[path] for path in paths if path in self.by_path), None)

    def _over(self, variable: StoredVariable, dimensions: tuple[str, ...]) -> list[StoredVariable]:
        """The positions that vary over just these dimensions of a variable, the nearest first."""
        sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
        wanted = [(name, sizes[name]) for name in dimensions]
        named = str(variable.attrs.get("coordinates", "")).split()
        found = [
            position
            for position in self.positions
            if list(zip(position.dimensions, position.shape, strict=True))[-len(wanted) :] == wanted
            and position.ndim <= 2 * len(wanted) - 1
            and position is not variable
        ]
        return sorted(found, key=lambda p: (p.name not in named, p.group != variable.group))

    def _dimension(self, variable: StoredVariable, index: int) -> Coordinate:
        name, size = variable.dimensions[index], variable.shape[index]
        own = self._nearest(variable, name)
        if own is not None and own.shape == (size,) and own.dimensions == (name,):
            if own.load:
                return self._coordinate(own)
            if own.texts:
                return Coordinate(name, size, role="band", labels=own.texts())
        others = self._over(variable, (name,))
        if size and len({self.meanings[other].role for other in others}) == 1:
            return self._coordinate(others[0])
        return describe_coordinate(name, size, None, {})

    def _coordinate(self, variable: StoredVariable) -> Coordinate:
        if variable not in self.coordinates:
            # Of positions repeated for every time, as WRF writes them, the first are taken.
            values = variable.values(0 if variable.ndim == 3 else ...)
            self.coordinates[variable] = describe_coordinate(
                variable.name, values.size, values, variable.attrs
            )
        return self.coordinates[variable]

    def _pair(
        self, variable: StoredVariable, dimensions: tuple[str, ...]
    ) -> tuple[Any, Any] | None:
        found = self._over(variable, dimensions)
        for kinds in (("latitude", "longitude"), ("plain", "plain")):
            y, x = (
                [p for p in found if (self.meanings[p].role, self.meanings[p].kind) == wanted]
                for wanted in zip("yx", kinds, strict=True)
            )
            if y and x:
                return y[0], x[0]
        return None

    def _positioned(self, layer: Layer, variable: StoredVariable) -> Layer:
        """The layer with the positions of its cells or points, where its dimensions give none."""
        if sum(c.horizontal and gives_positions(c) for c in layer.coordinates) >= 2:
            return layer
        for first in range(variable.ndim - 1):
            if pair := self._pair(variable, variable.dimensions[first : first + 2]):
                return replace(layer, mesh=Mesh((first, first + 1), lambda: self._loaded(pair)))
        pair = self._pair(variable, variable.dimensions[-1:])
        is_square = variable.shape[-2:-1] == variable.shape[-1:]
        is_unlinked = variable.ndim > 1 and _has_unnamed_dimensions(variable)
        if pair and not (is_unlinked and is_square):
            return replace(layer, points=lambda: self._loaded(pair))
        return self._placed_by_lengths(layer, variable) if is_unlinked else layer

    def _placed_by_lengths(self, layer: Layer, variable: StoredVariable) -> Layer:
        """Plain HDF5 does not link an array to its coordinates, so they are found as in NPZ."""
        if sum(c.horizontal and c.values is not None for c in layer.coordinates) >= 2:
            return layer
        near = [
            Named(p.name, p.shape, p.values, str(p.attrs.get("units", "")), self._stands_for(p))
            for p in sorted(self.positions, key=lambda p: p.group != variable.group)
            if variable.group.startswith(p.group) or p.group not in self.holding_data
        ]
        bare = replace(layer, coordinates=index_coordinates(layer.shape))
        return place_grid(bare, near)[0] if near else layer

    def _stands_for(self, position: StoredVariable) -> str:
        found = self.meanings[position]
        return found.role if found.kind == "plain" else found.kind

    def _loaded(self, pair: Any) -> tuple[Coordinate, Coordinate]:
        return self._coordinate(pair[0]), self._coordinate(pair[1])


def _has_unnamed_dimensions(variable: StoredVariable) -> bool:
    return all(name.startswith("phony_dim") for name in variable.dimensions)


def _is_setting(variable: StoredVariable) -> bool:
    """Whether it is a lone value or a short list, as HDF5 files keep in place of an attribute."""
    is_list = variable.ndim == 1 and variable.shape[0] <= 9 and _has_unnamed_dimensions(variable)
    return bool(variable.load or variable.texts) and (math.prod(variable.shape) == 1 or is_list)


def _setting(variable: StoredVariable) -> Any:
    return " ".join(variable.texts()) if variable.texts else variable.values()


def refuse_to_load(error: InputError, cells: Any) -> Array:
    raise error
