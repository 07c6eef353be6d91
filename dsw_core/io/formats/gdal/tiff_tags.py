"""Checking that a TIFF is whole. GDAL skips tags that are cut off, such as the no-data value."""

import struct
from typing import BinaryIO

import numpy as np

from dsw_core.io.source import DamageFound

_TYPE_SIZES = dict(enumerate((1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4, 0, 0, 8, 8, 8), start=1))
_OFFSETS_AND_LENGTHS = ((273, 279), (324, 325))  # of strips, and of tiles
_SHORT = 3
_MOST_DIRECTORIES = 10_000


def checked_tags(stream: BinaryIO, size: int) -> dict[int, int]:
    """The tags in use, each with its first value if that is a short integer, and otherwise 0.

    No directory, value or block of pixels may lie past the end.
    """

    def at(offset: int, length: int) -> bytes:
        if offset + length > size:
            raise DamageFound("it ends before all of its contents")
        stream.seek(offset)
        return stream.read(length)

    order = "<" if at(0, 2) == b"II" else ">"
    big = struct.unpack(order + "H", at(2, 2))[0] == 43
    pointer, counter = (struct.Struct(order + code) for code in ("QQ" if big else "IH"))
    entry = struct.Struct(order + ("HHQ8s" if big else "HHI4s"))
    (offset,) = pointer.unpack(at(pointer.size, pointer.size))
    seen: set[int] = set()
    tags: dict[int, int] = {}
    while offset and offset not in seen and len(seen) < _MOST_DIRECTORIES:
        seen.add(offset)
        (count,) = counter.unpack(at(offset, counter.size))
        table = at(offset + counter.size, count * entry.size + pointer.size)
        blocks = {}
        for tag, kind, number, data in entry.iter_unpack(table[: -pointer.size]):
            is_short = kind == _SHORT and number == 1
            tags.setdefault(tag, struct.unpack_from(order + "H", data)[0] if is_short else 0)
            width = _TYPE_SIZES.get(kind, 0)
            needed = any(tag in pair for pair in _OFFSETS_AND_LENGTHS)
            if (length := width * number) > pointer.size:
                (start,) = pointer.unpack(data)
                data = at(start, length) if needed else at(start + length, 0)
            if needed:
                blocks[tag] = np.frombuffer(data[:length], f"{order}u{width}").astype(float)
        for starts, lengths in _OFFSETS_AND_LENGTHS:
            if starts in blocks and lengths in blocks:
                at(int((blocks[starts] + blocks[lengths]).max()), 0)
        (offset,) = pointer.unpack(table[-pointer.size :])
    return tags
