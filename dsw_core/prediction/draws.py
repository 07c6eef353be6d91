"""Fields with a model's covariance on a whole grid, however smooth and long its range.

Circulant embedding fails for such models, and clipping its eigenvalues makes a field too rough.
But C·Wᵀ·(W·C·Wᵀ)^(-1/2)·ε has covariance C for any W, and with Vecchia's W the root takes few
steps of Lanczos's method (Chow and Saad 2014).
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg

from dsw_core.base.arrays import Array, dot
from dsw_core.base.lazy import lazy
from dsw_core.field import Field
from dsw_core.prediction.covariance import GridCovariance
from dsw_core.prediction.system import ROUNDING, not_converged, whitening_matrix

_TOLERANCE = 0.01  # the last step's change, summed over all cells, in units of one cell's noise
_MOST_STEPS = 200


class Sampler:
    """Draws flat fields without gaps on the grid of `like`."""

    def __init__(self, like: Field, covariance: GridCovariance) -> None:
        self._like, self._covariance = like, covariance

    def draw(self, rng: np.random.Generator) -> Array:
        if (values := self._covariance.draw_periodic(rng)) is not None:
            return values
        return self._colour(self._invert_root(rng.standard_normal(self._like.values.size)))

    @lazy
    def _whiten(self) -> Any:
        whole = replace(self._like, values=np.zeros(self._like.shape))
        return whitening_matrix(whole, self._covariance)[0]

    def _colour(self, white: Array) -> Array:
        weights = self._whiten.T @ white
        return self._covariance.times(weights) + ROUNDING * self._covariance.variance * weights

    def _invert_root(self, noise: Array) -> Array:
        """(W·C·Wᵀ)^(-1/2)·noise."""
        length = math.sqrt(dot(noise, noise))
        basis, shares = [noise / length], np.zeros(0)
        diagonal: list[float] = []
        beside: list[float] = []
        for _ in range(_MOST_STEPS):
            image = self._whiten @ self._colour(basis[-1])
            diagonal.append(dot(image, basis[-1]))
            image -= diagonal[-1] * basis[-1] + (beside[-1] * basis[-2] if beside else 0)
            values, vectors = linalg.eigh_tridiagonal(diagonal, beside)
            if not values[0] > 0:
                break
            before, shares = np.append(shares, 0), length * vectors @ (vectors[0] / np.sqrt(values))
            beside.append(math.sqrt(dot(image, image)))
            if min(math.dist(shares, before), length * beside[-1]) <= _TOLERANCE:
                return sum(map(np.multiply, shares, basis), np.zeros_like(noise))
            basis.append(image / beside[-1])
        raise not_converged()
