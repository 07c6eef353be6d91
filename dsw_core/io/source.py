"""A file to read, whether it lies on disk or came as bytes."""

import io
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from dsw_core.base.cancellation import checkpoint
from dsw_core.base.errors import InputError
from dsw_core.io.limits import check_bytes
from dsw_core.io.stored_arrays import Layer


@dataclass(frozen=True)
class File:
    """`companions` holds the files that came with this one, by their names without a folder."""

    name: str
    content: Path | bytes
    companions: Mapping[str, Path | bytes] = field(default_factory=dict, compare=False, repr=False)
    parsed: list[Layer] = field(default_factory=list, compare=False, repr=False)

    @property
    def base_name(self) -> str:
        own = self.content.name if isinstance(self.content, Path) else self.name
        return PurePosixPath(own).name

    @property
    def stem(self) -> str:
        return PurePosixPath(self.base_name).stem

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    @property
    def is_folder(self) -> bool:
        return isinstance(self.content, Path) and self.content.is_dir()

    @property
    def parts(self) -> list["File"]:
        """The file and each of its companions, on their own."""
        contents = {self.name: self.content, **self.companions}
        return [File(name, content) for name, content in contents.items()]

    def companion(self, name: str) -> "File | None":
        """The file of that name, in whatever case, if it came with this one."""
        lower = name.lower()
        alike = [other for other in self.companions if other.lower() == lower]
        if not alike:
            return None
        found = name if name in alike else max(alike, key=lambda own: own.startswith(self.stem))
        return File(found, self.companions[found], self.companions)

    def sidecar(self, *endings: str) -> "File | None":
        """The companion with this file's stem and the first of the endings that one has."""
        return next(filter(None, (self.companion(self.stem + end) for end in endings)), None)

    @property
    def size(self) -> int:
        return self.content.stat().st_size if isinstance(self.content, Path) else len(self.content)

    def open(self) -> BinaryIO:
        if self.is_folder:
            raise InputError(f"There is no file at {self.content!s}: it is a folder, and not Zarr.")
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
    if not (os.path.isfile(path) or os.path.isdir(path)):
        raise InputError(f"There is no file at {os.fspath(source)}.")
    if not os.access(path, os.R_OK):
        raise InputError(
            f"{os.fspath(source)} cannot be opened: you have no permission to read it."
        )
    return File(name or path.name, path, _files_in(path.parent))


def _files_in(folder: Path) -> dict[str, Path | bytes]:
    with suppress(OSError), os.scandir(folder) as entries:
        return {entry.name: folder / entry.name for entry in entries if entry.is_file()}
    return {}


def truncation(file: File, needed: int) -> InputError:
    return InputError(
        f"{file.base_name or 'The file'} is truncated: it has {file.size:,} of the {needed:,} "
        "bytes that its header declares. Copy or download it again."
    )


class DamageFound(Exception):
    """What a check of ours found wrong with a file, as a clause such as "it ends too early"."""


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a broken file, which can be anything, into InputError.

    The library's own words mean little to a user, so they stay in the exception's cause.
    """
    try:
        yield
    except InputError:
        raise
    except DamageFound as error:
        raise InputError(
            f"The file cannot be read as {kind}, because it is damaged or truncated: {error}. "
            "Copy or export it again."
        ) from error
    except Exception as error:
        raise InputError(
            f"The file cannot be read as {kind}. It is damaged or truncated, or uses a feature "
            "that is not supported. Copy or export it again."
        ) from error
