"""A user's mask, made small enough to rescale at will and to travel in a link."""

import base64
import binascii
import re
import zlib
from dataclasses import dataclass
from typing import Self

import numpy as np

from dsw_core.base.arrays import Mask
from dsw_core.base.errors import InputError
from dsw_core.field import Field

_LONGEST_SIDE = 128
_TEXT = re.compile(r"v1\.([1-9][0-9]{0,2})x([1-9][0-9]{0,2})\.([A-Za-z0-9_-]+)")


def upright_mask(field: Field) -> Mask:
    """The observed cells of the field's first plane, with coordinates rising."""
    if field.ndim < 2:
        raise InputError("Your field is a line, and this needs a map. Choose another mask.")
    down, across = (1 if step > 0 else -1 for step in field.steps[-2:])
    return field.observed[(0,) * (field.ndim - 2)][::down, ::across]


def rescale_mask(keep: Mask, longest_side: int) -> Mask:
    """The same pattern, in the same proportions, on a grid of another size."""
    shape = [max(round(cells * longest_side / max(keep.shape)), 1) for cells in keep.shape]
    nearest = [
        ((np.arange(new) + 0.5) * old / new).astype(int)
        for new, old in zip(shape, keep.shape, strict=True)
    ]
    return keep[np.ix_(*nearest)]


@dataclass(frozen=True)
class Sketch:
    rows: int
    columns: int
    bits: bytes

    @classmethod
    def of(cls, field: Field) -> Self:
        keep = upright_mask(field)
        keep = rescale_mask(keep, min(max(keep.shape), _LONGEST_SIDE))
        return cls(keep.shape[0], keep.shape[1], np.packbits(keep).tobytes())

    def scaled(self, longest_side: int) -> Mask:
        cells = np.unpackbits(np.frombuffer(self.bits, np.uint8), count=self.rows * self.columns)
        return rescale_mask(cells.reshape(self.rows, self.columns).astype(bool), longest_side)

    def to_text(self) -> str:
        packed = base64.urlsafe_b64encode(zlib.compress(self.bits, 9)).decode().rstrip("=")
        return f"v1.{self.rows}x{self.columns}.{packed}"

    @classmethod
    def from_text(cls, text: str) -> Self:
        damaged = InputError("The mask in this link is damaged, perhaps cut short.")
        if not (match := _TEXT.fullmatch(text)):
            raise damaged
        rows, columns, unpacker = int(match[1]), int(match[2]), zlib.decompressobj()
        length = (rows * columns + 7) // 8
        try:
            bits = unpacker.decompress(base64.urlsafe_b64decode(match[3] + "=="), length + 1)
        except (zlib.error, binascii.Error):
            raise damaged from None
        if len(bits) != length or not unpacker.eof:
            raise damaged
        return cls(rows, columns, bits)
