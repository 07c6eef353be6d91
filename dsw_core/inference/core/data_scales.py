"""The scales of the observed data, which starting values, bounds and warnings refer to."""

from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np

from dsw_core.base.arrays import Mask, bounding_box
from dsw_core.field import Field
from dsw_core.models import Parameter

_TRACK_WIDTH = 2  # cells: binning makes a staircase of a slanting line
_TRACK_WANDER = 0.05  # of its length


@dataclass(frozen=True)
class DataScales:
    """Per axis, the cell size and the length of the box round the observed cells.

    `is_track` says that, on the map, they lie along one nearly straight line.
    """

    spacing: tuple[float, ...]
    extents: tuple[float, ...]
    is_track: bool

    @classmethod
    def of(cls, field: Field, *companions: Field) -> Self:
        """Of one field, or of several on one grid, where a cell counts if any observes it."""
        observed = reduce(np.logical_or, (one.observed for one in (field, *companions)))
        span = bounding_box(observed)
        sides = zip(span, field.spacing, strict=True)
        extents = tuple((cells.stop - cells.start) * step for cells, step in sides)
        return cls(field.spacing, extents, field.ndim > 1 and _is_track(observed[span]))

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


def _is_track(observed: Mask) -> bool:
    on_map = observed.any(axis=tuple(range(observed.ndim - 2))) if observed.ndim > 2 else observed
    if not 1 < np.count_nonzero(on_map) <= _TRACK_WIDTH * np.hypot(*on_map.shape):
        return False
    across, along = np.linalg.eigvalsh(np.cov(np.nonzero(on_map)))
    return bool(across < _TRACK_WANDER**2 * along)
