"""Kriging by dense algebra, and small fields to try it on."""

from itertools import combinations_with_replacement

import numpy as np

import dsw_core as dsw
from dsw_core.models.trend import TRENDS
from dsw_core.prediction.covariance import GridCovariance
from dsw_core.prediction.draws import Sampler


def dense_kriging(field, model, trend, denoise=False, covariates=()):
    """The mean and the error covariance at every cell, from the bordered system."""
    places = np.indices(field.shape).reshape(field.ndim, -1) * np.array(field.steps)[:, None]
    whole = model.covariance(*(axis[:, None] - axis for axis in places))
    target = whole - denoise * model.white_variance() * np.eye(len(whole))
    scaled = (places - places.mean(axis=1, keepdims=True)) / np.abs(places).max()
    terms = [
        np.prod(factors, axis=0) * np.ones(len(whole))
        for degree in range(TRENDS.index(trend))
        for factors in combinations_with_replacement(scaled, degree)
    ] + [covariate.values.ravel() for covariate in covariates]
    basis, seen = np.reshape(terms, (len(terms), len(whole))), field.observed.ravel()
    corner = np.zeros((len(terms),) * 2)
    left = np.block([[whole[seen][:, seen], basis[:, seen].T], [basis[:, seen], corner]])
    right = np.vstack([target[seen], basis])
    weights = np.linalg.solve(left, right)
    mean = field.values[field.observed] @ weights[: seen.sum()]
    return mean.reshape(field.shape), target - right.T @ weights


def dense_sd(errors, field):
    return np.sqrt(errors.diagonal().clip(0)).reshape(field.shape)


def gappy(model, keep, seed=0):
    """A field of about this model, far from zero, north first, with oblong cells."""
    blank = dsw.Field(np.zeros(keep.shape), (1.3, 1.0, 0.8)[: keep.ndim]).flipped(0)
    values = Sampler(blank, GridCovariance(blank, model)).draw(np.random.default_rng(seed))
    return dsw.Field(5 + values.reshape(keep.shape), axes=blank.axes).masked(keep)
