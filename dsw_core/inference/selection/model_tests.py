"""Whether one fit beats another beyond chance, on a field that need not be Gaussian."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.core.settings import Settings, Wavelengths
from dsw_core.inference.fit import fit_steps
from dsw_core.inference.selection.information_criterion import compare
from dsw_core.inference.vecchia.fit import Refiner
from dsw_core.inference.vecchia.likelihood import Evaluation
from dsw_core.inference.vecchia.result import VecchiaResult
from dsw_core.inference.vecchia.whitening import Whitening
from dsw_core.models import Model
from dsw_core.models.trend import Trend, TrendLike
from dsw_core.spectral.sampling import Sampling

# A search makes about five tests, and should add a needless term under one time in twenty.
_LEVEL = 0.01
# The test of a trend takes the covariance as known, and so rejects more often than it says.
_TREND_LEVEL = 0.001
# In standard errors: enough to compare likelihoods. Only the chosen model is then polished.
_ROUGHLY = 1.0


class Judge:
    """Fits models to the same data and compares them: refined, unless waves are left out."""

    def __init__(
        self, fields: Sequence[Field], wavelengths: Wavelengths, covariates: Sequence[Field] = ()
    ) -> None:
        self._fields, self._wavelengths, self._covariates = fields, wavelengths, covariates
        self._refiners: dict[TrendLike, Refiner] = {}
        self._inflation = 1.0

    def fit(self, template: Model, trend: TrendLike, start: Model | None = None) -> FitResult:
        trend = Trend.of(trend, self._covariates).simplest
        if any(self._wavelengths):
            settings = Settings("debiased", None, trend, self._wavelengths)
            return next(fit_steps(self._fields, template, settings, start))
        result = self._refiner(trend).fit(template, start, _ROUGHLY)
        if start is None:
            self._inflation = max(_kurtosis(result) / 3, 1.0)
        return result

    def polish(self, result: FitResult) -> FitResult:
        if any(self._wavelengths):
            return result
        return self._refiner(result.trend).fit(result.template, result.model)

    def beats(self, one: FitResult, other: FitResult) -> bool:
        """For two fits with one trend."""
        gain = other.objective - one.objective
        if gain <= 0:
            return False
        if any(self._wavelengths):
            best, second = compare([one, other])
            return best.result is one and second.excess > best.margin
        return _is_beyond_chance(2 * gain / self._inflation, len(one.free) - len(other.free))

    def prefers_trend(self, higher: FitResult, lower: FitResult) -> bool:
        """Whether a fit with a higher trend is the better of two.

        Restricted likelihoods compare only under one trend, so both covariances are scored under
        the higher, and its further terms are put to Wald's test.
        """
        plain, trended = (self._refiner(each.trend).likelihood for each in (lower, higher))
        added, saved = plain.freedom - trended.freedom, len(lower.free) - len(higher.free)
        # A field that is more uneven than its model says has chance slopes that are larger too.
        unevenness = max(higher.sandwich.penalty / len(higher.free), 1.0)
        gain = 2 * (trended.value(lower.model) - trended.value(higher.model))
        if any(self._wavelengths):  # this likelihood says nothing of a band-limited covariance
            gain = 2 * (lower.objective - higher.objective) / unevenness if saved else 0.0
        covariance = (higher if saved else lower).model
        before, after = (
            Evaluation(each, covariance, [], False).misfit for each in (plain, trended)
        )
        if saved and _is_beyond_chance(-gain / self._inflation, saved):
            return False
        evidence = before - after + (0.0 if saved else gain)
        return added > 0 and _is_beyond_chance(evidence / unevenness, added, _TREND_LEVEL)

    def _refiner(self, trend: TrendLike) -> Refiner:
        if trend not in self._refiners:
            lattices = next((each.lattices for each in self._refiners.values()), None)
            self._refiners[trend] = Refiner(
                self._fields, Settings("vecchia", None, trend), lattices
            )
        return self._refiners[trend]


def _is_beyond_chance(statistic: float, added: int, level: float = _LEVEL) -> bool:
    return bool(statistic > 0 and special.chdtrc(max(added, 1), statistic) < level)


def _kurtosis(result: VecchiaResult) -> float:
    """Of the innovations. Where their size varies, chance gains grow as this does beyond 3."""
    squares = []
    for field, lattice in zip(result.fields, result.lattices, strict=True):
        residuals = Sampling(field, None, result.trend).residuals(field.values)
        (innovations,) = Whitening(lattice, result.model).innovations(residuals[None])
        squares.append(np.square(innovations[field.observed]))
    pooled = np.concatenate(squares)
    return float(np.mean(pooled**2) / np.mean(pooled) ** 2)
