"""The scales of the observed data, which starting values, bounds and warnings refer to."""

from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np

from dsw_core.base.arrays import bounding_box
from dsw_core.field import Field
from dsw_core.models import Parameter


@dataclass(frozen=True)
class DataScales:
    """Per axis, the cell size and the length of the box round the observed cells."""

    spacing: tuple[float, ...]
    extents: tuple[float, ...]

    @classmethod
    def of(cls, field: Field, *companions: Field) -> Self:
        """Of one field, or of several on one grid, where a cell counts if any observes it."""
        span = bounding_box(reduce(np.logical_or, (one.observed for one in (field, *companions))))
        sides = zip(span, field.spacing, strict=True)
        return cls(field.spacing, tuple((cells.stop - cells.start) * step for cells, step in sides))

    @property
    def ndim(self) -> int:
        return len(self.spacing)

    def cell(self, parameter: Parameter) -> float:
        """The shortest distance between cells that this length applies to."""
        axis = parameter.role.axis
        return min(self.spacing) if axis is None else self.spacing[axis]

    def extent(self, parameter: Parameter) -> float:
        axis = parameter.role.axis
        return max(self.extents) if axis is None else self.extents[axis]
