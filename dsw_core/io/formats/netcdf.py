"""NetCDF 3 and 4, and the plain HDF5 files that the same library opens."""

import mmap
import uuid
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.field import cf_conventions
from dsw_core.field.coordinates import Coordinate, describe_coordinate
from dsw_core.field.units import split_unit
from dsw_core.io.formats import bag
from dsw_core.io.formats.cf_variables import StoredVariable, cf_layers
from dsw_core.io.formats.hdf5 import HDF5_LOCK, hdf5_start, opened_hdf5
from dsw_core.io.formats.netcdf3_length import promised_size
from dsw_core.io.formats.unread import cannot_read
from dsw_core.io.limits import check_bytes, check_cells
from dsw_core.io.source import File, damage_reported, truncation
from dsw_core.io.stored_arrays import Cells, Layer


@contextmanager
def layers(file: File) -> Iterator[list[Layer]]:
    with ExitStack() as stack:
        with HDF5_LOCK, damage_reported("NetCDF"):
            dataset = _dataset(file, stack)
            found = _old_gmt(dataset) or _cf_layers(dataset)
        yield found


def _cf_layers(dataset: Any) -> list[Layer]:
    groups = {f"{group.path}/".lstrip("/"): group for group in _walk(dataset)}
    variables = {
        path + name: variable
        for path, group in groups.items()
        for name, variable in group.variables.items()
    }
    stored = [_described(path, variable) for path, variable in variables.items()]
    found = cf_layers(stored, {path: _attributes(group) for path, group in groups.items()})
    if (metadata := variables.get(bag.METADATA)) is None:
        return found
    check_cells(metadata.shape)
    is_refined = "BAG_root/varres_metadata" in variables
    return bag.placed_layers(found, np.asarray(metadata[:]).tobytes(), is_refined)


def _dataset(file: File, stack: ExitStack) -> Any:
    import netCDF4

    classic = file.head(3) == b"CDF"
    with file.open() if classic else opened_hdf5(file) as stream:
        if classic and file.size < (promised := promised_size(stream, file.size)):
            raise truncation(file, promised)
        if not classic:
            _refuse_radar(stream)
    # The library misspells paths that are not ASCII on Windows and under some locales.
    by_path = isinstance(file.content, Path) and str(file.content).isascii()
    with warnings.catch_warnings(action="ignore"):  # of tables that it skips
        if by_path:
            dataset = netCDF4.Dataset(str(file.content))
        else:
            dataset = netCDF4.Dataset(uuid.uuid4().hex, memory=_in_memory(file, classic))

    def close() -> None:
        with HDF5_LOCK:
            dataset.close()

    stack.callback(close)
    dataset.set_auto_maskandscale(False)
    return dataset


def _refuse_radar(root: Any) -> None:
    """Their calibration, and the value that "nothing detected" stands for, vary by product."""
    is_odim = "what" in root and "dataset1" in root
    if is_odim or ("overview" in root and "hdftag_version_number" in root["overview"].attrs):
        raise cannot_read(
            f"a weather radar product in {'ODIM' if is_odim else 'KNMI'} HDF5, whose values "
            "need its own calibration. Convert it to NetCDF or GeoTIFF with pysteps or wradlib"
        )


def _in_memory(file: File, classic: bool) -> Any:
    if classic and file.size < 2**26:
        # The library reads a classic header in blocks, and fails on one that overshoots the end.
        return file.whole() + bytes(2**16)
    start = 0 if classic else hdf5_start(file)
    if not isinstance(file.content, Path):
        return memoryview(file.content)[start:]
    with file.open() as stream:
        return memoryview(mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ))[start:]


def _attributes(owner: Any) -> dict[str, Any]:
    return {key: owner.getncattr(key) for key in owner.ncattrs()}


def _is_numeric(variable: Any) -> bool:
    return isinstance(variable.datatype, np.dtype) and variable.dtype.kind in "fiu"


def _values(variable: Any, cells: Any = ...) -> Array:
    with HDF5_LOCK, damage_reported("NetCDF"):
        if cells is ...:
            check_cells(variable.shape)
        if isinstance(chunk := variable.chunking(), list):
            check_bytes(variable.dtype.itemsize * int(np.prod(chunk, dtype=float)))
        attrs = cf_conventions.with_default_fill(_attributes(variable), variable.dtype)
        try:
            stored = variable[cells]
        except RuntimeError as error:
            if "undefined filter" not in str(error):
                raise
            raise cannot_read(
                "HDF5 with a compression filter, such as LZF, that is not supported. Convert it "
                "with h5repack -f GZIP=4, or save it again with gzip"
            ) from error
    return cf_conventions.decode_values(stored, attrs)


def _walk(group: Any) -> Iterator[Any]:
    yield group
    for child in group.groups.values():
        yield from _walk(child)


def _described(path: str, variable: Any) -> StoredVariable:
    def texts() -> list[str]:
        with HDF5_LOCK, damage_reported("NetCDF"):
            return list(map(str, np.ravel(variable[...])))

    chunk = variable.chunking()
    return StoredVariable(
        path,
        variable.dimensions,
        variable.shape,
        _attributes(variable),
        partial(_values, variable) if _is_numeric(variable) else None,
        chunk[0] if isinstance(chunk, list) else 1,
        texts if variable.dtype is str else None,
        variable.dtype if _is_numeric(variable) else np.dtype(object),
    )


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
