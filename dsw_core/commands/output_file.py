"""The file that a command writes: checked before the work, and replaced only when whole."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dsw_core.base.errors import InputError
from dsw_core.commands import terminal

_SUFFIXES = (".nc", ".tif", ".tiff")
_HEADER_BYTES = 2**20  # NetCDF and TIFF keep their attributes near one end of the file


def check_output(output: Path, *sources: str | Path | None, own_mark: bytes = b"") -> None:
    """Refuse what would spoil the writing or an input, and ask a person before overwriting.

    A file that holds `own_mark` came from the same command, which may be repeated unasked.
    """
    with writing(output):
        is_folder = output.is_dir()
    if output.suffix.lower() not in _SUFFIXES or is_folder:
        raise InputError(f"The output must be a file ending in .nc or .tif; got {output}.")
    if not output.parent.is_dir():
        raise InputError(f"{output} could not be written: there is no folder {output.parent}.")
    for source in (Path(each).expanduser() for each in sources if each):
        if output.exists() and source.exists() and output.samefile(source):
            raise InputError(f"The output would overwrite the input {source}. Choose another -o.")
        if output.resolve().is_relative_to(source.resolve()):
            raise InputError(f"The output would lie inside the input {source}. Choose another -o.")
    with writing(output):
        _unfinished(output).write_bytes(b"")  # permissions alone do not tell, on a read-only disk
        _unfinished(output).unlink()
    is_attended = all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr))
    if is_attended and output.exists() and not _holds(output, own_mark):
        terminal.remark(f"{output} exists. Overwrite it? [y/N]")
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise InputError(f"{output} is left as it was. Choose another -o.")


def write_output(output: Path, content: bytes) -> None:
    """An interruption or a full disk leaves an earlier file as it was."""
    unfinished = _unfinished(output)
    with writing(output):
        try:
            unfinished.write_bytes(content)
            unfinished.replace(output)
        finally:
            unfinished.unlink(missing_ok=True)


@contextmanager
def writing(output: Path) -> Iterator[None]:
    """Report a failure to write `output`, or a file beside it whose name starts the same."""
    try:
        yield
    except OSError as error:
        if error.filename and not str(error.filename).startswith(str(output)):
            raise
        raise InputError(f"{output} could not be written: {error.strerror or error}.") from error


def _unfinished(output: Path) -> Path:
    return output.with_name(output.name + ".part")


def _holds(path: Path, mark: bytes) -> bool:
    with writing(path), path.open("rb") as file:
        head = file.read(_HEADER_BYTES)
        file.seek(max(path.stat().st_size - _HEADER_BYTES, 0))
        return bool(mark) and (mark in head or mark in file.read())
