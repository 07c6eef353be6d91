"""A file to read, whether it lies on disk or came as bytes."""

import io
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from dsw_core.base.cancellation import checkpoint
from dsw_core.base.errors import InputError
from dsw_core.io.limits import check_bytes
from dsw_core.io.stored_arrays import Layer


@dataclass(frozen=True)
class File:
    """`sidecar(".prj")` is the text of the file that has the same stem and that ending, or ""."""

    name: str
    content: Path | bytes
    sidecar: Callable[[str], str] = lambda ending: ""
    parsed: list[Layer] = field(default_factory=list, compare=False, repr=False)

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    @property
    def size(self) -> int:
        return self.content.stat().st_size if isinstance(self.content, Path) else len(self.content)

    def open(self) -> BinaryIO:
        if isinstance(self.content, Path):
            return self.content.open("rb")
        return _Stoppable(self.content)

    def head(self, count: int) -> bytes:
        with self.open() as stream:
            return stream.read(count)

    def whole(self) -> bytes:
        check_bytes(self.size, "holds")
        return self.content.read_bytes() if isinstance(self.content, Path) else self.content


Source = str | os.PathLike[str] | bytes | File
Reader = Callable[[File], AbstractContextManager[list[Layer]]]


class _Stoppable(io.BytesIO):
    """Libraries unpack as they read, so this is where a long job of theirs can be ended."""

    def read(self, size: int | None = -1, /) -> bytes:
        checkpoint()
        return super().read(size)


def parsed_once(parse: Callable[[File], list[Layer]]) -> Reader:
    """For formats that must be read whole even to list their contents."""

    def reader(file: File) -> AbstractContextManager[list[Layer]]:
        if not file.parsed:
            file.parsed[:] = parse(file)
        return nullcontext(file.parsed)

    return reader


def as_file(source: Source, name: str | None) -> File:
    if isinstance(source, File):
        return source
    if isinstance(source, bytes | bytearray | memoryview):
        check_bytes(len(source), "holds")
        return File(name or "", bytes(source))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Give a file's path or its bytes, not a {type(source).__name__}.")
    # Absolute and local, so that no library takes it for an address.
    path = Path(os.path.abspath(os.path.expanduser(source)))
    if not os.path.isfile(path):
        raise InputError(f"There is no file at {os.fspath(source)}.")

    def sidecar(ending: str) -> str:
        beside = path.with_suffix(ending)
        return File("", beside).head(2**16).decode("latin-1") if beside.is_file() else ""

    return File(name or path.name, path, sidecar)


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a broken file, which can be anything, into InputError."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        detail = getattr(error, "strerror", None) or str(error.__cause__ or error)
        raise InputError(
            f"The file cannot be read as {kind}: it is damaged, truncated or of a kind that is "
            f"not supported ({detail[:200] or type(error).__name__}). Copy or export it again."
        ) from error
