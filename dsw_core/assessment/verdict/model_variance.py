"""How much a mean square of differences would vary in a Gaussian field with a given model.

Each patch of cells is taken as one point, so the cost does not depend on the size of the field.
With A the correlation of the differences, weighted by their count, and P the projection that
removes the trend, the mean square has mean tr(PA) and variance 2 tr(PAPA).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsw_core.base import fourier
from dsw_core.base.arrays import Array, mesh
from dsw_core.models import Model
from dsw_core.models.trend import polynomial_basis

Offset = tuple[int, ...]

TAPS = {1: (2.0, -2.0, 0.0), 2: (6.0, -8.0, 2.0)}
"""By the order of a difference, the weights of c(0), c(h) and c(2h) in its mean square."""


class Chance(NamedTuple):
    """`kept` is the share of a mean square that outlasts the trend's removal, and `variance` is
    relative. `dependence` is that variance over what the scatter between blocks would show."""

    kept: float
    variance: float
    dependence: float


class ModelVariance:
    """For a grid cut into `patches`, each `patch` cells wide, and blocks `block` patches wide."""

    def __init__(
        self,
        model: Model,
        spacing: Sequence[float],
        patches: Sequence[int],
        patch: int,
        block: int,
    ) -> None:
        self._model, self._spacing, self._patch = model, spacing, patch
        self._apart = mesh([np.arange(1 - size, size) for size in patches])
        self._centre = tuple(size - 1 for size in patches)
        self._padded = fourier.fast_shape([2 * size - 1 for size in patches])
        self._in_one_block = math.prod(np.maximum(1 - abs(u) / block, 0) for u in self._apart)
        self._covariances: dict[Offset, Array] = {}

    def chance(self, order: int, offset: Offset, weights: Array, degree: int) -> Chance:
        """`weights` are each patch's share of the differences, whose trend has `degree`."""
        table, squared = self._correlations(order, offset)
        total, within = (
            np.sum(weights * self._convolved(each, weights))
            for each in (squared, squared * self._in_one_block)
        )
        root = np.sqrt(weights)
        basis, kept, spread = polynomial_basis(root, degree), 1.0, total
        for vector in basis:
            image = root * self._convolved(table, root * vector)
            kept -= np.sum(vector * image)
            spread += sum(np.sum(other * image) ** 2 for other in basis) - 2 * np.sum(image**2)
        return Chance(kept, 2 * spread / kept**2, total / within)

    def _correlations(self, order: int, offset: Offset) -> tuple[Array, Array]:
        """Between the differences in two patches, by how far apart those are; and its square."""
        taps, centre = enumerate(TAPS[order]), self._centre
        table = np.sum([tap * self._covariance(k, offset) for k, tap in taps if tap], axis=0)
        table /= max(table[centre], np.finfo(float).tiny)
        # Over a short lag, differences are alike in a part of a patch, or as far as the next.
        table[centre] = 0
        beside = np.abs(table[tuple(slice(max(k - 1, 0), k + 2) for k in centre)]).max()
        filled = min(max(map(abs, offset)) / self._patch, 1) ** np.count_nonzero(centre)
        squared = table**2
        table[centre], squared[centre] = max(filled, beside), max(filled, beside**2)
        return table, squared

    def _covariance(self, times: int, offset: Offset) -> Array:
        """The mean of c(u + h) and c(u - h) at h = `times` × `offset`."""
        if (key := tuple(times * step for step in offset)) not in self._covariances:
            lags = zip(self._apart, key, self._spacing, strict=True)
            ahead = self._model.covariance(*((self._patch * u + h) * cell for u, h, cell in lags))
            self._covariances[key] = (ahead + np.flip(ahead)) / 2
        return self._covariances[key]

    def _convolved(self, table: Array, vector: Array) -> Array:
        product = fourier.forward(table, self._padded) * fourier.forward(vector, self._padded)
        return fourier.inverse(product, self._padded)[
            tuple(slice(k, 2 * k + 1) for k in self._centre)
        ]
