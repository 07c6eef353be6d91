"""The variants of each format that GDAL is known to read right. Any other is refused by name.

Each has a test in `tests/io/test_variants.py`. GRIB and PDS3 have modules of their own, and
`structure.py` checks an ERDAS image as it walks through it.
"""

import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np

from dsw_core.base.errors import InputError, Notice
from dsw_core.io.formats.gdal import grib_headers, labels, raw_headers, tiff_tags
from dsw_core.io.formats.gdal.drivers import Prepared
from dsw_core.io.formats.raw.layout import Header
from dsw_core.io.formats.unread import BY_GWYDDION, BY_ITS_PROGRAM, cannot_read, left_out
from dsw_core.io.source import File, truncation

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
#: The codes of a reference system and its unit: arc seconds, then UTM and State Plane in ft or m.
USGS_SYSTEMS = ((0, 3), (1, 1), (1, 2), (2, 1), (2, 2))

_COMPRESSION, _ORIENTATION = 259, 274
#: Instruments that keep their heights elsewhere than in the first image, by their private tags.
_PREVIEW_TAGS = {50434: "a Park Systems", 32768: "a JPK"}
_PDS4_TYPE_OR_BITS = re.compile(
    rb"data_type>\s*(\w+)|(?<=>)\s*(?:0x|16#)([\da-f]+)#?\s*(?=<)", re.I
)


def prepared(file: File, driver: str) -> Prepared:
    """Refuse what GDAL may misread, and respell what it understands in only one way."""
    prepare = {
        "GTiff": _tiff,
        "ENVI": raw_headers.envi,
        "EHdr": raw_headers.esri,
        "ISIS3": _isis,
        "PDS4": _pds4,
        "DTED": _dted,
        "USGSDEM": _usgs_dem,
        "GRIB": grib_headers.readable_messages,
    }
    return prepare.get(driver, Prepared)(file)


def _tiff(file: File) -> Prepared:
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
    if (orientation := tags.get(_ORIENTATION, 1)) <= 1:
        return Prepared(file)
    message = (
        f"The TIFF asks to be shown flipped or turned (Orientation = {orientation}), but is read "
        "as it is stored. Distances are right; check any fitted direction."
    )
    return Prepared(file, (Notice("rotated_grid", message),))


def _dted(file: File) -> Prepared:
    """GDAL takes absent columns for gaps, which is right only in a cell that is marked partial."""
    start = (head := file.head(2**10)).index(b"UHL1")
    columns, rows = int(head[start + 47 : start + 51]), int(head[start + 51 : start + 55])
    needed = start + 3428 + columns * (12 + 2 * rows)
    if file.size < needed and head[start + 369 : start + 371] == b"00":
        raise truncation(file, needed)
    return Prepared(file)


def _usgs_dem(file: File) -> Prepared:
    data = file.whole()
    pattern, system, zone = (int(data[at : at + 6].strip() or 0) for at in (150, 156, 162))
    ground, height = map(int, data[528:546].split()[:2])
    unit = ("radians", "feet", "metres", "arc seconds")[ground]
    faults = {
        "whose heights do not lie on a regular grid": pattern not in (1, 4),
        f"in reference system {system}, in {unit}": (system, ground) not in USGS_SYSTEMS,
        f"in UTM zone {zone}": system == 1 and not 1 <= abs(zone) <= 60,
        "whose profiles are rotated": re.match(rb"[-+ 0.]*[1-9]", data[786:810]),
    }
    for fault in filter(faults.get, faults):
        raise cannot_read(f"a USGS DEM {fault}, which is not supported. {BY_ITS_PROGRAM}")
    # GDAL rounds heights in metres to 16-bit integers, so it is told that they are in feet.
    in_feet = data[:534] + re.sub(rb"2", b"1", data[534:540]) + data[540:]
    return Prepared(replace(file, content=in_feet), unit="ft" if height == 1 else "m")


def _isis(file: File) -> Prepared:
    labels.checked_names(file, "ISIS3")
    core = re.split(r"(?i)End_?Object", labels.label_text(file))[0]
    found = re.findall(r'(?m)^\s*(\w+)\s*=\s*"?(\w+)', core)
    entries = Header({key.upper(): value for key, value in found}, "ISIS label")
    entries.require("TYPE", ISIS_TYPES)
    entries.require("FORMAT", ("BANDSEQUENTIAL", "TILE"))
    entries.require("BYTEORDER", ("LSB", "MSB"))
    return Prepared(file)


def _pds4(file: File) -> Prepared:
    """GDAL passes over the arrays that it cannot read."""
    labels.checked_names(file, "PDS4")
    arrays = ElementTree.fromstring(file.whole()).findall(".//{*}Element_Array/..")
    refusals = []
    for array in arrays:
        keys = ("data_type", "axis_index_order")
        stated = {key: array.findtext(f".//{{*}}{key}", "").strip() for key in keys}
        entries = Header(stated, "PDS4 label")
        try:
            entries.require("data_type", PDS4_TYPES)
            entries.require("axis_index_order", ("LAST INDEX FASTEST",))
        except InputError as refusal:
            refusals.append(refusal)
    file = replace(file, content=_with_decimal_constants(file.whole()))
    return Prepared(file, left_out(refusals, len(arrays)))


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
