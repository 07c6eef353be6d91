"""The covariance of Whittle estimates, H⁻¹JH⁻¹."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from dsw_core.base.arrays import Array, dot
from dsw_core.inference.core.estimate import Sandwich, influence_of, with_unseen
from dsw_core.inference.core.parameter_transforms import Link
from dsw_core.inference.whittle.model_spectra import ModelSpectrum
from dsw_core.inference.whittle.objective import Objective
from dsw_core.inference.whittle.trace_estimation import (
    Covariance,
    orthonormalise_rows,
    trace_products,
)
from dsw_core.inference.whittle.whitening import WhitenedCovariance
from dsw_core.models import Model

PRECISION = 0.03
"""The relative standard deviation that probing may leave in a standard error."""

DEPENDENT = 1e-5
FLAT = 1e-7
_HOPELESS = 2.0


class Linearisation:
    """A fitted spectrum and an orthonormal basis of its relative changes, ∂ log Ī.

    A standard method's own estimates describe the data badly, so its errors need `actual`:
    a model that does describe them.
    """

    def __init__(
        self,
        objective: Objective,
        model: Model,
        links: Mapping[str, Link],
        actual: Model | None = None,
    ) -> None:
        self.objective, self.model, self._links, self._actual = objective, model, links, actual
        prediction = objective.predictor.predict(model)
        self.spectrum = prediction.spectrum + objective.floor
        slopes = [_slope(prediction, model, name, link) for name, link in links.items()]
        for slope in slopes:
            slope /= self.spectrum
            if dot(objective.weights * slope, slope) < FLAT**2 * objective.count:
                slope[...] = 0
        self.basis, self.loadings = orthonormalise_rows(slopes, objective.weights, DEPENDENT)

    def whitened_covariance(self) -> WhitenedCovariance:
        objective, model = self.objective, self._actual or self.model
        return WhitenedCovariance(objective.sampling, model, self.spectrum, objective.weights)

    def sandwich(self, precision: float = PRECISION) -> Sandwich:
        influence, unseen = influence_of(self.loadings)
        if self._actual is not None and self.basis:
            influence = influence @ np.linalg.inv(self._relative_hessian(influence))
        return probed_sandwich(self.whitened_covariance(), self.basis, influence, unseen, precision)

    def _relative_hessian(self, directions: Array) -> Array:
        """The objective's Hessian over its information. They differ when the spectrum is biased."""
        links, size = self._links, directions.shape[1]
        centre = np.array([link.forward(self.model.params[name]) for name, link in links.items()])
        lengths = np.minimum(1.0, 0.003 / np.abs(directions).max(axis=0))
        steps = (directions * lengths).T
        lowest = centre - 2 * np.abs(steps).max(axis=0)
        if not all(map(_is_inside, links.values(), lowest)):
            return np.eye(size)

        def value(step: Array) -> float:
            moved = zip(links.items(), centre + step, strict=True)
            params = {name: link.backward(linked) for (name, link), linked in moved}
            return self.objective.value(self.model.with_params(params))

        middle = value(0 * centre)
        bends = [value(step) + value(-step) - 2 * middle for step in steps]
        hessian = np.diag(bends)
        for j, k in combinations(range(size), 2):
            both = value(steps[j] + steps[k]) + value(-steps[j] - steps[k]) - 2 * middle
            hessian[j, k] = hessian[k, j] = (both - bends[j] - bends[k]) / 2
        return _positive(2 * hessian / np.outer(lengths, lengths), least=0.01)


def probed_sandwich(
    covariance: Covariance,
    basis: Sequence[Array],
    influence: Array,
    unseen: Array,
    precision: float = PRECISION,
) -> Sandwich:
    """`influence` turns the scores along the orthonormal `basis` into changes of the estimates."""
    if not basis:
        return Sandwich(np.diag(np.full(len(unseen), math.inf)), 0.0)

    def error_of(estimates: Array) -> float:
        variances = 2 * np.einsum("pj,njk,pk->np", influence, estimates, influence)
        scatter = variances.std(axis=0, ddof=1) / math.sqrt(len(variances))
        level = np.abs(variances.mean(axis=0))
        quoted = ~unseen & (level - 3 * scatter < _HOPELESS**2)
        return float(np.max(scatter[quoted] / level[quoted], initial=0.0)) / 2

    traces, error = trace_products(covariance, basis, error_of, precision)
    traces = _positive(traces)
    variances = with_unseen(2 * influence @ traces @ influence.T, unseen)
    return Sandwich(variances, float(np.trace(traces)), error)


def _positive(matrix: Array, least: float = 0.0) -> Array:
    eigenvalues, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(np.abs(eigenvalues), least) @ vectors.T


def _is_inside(link: Link, linked: float) -> bool:
    """False beyond a parameter's own limit, as for a negative nugget."""
    return math.isclose(link.forward(link.backward(linked)), linked, abs_tol=1e-12)


def _slope(prediction: ModelSpectrum, model: Model, name: str, link: Link) -> Array:
    value, nudge = model.params[name], prediction.nudge
    linked = link.forward(value)
    ahead, behind = (link.backward(linked + sign * nudge) for sign in (1, -1))
    if prediction.is_steep and _is_inside(link, linked - nudge):
        moved = model.with_params({name: ahead}), model.with_params({name: behind})
        return prediction.change(*moved) / (2 * nudge)
    return prediction.change(model.with_params({name: ahead})) / nudge
