"""The values of a PDS3 image or ISIS 2 cube, as its label describes them. GDAL only places them."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.field.cf_conventions import decode_values
from dsw_core.io.formats.raw.layout import Header, RawArray
from dsw_core.io.source import File
from dsw_core.io.stored_arrays import Cells

_TITLE = "PDS3 label"
_BYTE_ORDERS = {
    "": ">",
    "MSB_": ">",
    "MAC_": ">",
    "SUN_": ">",
    "LSB_": "<",
    "PC_": "<",
    "VAX_": "<",
}
#: The standard's integers and IEEE reals, with their aliases.
SAMPLE_TYPES = {
    f"{prefix}{name}": order + kind
    for prefix, order in _BYTE_ORDERS.items()
    for name, kind in (("INTEGER", "i"), ("SIGNED_INTEGER", "i"), ("UNSIGNED_INTEGER", "u"))
} | {"PC_REAL": "<f"}
SAMPLE_TYPES |= dict.fromkeys(("IEEE_REAL", "REAL", "FLOAT", "MAC_REAL", "SUN_REAL"), ">f")
#: Names outside the standard that real labels use.
SAMPLE_TYPES |= {"LSB": "<i", "MSB": ">i", "MSB_IEEE_REAL": ">f"}
#: These say nothing of a sign or an order, so they serve only for single bytes.
_BYTE_TYPES = dict.fromkeys(("N/A", "CHARACTER", "MSB_BIT_STRING", "LSB_BIT_STRING"), ">u")
_STORAGE = {"BAND_SEQUENTIAL": "BSQ", "LINE_INTERLEAVED": "BIL", "SAMPLE_INTERLEAVED": "BIP"}
_GAP_KEYS = re.compile(r"(CORE_)?(NULL|MISSING|INVALID|\w+_SATURATION)(_CONSTANT)?")
#: ISIS's null and its saturations, which many labels leave undeclared, lie at or below these.
_SPECIAL_PIXELS = {"i2": -32768, "f4": -3.4028226e38, "f8": -1.797693134862314e308}
_STATEMENT = re.compile(
    r'/\*.*?(?:\*/|\n)|([\^\w:]+)\s*=\s*("[^"]*"|\([^)]*\)|\{[^}]*\}|(?:(?!/\*)[^\r\n])*)'
    r"|\b(END_OBJECT|END_GROUP)\b",
    re.S | re.I,
)


class Image(NamedTuple):
    shape: tuple[int, int, int]
    load: Callable[[Cells], Array]
    unit: str


def described_image(label: File, text: str, files: dict[str, File]) -> Image:
    """The image of a label with this `text`. `files` holds those that it names."""
    objects = dict(reversed(list(_objects(text))))
    kind = next((name for name in ("IMAGE", "QUBE", "SPECTRAL_QUBE") if name in objects), None)
    if kind is None:
        raise InputError("The PDS3 label points to an image, but does not describe one.")
    entries = Header(objects[kind], _TITLE)
    if kind != "IMAGE":
        entries = _as_image(entries)
    if entries.get("ENCODING_TYPE", "N/A").upper() not in ("N/A", "NONE", "DCT_DECOMPRESSED"):
        raise entries.unsupported("ENCODING_TYPE")
    for key in entries.keys() & {"SAMPLE_TYPE", "BAND_STORAGE_TYPE"}:
        entries[key] = entries[key].replace(" ", "_")
    bits = entries.count("SAMPLE_BITS")
    code = entries.choice("SAMPLE_TYPE", SAMPLE_TYPES | (_BYTE_TYPES if bits == 8 else {}))
    if bits not in ((32, 64) if "f" in code else (8, 16, 32, 64)):
        raise entries.unsupported("SAMPLE_BITS")
    bands = entries.count("BANDS", 1)
    storage = "BSQ"
    # The second test is for GDAL, which crashes on this name from outside the standard.
    if bands > 1 or entries.get("BAND_STORAGE_TYPE", "").upper() == "PIXEL_INTERLEAVED":
        storage = entries.choice("BAND_STORAGE_TYPE", _STORAGE | {"N/A": "BSQ"}, "N/A")
    before, after = (entries.count(f"LINE_{end}_BYTES", 0, 0) for end in ("PREFIX", "SUFFIX"))
    if storage == "BIL" and before + after:  # which may pad each band's line, or all together
        raise entries.unsupported("LINE_PREFIX_BYTES" if before else "LINE_SUFFIX_BYTES")
    around = next((own for own in objects.values() if f"^{kind}" in own), {})
    file, start = _target(Header(objects[""] | around, _TITLE), f"^{kind}", label, files)
    shape = (bands, entries.count("LINES"), entries.count("LINE_SAMPLES"))
    dtype = np.dtype(f"{code}{bits // 8}")
    array = RawArray(file, dtype, shape, storage, start + before, before + after)
    packing = {
        "missing_value": list(_gap_codes(entries, dtype)),
        "scale_factor": entries.number("SCALING_FACTOR", 1),
        "add_offset": entries.number("OFFSET", 0),
    }

    def load(cells: Cells) -> Array:
        values = decode_values(stored := array.read(cells), packing)
        if highest := _SPECIAL_PIXELS.get(dtype.str[1:]):
            values[stored <= highest] = np.nan
        return values

    return Image(shape, load, entries.get("UNIT", ""))


def _objects(text: str) -> Iterator[tuple[str, dict[str, str]]]:
    """Each object's name and own entries. The label itself has no name."""
    nested: list[dict[str, str]] = [{}]
    yield "", nested[0]
    for key, value, end in _STATEMENT.findall(re.split(r"(?im)^\s*END\s*$", text)[0]):
        key, value = (key or end).upper(), value.strip().strip("\"'")
        if key in ("OBJECT", "GROUP"):
            nested.append({})
            yield value.upper(), nested[-1]
        elif key in ("END_OBJECT", "END_GROUP"):
            nested = nested[:-1] or nested
        elif key:
            nested[-1].setdefault(key, value)


def _as_image(cube: Header) -> Header:
    """A cube's entries under the keys of an image."""
    axes, sizes, suffixes = (
        re.findall(r"\w+", cube.get(key, "").upper())
        for key in ("AXIS_NAME", "CORE_ITEMS", "SUFFIX_ITEMS")
    )
    if axes != ["SAMPLE", "LINE", "BAND"] or len(sizes) != 3:
        raise cube.unsupported("AXIS_NAME")
    if set(suffixes[:2]) - {"0"}:
        raise cube.unsupported("SUFFIX_ITEMS")
    cube.require("CORE_ITEM_TYPE", SAMPLE_TYPES)
    renamed = dict(zip(("LINE_SAMPLES", "LINES", "BANDS"), sizes, strict=True)) | {
        "SAMPLE_TYPE": cube["CORE_ITEM_TYPE"],
        "SAMPLE_BITS": str(8 * cube.count("CORE_ITEM_BYTES")),
        "SCALING_FACTOR": cube.get("CORE_MULTIPLIER", ""),
        "OFFSET": cube.get("CORE_BASE", ""),
        "UNIT": cube.get("CORE_UNIT", ""),
        "BAND_STORAGE_TYPE": "BAND_SEQUENTIAL",
    }
    return Header(cube | renamed, _TITLE)


def _target(entries: Header, key: str, label: File, files: dict[str, File]) -> tuple[File, int]:
    """The file and the byte at which the values start. Records and bytes count from 1."""
    pointer = entries.get(key, "")
    name = max((name for name in files if name in pointer), key=len, default="")
    position = re.search(r"(\d+)\s*(<BYTES>)?", pointer.replace(name, "", 1), re.I)
    skipped = max(int(position[1]) - 1, 0) if position else 0
    if position and skipped and not position[2]:
        skipped *= entries.count("RECORD_BYTES")
    return files.get(name, label), skipped


def _gap_codes(entries: Header, dtype: np.dtype) -> Iterator[float]:
    """Each is a number, or a pattern of bits such as 16#FF7FFFFB#."""
    for text in (entries[key] for key in entries if _GAP_KEYS.fullmatch(key)):
        with suppress(ValueError, OverflowError):
            if bits := re.fullmatch(r"(2|8|16)#(\w+)#", text):
                pattern = int(bits[2], int(bits[1])).to_bytes(dtype.itemsize)
                yield float(np.frombuffer(pattern, dtype.newbyteorder(">"))[0])
            else:
                yield float(text.partition("<")[0])
