"""Whether one fit beats another beyond chance, on a field that need not be Gaussian."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from dsw_core.diagnostics.model_selection import compare
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.core.settings import Settings, Wavelengths
from dsw_core.inference.fit import fit
from dsw_core.inference.vecchia.fit import Refiner
from dsw_core.inference.vecchia.likelihood import Evaluation
from dsw_core.inference.vecchia.result import VecchiaResult
from dsw_core.models import Model

# A search makes about five tests, and should add a needless term under one time in twenty.
_LEVEL = 0.01
# The test of a trend takes the covariance as known, and so rejects more often than it says.
_TREND_LEVEL = 0.001


class Judge:
    """Fits models to the same data and compares them: refined, unless waves are left out."""

    def __init__(self, fields: Sequence[Field], wavelengths: Wavelengths) -> None:
        self._fields, self._wavelengths = fields, wavelengths
        self._refiners: dict[str | None, Refiner] = {}

    def fit(self, template: Model, trend: str, start: Model | None = None) -> FitResult:
        if any(self._wavelengths):
            return fit(self._fields, template, trend=trend, wavelengths=self._wavelengths)
        return self._refiner(trend).fit(template, start)

    def beats(self, one: FitResult, other: FitResult) -> bool:
        """For two fits with one trend."""
        gain = other.objective - one.objective
        if gain <= 0:
            return False
        if not (isinstance(one, VecchiaResult) and isinstance(other, VecchiaResult)):
            best, second = compare([one, other])
            return best.result is one and second.excess > best.margin
        # For a Gaussian field a gain g has a variance of 2g. Heavy tails and uneven terrain make
        # it larger, which the scatter between blocks shows, and inflate chance gains as much.
        gains = other.block_values - one.block_values
        inflation = max(float(np.var(gains)) * len(gains) / (2 * gain), 1.0)
        added = max(len(one.free) - len(other.free), 1)
        return bool(special.chdtrc(added, 2 * gain / inflation) < _LEVEL)

    def needs_trend(self, fitted: FitResult, lower: str) -> bool:
        """Wald's test of the terms that a fit's trend has beyond `lower`, under its covariance."""
        without, with_terms = (self._refiner(trend).likelihood for trend in (lower, fitted.trend))
        misfits = [
            Evaluation(each, fitted.model, [], False).misfit for each in (without, with_terms)
        ]
        added = without.freedom - with_terms.freedom
        return bool(added and special.chdtrc(added, misfits[0] - misfits[1]) < _TREND_LEVEL)

    def _refiner(self, trend: str | None) -> Refiner:
        if trend not in self._refiners:
            lattices = next((each.lattices for each in self._refiners.values()), None)
            self._refiners[trend] = Refiner(
                self._fields, Settings("vecchia", None, trend), lattices
            )
        return self._refiners[trend]
