"""The variants of each format that GDAL is known to read right. Any other is refused by name.

Each has a test in `tests/io/test_variants.py`. GRIB and PDS3 have modules of their own.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np

from dsw_core.base.errors import InputError, Notice
from dsw_core.io.formats.gdal import labels, tiff_tags
from dsw_core.io.formats.gdal.drivers import header_of
from dsw_core.io.formats.raw.layout import INTERLEAVES, Header
from dsw_core.io.formats.text.decoding import decode_text
from dsw_core.io.formats.unread import BY_GWYDDION, cannot_read
from dsw_core.io.limits import check_cells
from dsw_core.io.source import File, truncation

#: The bytes in a value of each of ENVI's data types.
ENVI_TYPES = {"1": 1, "2": 2, "3": 4, "4": 4, "5": 8, "12": 2, "13": 4, "14": 8, "15": 8}
ISIS_TYPES = ("UNSIGNEDBYTE", "UNSIGNEDWORD", "SIGNEDWORD", "REAL")
PDS4_TYPES = {"SIGNEDBYTE": "i1", "UNSIGNEDBYTE": "u1"} | {
    name.format(order): code
    for order in ("LSB", "MSB")
    for name, code in {
        **{f"SIGNED{{}}{size}": f"i{size}" for size in (2, 4)},
        **{f"UNSIGNED{{}}{size}": f"u{size}" for size in (2, 4)},
        "IEEE754{}SINGLE": "f4",
        "IEEE754{}DOUBLE": "f8",
    }.items()
}
#: None, CCITT (three kinds), LZW, JPEG, Deflate (two codes), PackBits, LERC, LZMA, Zstandard, WebP.
TIFF_COMPRESSIONS = (1, 2, 3, 4, 5, 7, 8, 32946, 32773, 34887, 34925, 50000, 50001)

_COMPRESSION, _ORIENTATION = 259, 274
#: Instruments that keep their heights elsewhere than in the first image, by their private tags.
_PREVIEW_TAGS = {50434: "a Park Systems", 32768: "a JPK"}
_PDS4_TYPE_OR_BITS = re.compile(
    rb"data_type>\s*(\w+)|(?<=>)\s*(?:0x|16#)([\da-f]+)#?\s*(?=<)", re.I
)


def check_variant(file: File, driver: str) -> tuple[Notice, ...]:
    """Refuse what GDAL may misread, and return warnings of what it leaves out."""
    check = {"GTiff": _tiff, "ENVI": _envi, "EHdr": _esri, "ISIS3": _isis, "PDS4": _pds4}
    return tuple(check[driver](file) or ()) if driver in check else ()


def as_driver_expects(file: File, driver: str) -> File:
    """The file with its numbers spelt in the one way that GDAL understands."""
    if driver == "ZMap":
        return replace(file, content=_plain_zmap(decode_text(file.whole())))
    if driver == "PDS4":
        return replace(file, content=_with_decimal_constants(file.whole()))
    return file


def _tiff(file: File) -> Iterator[Notice]:
    with file.open() as stream:
        tags = tiff_tags.checked_tags(stream, file.size)
    for tag in tags.keys() & _PREVIEW_TAGS.keys():
        raise cannot_read(
            f"{_PREVIEW_TAGS[tag]} TIFF, whose image is only a preview. {BY_GWYDDION}"
        )
    if (compression := tags.get(_COMPRESSION) or 1) not in TIFF_COMPRESSIONS:
        raise cannot_read(
            f"a TIFF with compression scheme {compression}, which is not supported. Export it with "
            "LZW or Deflate"
        )
    if (orientation := tags.get(_ORIENTATION, 1)) > 1:
        yield Notice(
            "rotated_grid",
            f"The TIFF asks to be shown flipped or turned (Orientation = {orientation}), but is "
            "read as it is stored. Distances are right; check any fitted direction.",
        )


def _hdr_entries(file: File, form: str, title: str) -> Header:
    header = header_of(file)
    assert header is not None
    found = re.findall(form, decode_text(header.whole()), re.M)
    return Header({key.upper(): value.strip() for key, value in found}, title)


def _envi(file: File) -> Iterator[Notice]:
    entries = _hdr_entries(file, r"^[ \t]*(\w[\w ]*?)\s*=\s*(\{[^}]*|.*)", "ENVI header")
    entries.require("DATA TYPE", ENVI_TYPES)
    entries.require("BYTE ORDER", ("0", "1"), "0")
    entries.require("INTERLEAVE", INTERLEAVES, "BSQ")
    entries.require("PIXEL TYPE", ("",))
    for key in ("MAJOR FRAME OFFSETS", "MINOR FRAME OFFSETS"):
        if re.search("[1-9]", entries.get(key, "")):
            raise entries.unsupported(key)
    terms = entries.get("MAP INFO", "").split(",")
    is_rotated = any(
        re.match(r"\s*rotation\s*=(?!\s*-?180\b).*[1-9]", term, re.I) for term in terms
    )
    if is_rotated and not math.isclose(float(terms[5]), float(terms[6]), rel_tol=1e-3):
        raise cannot_read(
            "a rotated ENVI raster whose cells are not square. Export it from ENVI as GeoTIFF"
        )
    shape = entries.count("BANDS"), entries.count("LINES"), entries.count("SAMPLES")
    _check_size(file, shape, ENVI_TYPES[entries["DATA TYPE"]], entries.count("HEADER OFFSET", 0, 0))
    if (factor := entries.number("REFLECTANCE SCALE FACTOR", 1)) != 1:
        yield Notice(
            "unused_scale",
            f"The header gives a reflectance scale factor of {factor:g}. It was not applied, so "
            "the values are reflectances multiplied by that factor.",
        )


def _esri(file: File) -> None:
    entries = _hdr_entries(file, r"^[ \t]*(\w+)[ \t]+(\S+)", "ESRI header")
    order, kind = (entries.get(key, "").upper() for key in ("BYTEORDER", "PIXELTYPE"))
    is_float_grid = file.suffix == ".flt" or (order.endswith("FIRST") and "NBITS" not in entries)
    is_float = kind == "FLOAT" if kind else is_float_grid
    entries.require("PIXELTYPE", ("", "SIGNEDINT", "UNSIGNEDINT", "FLOAT"))
    usual_bits = "32" if is_float else "" if kind == "SIGNEDINT" else "8"
    size = (
        int(entries.require("NBITS", ("32",) if is_float else ("8", "16", "32"), usual_bits)) // 8
    )
    shape = entries.count("NBANDS", 1), entries.count("NROWS"), entries.count("NCOLS")
    if size > 1 and not order:  # ESRI takes the computer's own order, and GDAL the other
        raise _left_open("the order of its bytes", "BYTEORDER I (most files) or BYTEORDER M")
    if size == 4 and not (kind or is_float):
        raise _left_open("the type of its values", "PIXELTYPE FLOAT or PIXELTYPE SIGNEDINT")
    if shape[0] > 1 and "LAYOUT" not in entries and file.suffix in (".bip", ".bsq"):
        raise _left_open("the order of its bands", f"LAYOUT {file.suffix[1:].upper()}")
    entries.require("BYTEORDER", ("I", "M", "LSBFIRST", "MSBFIRST", "INTEL", "MOTOROLA"), "I")
    entries.require("LAYOUT", INTERLEAVES, "BIL")
    row = shape[2] * size
    unpadded = {"BANDROWBYTES": [row], "TOTALROWBYTES": [row, row * shape[0]], "BANDGAPBYTES": []}
    for key, lengths in unpadded.items():
        # Some programs write the length of a row wrongly, in a file that has no room for padding.
        if entries.number(key, 0) not in (0, *lengths) and file.size > size * math.prod(shape):
            raise entries.unsupported(key)
    _check_size(file, shape, size, entries.count("SKIPBYTES", 0, 0))


def _left_open(what: str, line: str) -> InputError:
    return InputError(f"The raster's .hdr does not state {what}. Add the line {line}.")


def _check_size(file: File, shape: tuple[int, int, int], value_bytes: int, start: int) -> None:
    needed, held = value_bytes * math.prod(shape), file.size - start
    if held < needed:
        check_cells(shape[1:])  # the more useful complaint, if both apply
        raise truncation(file, start + needed)
    if held >= 2 * needed:
        raise InputError(
            f"The .hdr describes {needed:,} bytes, but the file holds {held:,}. Check that the two "
            "belong together, and check the header's size, bands and data type."
        )


def _isis(file: File) -> None:
    labels.checked_names(file, "ISIS3")
    core = re.split(r"(?i)End_?Object", labels.label_text(file))[0]
    found = re.findall(r'(?m)^\s*(\w+)\s*=\s*"?(\w+)', core)
    entries = Header({key.upper(): value for key, value in found}, "ISIS label")
    entries.require("TYPE", ISIS_TYPES)
    entries.require("FORMAT", ("BANDSEQUENTIAL", "TILE"))
    entries.require("BYTEORDER", ("LSB", "MSB"))


def _pds4(file: File) -> None:
    labels.checked_names(file, "PDS4")
    for array in ElementTree.fromstring(file.whole()).iterfind(".//{*}Element_Array/.."):
        keys = ("data_type", "axis_index_order")
        stated = {key: array.findtext(f".//{{*}}{key}", "").strip() for key in keys}
        entries = Header(stated, "PDS4 label")
        entries.require("data_type", PDS4_TYPES)
        entries.require("axis_index_order", ("LAST INDEX FASTEST",))


def _with_decimal_constants(label: bytes) -> bytes:
    """GDAL takes a no-data code that is given by its bits, as in 0xFF7FFFFB, for 0 or 16."""
    dtype = None

    def respell(found: re.Match[bytes]) -> bytes:
        nonlocal dtype
        if found[1]:
            code = PDS4_TYPES.get(found[1].decode().upper())
            dtype = code and np.dtype(f">{code}")
        elif dtype and len(found[2]) <= 2 * dtype.itemsize:
            bits = int(found[2], 16).to_bytes(dtype.itemsize)
            return repr(np.frombuffer(bits, dtype)[0].item()).encode()
        return found[0]

    return _PDS4_TYPE_OR_BITS.sub(respell, label)


def _plain_zmap(text: str) -> bytes:
    text = "\n".join(filter(None, map(str.rstrip, text.split("\n"))))
    # The no-data code may stand in either of two places, of which GDAL reads the first.
    text = re.sub(r"(?m)(^@.*\n\s*\d+\s*,)[ \t]*,([^,\n]*\d[^,\n]*),", r"\1\2, ,", text, count=1)
    # It also takes 1E+30, which has no point, for the integer 1.
    text = re.sub(r" ([-+]?\d+)(?=[eE][-+]?\d)", r"\1.", text)
    return f"{text}\n".encode("ascii", "replace")
