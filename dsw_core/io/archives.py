"""The files inside zip, tar, gzip, bzip2 and xz archives, unpacked in memory within the limit."""

import bz2
import gzip
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import PurePosixPath
from typing import Any

from dsw_core.base.errors import InputError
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
    r"|\.(xml|html?|pdf|md|docx?|jpe?g|ovr|aux|rrd|qml|shp|shx|dbf|num|swb)$",
    re.I,
)
_SIDECARS = (".prj", ".tfw", ".pgw", ".wld")
_MOST_DEFLATE_RATIO = 1032


def zip_kind(file: File) -> str:
    """Whether a zip is an "npz", an "xlsx" or just a "zip"."""
    with (
        damage_reported("a zip archive"),
        file.open() as stream,
        zipfile.ZipFile(stream) as archive,
    ):
        members = archive.infolist()
    check_bytes(sum(member.file_size for member in members))
    if any(member.flag_bits & 1 for member in members):
        raise InputError("The zip archive is protected by a password. Unpack it first.")
    # Python unpacks the other methods without any bound on memory.
    if {member.compress_type for member in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise InputError("The zip archive uses an unusual kind of compression. Unpack it first.")
    names = [member.filename for member in members]
    if "xl/workbook.xml" in names:
        return "xlsx"
    return "npz" if names and all(name.endswith(".npy") for name in names) else "zip"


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
        pending += [
            (File(name, data, partial(_sidecar, members, file, name)), depth + 1)
            for name, data in members.items()
            if not name.lower().endswith(_SIDECARS)
        ]
    return files


def _sidecar(members: dict[str, bytes], archive: File, name: str, ending: str) -> str:
    wanted = name.lower().removesuffix(PurePosixPath(name).suffix.lower()) + ending
    found = [data for other, data in members.items() if other.lower() == wanted]
    return found[0][: 2**16].decode("latin-1") if found else archive.sidecar(ending)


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
            name: extract(name).read(size + 1)
            for name, size in sizes.items()
            if not _CLUTTER.search(name)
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
