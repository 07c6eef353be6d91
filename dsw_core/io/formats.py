"""Recognising a file from its content, and handing it to its reader."""

from collections.abc import Callable
from contextlib import AbstractContextManager

from dsw_core.io import matlab, netcdf, numpy_files
from dsw_core.io.files import File
from dsw_core.io.layers import Layer
from dsw_core.problems import InputError

Reader = Callable[[File], AbstractContextManager[list[Layer]]]

EXTENSIONS = (
    "nc",
    "grd",
    "tif",
    "asc",
    "hgt",
    "npy",
    "npz",
    "mat",
    "csv",
    "txt",
    "xyz",
    "xlsx",
    "png",
    "zip",
    "gz",
)

_SIGNATURES: dict[bytes, Reader] = {
    b"CDF": netcdf.layers,
    b"\x89HDF": netcdf.layers,
    b"\x93NUMPY": numpy_files.npy_layers,
    b"PK": numpy_files.npz_layers,
    b"MATLAB 7.3": matlab.hdf5_layers,
    b"MATLAB": matlab.layers,
}


def opened(file: File) -> AbstractContextManager[list[Layer]]:
    head = file.head(1024)
    for signature, reader in _SIGNATURES.items():
        if head.startswith(signature):
            return reader(file)
    raise InputError("The file is in no format that can be read.")
