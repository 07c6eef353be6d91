"""What every estimator hands over: the optimum, and the covariance of the estimates."""

import math
from dataclasses import dataclass

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.models import Model

_FLAT = 1e-5  # a root of information this small is rounding


@dataclass(frozen=True)
class Estimate:
    """What an optimiser found: `value` is the negative log-likelihood there."""

    model: Model
    value: float
    converged: bool
    at_bounds: tuple[str, ...] = ()


@dataclass(frozen=True)
class Sandwich:
    """`covariance` is on the linked scale, and infinite for what the data cannot determine.

    `penalty` is tr(JH⁻¹), the effective number of parameters, and `precision` the relative
    error left in the standard errors.
    """

    covariance: Array
    penalty: float
    precision: float = 0.0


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


def inverse_information(information: Array) -> Array:
    """The Cramér-Rao bound, infinite for parameters that the data cannot tell apart."""
    sizes = np.sqrt(information.diagonal())
    sizes = np.where(sizes > _FLAT, sizes, math.inf)
    eigenvalues, vectors = np.linalg.eigh(information / np.outer(sizes, sizes))
    kept = eigenvalues > _FLAT**2
    if not kept.any():
        return np.diag(np.full(len(sizes), math.inf))
    loadings = (vectors[:, kept] * np.sqrt(eigenvalues[kept])).T * np.nan_to_num(sizes, posinf=0)
    influence, unseen = influence_of(loadings)
    return with_unseen(influence @ influence.T, unseen)
