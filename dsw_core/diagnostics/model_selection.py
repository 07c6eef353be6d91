"""Choosing between models, and between tapers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsw_core.base.errors import InputError
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.whittle.fit import debiased_result
from dsw_core.inference.whittle.objective import Objective
from dsw_core.inference.whittle.sandwich import Linearisation
from dsw_core.spectral.sampling import Sampling

_WORTHWHILE = 0.85
_CLEAR_DIFFERENCE_IN_AIC = 5.0


@dataclass(frozen=True)
class Comparison:
    """`criterion` is CLIC = 2·objective + 2·penalty, and `excess` its distance above the best."""

    result: FitResult
    penalty: float
    criterion: float
    excess: float

    @property
    def margin(self) -> float:
        """How far above this fit another must lie to be clearly worse.

        Correlated frequencies inflate chance differences as much as they inflate the penalty.
        """
        inflation = self.penalty / max(len(self.result.free), 1)
        return _CLEAR_DIFFERENCE_IN_AIC * max(inflation, 1.0)


def compare(results: Sequence[FitResult]) -> list[Comparison]:
    """Rank fits of the same data by the composite likelihood information criterion, best first.

    Its penalty tr(JH⁻¹) takes the place of AIC's count of parameters, which is too small
    when the frequencies are correlated.
    """
    fits = [debiased_result(result, "Comparing models") for result in results]
    for fit in fits[1:]:
        same_data = np.array_equal(fit.whittle.periodogram, fits[0].whittle.periodogram)
        if fit.settings != fits[0].settings or not same_data:
            raise InputError("Compare only fits of one field with one mask and the same settings.")
    criteria = [2 * (fit.objective + fit.sandwich.penalty) for fit in fits]
    rows = [
        Comparison(fit, fit.sandwich.penalty, criterion, criterion - min(criteria))
        for fit, criterion in zip(fits, criteria, strict=True)
    ]
    return sorted(rows, key=lambda row: row.criterion)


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
