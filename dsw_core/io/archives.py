"""The files inside zip, tar, gzip, bzip2 and xz archives, unpacked in memory within the limit."""

import bz2
import gzip
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from dsw_core.base.errors import InputError
from dsw_core.io.companions import leading_files
from dsw_core.io.formats import unread, zarr_stores
from dsw_core.io.limits import MAX_UPLOAD_BYTES, check_bytes
from dsw_core.io.source import File, damage_reported

MOST_MEMBERS = 1000
MOST_NESTING = 4

_STREAMS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
_CLUTTER = re.compile(
    r"(^|/)(__MACOSX/|\.[^/.]|readme|licen[cs]e|copying|citation)"
    r"|\.(html?|pdf|md|docx?|jpe?g|ovr|aux|rrd|qml|shp|shx|dbf|num|swb)$",
    re.I,
)
_MOST_DEFLATE_RATIO = 1032


def zip_kind(file: File) -> str:
    """Whether a zip is an "npz", an "xlsx", a "zarr" or just a "zip"."""
    with (
        damage_reported("a zip archive"),
        file.open() as stream,
        zipfile.ZipFile(stream) as archive,
    ):
        members = archive.infolist()
    if any(member.flag_bits & 1 for member in members):
        raise InputError("The zip archive is protected by a password. Unpack it first.")
    # Python unpacks the other methods without any bound on memory.
    if {member.compress_type for member in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise InputError("The zip archive uses an unusual kind of compression. Unpack it first.")
    names = [member.filename.replace("\\", "/") for member in members]
    # The arrays of these two are unpacked one at a time, each within the limit.
    if any(map(zarr_stores.METADATA.search, names)):
        return "zarr"
    if names and all(name.endswith(".npy") for name in names):
        return "npz"
    if {"main.xml", "md5checksum.hex"} <= {PurePosixPath(name).name for name in names} or (
        "main.xml" in names and file.suffix == ".x3p"
    ):
        raise unread.cannot_read(f"an X3P surface (ISO 5436-2). {unread.BY_GWYDDION}")
    if "content.xml" in names and "mimetype" in names:
        raise unread.cannot_read("an OpenDocument spreadsheet. Save it as XLSX or CSV")
    check_bytes(sum(member.file_size for member in members))
    return "xlsx" if "xl/workbook.xml" in names else "zip"


def is_archive(file: File) -> bool:
    head = file.head(262)
    if head.startswith((b"PK\3\4", b"PK\5\6")):
        return zip_kind(file) == "zip"
    return head.startswith(tuple(_STREAMS)) or head[257:] == b"ustar"


def unpack_archive(archive: File) -> list[File]:
    """The files that may hold data, with archives within archives opened too."""
    files, pending, room = [], [(archive, 0)], MAX_UPLOAD_BYTES
    while pending:
        file, depth = pending.pop(0)
        if not is_archive(file):
            files.append(file)
            continue
        if depth == MOST_NESTING:
            raise InputError("The archive holds archives nested too deeply. Unpack it first.")
        with damage_reported("an archive"):
            members = _members(file, room)
        room -= sum(map(len, members.values())) - (file.size if depth else 0)
        if len(files) + len(pending) + len(members) > MOST_MEMBERS:
            raise InputError(f"The archive holds more than {MOST_MEMBERS} files. Unpack it first.")
        inner = _with_companions(members, file)
        pending += [(member, depth + 1) for member in leading_files(inner) or inner[:1]]
    return files


def _with_companions(members: dict[str, bytes], archive: File) -> list[File]:
    """Each member with those in its folder, and with what came with the archive itself."""
    folders: dict[PurePosixPath, dict[str, Path | bytes]] = {}
    for name, data in members.items():
        path = PurePosixPath(name)
        if path.parent not in folders:
            folders[path.parent] = dict(archive.companions)
        folders[path.parent][path.name] = data
    return [File(name, data, folders[PurePosixPath(name).parent]) for name, data in members.items()]


def _members(file: File, room: int) -> dict[str, bytes]:
    head, used = file.head(8), MAX_UPLOAD_BYTES - room
    for signature, opener in _STREAMS.items():
        if head.startswith(signature):
            return {_inner_name(file): _decompressed(file, opener, used)}
    with file.open() as stream:
        if head.startswith(b"PK"):
            zipped = zipfile.ZipFile(stream)
            sizes = {m.filename: m.file_size for m in zipped.infolist() if not m.is_dir()}
            extract: Callable[[str], Any] = zipped.open
        else:
            tar = tarfile.TarFile(fileobj=stream)
            sizes, extract = {m.name: m.size for m in tar if m.isfile()}, tar.extractfile
        check_bytes(used + sum(sizes.values()))
        return {
            path: extract(name).read(size + 1)
            for name, size in sizes.items()
            if not _CLUTTER.search(path := name.replace("\\", "/"))
        }


def _inner_name(file: File) -> str:
    head = file.head(1024)
    name = re.sub(r"\.(gz|gzip|bz2|xz)$", "", file.name, flags=re.I)
    has_own_name = head.startswith(b"\x1f\x8b\x08\x08")
    if has_own_name and not PurePosixPath(name).suffix:
        return head[10:].partition(b"\0")[0].decode("latin-1")
    return name


def _decompressed(file: File, opener: Callable[..., Any], used: int) -> bytes:
    def chunks() -> Iterator[bytes]:
        with file.open() as stream, opener(stream) as unpacking:
            yield from iter(partial(unpacking.read, 2**20), b"")

    expected = _declared_size(file) if opener is gzip.open else 2**26
    # The declared size can be wrong, so anything beyond it is first only counted.
    kept, size = [], 0
    for chunk in chunks():
        size += len(chunk)
        check_bytes(used + size)
        if size <= expected:
            kept.append(chunk)
    return b"".join(kept if size <= expected else chunks())


def _declared_size(file: File) -> int:
    with file.open() as stream:
        stream.seek(-4, 2)
        size = int.from_bytes(stream.read(4), "little")
    if size > _MOST_DEFLATE_RATIO * file.size:
        return 0  # these four bytes are not a size
    check_bytes(size, "is truncated, or unpacks to")
    return size
