"""A slice without data, kriged cell by cell from the slices around it."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.prediction.filling.stacks.relations import Relations
from dsw_core.prediction.predictor import Predictor


class EmptySlice:
    """It is a sum of its neighbours with these `weights`, and a new part with this `variance`.

    The new part has the spatial correlation of the model of `like`, which is any other slice.
    """

    def __init__(self, index: int, relations: Relations, like: Predictor) -> None:
        others = np.array(relations.neighbours(index))
        variogram, size = relations.variogram, len(others)
        towards = variogram(others - index)
        unit = towards.max() or 1.0
        left = np.ones((size + 1, size + 1)) - np.eye(size + 1)
        left[:size, :size] = variogram(others[:, None] - others) / unit
        right = np.append(towards / unit, 1)
        solution = np.linalg.lstsq(left, right)[0]
        self.weights = dict(zip(others.tolist(), solution[:size].tolist(), strict=True))
        self.variance = max(float(solution @ right), 0.0) * unit
        self._like, self.factor = like, self.variance / like.model.variance(like.field.ndim)

    def combine(self, parts: Mapping[int, Array] | Array, power: int = 1) -> Array:
        """The weighted sum of the neighbours' values, or with a power of 2 of their variances."""
        return np.sum([w**power * parts[index] for index, w in self.weights.items()], axis=0)

    def draw_new_part(self, rng: np.random.Generator) -> Array:
        return math.sqrt(self.factor) * replace(self._like).draw_free(rng)

    def new_part_variance(self, weights: Array) -> float:
        """Of Σ weights·(the new part)."""
        return self.factor * replace(self._like).level_variance(weights)
