"""The joint objective, ½ Σ (log det Ī + tr Ī⁻¹I), with its gradient and information.

This is the multivariate likelihood of the paper's Section 4.3.4.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from dsw_core.base.arrays import Array, dot
from dsw_core.base.cancellation import checkpoint
from dsw_core.base.errors import InputError
from dsw_core.inference.core.search_space import SearchSpace
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.whittle.model_spectra import STEEP
from dsw_core.inference.whittle.objective import FLOOR, frequency_weights
from dsw_core.inference.whittle.slopes import Path, difference_along, nudge_for, search_path
from dsw_core.models import Correlated
from dsw_core.spectral.cross_expectation import CrossExpectation, gain
from dsw_core.spectral.sampling import Sampling


class JointObjective:
    """As for one field, one floor under Ī and I keeps rounding out of very smooth spectra."""

    def __init__(
        self, samplings: Sequence[Sampling], residuals: Sequence[Array], settings: Settings
    ) -> None:
        self.samplings, self.expectation = samplings, CrossExpectation(samplings)
        pairs = zip(samplings, residuals, strict=True)
        self.waves = np.array([one.transform(values) * gain(one) for one, values in pairs])
        self.periodogram = self.waves[:, None] * self.waves.conj()
        self.weights = frequency_weights(samplings[0], settings)
        peaks = [self.periodogram[q, q].real.max() for q in range(len(samplings))]
        self.floor = FLOOR * np.diag(peaks)[(..., *[None] * self.weights.ndim)]

    def inner(self, a: Array, b: Array) -> float:
        """Σ tr(AB) over the fitted frequencies, for Hermitian matrices."""
        return dot((a * self.weights).view(float), b.view(float))


class Whitened:
    """One model's Ī, with the lower triangular W for which W Ī Wᴴ is the identity."""

    def __init__(self, objective: JointObjective, model: Correlated) -> None:
        checkpoint()
        self.objective, self.model = objective, model
        self._expected = objective.expectation.of_model(model)
        floor = objective.floor
        self.whitening = _inverse_factor(
            np.where(objective.weights > 0, self._expected + floor, floor / FLOOR)
        )
        pivots = np.einsum("qq...->q...", self.whitening).real
        spans = [float(pivot.max() / pivot.min()) ** 2 for pivot in pivots]
        self.is_steep = max(spans) * STEEP > 1
        self.excess = self._whitened(objective.periodogram + floor)
        terms = np.einsum("qq...", self.excess).real - 2 * np.log(pivots).sum(axis=0)
        self.value = dot(objective.weights, terms) / 2
        np.einsum("qq...->q...", self.excess)[...] -= 1

    def slope(self, path: Path[Correlated], central: bool = False) -> Array:
        """W ∂Ī Wᴴ along a path of models through this one."""
        ends = difference_along(path, nudge_for(self.is_steep), central or self.is_steep)
        if ends is None:
            return np.zeros_like(self._expected)
        expected = partial(self.objective.expectation.of_model, remember=False)
        behind = self._expected if ends.behind is None else expected(ends.behind)
        return self._whitened((expected(ends.ahead) - behind) / ends.span)

    def _whitened(self, matrices: Array) -> Array:
        left = np.einsum("qa...,ar...->qr...", self.whitening, matrices)
        return np.einsum("qa...,ra...->qr...", left, self.whitening.conj(), order="C")


class JointTrial:
    """The objective at one point of a search."""

    def __init__(self, objective: JointObjective, space: SearchSpace, point: Array) -> None:
        self._space, self._point, self.value = space, point, math.inf
        with suppress(InputError):  # trial correlations may contradict fixed ones
            self._whitened = Whitened(objective, space.model(point))
            if math.isfinite(self._whitened.value):
                self.value = self._whitened.value

    def derivatives(self) -> tuple[Array, Array]:
        whitened, inner = self._whitened, self._whitened.objective.inner
        paths = (search_path(self._space, self._point, k) for k in range(len(self._point)))
        slopes = [whitened.slope(path) for path in paths]
        gradient = np.array([-inner(slope, whitened.excess) for slope in slopes])
        information = np.empty((len(slopes), len(slopes)))
        for j, k in zip(*np.triu_indices(len(slopes)), strict=True):
            information[j, k] = information[k, j] = inner(slopes[j], slopes[k])
        return gradient / 2, information / 2


def _inverse_factor(matrices: Array) -> Array:
    """L⁻¹ for the Cholesky factor L of each matrix, by Gram-Schmidt; NaN where there is none."""
    inverse = np.zeros_like(matrices)
    for q, row in enumerate(inverse):
        row[q], left = 1, matrices[q, q].real
        for earlier in inverse[:q]:
            overlap = np.sum(matrices[q, :q] * earlier[:q].conj(), axis=0)
            row -= overlap * earlier
            left = left - np.abs(overlap) ** 2
        row /= np.sqrt(left)
    return inverse
