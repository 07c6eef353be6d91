"""NPY and NPZ. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.io.infer_coordinates import Named, bundle_layers
from dsw_core.io.limits import check_cells
from dsw_core.io.source import DamageFound, File, damage_reported
from dsw_core.io.stored_arrays import Layer, index_coordinates

_PICKLED = (
    "The file holds pickled Python objects, which are never loaded because they can run code. "
    "Save plain arrays of numbers instead."
)


@contextmanager
def npy_layers(file: File) -> Iterator[list[Layer]]:
    with damage_reported("NPY"), file.open() as stream:
        shape, fortran, dtype = _header(stream)
        start = stream.tell()
    if dtype.hasobject:
        raise InputError(_PICKLED)
    if dtype.kind not in "fiub" and not dtype.names:
        raise InputError(f"The values must be real numbers, but the file holds {dtype.name}.")
    if file.size < start + math.prod(shape) * dtype.itemsize:
        check_cells(shape)
        raise InputError(f"The file is truncated: it is too short for its shape {shape}.")
    with damage_reported("NPY"):
        content = file.content
        memory = np.memmap(content, np.uint8, "r") if isinstance(content, Path) else content
        array = np.ndarray(shape, dtype, memory, start, order="F" if fortran else "C")
    if dtype.names:
        columns = [name for name in dtype.names if dtype[name].kind in "fiub"]
        yield bundle_layers([Named(n, shape, partial(array.__getitem__, n)) for n in columns])
    else:
        yield [Layer("value", index_coordinates(shape), array.__getitem__)]


@contextmanager
def npz_layers(file: File) -> Iterator[list[Layer]]:
    with file.open() as stream:
        with damage_reported("NPZ"):
            archive = zipfile.ZipFile(stream)
            members = [name for name in archive.namelist() if name.endswith(".npy")]
            headers = {member: _header(archive.open(member)) for member in members}

        def load(member: str) -> Array:
            with damage_reported("NPZ"):
                return npy.read_array(archive.open(member), allow_pickle=False)

        arrays = [
            Named(member.removesuffix(".npy"), shape, partial(load, member))
            for member, (shape, _, dtype) in headers.items()
            if dtype.kind in "fiub"
        ]
        if not arrays and any(dtype.hasobject for _, _, dtype in headers.values()):
            raise InputError(_PICKLED)
        yield bundle_layers(_unflattened(arrays))


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    major, _ = npy.read_magic(stream)
    shape, fortran, dtype = (
        npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
    )(stream)
    if min(shape, default=0) < 0:
        raise DamageFound("a dimension is negative")
    return shape, fortran, dtype


def _unflattened(arrays: list[Named]) -> list[Named]:
    """Flat arrays given the `shape` stored beside them, unless columns of positions place them."""
    shapes = [array for array in arrays if array.name == "shape" and array.shape in ((2,), (3,))]
    if not shapes or {"x", "y"} <= {array.role for array in arrays if array.shape}:
        return arrays
    shape = tuple(int(size) for size in np.nan_to_num(shapes[0].values).clip(0, 2**31))
    return [replace(a, stored_shape=shape) if a.shape == (math.prod(shape),) else a for a in arrays]
