"""Ranking debiased fits by the composite likelihood information criterion."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsw_core.base.errors import InputError
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.whittle.fit import debiased_result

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
