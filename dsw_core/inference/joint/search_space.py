"""A joint model as the optimiser sees it: free of units, and valid at every point."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.inference.core.search_space import SCALING_KINDS
from dsw_core.models import Correlated, Model, Parameter, Value


class Unitless(Model):
    """`joint` with each σ and τ as a share of its field's spread, and partial correlations.

    Partial correlations can be anything between -1 and 1, and always give a positive definite
    matrix. `with_values` returns the ordinary model.
    """

    joint: Correlated
    spreads: tuple[float, ...]

    def with_values(self, values: Iterator[float | None]) -> Any:
        listed = list(self.joint.parameters().values())
        found = [
            value * self._unit(p) if p.value is None else p.value
            for p, value in zip(listed, values, strict=True)
        ]
        pairs = math.comb(self.joint.size, 2)
        free = [p.value is None for p in listed[:pairs]]
        found[:pairs] = _from_partials(found[:pairs], free, self.joint.size)
        return self.joint.with_values(iter(found))

    def _parameter_names(self) -> list[str]:
        return []

    def parameter_list(self) -> list[Parameter]:
        listed = list(self.joint.parameters().values())
        if all(p.value is not None for p in listed):
            partials = _to_partials(self.joint.matrix)
            pairs = zip(listed, partials, strict=False)
            listed[: len(partials)] = [replace(p, value=partial) for p, partial in pairs]
        return [replace(p, value=p.value and p.value / self._unit(p)) for p in listed]

    def _unit(self, parameter: Parameter) -> Value:
        scales = parameter.kind in SCALING_KINDS
        return self.spreads[(parameter.occurrence or 1) - 1] if scales else 1.0


def _from_partials(values: list[float], free: list[bool], size: int) -> list[float]:
    """Builds R's Cholesky factor. A fixed value is a plain correlation, and may be out of reach."""
    factor, found = np.zeros((size, size)), []
    left = np.ones(size)
    for (q, r), value, is_free in zip(combinations(range(size), 2), values, free, strict=True):
        explained, pivot = float(factor[q] @ factor[r]), math.sqrt(left[q])
        factor[r, q] = value * math.sqrt(left[r]) if is_free else (value - explained) / pivot
        found.append(explained + float(factor[r, q]) * pivot if is_free else value)
        left[r] -= factor[r, q] ** 2
        if left[r] <= 0:
            raise InputError("These partial correlations contradict the fixed ones.")
    return found


def _to_partials(matrix: Array) -> list[float]:
    factor = np.linalg.cholesky(matrix)
    pairs = combinations(range(len(matrix)), 2)
    return [float(factor[r, q] / np.linalg.norm(factor[r, q:])) for q, r in pairs]
