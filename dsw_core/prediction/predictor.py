"""Everything that kriging says of one field under one model, as plain arrays."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from dsw_core.base.arrays import Array, Mask, dot
from dsw_core.base.lazy import lazy
from dsw_core.base.parallel import _ONE_THREAD
from dsw_core.field import Field
from dsw_core.models import Model, Nugget
from dsw_core.models.base import Sum
from dsw_core.models.multiscale import single_scales
from dsw_core.models.trend import TrendLike
from dsw_core.prediction.covariance import GridCovariance
from dsw_core.prediction.draws import Sampler
from dsw_core.prediction.system import (
    KrigingSystem,
    NotConverged,
    Prediction,
    Progress,
    ignore_progress,
    not_converged,
)
from dsw_core.prediction.variance import Variances, kriging_variance

# The matrices are small, and BLAS's threads would only wait for each other.
one_thread = _ONE_THREAD.held

# Shares of the variance. The least of these that lets the equations converge is added as noise.
_NOISE_FLOORS = (0.0, 1e-9, 1e-7, 1e-5)
_ROUGHEST = 10.0  # RMS innovation: beyond it the noise would hide a wrong model, and not rounding

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Predictor:
    """Its large matrices are built on first use. `dataclasses.replace` gives a copy without.

    A model that `ignores_short_waves` was fitted with a wavelength limit.
    """

    field: Field
    model: Model
    trend: TrendLike
    denoise: bool = False
    ignores_short_waves: bool = False
    noise_floor: float = 0.0

    @lazy
    def covariance(self) -> GridCovariance:
        return GridCovariance(self.field, self._with_floor(self.model))

    @lazy
    def system(self) -> KrigingSystem:
        with one_thread():
            return KrigingSystem(self.field, self.covariance, self.trend, self.noise_floor > 0)

    def solve(self, progress: Progress = ignore_progress) -> tuple["Predictor", Prediction]:
        """The prediction, and a predictor with the noise floor that it needed."""
        values = self.field.values.ravel()
        return self.attempt(lambda each: (each, each.system.predict(values, progress)))

    def variance(self, wanted: Mask, progress: Progress = ignore_progress) -> Variances:
        return self.attempt(lambda p: kriging_variance(p.system, wanted, self.denoise, progress))

    def draw_error(self, rng: np.random.Generator) -> Array:
        """A draw of the truth minus its prediction: a free field minus its own kriged copy."""
        return self.attempt(lambda each: each._draw_error(rng)).reshape(self.field.shape)

    def sum_variance(self, weights: Array) -> float:
        """The variance of the kriging error of Σ weights·z."""
        unknown = (weights if self.denoise else weights * ~self.field.observed).ravel()
        if not unknown.any():
            return 0.0
        return self.attempt(lambda each: each.system.sum_variance(unknown, self.denoise))

    def level_variance(self, weights: Array) -> float:
        """The variance of Σ weights·z about the trend, before any cell is observed."""
        return dot(weights, self.covariance.times(weights))

    def draw_free(self, rng: np.random.Generator) -> Array:
        """A field of the model that owes nothing to the data."""
        return self.attempt(lambda each: np.add(*each._draw_parts(rng))).reshape(self.field.shape)

    def attempt(self, work: Callable[["Predictor"], Result]) -> Result:
        """`work` with this predictor, or else with the least noise floor at which it succeeds."""
        with one_thread():
            with suppress(NotConverged):
                return work(self)
            for floor in (floor for floor in _NOISE_FLOORS if floor > self.noise_floor):
                with suppress(NotConverged):
                    other = replace(self, noise_floor=floor)
                    innovations = other.system.innovations(self.field.values.ravel())
                    if dot(innovations, innovations) <= _ROUGHEST**2 * self.field.observed.sum():
                        return work(other)
        raise not_converged()

    def _with_floor(self, model: Model) -> Model:
        noise = self.noise_floor * self.model.variance(self.field.ndim)
        return model + Nugget(math.sqrt(noise)) if noise else model

    def _draw_error(self, rng: np.random.Generator) -> Array:
        signal, noise = self._draw_parts(rng)
        error = signal - self.system.predict(signal + noise).values
        return error if self.denoise else np.where(self.system.observed, 0, error + noise)

    def _draw_parts(self, rng: np.random.Generator) -> tuple[Array, Array]:
        size = self.field.values.size
        signal = self._sampler.draw(rng) if self._sampler else np.zeros(size)
        return signal, math.sqrt(self.model.white_variance()) * rng.standard_normal(size)

    @lazy
    def _sampler(self) -> Sampler | None:
        """For the model without its nugget, if anything is left."""
        if not self.model.white_variance():
            return Sampler(self.field, self.covariance)
        terms = tuple(term for term in single_scales(self.model) if not term.white_variance())
        if not terms:
            return None
        return Sampler(self.field, GridCovariance(self.field, self._with_floor(Sum(terms))))
