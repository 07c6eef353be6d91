"""Where each value of a plain binary array lies in its file."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.cancellation import checkpoint
from dsw_core.base.errors import InputError
from dsw_core.io.limits import check_cells, check_sides
from dsw_core.io.source import File, truncation
from dsw_core.io.stored_arrays import Cells

INTERLEAVES = ("BIL", "BIP", "BSQ")


class Header(dict[str, str]):
    """A header's entries. Asking for one that is absent or unusable raises an InputError."""

    def __init__(self, entries: Mapping[str, str], title: str) -> None:
        super().__init__(entries)
        self.title = title

    def number(self, key: str, default: float | None = None) -> float:
        """The number that an entry starts with. A unit may follow it."""
        if default is not None and self.get(key, "") in ("", "N/A", "NULL", "NONE", "UNK"):
            return default
        try:
            number = float(self.get(key, "").partition("<")[0].strip("() ").replace(",", "."))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise InputError(f"The {self.title} gives no number for {key}.")
        return number

    def count(self, key: str, default: int | None = None, least: int = 1) -> int:
        if (number := self.number(key, default)) < least or number % 1:
            raise InputError(f"The {self.title} gives {number:g} for {key}.")
        return int(number)

    def require(self, key: str, known: Collection[str], default: str = "") -> str:
        """The entry in capitals. A variant that is not `known` is refused by name."""
        if (word := self.get(key, default).upper()) not in known:
            raise self.unsupported(key)
        return word

    def choice(self, key: str, known: Mapping[str, str], default: str = "") -> str:
        """What the entry stands for."""
        return known[self.require(key, known, default)]

    def unsupported(self, key: str) -> InputError:
        if key not in self:
            return InputError(f"The {self.title} gives no {key}, so the values cannot be read.")
        return InputError(
            f"The {self.title} has {key} = {self[key].lstrip('{')[:40]}, which is not supported. "
            "Convert it to GeoTIFF with the program that wrote it."
        )


@dataclass(frozen=True)
class RawArray:
    """`shape` counts bands, rows and columns, and `interleave` is "BSQ", "BIL" or "BIP"."""

    file: File
    dtype: np.dtype
    shape: tuple[int, int, int]
    interleave: str = "BSQ"
    start: int = 0
    #: Bytes that follow each row, or precede the next.
    padding: int = 0

    def __post_init__(self) -> None:
        check_sides(self.shape)
        last = sum((size - 1) * step for size, step in zip(self.shape, self._strides, strict=True))
        if self.file.size < (needed := self.start + last + self.dtype.itemsize):
            check_cells(self.shape[1:])  # the more useful complaint, if both apply
            raise truncation(self.file, needed)

    @property
    def _strides(self) -> tuple[int, int, int]:
        (bands, rows, columns), item = self.shape, self.dtype.itemsize
        if self.interleave == "BIP":
            return item, bands * columns * item + self.padding, bands * item
        row = columns * item + self.padding
        return (row, bands * row, item) if self.interleave == "BIL" else (rows * row, row, item)

    def read(self, cells: Cells) -> Array:
        """The numbers as they are stored."""
        bands, rows, columns = (range(part.start, part.stop) for part in cells)
        per_band, per_row, per_column = self._strides
        length = (len(columns) - 1) * per_column + self.dtype.itemsize
        stored = np.empty((len(bands), len(rows), len(columns)), self.dtype.newbyteorder("="))
        with self.file.open() as stream:
            for band, row in np.ndindex(stored.shape[:2]):
                checkpoint()
                first = bands[band] * per_band + rows[row] * per_row + columns[0] * per_column
                stream.seek(self.start + first)
                run = np.frombuffer(stream.read(length), self.dtype)
                stored[band, row] = run[:: per_column // self.dtype.itemsize]
        return stored
