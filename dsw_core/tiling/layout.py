"""Where the tiles of a grid lie."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, Self

import numpy as np

from dsw_core.base.errors import InputError
from dsw_core.field.axis import Axis

Cells = tuple[slice, ...]

_SMALLEST_SIDE = 4


@dataclass(frozen=True)
class Layout:
    """Tiles of `size` cells, `stride` apart along the last axes of a grid; other axes stay whole.

    Tiles are numbered row by row from the grid's first cell. At the far edges, a margin of half a
    stride or more gets a tile that is cut short, and a narrower one is left out.
    """

    grid_shape: tuple[int, ...]
    size: tuple[int, ...]
    stride: tuple[int, ...]

    @classmethod
    def checked(cls, grid_shape: tuple[int, ...], size: Any, overlap: Any = 0.0) -> Self:
        sides = _checked_size(size, grid_shape)
        if not (isinstance(overlap, Real) and 0 <= float(overlap) < 1):
            raise InputError(
                "The overlap must be a fraction of a tile, at least 0 and below 1, such as 0.5; "
                f"got {overlap!r}."
            )
        stride = tuple(max(round(side * (1 - float(overlap))), 1) for side in sides)
        return cls(grid_shape, sides, stride)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of tiles along each tiled axis."""
        return tuple((cells - side + step // 2) // step + 1 for cells, side, step in self._sides)

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @property
    def left_out(self) -> tuple[int, ...]:
        """The cells beyond the last tile, along each tiled axis."""
        last = self.cells(self.count - 1)[-len(self.size) :]
        return tuple(side[0] - part.stop for side, part in zip(self._sides, last, strict=True))

    def cells(self, number: int) -> Cells:
        """The crop of a tile, with one slice for every axis of the grid."""
        whole = [slice(0, cells) for cells in self.grid_shape[: -len(self.size)]]
        position = map(int, np.unravel_index(number, self.shape))
        tiled = [
            slice(index * step, min(index * step + side, cells))
            for index, (cells, side, step) in zip(position, self._sides, strict=True)
        ]
        return (*whole, *tiled)

    def axes(self, grid_axes: Sequence[Axis]) -> tuple[Axis, ...]:
        """The axes of the map: evenly spaced tile centres, in the grid's own coordinates."""
        tiled = zip(grid_axes[-len(self.size) :], self.shape, self.size, self.stride, strict=True)
        return tuple(
            replace(
                axis,
                coords=axis.coords[0] + axis.step * ((side - 1) / 2 + step * np.arange(count)),
                step=axis.step * step,
            )
            for axis, count, side, step in tiled
        )

    @property
    def _sides(self) -> list[tuple[int, int, int]]:
        return list(zip(self.grid_shape[-len(self.size) :], self.size, self.stride, strict=True))


def _checked_size(size: Any, grid_shape: tuple[int, ...]) -> tuple[int, ...]:
    sides = tuple(size) if np.iterable(size) else (size,) * min(len(grid_shape), 2)
    if not sides or not all(isinstance(side, Integral) for side in sides):
        raise InputError(
            f"The tile size must be a whole number of cells, such as 128; got {size!r}."
        )
    if len(sides) > len(grid_shape):
        raise InputError(
            f"The tile size has {len(sides)} sides but the field has shape {grid_shape}."
        )
    if min(sides) < _SMALLEST_SIDE:
        raise InputError(f"A tile needs at least {_SMALLEST_SIDE} cells a side; got {size!r}.")
    tiled = grid_shape[-len(sides) :]
    if any(side > cells for side, cells in zip(sides, tiled, strict=True)):
        tile, grid = (" × ".join(map(str, shape)) for shape in (sides, tiled))
        raise InputError(f"A tile of {tile} cells does not fit in {grid}. Use smaller tiles.")
    return tuple(map(int, sides))
