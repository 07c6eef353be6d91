"""A fill on the working scale, where its errors are Gaussian."""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from dsw_core.base.arrays import Array, Mask, dot
from dsw_core.base.errors import Notice
from dsw_core.prediction.filling.local_variance import variance_factor
from dsw_core.prediction.positions import interpolate, predict_at
from dsw_core.prediction.predictor import Predictor
from dsw_core.prediction.system import Progress


class Spread(NamedTuple):
    """The `variance` of the cells, and where it may be too large."""

    variance: Array
    unsettled: Mask


class Surface(Protocol):
    """`mean` has a value at every cell, and `factor` is the local variance factor."""

    mean: Array
    factor: Array

    def spread(self, wanted: Mask, progress: Progress) -> Spread:
        """The variance of the error at the `wanted` cells. This is the slow part."""

    def draw_error(self, rng: np.random.Generator) -> Array:
        """One draw of the truth minus `mean`."""

    def sum_variance(self, weights: Array) -> float:
        """The variance of the error of Σ weights·mean."""

    def level_variance(self, weights: Array) -> float:
        """The variance of Σ weights·z about the trend."""

    def at(self, places: Array, variance: Array) -> tuple[Array, Array]:
        """The mean and variance at fractional indices. `variance` is NaN at unfilled cells."""

    def notices(self, wanted: Mask) -> tuple[Notice, ...]:
        """What to know about the fill of these cells."""

    def release(self) -> None:
        """Free the large matrices. They are built again when needed."""


class MapSurface:
    """One field kriged as a whole, with its errors scaled by the local variance factor."""

    def __init__(self, predictor: Predictor, progress: Progress) -> None:
        field = predictor.field
        self.predictor, (predicted, self.coefficients) = predictor.solve(progress)
        self.mean = predicted.reshape(field.shape)
        if not predictor.denoise:
            np.copyto(self.mean, field.values, where=field.observed)
        innovations = self.predictor.system.innovations(field.values.ravel())
        if predictor.ignores_short_waves and innovations.any():
            # The model does not describe the shortest waves, which dominate the innovations. These
            # then show where the field is rougher, but not how large its errors are overall.
            innovations *= np.sqrt(field.observed.sum() / dot(innovations, innovations))
        self.factor = variance_factor(innovations.reshape(field.shape), field.observed)
        if self.predictor.noise_floor:  # noise that the data lack makes the innovations too small
            self.factor = np.maximum(self.factor, 1)

    def spread(self, wanted: Mask, progress: Progress) -> Spread:
        if not self.predictor.denoise:
            wanted = wanted & ~self.predictor.field.observed
        found = self.predictor.variance(wanted, progress)
        self.release()
        return Spread(found.values * self.factor, found.unsettled)

    def draw_error(self, rng: np.random.Generator) -> Array:
        return self.predictor.draw_error(rng) * np.sqrt(self.factor)

    def sum_variance(self, weights: Array) -> float:
        return self.predictor.sum_variance(weights * np.sqrt(self.factor))

    def level_variance(self, weights: Array) -> float:
        return self.predictor.level_variance(weights * np.sqrt(self.factor))

    def at(self, places: Array, variance: Array) -> tuple[Array, Array]:
        return predict_at(self.predictor, places, self.mean, variance, self.factor)

    def notices(self, wanted: Mask) -> tuple[Notice, ...]:
        return ()

    def release(self) -> None:
        self.predictor = replace(self.predictor)


class WrappedSurface:
    """A surface that is the same as `inner` in all that a subclass does not change."""

    def __init__(self, inner: Surface) -> None:
        self.inner, self.mean, self.factor = inner, inner.mean, inner.factor

    def spread(self, wanted: Mask, progress: Progress) -> Spread:
        return self.inner.spread(wanted, progress)

    def draw_error(self, rng: np.random.Generator) -> Array:
        return self.inner.draw_error(rng)

    def sum_variance(self, weights: Array) -> float:
        return self.inner.sum_variance(weights)

    def level_variance(self, weights: Array) -> float:
        return self.inner.level_variance(weights)

    def at(self, places: Array, variance: Array) -> tuple[Array, Array]:
        return self.inner.at(places, variance)

    def notices(self, wanted: Mask) -> tuple[Notice, ...]:
        return self.inner.notices(wanted)

    def release(self) -> None:
        self.inner.release()


class ShiftedSurface(WrappedSurface):
    """`inner` plus a known `offset`. Its error gains `doubt` times one standard normal."""

    def __init__(self, inner: Surface, offset: Array, doubt: Array | float = 0.0) -> None:
        super().__init__(inner)
        self.mean, self._offset = inner.mean + offset, offset
        self._doubt = np.broadcast_to(doubt, offset.shape)

    def spread(self, wanted: Mask, progress: Progress) -> Spread:
        variance, unsettled = self.inner.spread(wanted, progress)
        return Spread(variance + wanted * self._doubt**2, unsettled)

    def draw_error(self, rng: np.random.Generator) -> Array:
        return self.inner.draw_error(rng) + self._doubt * rng.standard_normal()

    def sum_variance(self, weights: Array) -> float:
        return self.inner.sum_variance(weights) + dot(weights, self._doubt) ** 2

    def at(self, places: Array, variance: Array) -> tuple[Array, Array]:
        mean, own = self.inner.at(places, (variance - self._doubt**2).clip(0))
        return mean + interpolate(self._offset, places), own + interpolate(self._doubt, places) ** 2
