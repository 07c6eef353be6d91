"""Whether a taper would tighten the errors of a debiased fit."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dsw_core.inference.core.result import FitResult
from dsw_core.inference.whittle.fit import debiased_result
from dsw_core.inference.whittle.objective import Objective
from dsw_core.inference.whittle.sandwich import Linearisation
from dsw_core.spectral.sampling import Sampling

_WORTHWHILE = 0.85  # of the present errors: a smaller gain is not worth advising


@dataclass(frozen=True)
class TaperAdvice:
    """`factor` is the errors with the other choice of taper over those now (geometric mean)."""

    other: str | None
    factor: float

    @property
    def switch(self) -> bool:
        return self.factor < _WORTHWHILE

    @property
    def sentence(self) -> str:
        change = "A Hann taper" if self.other else "Dropping the taper"
        if self.switch:
            return f"{change} would tighten the errors by about {1 - self.factor:.0%}."
        if self.factor > 1 / _WORTHWHILE:
            return f"{change} would not help: the errors would grow by {self.factor - 1:.0%}."
        return f"{change} would make little difference to the errors."


def taper_advice(result: FitResult) -> TaperAdvice:
    """Predict the errors with Hann (or with no taper) from the fitted model, without refitting."""
    result = debiased_result(result, "Advice on tapers")
    settings = replace(result.settings, taper=None if result.settings.taper else "hann")
    sampling = Sampling(result.field, settings.taper, settings.trend)
    periodogram = sampling.periodogram(sampling.residuals(result.field.values))
    linear = Linearisation(Objective(sampling, settings, periodogram), result.model, result.links)
    now, then = np.diag(result.sandwich.covariance), np.diag(linear.sandwich(0.07).covariance)
    known = np.isfinite(now) & np.isfinite(then)
    factor = math.exp(np.log(then[known] / now[known]).mean() / 2) if known.any() else 1.0
    return TaperAdvice(settings.taper, factor)
