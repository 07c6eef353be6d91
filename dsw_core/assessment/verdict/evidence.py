"""Mean squares of the data beside a model's, and how likely their gaps are by chance."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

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

    def gaps(self, model: Model) -> Array:
        """log(data / model)."""
        with np.errstate(all="ignore"):
            return np.log(self.observed / self.expected(model))


@dataclass(frozen=True)
class Leeway:
    """How far the estimates may be from the truth.

    `model_at` moves them by a step on the scale of their errors, and `root` @ `root`ᵀ is the
    covariance of that step.
    """

    model_at: Callable[[Array], Model]
    root: Array


def p_value(evidence: Evidence, leeway: Leeway) -> float:
    """The smaller of two: for the sharp entries together, and for the worst of all entries."""
    origin = np.zeros(len(leeway.root))
    gaps = _gaps_at(evidence, leeway, origin)
    slopes = _slopes(evidence, leeway, origin, gaps)
    alone = chance_of(gaps, evidence.variances + np.sum(slopes**2, axis=1))
    worst = min(float(alone.min()) * len(alone), 1.0)
    if not evidence.sharp.any():
        return worst
    size, pieces = len(evidence.covariance), evidence.replicates
    # Hotelling's T², as the covariance is itself estimated.
    ratio = _least_distance(evidence, leeway, gaps, slopes) * (pieces - size) / size / (pieces - 1)
    return min(worst, float(special.fdtrc(size, pieces - size, ratio)))


def chance_of(gaps: Array, variances: Array) -> Array:
    """Two-sided p-values. A mean square lies between a scaled χ² and a lognormal variable, so
    each tail is taken from whichever is heavier."""
    freedom = 2 / variances
    below = special.chdtr(freedom, freedom * np.exp(np.minimum(gaps, 0)))
    lognormal = special.ndtr(-np.abs(gaps) / np.sqrt(variances))
    return np.minimum(2 * np.where(gaps < 0, np.maximum(below, lognormal), lognormal), 1.0)


@np.errstate(invalid="ignore")  # a step to a model without gaps is refused
def _least_distance(evidence: Evidence, leeway: Leeway, gaps: Array, slopes: Array) -> float:
    """The χ² of the sharp gaps and of the estimates' error, at the truth that makes it least.

    The gaps are known far better than a debiased estimate is, so one linear step is too crude.
    """
    sharp, size = evidence.sharp, len(leeway.root)
    floor = _FINEST_ERROR**2 * np.eye(len(evidence.covariance))
    whiten = np.linalg.inv(np.linalg.cholesky(evidence.covariance + floor))

    def distance(gaps: Array, point: Array) -> float:
        return float(np.sum((whiten @ gaps[sharp]) ** 2) + point @ point)

    point, least = np.zeros(size), math.inf
    for _ in range(_GAUSS_NEWTON_STEPS):
        design = np.vstack([whiten @ slopes[sharp], np.eye(size)])
        step = -np.linalg.lstsq(design, np.concatenate([whiten @ gaps[sharp], point]))[0]
        least, here = distance(gaps + slopes @ step, point + step), distance(gaps, point)
        if here - least < _SETTLED:
            break
        for shrink in (1, 0.3, 0.1):
            moved = point + shrink * step
            if distance(tried := _gaps_at(evidence, leeway, leeway.root @ moved), moved) < here:
                break
        else:
            break
        point, gaps = moved, tried
        slopes = _slopes(evidence, leeway, leeway.root @ point, gaps)
    return least


def _slopes(evidence: Evidence, leeway: Leeway, step: Array, gaps: Array) -> Array:
    """Of the gaps, per standard error along each column of the leeway's root."""
    # A nugget's error can be a minute share of the variance, and so must its nudge be.
    nudges = _NUDGE * np.clip(10 * np.linalg.norm(leeway.root, axis=1), 1e-6, 1)
    columns = [
        (_gaps_at(evidence, leeway, step + moved) - gaps) / moved.sum() for moved in np.diag(nudges)
    ]
    slopes = np.reshape(columns, (len(step), len(gaps))).T
    return np.where(np.isfinite(slopes), slopes, 0.0) @ leeway.root


def _gaps_at(evidence: Evidence, leeway: Leeway, step: Array) -> Array:
    try:
        return evidence.gaps(leeway.model_at(step))
    except (InputError, OverflowError):  # no such model
        return np.full(len(evidence.observed), math.nan)
