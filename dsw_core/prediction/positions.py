"""Kriging at positions that need not be the centres of cells.

A position is a row of fractional indices. Few observed cells are used directly. Many are used
through the filled map, whose nearest cells hold nearly all that they say of a position.
"""

import numpy as np
from scipy import linalg, ndimage

from dsw_core.base.arrays import Array
from dsw_core.base.cancellation import checkpoint
from dsw_core.field import Field
from dsw_core.field.metadata import Points
from dsw_core.prediction.predictor import Predictor
from dsw_core.prediction.system import ROUNDING, not_converged

_DIRECT_CELLS = 3000
_WINDOW = (16, 6, 4)  # cells along each axis, in 1, 2 and 3 dimensions
_ENTRIES_AT_ONCE = 2**19


def predict_at(
    predictor: Predictor, places: Array, mean: Array, variance: Array, factor: Array
) -> tuple[Array, Array]:
    """The mean and variance at `places`, given maps of both and of the local variance factor."""
    if np.count_nonzero(predictor.field.observed) <= _DIRECT_CELLS:
        centre, own = predictor.attempt(lambda each: _krige_directly(each, places))
        inherited = np.zeros(len(places))
    else:
        found = predictor.attempt(lambda each: _krige_from_map(each, places, mean, variance))
        centre, own, inherited = found
    return centre, own.clip(0) * interpolate(factor, places) + inherited


def interpolate(grid: Array, places: Array) -> Array:
    """Linearly between cells. Beyond the grid, the nearest cell's value holds."""
    return ndimage.map_coordinates(grid, places.T, order=1, mode="nearest")


def nearest_cells(places: Array, shape: tuple[int, ...]) -> tuple[Array, ...]:
    return tuple(np.rint(places).clip(0, np.subtract(shape, 1)).astype(int).T)


def _krige_directly(predictor: Predictor, places: Array) -> tuple[Array, Array]:
    field, terms = predictor.field, predictor.system.terms
    cells, known = np.flatnonzero(field.observed), np.argwhere(field.observed)
    if field.points:
        known = _centroids(field, field.points)
        lower = _factor(_covariances(predictor, known[:, None] - known))
    else:
        lower = _factor(predictor.covariance.between(cells, cells))
    values, level = field.values.take(cells), terms[:, cells] @ field.values.take(cells)
    rest = linalg.solve_triangular(lower, values - level @ terms[:, cells], lower=True)
    trend = linalg.solve_triangular(lower, terms[:, cells].T, lower=True)
    trend_covariance = np.linalg.inv(trend.T @ trend)
    coefficients = trend_covariance @ (rest @ trend)
    means, variances = [], []
    for some in np.array_split(places, len(places) * len(cells) // _ENTRIES_AT_ONCE + 1):
        checkpoint()
        cross = _covariances(predictor, known[:, None] - some)
        white, here = (
            linalg.solve_triangular(lower, cross, lower=True),
            _terms_at(terms, field.shape, some),
        )
        missed = here - trend.T @ white
        means.append(level @ here + rest @ white + coefficients @ missed)
        from_trend = np.einsum("ki,ki->i", missed, trend_covariance @ missed)
        variances.append(_own_variance(predictor) - np.square(white).sum(axis=0) + from_trend)
    return np.concatenate(means), np.concatenate(variances)


def _krige_from_map(
    predictor: Predictor, places: Array, mean: Array, variance: Array
) -> tuple[Array, Array, Array]:
    """Ordinary kriging from a window: the mean, its own variance, and that of the cells used.

    The errors of neighbouring filled cells are taken as fully correlated. Where the window meets
    cells that were left unfilled, the nearest variances stand in.
    """
    sides = np.minimum(_WINDOW[mean.ndim - 1], mean.shape)
    window = np.indices(sides.tolist()).reshape(mean.ndim, -1).T
    corners = (
        (np.floor(places) - (sides - 1) // 2).clip(0, np.subtract(mean.shape, sides)).astype(int)
    )
    lower = _factor(_covariances(predictor, window[:, None] - window))
    ones = linalg.cho_solve((lower, True), np.ones(len(window)))
    usable = ndimage.distance_transform_edt(np.isnan(variance), None, False, True)
    found = np.empty((3, len(places)))
    step = _ENTRIES_AT_ONCE // len(window)
    for some in (slice(first, first + step) for first in range(0, len(places), step)):
        checkpoint()
        members = window[:, None] + corners[some]
        cross = _covariances(predictor, members - places[some])
        weights = linalg.cho_solve((lower, True), cross)
        missed = 1 - weights.sum(axis=0)
        own = _own_variance(predictor) - (weights * cross).sum(axis=0) + missed**2 / ones.sum()
        weights += np.outer(ones / ones.sum(), missed)
        cells = tuple(np.moveaxis(members, -1, 0))
        sd = (weights * np.sqrt(variance[tuple(index[cells] for index in usable)])).sum(axis=0)
        found[:, some] = (weights * mean[cells]).sum(axis=0), own, sd**2
    return found[0], found[1], found[2]


def _centroids(field: Field, points: Points) -> Array:
    """Where the points of each observed cell lie on average."""
    cells = np.ravel_multi_index(points.cells, field.shape)
    shifts = [
        np.bincount(cells, (positions - axis.coords[own]) / axis.step, field.values.size)
        for axis, positions, own in zip(field.axes, points.positions, points.cells, strict=True)
    ]
    means = np.array(shifts) / points.counts.ravel().clip(1)
    return np.argwhere(field.observed) + means[:, field.observed.ravel()].T


def _terms_at(terms: Array, shape: tuple[int, ...], places: Array) -> Array:
    found = [interpolate(term.reshape(shape), places) for term in terms]
    return np.reshape(found, (len(terms), len(places)))


def _covariances(predictor: Predictor, offsets: Array) -> Array:
    lags = np.moveaxis(offsets * predictor.field.steps, -1, 0)
    return np.array(np.broadcast_to(predictor.covariance.model.covariance(*lags), lags.shape[1:]))


def _own_variance(predictor: Predictor) -> float:
    return predictor.covariance.variance - predictor.denoise * predictor.covariance.noise


def _factor(block: Array) -> Array:
    np.fill_diagonal(block, (1 + ROUNDING) * block[0, 0])
    lower, failed = linalg.lapack.dpotrf(block, lower=True)
    if failed:
        raise not_converged()
    return lower
