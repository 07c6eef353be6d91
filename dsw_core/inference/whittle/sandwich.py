"""The covariance of Whittle estimates: the sandwich H⁻¹JH⁻¹ of the paper's Section 5.5.

H is the information and J the covariance of the score. The paper samples J's double sum over
pairs of frequencies; here that sum is a trace, which `trace_estimation.py` finds. In a basis of
slopes that is orthonormal, H is the identity, so parameters that the data confuse lose no digits.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.inference.core.estimate import Sandwich, influence_of, with_unseen
from dsw_core.inference.core.parameter_transforms import Link
from dsw_core.inference.whittle.model_spectra import ModelSpectrum
from dsw_core.inference.whittle.objective import Objective, Share
from dsw_core.inference.whittle.slopes import (
    difference_along,
    is_within,
    link_path,
    nudge_for,
    orthonormalise_slopes,
)
from dsw_core.inference.whittle.trace_estimation import trace_products
from dsw_core.inference.whittle.whitening import WhitenedCovariance, whiten_field
from dsw_core.models import Model

PRECISION = 0.03
"""The relative standard deviation that probing may leave in a standard error."""

_HOPELESS = 2.0  # an error of this size on log scale is never quoted, so it needs no precision
_HESSIAN_STEP = 0.003  # on the linked scale: second differences need a longer step than slopes
_UNMEASURABLE = 1.0  # along a direction this vague, such a step would measure only rounding
_LEAST_CURVATURE = 0.01  # of the information: keeps a biased fit's errors finite
_LOOSEST_SHARE = 0.15  # beyond this precision, a few probes misjudge their own scatter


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
        self.basis, self.loadings = orthonormalise_slopes(slopes, objective.weights)

    def sandwich(self, precision: float = PRECISION) -> Sandwich:
        influence, unseen = influence_of(self.loadings)
        if self._actual is not None and self.basis:
            influence = influence @ np.linalg.inv(self._relative_hessian(influence))
        shares = self.objective.shares()
        # The errors of independent shares average out, so each may be probed less.
        factors = np.array([share.factor for share in shares])
        leeway = float(factors.sum() / np.linalg.norm(factors))
        precision = max(precision, min(precision * leeway, _LOOSEST_SHARE))
        terms = (
            (
                self._whitened(share),
                [row[share.index] for row in self.basis],
                share.factor,
            )
            for share in shares
        )
        return probed_sandwich(terms, influence, unseen, precision)

    def _whitened(self, share: Share) -> WhitenedCovariance:
        model = self._actual or self.model
        return whiten_field(share.sampling, model, self.spectrum[share.index], share.weights)

    def _relative_hessian(self, directions: Array) -> Array:
        """The objective's Hessian over its information. They differ when the spectrum is biased."""
        links, hessian = self._links, np.eye(directions.shape[1])
        centre = np.array([link.forward(self.model.params[name]) for name, link in links.items()])
        spreads = np.abs(directions).max(axis=0)
        seen = spreads < _UNMEASURABLE
        if not seen.any():
            return hessian
        lengths = np.minimum(1.0, _HESSIAN_STEP / spreads[seen])
        steps = (directions[:, seen] * lengths).T
        lowest = centre - 2 * np.abs(steps).max(axis=0)
        if not all(map(is_within, links.values(), lowest)):
            return hessian

        def value(step: Array) -> float:
            moved = zip(links.items(), centre + step, strict=True)
            params = {name: link.backward(linked) for (name, link), linked in moved}
            return self.objective.value(self.model.with_params(params))

        middle = value(0 * centre)
        bends = [value(step) + value(-step) - 2 * middle for step in steps]
        measured = np.diag(bends)
        for j, k in combinations(range(len(steps)), 2):
            both = value(steps[j] + steps[k]) + value(-steps[j] - steps[k]) - 2 * middle
            measured[j, k] = measured[k, j] = (both - bends[j] - bends[k]) / 2
        measured *= 2 / np.outer(lengths, lengths)
        hessian[np.ix_(seen, seen)] = _positive(measured, _LEAST_CURVATURE)
        return hessian


def probed_sandwich(
    terms: Iterable[tuple[WhitenedCovariance, Sequence[Array], float]],
    influence: Array,
    unseen: Array,
    precision: float = PRECISION,
) -> Sandwich:
    """J is a sum over independent `terms`: each has its K, its part of an orthonormal basis of the
    slopes, and a factor. `influence` turns the scores along that basis into changes of estimates.
    """
    if not influence.size:
        return Sandwich(np.diag(np.full(len(unseen), math.inf)), 0.0)

    def error_of(estimates: Array) -> float:
        variances = 2 * np.einsum("pj,njk,pk->np", influence, estimates, influence)
        scatter = variances.std(axis=0, ddof=1) / math.sqrt(len(variances))
        level = np.abs(variances.mean(axis=0))
        quoted = ~unseen & (level > 0) & (level - 3 * scatter < _HOPELESS**2)
        return float(np.max(scatter[quoted] / level[quoted], initial=0.0)) / 2

    traces, errors = np.zeros((influence.shape[1],) * 2), []
    for seed, (covariance, rows, factor) in enumerate(terms):
        found, error = trace_products(covariance, rows, error_of, precision, seed)
        found = factor * _positive(found)
        traces += found
        errors.append(error * np.trace(found))
    variances, penalty = with_unseen(2 * influence @ traces @ influence.T, unseen), np.trace(traces)
    return Sandwich(variances, float(penalty), math.hypot(*errors) / float(penalty or 1))


def _positive(matrix: Array, least: float = 0.0) -> Array:
    eigenvalues, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(np.abs(eigenvalues), least) @ vectors.T


def _slope(prediction: ModelSpectrum, model: Model, name: str, link: Link) -> Array:
    is_steep = prediction.is_steep
    ends = difference_along(link_path(model, name, link), nudge_for(is_steep), is_steep)
    if ends is None:
        return np.zeros_like(prediction.spectrum)
    return prediction.change(ends.ahead, ends.behind) / ends.span
