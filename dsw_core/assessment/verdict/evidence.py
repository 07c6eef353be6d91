"""Mean squares of the data beside a model's, and how likely their discrepancies are by chance."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from dsw_core.assessment.parameter_uncertainty import ParameterUncertainty
from dsw_core.base.arrays import Array, Mask
from dsw_core.base.errors import InputError
from dsw_core.models import Model

_NUDGE = 1e-4
_GAUSS_NEWTON_STEPS = 5
_SETTLED = 0.1  # a change of χ² that no verdict turns on
_FINEST_ERROR = 1e-3  # no model is blamed for less, which also keeps the covariance regular


@dataclass(frozen=True)
class Evidence:
    """One entry per scale and direction. `variances` are those of the logarithms.

    The `sharp` entries are known well enough to be tested together: `covariance` is theirs,
    estimated from `replicates` independent pieces. `count` is how many independent Gaussian
    values the finest scale is worth, and `cells` each entry's scale in cells.
    """

    cells: Array
    observed: Array
    expected: Callable[[Model], Array]
    variances: Array
    sharp: Mask
    covariance: Array
    replicates: float
    count: float

    def log_ratios(self, model: Model) -> Array:
        """log(data / model)."""
        with np.errstate(all="ignore"):
            return np.log(self.observed / self.expected(model))


def p_value(evidence: Evidence, uncertainty: ParameterUncertainty) -> float:
    """The smaller of two: for the sharp entries together, and for the worst of all entries."""
    origin = np.zeros(len(uncertainty.root))
    log_ratios = _log_ratios_at(evidence, uncertainty, origin)
    slopes = _slopes(evidence, uncertainty, origin, log_ratios)
    alone = chance_of(log_ratios, evidence.variances + np.sum(slopes**2, axis=1))
    worst = min(float(alone.min()) * len(alone), 1.0)
    if not evidence.sharp.any():
        return worst
    size, pieces = len(evidence.covariance), evidence.replicates
    # Hotelling's T², as the covariance is itself estimated.
    ratio = (
        _least_distance(evidence, uncertainty, log_ratios, slopes)
        * (pieces - size)
        / size
        / (pieces - 1)
    )
    return min(worst, float(special.fdtrc(size, pieces - size, ratio)))


def chance_of(log_ratios: Array, variances: Array) -> Array:
    """Two-sided p-values. A mean square lies between a scaled χ² and a lognormal variable, so
    each tail is taken from whichever is heavier."""
    freedom = 2 / variances
    below = special.chdtr(freedom, freedom * np.exp(np.minimum(log_ratios, 0)))
    lognormal = special.ndtr(-np.abs(log_ratios) / np.sqrt(variances))
    return np.minimum(2 * np.where(log_ratios < 0, np.maximum(below, lognormal), lognormal), 1.0)


@np.errstate(invalid="ignore")  # a step to a model without finite ratios is refused
def _least_distance(
    evidence: Evidence, uncertainty: ParameterUncertainty, log_ratios: Array, slopes: Array
) -> float:
    """The χ² of the sharp log ratios and of the estimates' error, at the truth that makes it least.

    The ratios are known far better than a debiased estimate is, so one linear step is too crude.
    """
    sharp, size = evidence.sharp, len(uncertainty.root)
    floor = _FINEST_ERROR**2 * np.eye(len(evidence.covariance))
    whiten = np.linalg.inv(np.linalg.cholesky(evidence.covariance + floor))

    def distance(log_ratios: Array, point: Array) -> float:
        return float(np.sum((whiten @ log_ratios[sharp]) ** 2) + point @ point)

    point, least = np.zeros(size), math.inf
    for _ in range(_GAUSS_NEWTON_STEPS):
        design = np.vstack([whiten @ slopes[sharp], np.eye(size)])
        step = -np.linalg.lstsq(design, np.concatenate([whiten @ log_ratios[sharp], point]))[0]
        least, here = (
            distance(log_ratios + slopes @ step, point + step),
            distance(log_ratios, point),
        )
        if here - least < _SETTLED:
            break
        for shrink in (1, 0.3, 0.1):
            moved = point + shrink * step
            if (
                distance(
                    tried := _log_ratios_at(evidence, uncertainty, uncertainty.root @ moved), moved
                )
                < here
            ):
                break
        else:
            break
        point, log_ratios = moved, tried
        slopes = _slopes(evidence, uncertainty, uncertainty.root @ point, log_ratios)
    return least


def _slopes(
    evidence: Evidence, uncertainty: ParameterUncertainty, step: Array, log_ratios: Array
) -> Array:
    """Of the log ratios, per standard error along each column of the uncertainty's root."""
    # A nugget's error can be a minute share of the variance, and so must its nudge be.
    nudges = _NUDGE * np.clip(10 * np.linalg.norm(uncertainty.root, axis=1), 1e-6, 1)
    columns = [
        (_log_ratios_at(evidence, uncertainty, step + moved) - log_ratios) / moved.sum()
        for moved in np.diag(nudges)
    ]
    slopes = np.reshape(columns, (len(step), len(log_ratios))).T
    return np.where(np.isfinite(slopes), slopes, 0.0) @ uncertainty.root


def _log_ratios_at(evidence: Evidence, uncertainty: ParameterUncertainty, step: Array) -> Array:
    try:
        return evidence.log_ratios(uncertainty.model_at(step))
    except (InputError, OverflowError):  # no such model
        return np.full(len(evidence.observed), math.nan)
