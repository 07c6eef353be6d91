"""A field embedded in a larger, periodic grid, where its gaps can be filled by simulation."""

import math
from collections.abc import Iterator

import numpy as np

from dsw_core.base import fourier
from dsw_core.base.arrays import Array, bounding_box
from dsw_core.base.cancellation import checkpoint
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.inference.whittle.model_spectra import STEEP, ModelSpectrum, linear_change
from dsw_core.models import Model
from dsw_core.models.trend import Trend, TrendLike
from dsw_core.spectral import lags
from dsw_core.spectral.sampling import Sampling

ENLARGEMENT = 1.25

_NEGLIGIBLE = 1e-13
_MOST_WRAPPED_CELLS = 2**21
_BATCH_CELLS = 2**16
_SINGLE_PRECISION_SPAN = 1e6
_MOST_SOLVER_STEPS = 3000
_LEFT_PER_CELL = 1e-5
"""The squared error of a solve, in the field's own metric, per cell. A draw itself has 1."""


def observed_box(field: Field) -> tuple[slice, ...]:
    return bounding_box(field.observed)


def embedding_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    return fourier.fast_shape([math.ceil(ENLARGEMENT * size) if size > 1 else 1 for size in shape])


class PeriodicPredictor:
    """The spectrum of the covariance wrapped round the grid, Σⱼ c(u + j·period)."""

    trend_matters = False

    def __init__(self, torus: Sampling) -> None:
        self._torus = torus

    def predict(self, model: Model, with_trend: bool = True) -> ModelSpectrum:
        shape, steps = self._torus.shape, self._torus.steps
        most = max(int((_MOST_WRAPPED_CELLS / math.prod(shape)) ** (1 / len(shape))), 1)
        limits = [size * most if size > 1 else 1 for size in shape]
        reach = lags.reach_in_cells(model, limits, steps, _NEGLIGIBLE)
        turns = [last // size + 1 for last, size in zip(reach, shape, strict=True)]

        def source(model: Model) -> Array:
            return lags.covariance_block(model, steps, reach)

        def linear(block: Array) -> Array:
            # Wrapping k times is keeping every k-th frequency of a grid k times as large.
            fine = lags.even_transform(block, np.multiply(turns, shape).tolist())
            return fine[tuple(slice(None, None, k) for k in turns)] * self._torus.density_scale

        block = source(model)
        spectrum = linear(block)
        highest = spectrum.max()
        is_steep = bool(spectrum.min() < STEEP * highest)
        change = linear_change(block, source, linear)
        return ModelSpectrum(np.maximum(spectrum, 1e-15 * highest), change, is_steep)


class Embedding:
    """The box round the observed cells, in the corner of a torus 1.25 times as large."""

    def __init__(self, field: Field, trend: TrendLike) -> None:
        box, trend = observed_box(field), Trend.of(trend).on(field)
        field = field.cropped(*box)
        trend = Trend(trend.name, tuple(covariate.cropped(*box) for covariate in trend.covariates))
        self.known = Sampling(field, None, trend)
        self._residuals = self.known.residuals(field.values)
        self.shape = embedding_shape(field.shape)
        self.torus = Sampling(Field(np.zeros(self.shape)))
        self.torus.steps, self.torus.density_scale = self.known.steps, self.known.density_scale
        self.predictor = PeriodicPredictor(self.torus)

    def completions(self, model: Model, count: int, rng: np.random.Generator) -> Iterator[Array]:
        """Batches of half spectra of fields that agree with the data, up to a trend.

        Each is a free draw plus the kriged difference between the data and that draw.
        """
        eigenvalues = self.predictor.predict(model).spectrum / self.torus.density_scale
        level = math.sqrt(eigenvalues.max())
        is_mild = eigenvalues.max() < _SINGLE_PRECISION_SPAN * eigenvalues.min()
        real = np.float32 if is_mild else np.float64
        relative = (eigenvalues / level**2).astype(real)
        data = (self._residuals / level).astype(real)
        batch = max(_BATCH_CELLS // self.torus.count, 1)
        for done in range(0, count, batch):
            noise = rng.standard_normal((min(batch, count - done), *self.shape), real)
            spectra = fourier.forward(noise, self.shape) * np.sqrt(relative)
            draws = fourier.inverse(spectra.copy(), self.shape, self.known.shape)
            weights = _Kriging(self, relative).solve(data - draws)
            spectra += fourier.forward(weights, self.shape) * relative
            yield spectra.astype(complex) * level

    def mean_periodogram(self, model: Model, count: int, rng: np.random.Generator) -> Array:
        batches = self.completions(model, count, rng)
        total = np.sum([fourier.power(batch).sum(axis=0) for batch in batches], axis=0)
        return total * (self.torus.density_scale / self.torus.count / count)


class _Kriging:
    """Solves with the covariance of the observed residuals, by conjugate gradients.

    The preconditioner is the same part of the inverse covariance of the whole torus.
    """

    def __init__(self, embedding: Embedding, eigenvalues: Array) -> None:
        self._shape, self._known, self._eigenvalues = embedding.shape, embedding.known, eigenvalues
        self._observed = self._known.observed.astype(eigenvalues.dtype)
        self._basis = [vector.astype(eigenvalues.dtype)[None] for vector in self._known.basis]

    def solve(self, targets: Array) -> Array:
        left, inverse = self._restricted(targets), 1 / self._eigenvalues
        solution, direction = np.zeros_like(left), self._filtered(left, inverse)
        error = self._dots(left, direction)
        for _ in range(_MOST_SOLVER_STEPS):
            checkpoint()
            if error.max() < _LEFT_PER_CELL * self._known.count:
                return solution
            image = self._filtered(direction, self._eigenvalues)
            length = error / np.maximum(self._dots(direction, image), 1e-30)
            solution += length * direction
            left -= length * image
            guided = self._filtered(left, inverse)
            before, error = error, self._dots(left, guided)
            direction *= error / np.maximum(before, 1e-30)
            direction += guided
        raise InputError(
            "The gaps cannot be imputed: the model is so smooth that conjugate gradients do not "
            "converge. Add a nugget, or use the debiased method."
        )

    def _filtered(self, batch: Array, gains: Array) -> Array:
        spectra = fourier.forward(batch, self._shape)
        spectra *= gains
        return self._restricted(fourier.inverse(spectra, self._shape, self._known.shape))

    def _restricted(self, batch: Array) -> Array:
        batch = batch * self._observed
        for vector in self._basis:
            batch -= self._dots(batch, vector) * vector
        return batch

    @staticmethod
    def _dots(batch: Array, other: Array) -> Array:
        sums = np.einsum("...i,...i", batch.reshape(len(batch), -1), other.reshape(len(other), -1))
        return sums.reshape(-1, *[1] * (batch.ndim - 1))
