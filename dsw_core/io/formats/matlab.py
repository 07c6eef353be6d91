"""MATLAB files: versions 4 to 7 through SciPy, and 7.3, which is HDF5."""

import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.io.formats.hdf5 import opened_hdf5
from dsw_core.io.infer_coordinates import Named, bundle_layers
from dsw_core.io.limits import check_bytes, check_cells
from dsw_core.io.source import DamageFound, File, damage_reported
from dsw_core.io.stored_arrays import Layer

_COMPRESSED = 15
_NUMERIC = {"double", "single", "logical"} | {
    f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)
}


@contextmanager
def layers(file: File) -> Iterator[list[Layer]]:
    from scipy.io import whosmat

    sizes: dict[str, int] = {}

    def load(name: str) -> Any:
        from scipy.io import loadmat

        check_bytes(sizes.get(name, 0))
        with damage_reported("MATLAB"), file.open() as stream:
            return loadmat(stream, variable_names=[name], spmatrix=False)[name]

    with damage_reported("MATLAB"), file.open() as stream:
        listing = whosmat(stream)
        for _, shape, kind in listing:
            check_cells(shape if len(listing) == 1 or kind in ("struct", "cell") else ())
        for (name, *_), size in zip(listing, _unpacked(stream, file.size), strict=False):
            sizes[name] = sizes.get(name, 0) + size
        check_bytes(
            sum(sizes.get(name, 0) for name, _, kind in listing if kind in ("struct", "cell"))
        )
    arrays: list[Named] = []
    for name, shape, kind in listing:
        if kind in _NUMERIC or kind == "sparse":
            arrays.append(Named(name, shape, lambda name=name: _dense(load(name))))  # type: ignore[misc]
        elif kind in ("struct", "cell"):
            arrays += _members(name, load(name))
    yield bundle_layers(arrays, column_major=True)


def _unpacked(stream: BinaryIO, size: int) -> list[int]:
    """The bytes that each variable unpacks to, from its tag. A file cut short is refused."""
    stream.seek(126)
    order = {b"IM": "<", b"MI": ">"}.get(stream.read(2))
    start, sizes = 128, []
    while order and start < size:
        stream.seek(start)
        kind, length = struct.unpack(order + "2I", stream.read(8))
        start += 8 + length
        if start > size:
            raise DamageFound("it ends in the middle of a variable")
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(stream.read(1024), 8)
            length = struct.unpack(order + "2I", tag)[1]
        sizes.append(length)
    return sizes


def _dense(array: Any) -> Array:
    return array.toarray() if hasattr(array, "toarray") else array


def _members(name: str, value: Any) -> Iterator[Named]:
    """The numeric arrays in a struct or a cell array, named as "struct/field" and "cell/2"."""
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.kind in "fiub":
        yield Named(name, value.shape, lambda: value)
    elif value.dtype.names or value.dtype.hasobject:
        for number, item in enumerate(value.ravel("F"), start=1):
            path = name if value.size == 1 else f"{name}/{number}"
            for key in value.dtype.names or ():
                yield from _members(f"{path}/{key}", item[key])
            if not value.dtype.names:
                yield from _members(path, item)


@contextmanager
def hdf5_layers(file: File) -> Iterator[list[Layer]]:
    import h5py

    def load(dataset: Any) -> Array:
        with damage_reported("MATLAB"):
            check_cells([math.prod(dataset.chunks or ())])
            return dataset[...].T  # MATLAB's columns are HDF5's rows

    arrays: list[Named] = []

    def collect(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and not name.startswith("#") and item.shape:
            kind = np.asarray(item.attrs.get("MATLAB_class", "double")).astype(str).item()
            special = "MATLAB_empty" in item.attrs or "MATLAB_sparse" in item.parent.attrs
            if kind in _NUMERIC and item.dtype.kind in "fiub" and not special:
                arrays.append(Named(name, item.shape[::-1], partial(load, item)))

    with ExitStack() as stack:
        with damage_reported("MATLAB"):
            stack.enter_context(opened_hdf5(file)).visititems(collect)
        yield bundle_layers(arrays, column_major=True)
