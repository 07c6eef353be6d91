"""A fill on the working scale, where its errors are Gaussian."""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from dsw_core.base.arrays import Array, Mask
from dsw_core.prediction.filling.local_variance import variance_factor
from dsw_core.prediction.positions import predict_at
from dsw_core.prediction.predictor import Predictor
from dsw_core.prediction.system import Progress


class Spread(NamedTuple):
    """The `variance` of every cell, and the number of cells where it may be too large."""

    variance: Array
    unsettled: int


class Surface(Protocol):
    """`mean` is NaN at the gaps that stay, and `factor` is the local variance factor."""

    mean: Array
    factor: Array

    def spread(self, progress: Progress) -> Spread:
        """The variance of each cell's error. This is the slow part."""

    def draw_error(self, rng: np.random.Generator) -> Array:
        """One draw of the truth less `mean`."""

    def sum_variance(self, weights: Array) -> float:
        """The variance of the error of Σ weights·mean."""

    def level_variance(self, weights: Array) -> float:
        """The variance of Σ weights·z about the trend."""

    def at(self, places: Array, variance: Array) -> tuple[Array, Array]:
        """The mean and variance at fractional indices, given those of the cells."""

    def release(self) -> None:
        """Free the large matrices. They are built again when needed."""


class MapSurface:
    """One field kriged as a whole, with its errors scaled by the local variance factor."""

    def __init__(self, predictor: Predictor, wanted: Mask, progress: Progress) -> None:
        self._predictor, self._wanted, field = predictor, wanted, predictor.field
        self.mean = field.values
        if wanted.any():
            predicted = predictor.predict(progress).values.reshape(field.shape)
            self.mean = np.where(wanted, predicted, field.values)
        innovations = predictor.system.innovations(field.values.ravel())
        self.factor = variance_factor(innovations.reshape(field.shape), field.observed)

    def spread(self, progress: Progress) -> Spread:
        found = self._predictor.variance(self._wanted, progress)
        self.release()
        return Spread(found.values * self.factor, int(found.unsettled.sum()))

    def draw_error(self, rng: np.random.Generator) -> Array:
        return self._predictor.draw_error(rng) * np.sqrt(self.factor) * self._wanted

    def sum_variance(self, weights: Array) -> float:
        return self._predictor.sum_variance(weights * np.sqrt(self.factor) * self._wanted)

    def level_variance(self, weights: Array) -> float:
        return self._predictor.level_variance(weights * np.sqrt(self.factor))

    def at(self, places: Array, variance: Array) -> tuple[Array, Array]:
        return predict_at(self._predictor, places, self.mean, variance, self.factor)

    def release(self) -> None:
        self._predictor = replace(self._predictor)
