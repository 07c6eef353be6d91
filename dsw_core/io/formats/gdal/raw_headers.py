"""The .hdr of an ENVI or ESRI raster: checked, and completed where GDAL would guess wrongly."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from dsw_core.base.errors import InputError, Notice
from dsw_core.io.formats.gdal.drivers import Prepared, header_of
from dsw_core.io.formats.raw.layout import INTERLEAVES, Header
from dsw_core.io.formats.raw.likely_encoding import dips_below_zero, likeliest, sampled_bytes
from dsw_core.io.formats.text.decoding import decode_text
from dsw_core.io.formats.unread import cannot_read
from dsw_core.io.limits import check_cells
from dsw_core.io.source import File, truncation

ENVI_TYPES = {"1": "u1", "2": "i2", "3": "i4", "4": "f4", "5": "f8"}
ENVI_TYPES |= {"12": "u2", "13": "u4", "14": "i8", "15": "u8"}
ESRI_TYPES = {"u": "UNSIGNEDINT", "i": "SIGNEDINT", "f": "FLOAT"}

# Programs spell these words in many ways, so their first letter decides.
_ESRI_KINDS = {"U": "u", "S": "i", "F": "f"}
_ESRI_ORDERS = {"I": "<", "L": "<", "M": ">", "B": ">"}


def envi(file: File) -> Prepared:
    entries = _entries(file, r"^[ \t]*(\w[\w ]*?)[ \t]*=(\s*\{[^}]*|.*)", "ENVI header")
    for key in entries.keys() & {"DATA TYPE", "BYTE ORDER", "INTERLEAVE"}:
        entries[key] = re.split(r"[\s;]", entries[key])[0]  # a remark may follow
    kind = entries.choice("DATA TYPE", ENVI_TYPES, "1")
    order = entries.require("BYTE ORDER", ("0", "1", ""))
    interleave = entries.require("INTERLEAVE", INTERLEAVES, "BSQ")
    entries.require("PIXEL TYPE", ("",))
    shape = entries.count("BANDS"), entries.count("LINES"), entries.count("SAMPLES")
    major, minor = (
        sum(map(int, re.findall(r"\d+", entries.get(f"{which} FRAME OFFSETS", ""))))
        for which in ("MAJOR", "MINOR")
    )
    if minor or (major and interleave == "BSQ" and shape[0] > 1):
        raise entries.unsupported("MINOR FRAME OFFSETS" if minor else "MAJOR FRAME OFFSETS")
    _check_rotation(entries.get("MAP INFO", "").split(","))
    size, start = int(kind[1]), entries.count("HEADER OFFSET", 0, 0)
    _check_size(file, shape, size, start + major * shape[1])
    notices = list(_unused_reflectance_scale(entries))
    if size > 1 and not order:
        sample = sampled_bytes(file, start, math.prod(shape), size)
        if not (dtype := likeliest(sample, [f"<{kind}", f">{kind}"])):
            raise _left_open(["byte order = 0 (most files) or byte order = 1"])
        line = f"byte order = {int(dtype[0] == '>')}"
        file = _with_header(file, f"{_header_text(file)}\n{line}\n")
        notices.append(_assumed([line]))
    return Prepared(file, tuple(notices))


def _check_rotation(map_info: list[str]) -> None:
    is_rotated = any(
        re.match(r"\s*rotation\s*=(?!\s*-?180\b).*[1-9]", term, re.I) for term in map_info
    )
    if is_rotated and not math.isclose(float(map_info[5]), float(map_info[6]), rel_tol=1e-3):
        raise cannot_read(
            "a rotated ENVI raster whose cells are not square. Export it from ENVI as GeoTIFF"
        )


def _unused_reflectance_scale(entries: Header) -> Iterator[Notice]:
    if (factor := entries.number("REFLECTANCE SCALE FACTOR", 1)) != 1:
        yield Notice(
            "unused_scale",
            f"The header gives a reflectance scale factor of {factor:g}. It was not applied, so "
            "the values are reflectances multiplied by that factor.",
        )


def esri(file: File) -> Prepared:
    entries = _entries(file, r"^[ \t]*(\w+)[ \t]+(\S+)", "ESRI header")
    shape = entries.count("NBANDS", 1), entries.count("NROWS"), entries.count("NCOLS")
    count, start = math.prod(shape), entries.count("SKIPBYTES", 0, 0)
    kind = _by_first_letter(entries, "PIXELTYPE", _ESRI_KINDS)
    is_float_grid = entries.get("BYTEORDER", "").upper().endswith("FIRST")
    if not kind and (file.suffix == ".flt" or (is_float_grid and "NBITS" not in entries)):
        kind = "f"
    room = (file.size - start) // count
    size = _esri_value_bytes(entries, kind, room)
    unpadded = [0, shape[2] * size]
    lengths = {"BANDROWBYTES": unpadded, "TOTALROWBYTES": [*unpadded, unpadded[1] * shape[0]]}
    for key, allowed in (lengths | {"BANDGAPBYTES": [0]}).items():
        # Some programs write the length of a row wrongly, in a file that has no room for padding.
        if entries.number(key, 0) not in allowed and file.size - start > size * count:
            raise entries.unsupported(key)
    _check_size(file, shape, size, start)
    dtype, doubts = _esri_dtype(entries, kind, size, sampled_bytes(file, start, count, size))
    named = file.suffix[1:].upper()
    layout = entries.require("LAYOUT", INTERLEAVES, named if named in INTERLEAVES else "BIL")
    if size > 1 and kind != "f" and "NBITS" not in entries:
        doubts.append("NBITS")
    if shape[0] > 1 and layout != "BIL" and "LAYOUT" not in entries:
        doubts.append("LAYOUT")
    settled = {"BYTEORDER": "M" if dtype[0] == ">" else "I", "PIXELTYPE": ESRI_TYPES[dtype[1]]}
    settled |= {"NBITS": str(8 * size), "LAYOUT": layout}
    lines = {key: f"{key} {value}" for key, value in settled.items()}
    others = re.sub(rf"(?im)^[ \t]*({'|'.join(lines)})\b.*\n?", "", _header_text(file))
    notices = (_assumed([lines[key] for key in doubts]),) if doubts else ()
    return Prepared(_with_header(file, "\n".join([*lines.values(), others])), notices)


def _esri_value_bytes(entries: Header, kind: str, room: int) -> int:
    """`room` is the number of whole bytes that the file has for each value."""
    if kind == "f":
        return int(entries.require("NBITS", ("32",), "32")) // 8
    if "NBITS" not in entries:
        return room if room in (2, 4) else 1
    if room and entries.count("NBITS") < 8:  # each has a byte to itself
        return 1
    return int(entries.require("NBITS", ("8", "16", "32"))) // 8


def _esri_dtype(entries: Header, kind: str, size: int, sample: bytes) -> tuple[str, list[str]]:
    """The type of the values, and the keys that had to be judged from the sample of them."""
    code = entries.get("NODATA", entries.get("NODATA VALUE", ""))
    # A negative no-data code implies a sign, unless it is one that no byte could hold.
    integer = "i" if re.match(r"-(?!\d{4})" if size == 1 else "-", code) else "u"
    if size == 1:
        return f"<{kind or integer}1", []
    order = _by_first_letter(entries, "BYTEORDER", _ESRI_ORDERS)
    kinds = kind or integer + "f" * (size == 4)
    doubts = ["BYTEORDER"] * (not order) + ["PIXELTYPE"] * (len(kinds) > 1)
    dtypes = [f"{one}{other}{size}" for one in order or "<>" for other in kinds]
    if not (dtype := likeliest(sample, dtypes) if doubts else dtypes[0]):
        choices = {"BYTEORDER": "I (most files) or M", "PIXELTYPE": "FLOAT or SIGNEDINT"}
        raise _left_open([f"{key} {choices[key]}" for key in doubts])
    if not kind and "u" in dtype and dips_below_zero(sample, dtype):
        return dtype.replace("u", "i"), sorted({*doubts, "PIXELTYPE"})
    return dtype, doubts


def _by_first_letter(entries: Header, key: str, known: dict[str, str]) -> str:
    if key in entries and entries[key][0].upper() not in known:
        raise entries.unsupported(key)
    return known[entries[key][0].upper()] if key in entries else ""


def _header(file: File) -> File:
    header = header_of(file)
    assert header is not None
    return header


def _header_text(file: File) -> str:
    return decode_text(_header(file).whole())


def _with_header(file: File, text: str) -> File:
    return replace(file, companions={**file.companions, _header(file).name: text.encode()})


def _entries(file: File, form: str, title: str) -> Header:
    found = re.findall(form, _header_text(file), re.M)
    return Header({key.upper().replace("_", " "): value.strip() for key, value in found}, title)


def _assumed(lines: Sequence[str]) -> Notice:
    return Notice(
        "assumed_encoding",
        "The raster's .hdr does not fully state how its values are stored. They were read with "
        f"{' and '.join(lines)}, which fits the file best. Check the map, and complete the .hdr.",
    )


def _left_open(lines: Sequence[str]) -> InputError:
    return InputError(
        "The raster's .hdr does not fully state how its values are stored, and the values do not "
        f"show it. Add the line {', and the line '.join(lines)}."
    )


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
