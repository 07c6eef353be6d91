"""NetCDF 3 and 4, and the plain HDF5 files that the same library opens."""

import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.field import cf_conventions
from dsw_core.field.coordinates import Coordinate, describe_coordinate, meaning
from dsw_core.field.georeferencing import RADIUS
from dsw_core.field.planets import radius_km
from dsw_core.field.units import split_unit
from dsw_core.io.formats.hdf5 import opened_hdf5
from dsw_core.io.formats.netcdf3_length import promised_size
from dsw_core.io.limits import check_bytes, check_cells, check_sides
from dsw_core.io.locks import HDF5_LOCK
from dsw_core.io.source import File, damage_reported
from dsw_core.io.stored_arrays import Cells, Layer, Mesh, in_slabs, index_coordinates


@contextmanager
def layers(file: File) -> Iterator[list[Layer]]:
    with ExitStack() as stack:
        with HDF5_LOCK, damage_reported("NetCDF"):
            dataset = _dataset(file, stack)
            found = _old_gmt(dataset) or _Variables(dataset).layers()
        yield found


def _dataset(file: File, stack: ExitStack) -> Any:
    import netCDF4

    classic = file.head(3) == b"CDF"
    with file.open() if classic else opened_hdf5(file) as stream:
        if classic and file.size < (promised := promised_size(stream, file.size)):
            raise InputError(
                f"The NetCDF file is truncated: it has {file.size:,} of the {promised:,} bytes "
                "that its header declares. Copy or download it again."
            )
    if isinstance(file.content, Path):
        dataset = netCDF4.Dataset(file.content)
    else:
        # The library reads a classic header in blocks, and fails on one that overshoots the end.
        padding = bytes(2**16 if classic and file.size < 2**26 else 0)
        dataset = netCDF4.Dataset(uuid.uuid4().hex, memory=file.content + padding)

    def close() -> None:
        with HDF5_LOCK:
            dataset.close()

    stack.callback(close)
    dataset.set_auto_maskandscale(False)
    return dataset


def _attributes(owner: Any) -> dict[str, Any]:
    return {key: owner.getncattr(key) for key in owner.ncattrs()}


def _is_numeric(variable: Any) -> bool:
    return isinstance(variable.datatype, np.dtype) and variable.dtype.kind in "fiu"


def _values(variable: Any, cells: Any = ...) -> Array:
    from netCDF4 import default_fillvals

    with HDF5_LOCK, damage_reported("NetCDF"):
        if cells is ...:
            check_cells(variable.shape)
        if isinstance(chunk := variable.chunking(), list):
            check_bytes(variable.dtype.itemsize * int(np.prod(chunk, dtype=float)))
        attrs = _attributes(variable)
        # Cells never written hold the default fill. For bytes it is an ordinary value.
        if "_FillValue" not in attrs and variable.dtype.itemsize > 1 and "_Unsigned" not in attrs:
            attrs["_FillValue"] = default_fillvals[variable.dtype.str[1:]]
        stored = variable[cells]
    return cf_conventions.decode_values(stored, attrs)


def _block_rows(variable: Any) -> int:
    """The length of a compressed block along the first dimension."""
    chunk = variable.chunking()
    return chunk[0] if isinstance(chunk, list) else 1


def _walk(group: Any) -> Iterator[Any]:
    yield from group.variables.values()
    for child in group.groups.values():
        yield from _walk(child)


def _path(variable: Any) -> str:
    return f"{variable.group().path}/{variable.name}".lstrip("/")


class _Variables:
    """The variables of a dataset, with the coordinates that they share read once."""

    def __init__(self, dataset: Any) -> None:
        self.all = list(_walk(dataset))
        self.attrs = {variable: _attributes(variable) for variable in self.all}
        self.numeric = [variable for variable in self.all if _is_numeric(variable)]
        self.meanings = {
            v: describe_coordinate(v.name, 0, np.empty(0), self.attrs[v]) for v in self.numeric
        }
        self.positions = [v for v in self.numeric if self._is_position(v)]
        self.referred = {
            name.rpartition("/")[2]
            for attrs in self.attrs.values()
            for key in ("bounds", "climatology", "coordinates", "grid_mapping")
            for name in str(attrs.get(key, "")).split()
        }
        self.coordinates: dict[Any, Coordinate] = {}

    def layers(self) -> list[Layer]:
        return [self._layer(variable) for variable in self.numeric if variable.ndim]

    def _is_position(self, variable: Any) -> bool:
        found = self.meanings[variable]
        by_name = meaning(variable.name)[0] == found.role
        return found.horizontal and (by_name or found.kind != "plain")

    def _layer(self, variable: Any) -> Layer:
        check_sides(variable.shape)
        attrs = self.attrs[variable]
        mapping = self._nearest(variable, str(attrs.get("grid_mapping", "")).partition(":")[0])
        crs, radius, _ = cf_conventions.reference_system(self.attrs.get(mapping, {}))
        layer = Layer(
            _path(variable),
            tuple(self._dimension(variable, index) for index in range(variable.ndim)),
            partial(in_slabs, partial(_values, variable), block_rows=_block_rows(variable)),
            cf_conventions.value_unit(attrs),
            str(attrs.get("long_name", "")),
            crs,
            radius_km(attrs.get(RADIUS, radius)),
            auxiliary=self._is_auxiliary(variable),
        )
        if all(c.name.startswith("phony_dim") and c.values is None for c in layer.coordinates):
            layer = replace(layer, coordinates=index_coordinates(layer.shape))
        return layer if layer.auxiliary else self._positioned(layer, variable)

    def _is_auxiliary(self, variable: Any) -> bool:
        return (
            variable.dimensions == (variable.name,)
            or variable.name in self.referred
            or variable.name.lower().endswith(("_bnds", "_bounds", "_vertices"))
            or variable.dimensions[-1].lower() in ("bnds", "bounds", "nbnds", "nv", "vertices")
            or (variable in self.positions and len(self.numeric) > len(self.positions))
        )

    def _nearest(self, variable: Any, name: str) -> Any:
        """The variable of that name in this variable's group or the closest one above it."""
        group = variable.group()
        while group is not None and name not in group.variables:
            group = group.parent
        return None if group is None else group.variables[name]

    def _over(self, variable: Any, dimensions: tuple[str, ...]) -> list[Any]:
        """The positions that vary over just these dimensions of a variable, the nearest first."""
        sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
        wanted = [(name, sizes[name]) for name in dimensions]
        named = str(self.attrs[variable].get("coordinates", "")).split()
        found = [
            position
            for position in self.positions
            if list(zip(position.dimensions, position.shape, strict=True))[-len(wanted) :] == wanted
            and position.ndim <= 2 * len(wanted) - 1
            and position is not variable
        ]
        return sorted(found, key=lambda p: (p.name not in named, p.group() is not variable.group()))

    def _dimension(self, variable: Any, index: int) -> Coordinate:
        name, size = variable.dimensions[index], variable.shape[index]
        own = self._nearest(variable, name)
        if own is not None and own.shape == (size,) and own.dimensions == (name,):
            if _is_numeric(own):
                return self._coordinate(own)
            if own.dtype is str:
                return Coordinate(name, size, role="band", labels=list(map(str, own[:])))
        others = self._over(variable, (name,))
        if size and len({self.meanings[other].role for other in others}) == 1:
            return self._coordinate(others[0])
        return describe_coordinate(name, size, None, {})

    def _coordinate(self, variable: Any) -> Coordinate:
        if variable not in self.coordinates:
            # Of positions repeated for every time, as WRF writes them, the first are taken.
            values = _values(variable, 0) if variable.ndim == 3 else _values(variable)
            attrs = self.attrs[variable]
            self.coordinates[variable] = describe_coordinate(
                variable.name, values.size, values, attrs
            )
        return self.coordinates[variable]

    def _pair(self, variable: Any, dimensions: tuple[str, ...]) -> tuple[Any, Any] | None:
        found = self._over(variable, dimensions)
        for kinds in (("latitude", "longitude"), ("plain", "plain")):
            y, x = (
                [p for p in found if (self.meanings[p].role, self.meanings[p].kind) == wanted]
                for wanted in zip("yx", kinds, strict=True)
            )
            if y and x:
                return y[0], x[0]
        return None

    def _positioned(self, layer: Layer, variable: Any) -> Layer:
        """The layer with the positions of its cells or points, where its dimensions give none."""
        if sum(c.horizontal and _measures(c) for c in layer.coordinates) >= 2:
            return layer
        for first in range(variable.ndim - 1):
            if pair := self._pair(variable, variable.dimensions[first : first + 2]):
                return replace(layer, mesh=Mesh((first, first + 1), lambda: self._loaded(pair)))
        if pair := self._pair(variable, variable.dimensions[-1:]):
            return replace(layer, points=lambda: self._loaded(pair))
        return layer

    def _loaded(self, pair: Any) -> tuple[Coordinate, Coordinate]:
        with HDF5_LOCK:
            return self._coordinate(pair[0]), self._coordinate(pair[1])


def _measures(coordinate: Coordinate) -> bool:
    """Whether a coordinate gives positions, as opposed to numbering the cells."""
    values = coordinate.values
    return values is not None and bool(coordinate.unit or (np.diff(values) != 1).any())


def _old_gmt(dataset: Any) -> list[Layer]:
    """GMT's first layout: one flat z, north row first, with the extents in variables beside it."""
    variables = dataset.variables
    if not {"x_range", "y_range", "dimension", "z"} <= variables.keys():
        return []
    z = variables["z"]
    columns, rows = map(int, _values(variables["dimension"]))
    if z.shape != (rows * columns,) or min(rows, columns) < 1:
        raise InputError(f"The GMT grid declares {rows} × {columns} cells but holds {z.size}.")
    in_pixels = bool(_attributes(z).get("node_offset", _attributes(dataset).get("node_offset", 0)))

    def coordinate(name: str, size: int) -> Coordinate:
        extent = variables[f"{name}_range"]
        low, high = _values(extent)
        margin = (high - low) / size / 2 if in_pixels else 0
        values = np.linspace(low + margin, high - margin, size)[:: -1 if name == "y" else 1]
        label = str(_attributes(extent).get("units", ""))
        unit = split_unit(label)[1] or ("" if label.startswith(("user_", name)) else label)
        return describe_coordinate(name, size, values, {"units": unit, "long_name": label})

    def load(cells: Cells) -> Array:
        band = _values(z, slice(cells[0].start * columns, cells[0].stop * columns))
        return band.reshape(-1, columns)[:, cells[1]]

    label = str(_attributes(variables.get("z_range", z)).get("units", ""))
    unit = split_unit(label)[1] or ("" if label in ("z", "user_z_unit") else label)
    return [Layer("z", (coordinate("y", rows), coordinate("x", columns)), load, unit)]
