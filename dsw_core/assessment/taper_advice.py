"""Whether a taper would reduce the standard errors of a debiased fit."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.whittle.fit import debiased_result
from dsw_core.inference.whittle.objective import Objective
from dsw_core.inference.whittle.sandwich import Linearisation
from dsw_core.spectral.sampling import Sampling

_WORTHWHILE = 0.85  # of the present errors: a smaller gain is not worth advising
_PRECISION = 0.07  # relative, of the predicted errors


@dataclass(frozen=True)
class TaperAdvice:
    """`factor` is the geometric mean ratio of the standard errors: `other` taper to present."""

    other: str | None
    factor: float

    @property
    def switch(self) -> bool:
        return self.factor < _WORTHWHILE

    @property
    def sentence(self) -> str:
        change = "A Hann taper" if self.other else "Dropping the taper"
        if self.switch:
            return f"{change} would reduce the standard errors by about {1 - self.factor:.0%}."
        if self.factor > 1 / _WORTHWHILE:
            return f"{change} would increase the standard errors by about {self.factor - 1:.0%}."
        return f"{change} would make little difference to the standard errors."


def taper_advice(result: FitResult) -> TaperAdvice:
    """Predict the errors with Hann (or with no taper) from the fitted model, without refitting."""
    result = debiased_result(result, "Advice on tapers")
    present = result.settings.taper
    other = None if present else "hann"
    # Repeats shrink the errors under either taper alike, so one field stands for them all.
    is_single = len(result.fields) == 1
    now = np.diag(result.sandwich.covariance) if is_single else _variances(result, present)
    then = _variances(result, other)
    known = np.isfinite(now) & np.isfinite(then)
    factor = math.exp(np.log(then[known] / now[known]).mean() / 2) if known.any() else 1.0
    return TaperAdvice(other, factor)


def _variances(result: FitResult, taper: str | None) -> Array:
    """Of the estimates from the most fully observed field alone, under this taper."""
    field = max(result.fields, key=lambda each: np.count_nonzero(each.observed))
    sampling = Sampling(field, taper, result.trend)
    periodogram = sampling.periodogram(sampling.residuals(field.values))
    objective = Objective(sampling, replace(result.settings, taper=taper), periodogram)
    linear = Linearisation(objective, result.model, result.links)
    return np.diag(linear.sandwich(_PRECISION).covariance)
