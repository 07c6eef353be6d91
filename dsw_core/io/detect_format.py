"""Recognising a file from its content, and handing it to its reader."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from dsw_core.base.errors import InputError
from dsw_core.io import archives, companions
from dsw_core.io.formats import matlab, netcdf, numpy_files, srtm, surfer, unread, zarr_stores
from dsw_core.io.formats.gdal import drivers, rasters
from dsw_core.io.formats.hdf5 import hdf5_start
from dsw_core.io.formats.raw import gis_grids
from dsw_core.io.formats.text import ascii_grids, detect_layout, gslib, gxf, xlsx, zmap
from dsw_core.io.formats.text.decoding import opening
from dsw_core.io.source import File, Reader
from dsw_core.io.stored_arrays import Layer, merge_layers

EXTENSIONS = (
    *("nc", "grd", "h5", "tif", "tiff", "asc", "hgt", "npy", "npz", "mat"),
    *("csv", "tsv", "txt", "xyz", "xlsx", "png", "zip", "gz"),
    *("bil", "bsq", "bip", "flt", "img", "cub", "lbl", "dem", "dt0", "dt1", "dt2"),
    *("zmap", "gxf", "grib", "grib2", "grb", "grb2", "gslib", "sgems", "bag", "sgrd"),
)

_SIGNATURES: dict[bytes | tuple[bytes, ...], Reader] = {
    (b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF"): netcdf.layers,
    (b"DSBB", b"DSRB"): surfer.layers,
    b"\x93NUMPY": numpy_files.npy_layers,
}
_ZIPPED: dict[str, Reader] = {
    "xlsx": xlsx.layers,
    "npz": numpy_files.npz_layers,
    "zarr": zarr_stores.layers,
}


def open_layers(file: File) -> AbstractContextManager[list[Layer]]:
    """The arrays of a file, which can be loaded until the context ends."""
    if isinstance(file.content, Path) and zarr_stores.is_zarr_folder(file.content):
        return zarr_stores.layers(file)
    if archives.is_archive(file):
        return _archive_layers(file)
    if not file.head(4).startswith(drivers.TIFF_STARTS):  # which says all that its label does
        file = companions.file_to_open(file)
    return _reader(file)(file)


def _reader(file: File) -> Reader:
    head = file.head(ascii_grids.HEADER_BYTES)
    if not head:
        raise InputError("The file is empty.")
    for signatures, reader in _SIGNATURES.items():
        if head.startswith(signatures):
            return reader
    if head.startswith(b"PK\3\4"):
        return _ZIPPED.get(archives.zip_kind(file), _archive_layers)
    if head[124:128] in (b"\0\1IM", b"\1\0MI"):
        return matlab.layers
    if hdf5_start(file):
        return matlab.hdf5_layers if head.startswith(b"MATLAB") else netcdf.layers
    if driver := drivers.driver_by_signature(file):
        return partial(rasters.layers, driver=driver)
    if file.suffix == ".hgt":
        return srtm.layers
    if gis_grids.values_name(file):
        return gis_grids.layers
    text = opening(head)
    if zmap.START.match(text or ""):
        return zmap.layers
    if gxf.is_grid(text or ""):
        return gxf.layers
    if _may_be_raw(file, text) and (driver := drivers.driver_by_header(file)):
        return partial(rasters.layers, driver=driver)
    if companions.DESCRIPTIONS.search(file.name):
        raise companions.lone_companion(file)
    unread.refuse_by_signature(head)
    if text is not None and (len(text) < 64 or _is_mostly(r"[ -~\s]", text)):
        return _text_reader(text)
    if file.suffix == ".mat":
        return matlab.layers  # version 4 has no signature
    if file.size in srtm.TILE_BYTES and file.suffix not in companions.RAW_ENDINGS[:-1]:
        return srtm.layers
    raise unread.unknown_format(file)


def _may_be_raw(file: File, text: str | None) -> bool:
    """Text, or another format, can share its stem with a header that is meant for a third file."""
    if companions.is_companion(file) or file.suffix == ".mat":
        return False
    if text is None or not _is_mostly(r"[ -~\s]", text):
        return True
    return file.suffix in companions.RAW_ENDINGS and not (
        _is_mostly(r"[-\d.,;\s]", text) and re.search(r"[,;\s]", text)
    )


def _is_mostly(characters: str, text: str) -> bool:
    """Raw numbers can pass for text in some encoding, but not for ordinary text."""
    return len(re.findall(characters, text, re.A)) > len(text) / 2


def _text_reader(text: str) -> Reader:
    if re.match(r"\s*<(?!NA>)[A-Za-z?!]", text):
        raise InputError(
            "The file is XML or a web page, not a grid. If it was downloaded, the download may "
            "have failed; if it points to other files, as a VRT does, load one of those."
        )
    if text.lstrip().startswith("{"):
        raise InputError("The file is JSON, not a grid. GeoJSON polygons can be loaded as a mask.")
    if gslib.is_grid(text):
        return gslib.layers
    if ascii_grids.SURFER_START.search(text):
        return ascii_grids.surfer_layers
    return ascii_grids.esri_layers if ascii_grids.ESRI_START.search(text) else detect_layout.layers


@contextmanager
def _archive_layers(archive: File) -> Iterator[list[Layer]]:
    files = archives.unpack_archive(archive)
    with ExitStack() as stack:
        found, passed_over = {}, []
        for file in files:
            try:
                found[file.name] = stack.enter_context(open_layers(file))
            except InputError as error:
                # Notes may be passed over, but never a damaged grid: another would be read instead.
                if len(files) == 1 or file.suffix[1:] in set(EXTENSIONS) - {"txt", "csv"}:
                    raise InputError(f"In {file.name or 'the archive'}: {error}") from error
                passed_over.append(f" In {file.name}: {error}")
        layers = merge_layers(found)
        if not layers:
            raise InputError(
                "The archive holds no grid that can be read." + "".join(passed_over[:2])
            )
        if not all(layer.picture for layer in layers):  # pictures beside data are previews
            layers = [replace(x, auxiliary=x.auxiliary or x.picture) for x in layers]
        yield layers
