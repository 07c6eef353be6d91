"""The length that a NetCDF-3 header promises. The library reads zeros past a truncated end."""

import math
from typing import BinaryIO

from dsw_core.io.source import DamageFound

_TYPE_SIZES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))


class _Header:
    def __init__(self, stream: BinaryIO, size: int) -> None:
        self.stream, self.size = stream, size
        version = stream.read(4)[3]
        self.count_width = 8 if version == 5 else 4
        self.offset_width = 4 if version == 1 else 8

    def number(self, width: int = 0) -> int:
        width = width or self.count_width
        data = self.stream.read(width)
        if len(data) < width:
            raise DamageFound("the header ends early")
        return int.from_bytes(data)

    def count(self) -> int:
        if (count := self.number()) > self.size:
            raise DamageFound("the header lists more than the file holds")
        return count

    def entries(self) -> range:
        self.number(4)
        return range(self.count())

    def skip(self, item_size: int = 1) -> None:
        self.stream.seek(_padded(self.count() * item_size), 1)

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.skip()
            self.skip(_TYPE_SIZES[self.number(4)])


def _padded(size: int) -> int:
    return size + -size % 4


def promised_size(stream: BinaryIO, size: int) -> int:
    """Where the last value of a file of `size` bytes ends, going by its header."""
    header = _Header(stream, size)
    records = header.number()
    lengths = []
    for _ in header.entries():
        header.skip()
        lengths.append(header.number())
    header.skip_attributes()
    fixed: list[tuple[int, int]] = []
    growing: list[tuple[int, int]] = []
    for _ in header.entries():
        header.skip()
        shape = [lengths[header.number()] for _ in range(header.count())]
        header.skip_attributes()
        extent = _TYPE_SIZES[header.number(4)] * math.prod(filter(None, shape))
        header.number()
        (growing if 0 in shape else fixed).append((header.number(header.offset_width), extent))
    # Records interleave their variables, each padded unless it is the only one.
    stride = sum(_padded(extent) if len(growing) > 1 else extent for _, extent in growing)
    ends = [start + extent for start, extent in fixed]
    ends += [start + (records - 1) * stride + extent for start, extent in growing if records]
    return max(ends, default=0)
