"""One axis of a regular grid, in the file's own coordinates."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from dsw_core.arrays import Array

AxisKind = Literal["plain", "latitude", "longitude", "time"]


@dataclass(frozen=True, eq=False)
class Axis:
    """Cell centres in stored order, with the signed mean step between them."""

    name: str
    coords: Array
    step: float
    unit: str = ""
    kind: AxisKind = "plain"

    @classmethod
    def regular(cls, name: str, size: int, step: float, start: float = 0.0, unit: str = "") -> Self:
        return cls(name, start + step * np.arange(size), step, unit)

    def __getitem__(self, cells: slice) -> Self:
        return replace(self, coords=self.coords[cells], step=self.step * (cells.step or 1))

    @property
    def centre(self) -> float:
        return float(self.coords[0] + self.step * (len(self.coords) - 1) / 2)


def default_axis_names(ndim: int) -> list[str]:
    return [*(f"axis_{index}" for index in range(ndim - 3)), "z", "y", "x"][-ndim:]
