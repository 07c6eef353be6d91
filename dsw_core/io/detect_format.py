"""Recognising a file from its content, and handing it to its reader."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace

from dsw_core.base.errors import InputError
from dsw_core.io import archives
from dsw_core.io.formats import geotiff_png, matlab, netcdf, numpy_files, srtm, surfer
from dsw_core.io.formats.text import ascii_grids, detect_layout, xlsx
from dsw_core.io.formats.text.decoding import opening
from dsw_core.io.source import File, Reader
from dsw_core.io.stored_arrays import Layer, merge_layers

EXTENSIONS = (
    *("nc", "grd", "h5", "tif", "tiff", "asc", "hgt", "npy", "npz", "mat"),
    *("csv", "tsv", "txt", "xyz", "xlsx", "png", "zip", "gz"),
)

_SIGNATURES: dict[bytes | tuple[bytes, ...], Reader] = {
    (b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF"): netcdf.layers,
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"\x89PNG"): geotiff_png.layers,
    (b"DSBB", b"DSRB"): surfer.layers,
    b"\x93NUMPY": numpy_files.npy_layers,
}
_UNREAD: dict[bytes | tuple[bytes, ...], str] = {
    b"\xff\xd8\xff": "a JPEG image. Save it as PNG or TIFF",
    b"\xd0\xcf\x11\xe0": "an old Excel file. Save it as XLSX or CSV",
    b"\x0e\x03\x13\x01": "HDF4. Convert it to NetCDF or GeoTIFF",
    b"GRIB": "GRIB. Convert it to NetCDF",
    (b"\x80\2", b"\x80\3", b"\x80\4", b"\x80\5"): "a pickle, which could run code. Save it as NPY",
    (b"7z\xbc\xaf", b"Rar!"): "a 7z or RAR archive. Unpack it first",
    b"version https://git-lfs": "a Git LFS pointer. Download the file that it stands for",
}


def open_layers(file: File) -> AbstractContextManager[list[Layer]]:
    """The arrays of a file, which can be loaded until the context ends."""
    return _archive_layers(file) if archives.is_archive(file) else _reader(file)(file)


def _reader(file: File) -> Reader:
    head = file.head(ascii_grids.HEADER_BYTES)
    if not head:
        raise InputError("The file is empty.")
    for signatures, reader in _SIGNATURES.items():
        if head.startswith(signatures):
            return reader
    if head.startswith(b"PK\3\4"):
        return xlsx.layers if archives.zip_kind(file) == "xlsx" else numpy_files.npz_layers
    if head[124:128] in (b"\0\1IM", b"\1\0MI"):
        return matlab.layers
    if head[512:516] == b"\x89HDF":
        return matlab.hdf5_layers
    if file.suffix == ".hgt":
        return srtm.layers
    for signatures, advice in _UNREAD.items():
        if head.startswith(signatures):
            raise InputError(f"The file cannot be read because it is {advice}.")
    if (text := opening(head)) is not None:
        return _text_reader(text)
    if file.suffix == ".mat":
        return matlab.layers  # version 4 has no signature
    if file.size in srtm.TILE_BYTES:
        return srtm.layers
    raise InputError(
        "The file is damaged, or in none of the formats that can be read: NetCDF, GeoTIFF, ESRI "
        "ASCII, Surfer, SRTM, NPY, NPZ, MATLAB, CSV or other text, XLSX, PNG and TIFF."
    )


def _text_reader(text: str) -> Reader:
    if text.lstrip().startswith("<") and not text.lstrip().startswith("<NA>"):
        raise InputError(
            "The file is XML or a web page, not a grid. If it was downloaded, the download may "
            "have failed; if it points to other files, as a VRT does, load one of those."
        )
    if text.lstrip().startswith("{"):
        raise InputError("The file is JSON, not a grid. GeoJSON polygons can be loaded as a mask.")
    if ascii_grids.SURFER_START.search(text):
        return ascii_grids.surfer_layers
    return ascii_grids.esri_layers if ascii_grids.ESRI_START.search(text) else detect_layout.layers


@contextmanager
def _archive_layers(archive: File) -> Iterator[list[Layer]]:
    files = archives.unpack_archive(archive)
    with ExitStack() as stack:
        found = {}
        for file in files:
            try:
                found[file.name] = stack.enter_context(open_layers(file))
            except InputError as error:
                # Notes may be passed over, but never a damaged grid: another would be read instead.
                if len(files) == 1 or file.suffix[1:] in set(EXTENSIONS) - {"txt", "csv"}:
                    raise InputError(f"In {file.name or 'the archive'}: {error}") from error
        layers = merge_layers(found)
        if not layers:
            raise InputError("The archive holds no grid that can be read.")
        if not all(layer.picture for layer in layers):  # pictures beside data are previews
            layers = [replace(x, auxiliary=x.auxiliary or x.picture) for x in layers]
        yield layers
