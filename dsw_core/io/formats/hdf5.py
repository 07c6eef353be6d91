"""Opening HDF5, the container of NetCDF-4 and MATLAB 7.3, so that it can reach no other file."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from dsw_core.base.errors import InputError
from dsw_core.io.source import File, truncation

#: netCDF4 and HDF5 crash when two threads use them at once, so every use holds this lock.
HDF5_LOCK = threading.RLock()


def hdf5_start(file: File) -> int | None:
    """Where the HDF5 in a file begins: at 0, or after a user block of 512, 1024, … bytes."""
    start = 0
    with file.open() as stream:
        while start < file.size:
            stream.seek(start)
            if stream.read(8) == b"\x89HDF\r\n\x1a\n":
                return start
            start = max(2 * start, 512)
    return None


def _promised_size(file: File) -> int:
    """The end of the file, which is the third address in every version of the superblock."""
    with file.open() as stream:
        stream.seek(hdf5_start(file) or 0)
        block = stream.read(128).ljust(128, b"\0")
    version = block[8]
    first, width = (12, block[9]) if version >= 2 else (24 + 4 * version, block[13])
    return int.from_bytes(block[first + 2 * width : first + 3 * width], "little")


@contextmanager
def opened_hdf5(file: File) -> Iterator[Any]:
    import h5py

    if file.size < (promised := _promised_size(file)):
        raise truncation(file, promised)
    with HDF5_LOCK, file.open() as stream, h5py.File(stream, "r") as root:

        def reaches_out(name: str, link: Any) -> bool | None:
            if isinstance(link, h5py.SoftLink):
                return None
            if isinstance(link, h5py.ExternalLink):
                return True
            item = root[name]
            return (
                isinstance(item, h5py.Dataset) and bool(item.external or item.is_virtual)
            ) or None

        if root.visititems_links(reaches_out):
            raise InputError(
                "The file keeps its data in other files, which are never opened. Save a copy that "
                "holds the values itself."
            )
        yield root
