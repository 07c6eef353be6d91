"""Everything that kriging says of one field under one model, as plain arrays."""

import math
from dataclasses import dataclass

import numpy as np

from dsw_core.base.arrays import Array, Mask, dot
from dsw_core.base.lazy import lazy
from dsw_core.base.parallel import _ONE_THREAD
from dsw_core.field import Field
from dsw_core.models import Model
from dsw_core.models.base import Sum
from dsw_core.models.multiscale import single_scales
from dsw_core.models.trend import TrendLike
from dsw_core.prediction.covariance import GridCovariance
from dsw_core.prediction.draws import Sampler
from dsw_core.prediction.system import KrigingSystem, Prediction, Progress, ignore_progress
from dsw_core.prediction.variance import Variances, kriging_variance

# The matrices are small, and BLAS's threads would only wait for each other.
one_thread = _ONE_THREAD.held


@dataclass(frozen=True, eq=False)
class Predictor:
    """Its large matrices are built on first use. `dataclasses.replace` gives a copy without."""

    field: Field
    model: Model
    trend: TrendLike
    denoise: bool = False

    @lazy
    def covariance(self) -> GridCovariance:
        return GridCovariance(self.field, self.model)

    @lazy
    def system(self) -> KrigingSystem:
        with one_thread():
            return KrigingSystem(self.field, self.covariance, self.trend)

    def predict(self, progress: Progress = ignore_progress) -> Prediction:
        with one_thread():
            return self.system.predict(self.field.values.ravel(), progress)

    def variance(self, wanted: Mask, progress: Progress = ignore_progress) -> Variances:
        with one_thread():
            return kriging_variance(self.system, wanted, self.denoise, progress)

    def draw_error(self, rng: np.random.Generator) -> Array:
        """A draw of the truth less its prediction: a free field less its own kriged copy."""
        system = self.system
        free = self._sampler.draw(rng) if self._sampler else np.zeros(len(system.observed))
        noise = math.sqrt(self.covariance.noise) * rng.standard_normal(len(free))
        error = free - system.predict(free + noise).values
        if not self.denoise:
            error = np.where(system.observed, 0, error + noise)
        return error.reshape(self.field.shape)

    def sum_variance(self, weights: Array) -> float:
        """The variance of the kriging error of Σ weights·z."""
        unknown = (weights if self.denoise else weights * ~self.field.observed).ravel()
        return self.system.sum_variance(unknown, self.denoise) if unknown.any() else 0.0

    def level_variance(self, weights: Array) -> float:
        """The variance of Σ weights·z about the trend, before any cell is observed."""
        return dot(weights, self.covariance.times(weights))

    @lazy
    def _sampler(self) -> Sampler | None:
        """For the model without its nugget, if anything is left."""
        if not self.covariance.noise:
            return Sampler(self.field, self.covariance)
        terms = tuple(term for term in single_scales(self.model) if not term.white_variance())
        return Sampler(self.field, GridCovariance(self.field, Sum(terms))) if terms else None
