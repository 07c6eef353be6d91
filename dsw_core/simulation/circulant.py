"""Exact simulation by circulant embedding."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from scipy import special

from dsw_core.base import fourier
from dsw_core.base.arrays import Array, along
from dsw_core.base.errors import InputError, Notice
from dsw_core.field import Field
from dsw_core.models import Model, complete_model
from dsw_core.spectral import lags

Seed = int | Sequence[int] | np.random.SeedSequence | np.random.Generator | None
Noise = Callable[[np.random.Generator, tuple[int, ...]], Array]

INNOVATIONS: dict[str, Noise] = {
    "gaussian": lambda rng, shape: rng.standard_normal(shape),
    "skewed": lambda rng, shape: rng.standard_exponential(shape) - 1,
    "heavy_tailed": lambda rng, shape: rng.standard_t(5, shape) * math.sqrt(3 / 5),
}
"""White noise of unit variance, so that every kind gives the same covariance."""

_MOST_CELLS = 8192**2
_EMBEDDING_CELLS = 2**24
_ROUNDING = 1e-14


def white_noise(innovations: str) -> Noise:
    if innovations not in INNOVATIONS:
        raise InputError(f"Unknown innovations {innovations!r}; use {', '.join(INNOVATIONS)}.")
    return INNOVATIONS[innovations]


class Simulator:
    """Draws fields on the grid, and with the gaps, of the field `like`."""

    def __init__(self, model: Model, like: Field, at_least: Sequence[int] | None = None) -> None:
        model, self.like = complete_model(model, like.ndim), like
        lengths = model.reach(lags.ROUNDING, like.ndim)
        reach = [length / step for length, step in zip(lengths, like.spacing, strict=True)]
        # With less, lags that wrap round would still be correlated.
        smallest = [
            size + math.ceil(min(far + 1, size))
            for size, far in zip(like.shape, reach, strict=True)
        ]
        self.embedding = fourier.fast_shape(np.maximum(smallest, at_least or 1).tolist())
        while True:
            eigenvalues, self.error, worst_axis = self._embed(model, reach)
            if not self.error or math.prod(self.embedding) > _EMBEDDING_CELLS / 2:
                break
            larger = list(self.embedding)
            larger[worst_axis] = larger[worst_axis] * 3 // 2 + 1
            self.embedding = fourier.fast_shape(larger)
        self._amplitudes = np.sqrt(np.maximum(eigenvalues, 0.0))

    def draw(self, seed: Seed = None, innovations: str = "gaussian") -> Field:
        values = self.colour(white_noise(innovations)(generator(seed), self.embedding))
        values = np.where(self.like.observed, values, np.nan)
        return replace(self.like, values=values, notices=self.notices)

    def colour(self, noise: Array) -> Array:
        """Turn white noise on the embedding into values on the whole grid."""
        spectrum = fourier.forward(noise, self.embedding)
        spectrum *= self._amplitudes
        return fourier.inverse(spectrum, self.embedding, self.like.shape)

    @property
    def notices(self) -> tuple[Notice, ...]:
        if not self.error:
            return ()
        message = (
            "The range is too long to simulate exactly. The simulated covariance differs from the "
            f"model's by up to {self.error:.1e} of the variance. A shorter range would be exact."
        )
        return (Notice("approximate_simulation", message),)

    def _embed(self, model: Model, reach: list[float]) -> tuple[Array, float, int]:
        """Eigenvalues, the variance share of the negative ones, and the axis most cut short."""
        half = tuple(
            math.ceil(min(far, (size - 1) // 2))
            for far, size in zip(reach, self.embedding, strict=True)
        )
        block = lags.covariance_block(model, self.like.steps, half)
        edges = [np.abs(block.take(-1, axis)).max() for axis in range(block.ndim)]
        for axis, (size, last) in enumerate(zip(self.like.shape, half, strict=True)):
            if 1.4 * size < last < reach[axis]:
                block = block * along(_fade(size, last, both_signs=axis > 0), axis, block.ndim)
        eigenvalues = lags.even_transform(block, self.embedding)
        if not np.isfinite(eigenvalues).all():
            raise InputError(f"The covariance of {model!r} is not finite on this grid.")
        error = 0.0
        if eigenvalues.min() < -_ROUNDING * eigenvalues.max():
            # An entry of the half spectrum stands for at most two, so this bounds the error.
            trace = block[(0, *half[1:])] * math.prod(self.embedding)
            error = float(-2 * np.minimum(eigenvalues, 0.0).sum() / trace)
        return eigenvalues, error, int(np.argmax(edges))


def _fade(size: int, last: int, both_signs: bool) -> Array:
    """1 at the grid's own lags, then smoothly to 0: a sharp cut would ring below zero."""
    beyond = (np.abs(np.arange(-last if both_signs else 0, last + 1)) - size) / (last - size)
    return np.where(beyond <= 0, 1.0, special.erfc(11 * (beyond - 0.5)) / 2)


def simulate_alike(models: Sequence[Model], like: Field, seed: int = 0) -> list[Field]:
    """One field per model from the same noise, so that they differ only as the models do."""
    simulators = [Simulator(model, like) for model in models]
    shared = np.max([simulator.embedding for simulator in simulators], axis=0).tolist()
    return [
        (old if list(old.embedding) == shared else Simulator(model, like, shared)).draw(seed)
        for model, old in zip(models, simulators, strict=True)
    ]


def generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"The seed must be a whole number from 0 up; got {seed!r}.") from None


def checked_shape(shape: Any) -> tuple[int, ...]:
    sizes = tuple(shape) if np.iterable(shape) else (shape,)
    if not sizes or not all(isinstance(size, Integral) and int(size) > 0 for size in sizes):
        raise InputError(f"The shape must be positive whole numbers of cells; got {shape!r}.")
    if math.prod(map(int, sizes)) > _MOST_CELLS:
        raise InputError(f"A simulated field can have at most 8192² cells; got shape {shape!r}.")
    return tuple(map(int, sizes))
