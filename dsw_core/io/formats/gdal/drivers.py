"""Which of a fixed list of GDAL's drivers reads a file. GDAL is never left to choose."""

import re
from typing import NamedTuple

from dsw_core.base.errors import Notice
from dsw_core.io.formats.gdal.labels import label_driver
from dsw_core.io.source import File

#: Each driver, with what messages call its format.
FORMATS = {
    "GTiff": "a TIFF image",
    "PNG": "a PNG image",
    "ENVI": "an ENVI raster",
    "EHdr": "an ESRI .bil or .flt raster",
    "ISIS3": "an ISIS cube",
    "ISIS2": "an ISIS cube",
    "PDS": "a PDS3 product",
    "PDS4": "a PDS4 product",
    "DTED": "DTED",
    "HFA": "an ERDAS image",
    "USGSDEM": "a USGS DEM",
    "GXF": "a GXF grid",
    "GRIB": "GRIB",
}
GRIB_START = re.compile(rb"GRIB...[\1\2]", re.S)
TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

_HEAD_BYTES = 2**14
# Each pattern is matched at the start of the file.
_SIGNATURES = {
    "GTiff": b"|".join(map(re.escape, TIFF_STARTS)),
    "PNG": rb"\x89PNG",
    "HFA": rb"EHFA_HEADER_TAG",
    "DTED": rb"((VOL|HDR).{77}){0,2}UHL1\d{7}[EWNS]",
    "GRIB": rb"[\0-\x7f]{0,1000}?" + GRIB_START.pattern,  # after any bulletin heading
    "USGSDEM": rb"[^\0]{150} {5}\d( {4}[ \d]\d| -9999)[^\n]{366} +[0-3] +[12] +4 +-?\d*\.\d",
}


class Prepared(NamedTuple):
    """A file as GDAL should see it, with our warnings and any unit that overrides GDAL's."""

    file: File
    notices: tuple[Notice, ...] = ()
    unit: str = ""


def driver_by_signature(file: File) -> str | None:
    head = file.head(_HEAD_BYTES)
    found = [driver for driver, form in _SIGNATURES.items() if re.match(form, head, re.S)]
    return found[0] if found else label_driver(file)


def header_of(file: File) -> File | None:
    return file.sidecar(f"{file.suffix}.hdr", ".hdr")


def world_file_of(file: File) -> File | None:
    ending = file.suffix
    return file.sidecar(f"{ending[:2]}{ending[-1:]}w", f"{ending}w", ".wld", ".tfw", ".pgw")


def driver_by_header(file: File) -> str | None:
    """The driver for raw values that a .hdr beside them describes."""
    text = header.head(_HEAD_BYTES) if (header := header_of(file)) else b""
    if re.match(rb"\W*ENVI", text):
        return "ENVI"
    return "EHdr" if re.search(rb"^\s*ncols\s", text, re.I | re.M) else None
