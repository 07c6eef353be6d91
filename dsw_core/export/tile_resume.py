"""The resume file of a tiling run: a line of JSON for the job, then one for each finished tile."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import astuple
from pathlib import Path
from typing import Any

from dsw_core.base.errors import InputError, Notice
from dsw_core.tiling.run import Tile
from dsw_core.tiling.tile_result import Quantity, TileResult

FORMAT, FORMAT_VERSION = "dsw tiles resume", 1

_WAY_OUT = "Choose another output, or add --restart to begin again."


@contextmanager
def resume_file(
    path: Path, job: Mapping[str, Any]
) -> Iterator[tuple[dict[int, TileResult], Callable[[Tile], None]]]:
    """The tiles finished so far, and a function that adds one to them and to the file.

    `job` holds, as JSON, all that the tiles depend on. A file from another job is refused.
    """
    header = {"format": FORMAT, "version": FORMAT_VERSION, "job": json.loads(json.dumps(job))}
    # Only lines with their end count: a run that was killed may have left half of one.
    *lines, _ = path.read_bytes().split(b"\n") if path.exists() else [b""]
    done = _finished(lines, header, path.name) if lines else {}
    with path.open("ab", buffering=0) as file:
        file.truncate(sum(len(line) + 1 for line in lines))
        if not lines:
            file.write(_line(header))

        def record(tile: Tile) -> None:
            number, outcome = tile
            done[number] = outcome
            if outcome.status != "failed":  # the cause may have passed by the next run
                file.write(_line([number, *astuple(outcome)]))

        yield done, record


def _line(content: object) -> bytes:
    return json.dumps(content).encode() + b"\n"


def _finished(lines: list[bytes], expected: dict[str, Any], name: str) -> dict[int, TileResult]:
    try:
        header = json.loads(lines[0])
        kind, is_newer = header["format"], header["version"] > FORMAT_VERSION
        if kind == FORMAT and not is_newer:
            old, new = header["job"], expected["job"]
            changed = [key for key in new | old if old.get(key) != new.get(key)]
            done = dict(_tile(*json.loads(line)) for line in lines[1:])
    except (ValueError, LookupError, TypeError, AttributeError):
        kind = None
    if kind != FORMAT:
        raise InputError(f"{name} is damaged or is not a resume file. {_WAY_OUT}")
    if is_newer:
        raise InputError(f"{name} was written by a newer DSW Explorer. Upgrade to resume it.")
    if changed:
        raise InputError(
            f"{name} holds an unfinished run that differs in its {', '.join(changed)}. {_WAY_OUT}"
        )
    return done


def _tile(number: int, status: Any, observed: float, figures: Any, notices: Any) -> Tile:
    return number, TileResult(
        status,
        observed,
        {name: Quantity(*parts) for name, parts in figures.items()},
        tuple(Notice(code, message, tuple(names)) for code, message, names in notices),
    )
