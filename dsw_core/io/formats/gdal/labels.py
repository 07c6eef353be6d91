"""PDS and ISIS labels, which name the files that hold their values.

A label may lead only to a file that came with it. GDAL follows any path, and opens a compressed or
GeoTIFF core with any driver, so such labels are refused before it sees them.
"""

import re
from contextlib import suppress
from xml.etree import ElementTree

from dsw_core.base.errors import InputError
from dsw_core.io.formats.unread import BY_GDAL, cannot_read
from dsw_core.io.source import DamageFound, File, damage_reported

# GDAL takes a label in pieces of this size, up to its end or this limit.
_PIECE_BYTES, _MOST_BYTES = 512, 10 * 2**20
_ENDS = (b"\r\nEND\r\n", b"\nEND\n", b"\r\nEnd\r\n", b"\nEnd\n")
_POINTER = re.compile(r"\^(?:CORE|IMAGE|SPECTRAL_QUBE|QUBE)\b", re.I)
_TARGET = re.compile(
    r"""\s*=\s*(?:\d+(?:\s*<BYTES>)?(?=\s|/\*)"""
    r"""|\(?\s*(?:"([^"]*)"|'([^']*)'|([^\s,()"']+))(?:\s*,\s*\d+(?:\s*<BYTES>)?)?\s*\)?(?=\s))""",
    re.I,
)
_PLAIN_NAME = re.compile(r"(?!\.)[^/\\:\0-\x1f]+")


def label_driver(file: File) -> str | None:
    head = file.head(1024)
    if re.match(rb"\s*(#[^\n]*\n\s*)*Object\s*=\s*IsisCube", head, re.I):
        return "ISIS3"
    if b"pds.nasa.gov/pds4/pds/v1" in head and re.search(rb"<(\w+:)?Product_", head):
        return "PDS4"
    if re.search(rb"\^QUBE\s*=", head):
        return "ISIS2"
    is_pds = re.search(rb"(PDS|ODL)_VERSION_ID\s*=", head[:256])
    return (
        "PDS" if is_pds and _POINTER.search(label_text(file)) else None
    )  # tables are read as text


def files_named(file: File) -> list[str]:
    """The files that hold a label's values. None if it is no label, or one that is refused."""
    with suppress(InputError):
        return checked_names(file, driver) if (driver := label_driver(file)) else []
    return []


def checked_names(label: File, driver: str) -> list[str]:
    names = _pds4_names(label) if driver == "PDS4" else _pointer_names(label)
    for name in names:
        _check_plain(name)
    return names


def labelled_files(label: File, driver: str) -> dict[str, File]:
    """The files that a label names, all of which must have come with it."""
    files = {}
    for name in checked_names(label, driver):
        found = label if name.lower() == label.base_name.lower() else label.companion(name)
        if found is None:
            raise InputError(
                f"The label's values are in {name[:80]}, which did not come with it. Upload the "
                "two together, or keep them in one folder."
            )
        files[name] = found
    return files


def _check_plain(name: str) -> None:
    if not _PLAIN_NAME.fullmatch(name):
        raise InputError(
            f"The label refers to {name[:80]!r}, but a label may only name a file that came with "
            "it, with no folder or address."
        )


def label_text(label: File) -> str:
    """All that GDAL will take for the label, with its continued lines joined."""
    version = re.search(rb"PDS_VERSION_ID", label.head(1024))
    text = bytearray()
    with label.open() as stream:
        stream.seek(version.start() if version else 0)
        while len(text) < _MOST_BYTES and (piece := stream.read(_PIECE_BYTES)):
            text += piece.partition(b"\0")[0]
            if any(end in text[-_PIECE_BYTES - 8 :] for end in _ENDS):
                break
    head = label.head(version.start()) if version else b""
    return re.sub(r"-[\r\n]\s*", "", (head + text).decode("latin-1")) + "\n"


def _pointer_names(label: File) -> list[str]:
    text, names = label_text(label), []
    if re.search(r"(?<!UN)COMPRESSED_FILE", text, re.I):
        raise cannot_read(f"the label of a compressed PDS image, such as JPEG 2000. {BY_GDAL}")
    for pointer in _POINTER.finditer(text):
        if not (target := _TARGET.match(text, pointer.end())):
            raise InputError(f"The label's {pointer[0]} gives neither a file's name nor a record.")
        if name := target[1] or target[2] or target[3]:
            names.append(name)
    if names and "geotiff" in text.lower() and "^core" in text.lower():
        raise cannot_read(f"an ISIS label that keeps its values in a GeoTIFF. {BY_GDAL}")
    return names


def _pds4_names(label: File) -> list[str]:
    text = label.head(_MOST_BYTES)
    with damage_reported("a PDS4 label"):
        if b"<!DOCTYPE" in text.upper():
            raise DamageFound("it declares a document type")
        root = ElementTree.fromstring(text)
    for element in root.iter():
        for key, value in (*element.attrib.items(), (element.tag, "".join(element.itertext()))):
            if key.lower().endswith("file_name"):
                _check_plain(value.strip())
    arrays = [
        area
        for area in root
        if any("}Array" in part.tag for part in area) and "File_Area" in area.tag
    ]
    if not arrays:
        raise InputError("The PDS4 label describes no array. If it is a table's, load the table.")
    return [(area.findtext("{*}File/{*}file_name") or "").strip() for area in arrays]
