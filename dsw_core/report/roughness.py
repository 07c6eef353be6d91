"""Roughness: the root-mean-square difference between two points a set distance apart.

A small tile of terrain seldom fixes σ or ρ, but it fixes this figure, whose unit does not depend
on the other estimates.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.field.axis import Axis
from dsw_core.models import Model
from dsw_core.report.given_numbers import format_given

_DIRECTIONS = np.linspace(0, math.pi, 8, endpoint=False)


@dataclass(frozen=True)
class Roughness:
    """√(2 (c(0) − c(u))) for |u| = `lag`: over the map's directions, or else along x."""

    lag: float
    unit: str
    ndim: int
    all_directions: bool

    @classmethod
    def over_one_cell(cls, axes: Sequence[Axis], spacing: Sequence[float]) -> Self:
        planar = len(axes) > 1 and axes[-2].step_unit == axes[-1].step_unit
        lag = max(spacing[-2:]) if planar else spacing[-1]
        unit = axes[-1].step_unit or ("cells" if set(spacing[-2:]) == {1} else "")
        return cls(float(f"{lag:.3g}"), unit, len(axes), planar)

    @property
    def distance_text(self) -> str:
        if (self.lag, self.unit) == (1, "cells"):
            return "one cell"
        return format_given(self.lag, self.unit or "grid units")

    @property
    def help(self) -> str:
        apart = self.distance_text
        return f"Root-mean-square difference between points {apart} apart, under the fitted model."

    def around(self, radius: float) -> list[Array]:
        """Per axis, the components of vectors of this length in each direction that counts."""
        turns = _DIRECTIONS if self.all_directions else np.zeros(1)
        units = [*[0 * turns] * self.ndim, np.sin(turns), np.cos(turns)][-self.ndim :]
        return [radius * unit for unit in units]

    def logarithm(self, model: Model) -> float:
        covariance = np.mean(model.covariance(*self.around(self.lag)))
        return math.log(max(2 * (model.variance(self.ndim) - float(covariance)), 1e-300)) / 2
