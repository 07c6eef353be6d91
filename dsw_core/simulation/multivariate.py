"""Simulation of correlated fields, and the public `simulate`, which serves one field or several."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import overload

import numpy as np

from dsw_core.base import fourier
from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError, Notice
from dsw_core.field import Field
from dsw_core.field.field import Spacing
from dsw_core.models import Correlated, Model
from dsw_core.simulation.circulant import Seed, Simulator, checked_shape, generator, white_noise
from dsw_core.spectral.cross_expectation import block_transform, shifted_block

_ROUNDING_ERROR = 1e-11  # of σ₁σ₂: a cross-covariance this close counts as exact
_MOST_ENLARGED_CELLS = 2**22  # each holds a complex matrix


@overload
def simulate(  # type: ignore[overload-overlap]
    model: Correlated,
    shape: int | Sequence[int],
    spacing: Spacing = ...,
    seed: Seed = ...,
    *,
    innovations: str = ...,
) -> tuple[Field, ...]: ...
@overload
def simulate(
    model: Model,
    shape: int | Sequence[int],
    spacing: Spacing = ...,
    seed: Seed = ...,
    *,
    innovations: str = ...,
) -> Field: ...
def simulate(
    model: Model,
    shape: int | Sequence[int],
    spacing: Spacing = 1.0,
    seed: Seed = None,
    *,
    innovations: str = "gaussian",
) -> Field | tuple[Field, ...]:
    """Draw a zero-mean field with exactly the model's covariance, by circulant embedding.

    Parameters
    ----------
    model : Model
        With a value for every parameter.
    shape : int or sequence of int
        Cells per axis, in (…, y, x) order.
    spacing : float or sequence of float
        The cell size, in the unit of the model's range.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same field.
    innovations : {"gaussian", "skewed", "heavy_tailed"}
        The distribution of the white noise that is filtered.

    Returns
    -------
    Field, or a tuple of them from a `Correlated` model
        Where a very long range cannot be embedded in memory, the field warns
        `approximate_simulation` with the size of the error.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> field = dsw.simulate(dsw.Matern(sigma=2, rho=3, nu=1), (128, 96), seed=1)
    >>> field.shape, round(float(field.values.std()))
    ((128, 96), 2)
    """
    grid = Field(np.broadcast_to(0.0, checked_shape(shape)), spacing)
    if not isinstance(model, Correlated):
        return Simulator(model, grid).draw(seed, innovations)
    like = [replace(grid, name=f"field {number + 1}") for number in range(model.size)]
    return JointSimulator(model, like).draw(seed, innovations)


class JointSimulator:
    """Draws fields on the common grid of those in `like`, each with the gaps of its own."""

    def __init__(self, model: Correlated, like: Sequence[Field]) -> None:
        self._model = model = model.for_fields(len(like), like[0].ndim)
        if model.free:
            raise InputError(f"The model needs a value for {', '.join(model.free)}.")
        self._like, shared = like, model.shared(like[0].ndim)
        self._single, self._error = Simulator(shared, like[0]), 0.0
        self._mixing: Array = np.linalg.cholesky(model.matrix)
        if model.shift:
            self._mixing = self._shifted_mixing(shared)

    def draw(self, seed: Seed = None, innovations: str = "gaussian") -> tuple[Field, ...]:
        rng, white = generator(seed), white_noise(innovations)
        noises = np.array([white(rng, self._single.embedding) for _ in self._like])
        fields = []
        for q, (like, values) in enumerate(zip(self._like, self.colour(noises), strict=True)):
            if self._model.taus:
                values = values + self._model.taus[q] * white(rng, like.shape)
            values = np.where(like.observed, values, np.nan)
            fields.append(replace(like, values=values, notices=self._notices))
        return tuple(fields)

    def colour(self, noises: Array) -> list[Array]:
        """Turn one white noise per field, on the embedding, into the fields without nuggets."""
        embedding = self._single.embedding
        mixed = np.einsum("qr...,r...->q...", self._mixing, fourier.forward(noises, embedding))
        pairs = zip(self._model.sigmas, fourier.inverse(mixed, embedding), strict=True)
        return [sigma * self._single.colour(noise) for sigma, noise in pairs]

    @property
    def _notices(self) -> tuple[Notice, ...]:
        if self._error <= _ROUNDING_ERROR:
            return self._single.notices
        message = (
            "The shift cannot be simulated exactly. The simulated cross-covariance differs from "
            f"the model's by up to {self._error:.1e} of σ₁σ₂. A shorter range would be exact."
        )
        return (*self._single.notices, Notice("approximate_simulation", message))

    def _shifted_mixing(self, shared: Model) -> Array:
        """Per frequency, the root of the coherence matrix: with aliasing, more than a phase."""
        grid, shift = self._like[0], self._model.shift
        moves = np.ceil(np.abs(shift) / grid.spacing)
        if (moves > grid.shape).any():
            raise InputError("The shift is larger than the field.")
        least = 2 * (grid.shape + moves.astype(int))
        while True:
            self._single = Simulator(shared, grid, least.tolist())
            embedding = self._single.embedding
            half = [(size + 1) // 2 for size in embedding]
            own, cross = (
                block_transform(shifted_block(shared, grid.steps, half, offset), embedding)
                for offset in ((), shift)
            )
            own, cross = np.maximum(own.real, 1e-300), self._model.correlation * cross.conj()
            self._error = float(np.maximum(np.abs(cross) - own, 0).mean())
            if self._error <= _ROUNDING_ERROR or math.prod(embedding) > _MOST_ENLARGED_CELLS:
                break
            least = np.array(embedding) * 3 // 2
        coherence = cross / np.maximum(own, np.abs(cross))
        apart = np.sqrt(np.maximum(1 - fourier.power(coherence), 0))
        return np.array([[np.ones_like(own), np.zeros_like(own)], [coherence, apart]])
