"""The covariance of Whittle estimates, H⁻¹JH⁻¹."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dsw_core.arrays import Array, dot
from dsw_core.inference.links import Link
from dsw_core.inference.objective import Objective
from dsw_core.inference.predictions import ExpectationPredictor, Prediction
from dsw_core.inference.traces import WhitenedCovariance, orthonormalised, trace_products
from dsw_core.models import Model

PRECISION = 0.02
"""The relative standard deviation that probing may leave in a standard error."""

_DEPENDENT = 1e-5
_FLAT = 1e-7


@dataclass(frozen=True)
class Sandwich:
    """`covariance` is on the linked scale, and infinite for what the data cannot determine.

    `penalty` is tr(JH⁻¹), the effective number of parameters, and `precision` the relative
    error left in the standard errors.
    """

    covariance: Array
    penalty: float
    precision: float = 0.0


class Linearisation:
    """A fitted spectrum and an orthonormal basis of its relative changes, ∂ log Ī."""

    def __init__(self, objective: Objective, model: Model, links: Mapping[str, Link]) -> None:
        self.objective, self.model = objective, model
        prediction = objective.predictor.predict(model)
        self.spectrum = prediction.spectrum + objective.floor
        slopes = [_slope(prediction, model, name, link) for name, link in links.items()]
        for slope in slopes:
            slope /= self.spectrum
            if dot(objective.weights * slope, slope) < _FLAT**2 * objective.count:
                slope[...] = 0
        self.basis, self.loadings = orthonormalised(slopes, objective.weights, _DEPENDENT)

    def whitened_covariance(self) -> WhitenedCovariance:
        """Every method is credited with matching the periodogram's level.

        A standard method does so by bending its parameters. The expectation under those
        parameters is far higher than the data, and would overstate the spread.
        """
        objective, expected = self.objective, self.spectrum
        if not objective.settings.is_debiased:
            exact = ExpectationPredictor(objective.sampling, np.flatnonzero(objective.weights == 0))
            expected = exact.predict(self.model).spectrum
            expected += 1e-13 * expected.max()
        return WhitenedCovariance(objective.sampling, self.model, expected, objective.weights)

    def sandwich(self, precision: float = PRECISION) -> Sandwich:
        count = self.loadings.shape[1]
        if not self.basis:
            return Sandwich(np.diag(np.full(count, math.inf)), 0.0)
        influence, unseen = influence_of(self.loadings)

        def error_of(estimates: Array) -> float:
            variances = np.einsum(
                "pj,njk,pk->np", influence[~unseen], estimates, influence[~unseen]
            )
            scatter = variances.std(axis=0, ddof=1) / math.sqrt(len(variances))
            return float(np.max(scatter / np.abs(variances.mean(axis=0)), initial=0.0)) / 2

        traces, error = trace_products(self.whitened_covariance(), self.basis, error_of, precision)
        eigenvalues, vectors = np.linalg.eigh(traces)
        traces = vectors * np.abs(eigenvalues) @ vectors.T
        covariance = with_unseen(2 * influence @ traces @ influence.T, unseen)
        return Sandwich(covariance, float(np.trace(traces)), error)


def influence_of(loadings: Array) -> tuple[Array, Array]:
    """The pseudo-inverse of the loadings, and which parameters have a share in their null space."""
    sizes = np.linalg.norm(loadings, axis=0)
    sizes[sizes == 0] = 1
    inverse = np.linalg.pinv(loadings / sizes, rcond=1e-12)
    resolved = np.diag(inverse @ (loadings / sizes))
    return inverse / sizes[:, None], resolved < 1 - 1e-6


def with_unseen(covariance: Array, unseen: Array) -> Array:
    covariance = np.where(unseen[:, None] | unseen, 0.0, covariance)
    covariance[unseen, unseen] = math.inf
    return covariance


def _slope(prediction: Prediction, model: Model, name: str, link: Link) -> Array:
    value, nudge = model.params[name], prediction.nudge
    linked = link.forward(value)
    ahead, behind = (link.backward(linked + sign * nudge) for sign in (1, -1))
    if prediction.is_steep and math.isclose(link.forward(behind), linked - nudge, abs_tol=1e-9):
        moved = model.with_params({name: ahead}), model.with_params({name: behind})
        return prediction.change(*moved) / (2 * nudge)
    return prediction.change(model.with_params({name: ahead})) / nudge
