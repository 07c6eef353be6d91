"""What its neighbours say about a slice.

Their fills are averaged, each counting most where it resembles the slice and has data nearby. That
composite is split into bands of scale, as fine detail seldom lasts from one date to the next. The
slice is regressed on the bands, with coefficients that are shrunk towards those of the whole stack.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dsw_core.base.arrays import Array
from dsw_core.base.cancellation import checkpoint
from dsw_core.prediction.filling.gaps import longitude_period
from dsw_core.prediction.filling.stacks.relations import Relations
from dsw_core.prediction.predictor import Predictor, one_thread

_WIDTHS = (1, 3, 9)  # in cells: of the Gaussian filters that part the bands of scale
_SHARPNESS = 3  # a neighbour's weight is its expected squared misfit to minus this power
_SCATTER = 0.4  # the prior sd of a slice's coefficient about that of the stack
_EVIDENCE = 10.0  # the log Bayes factor above which the slices are taken to be related


class Loan(NamedTuple):
    """The `part` of a slice that its neighbours explain.

    `share` runs from 0, where they are as far from their data as the slice is from its own, to 1.
    """

    part: Array
    share: Array


class Lenders:
    """`predictors` has each slice that has data, and `factors` its mean variance factor."""

    def __init__(
        self,
        relations: Relations,
        predictors: Mapping[int, Predictor],
        factors: Mapping[int, float],
    ) -> None:
        self._relations, self._predictors, self._factors = relations, predictors, factors
        self._typical_factor = float(np.mean(list(factors.values())))
        self._seen = relations.observed.any(axis=0)
        self._goes_round = bool(longitude_period(next(iter(predictors.values())).field))
        self._doubts = {index: self._doubt(index) for index in predictors}

    def loans(self) -> dict[int, Loan]:
        """One for each slice, or none if the slices are unrelated."""
        if len(self._predictors) < 2:
            return {}
        informations, scores = map(
            np.array, zip(*map(self._regress, self._predictors), strict=True)
        )
        evidence, coefficients = _pool(informations, scores)
        if evidence < _EVIDENCE:
            return {}
        loans = {}
        for index, own in zip(self._predictors, coefficients, strict=True):
            composite, share = self._composite(index)
            loans[index] = Loan(np.tensordot(own, self._split(composite), 1), share)
        return loans

    def _doubt(self, index: int) -> Array:
        """A cheap stand-in for the variance of a fill: the variogram to the nearest data."""
        field, model = self._predictors[index].field, self._predictors[index].model
        margin = field.shape[-1] // 2 * self._goes_round
        gaps = np.pad(~field.observed, ((0, 0), (margin, margin)), "wrap")
        depth = ndimage.distance_transform_edt(gaps, field.spacing)
        depth = depth[:, margin : margin + field.shape[-1]]
        lags = np.linspace(0, 1, 128) ** 2 * depth.max()
        variogram = model.variance(2) - model.covariance(lags / 2**0.5, lags / 2**0.5)
        return 2 * np.interp(depth, lags, variogram)

    def _composite(self, index: int) -> tuple[Array, Array]:
        patterns, misfits, shares = [], [], []
        for other in self._relations.neighbours(index):
            slope, misfit = self._resemblance(index, other)
            fill = self._relations.fills[other]
            patterns.append(slope * (fill - fill[self._seen].mean()))
            misfits.append(misfit)
            shares.append(1 - _ratio(self._doubts[other], self._doubts[index]))
        floor = 1e-12 * np.max(misfits) or 1.0
        weights = ((np.min(misfits, axis=0) + floor) / np.add(misfits, floor)) ** _SHARPNESS
        weights /= weights.sum(axis=0)
        return (weights * patterns).sum(axis=0), (weights * shares).sum(axis=0).clip(0, 1)

    def _resemblance(self, index: int, other: int) -> tuple[float, Array]:
        """The multiple of the other slice that matches this one, and its misfit's variance."""
        if self._relations.is_ordered:
            drifted = self._relations.drift * abs(index - other)
            return 1.0, drifted + self._typical_factor * self._doubts[other]
        ours, theirs = (v - v.mean() for v in self._relations.compared_values(index, other))
        slope = float(ours @ theirs / (theirs @ theirs)) if theirs.any() else 0.0
        unexplained = np.mean((ours - slope * theirs) ** 2)
        return slope, unexplained + slope**2 * self._factors[other] * self._doubts[other]

    def _split(self, composite: Array) -> Array:
        modes = "nearest", "wrap" if self._goes_round else "nearest"
        smoothed = [ndimage.gaussian_filter(composite, width, mode=modes) for width in _WIDTHS]
        return -np.diff([composite, *smoothed, np.zeros_like(composite)], axis=0)

    def _regress(self, index: int) -> tuple[Array, Array]:
        """XᵀX and Xᵀy, for the whitened bands X and the whitened slice y."""
        checkpoint()
        predictor = replace(self._predictors[index])
        grids = predictor.field.values, *self._split(self._composite(index)[0])
        with one_thread():
            white = np.array([predictor.system.innovations(grid.ravel()) for grid in grids])
            products = white[1:] @ white.T / self._factors[index]
        return products[:, 1:], products[:, 0]


def _ratio(theirs: Array, ours: Array) -> Array:
    """At most 1, and 1 where `ours` is zero."""
    return np.divide(theirs, ours, out=np.ones_like(ours), where=theirs < ours)


def _pool(informations: Array, scores: Array) -> tuple[float, Array]:
    """The log Bayes factor against no relation, and each slice's coefficients.

    These scatter about common ones, which have a standard normal prior.
    """
    identity = np.eye(scores.shape[1])
    shrinking = np.linalg.inv(identity + _SCATTER**2 * informations)
    shrunk = np.einsum("sij,sj->si", shrinking, scores)
    precision = identity + (shrinking @ informations).sum(axis=0)
    common = np.linalg.solve(precision, shrunk.sum(axis=0))
    squares = _SCATTER**2 * np.sum(scores * shrunk) + common @ shrunk.sum(axis=0)
    volume = np.linalg.slogdet(shrinking)[1].sum() - np.linalg.slogdet(precision)[1]
    own = np.einsum("sij,sj->si", shrinking, scores - informations @ common)
    return float(squares + volume) / 2, common + _SCATTER**2 * own
