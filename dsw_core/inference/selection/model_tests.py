"""Whether one fit beats another beyond chance, on a field that need not be Gaussian."""

import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from scipy import special

from dsw_core.base.lazy import lazy
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.core.settings import Settings, Wavelengths
from dsw_core.inference.fit import fit_steps
from dsw_core.inference.selection.information_criterion import compare
from dsw_core.inference.selection.rough_fits import RoughFits
from dsw_core.inference.vecchia.result import VecchiaResult
from dsw_core.inference.vecchia.whitening import Whitening
from dsw_core.models import Model
from dsw_core.models.trend import Trend, TrendLike
from dsw_core.spectral.sampling import Sampling

# A search makes about five tests, and should add a needless term under one time in twenty.
_LEVEL = 0.01
# The test of a trend takes the covariance as known, and so rejects more often than it says.
_TREND_LEVEL = 0.001
# Shares of the gain that is needed. Between them, a row more or less may tip the test.
_NEARLY_ENOUGH, _NARROW = 0.6, 2.5
# Beyond these shares, a rough fit settles the matter.
_FAR_SHORT, _OVERWHELMING = 0.4, 15.0
_CLEAR_ANGLE = 4.0  # standard errors of log ratio. The angle is undetermined below about 3.
_SLACK = 0.1  # of an overwhelming gain: how precisely it need be known


class Evidence(NamedTuple):
    """A model's `gain` in log-likelihood over another.

    Chance can give a uniform Gaussian field the gain `by_chance`, and this field `inflation` times
    as much. That is measured only where it matters.
    """

    gain: float
    by_chance: float
    inflation: float = 1.0

    @property
    def needed(self) -> float:
        return self.by_chance * self.inflation

    @property
    def is_beyond_chance(self) -> bool:
        return self.gain > max(self.needed, 0.0)

    @property
    def is_nearly_enough(self) -> bool:
        return self.gain > _NEARLY_ENOUGH * self.needed

    @property
    def is_narrow(self) -> bool:
        return self.gain < _NARROW * self.needed

    @property
    def is_overwhelming(self) -> bool:
        return self.gain > _OVERWHELMING * self.needed

    def explain_shortfall(self) -> str:
        if self.is_beyond_chance:
            return "Another model fits as well with no more parameters."
        if self.gain <= self.by_chance:
            return f"Chance alone can give a needless term a gain of {self.by_chance:.1f} or more."
        return (
            f"Chance alone can give a gain of {self.needed:.1f} here. That is "
            f"{self.inflation:.1f} times the usual {self.by_chance:.1f}, because some places are "
            "much rougher than others, and those few cells dominate the likelihood."
        )


class Judge:
    """Fits models to the same data and compares them: refined, unless waves are left out."""

    def __init__(
        self, fields: Sequence[Field], wavelengths: Wavelengths, covariates: Sequence[Field] = ()
    ) -> None:
        self._fields, self._wavelengths, self._covariates = fields, wavelengths, covariates
        self._is_spectral, self._refined = any(wavelengths), RoughFits(fields)
        self._first: FitResult | None = None

    def fit(self, template: Model, trend: TrendLike, start: Model | None = None) -> FitResult:
        """Without a `start`, this is exactly what `dsw.fit` gives."""
        trend = Trend.of(trend, self._covariates).simplest
        if self._is_spectral:
            settings = Settings("debiased", None, trend, self._wavelengths)
            return next(fit_steps(self._fields, template, settings, start))
        result = self._refined.fit_in_full(template, trend, start)
        self._first = self._first or result
        return result

    def scout(self, template: Model, trend: str, start: Model, best: FitResult) -> FitResult:
        """A rough fit of a neighbour of `best`."""
        if self._is_spectral:
            return self.fit(template, trend, start)
        return self._refined.scout(
            template, Trend.of(trend, self._covariates).simplest, start, best
        )

    def scout_afresh(self, template: Model, best: FitResult) -> FitResult:
        """A rough fit of several scales that does not set out from those of `best`."""
        if self._is_spectral:
            return self.fit(template, best.trend)
        return self._refined.scout_afresh(template, best)

    def sharpen(self, fit: FitResult, best: FitResult) -> tuple[FitResult, FitResult]:
        """These two fits under one trend, each made just precise enough to be compared."""
        if self._is_spectral:
            return fit, best
        is_larger = len(fit.free) > len(best.free)
        evidence = self.evidence(fit, best) if is_larger else self.evidence(best, fit)
        if evidence.is_overwhelming and is_larger:
            fit = self._refined.confirm(fit, _SLACK * evidence.gain)
            evidence = self.evidence(fit, best)
        if evidence.is_overwhelming or (is_larger and evidence.gain < _FAR_SHORT * evidence.needed):
            return fit, best
        return self._refined.confirm(fit), self._refined.confirm(best)

    def evidence(self, one: FitResult, other: FitResult) -> Evidence:
        """For `one` against `other`, which has the same trend."""
        gain = other.objective - one.objective
        if self._is_spectral:
            ours, theirs = sorted(compare([one, other]), key=lambda row: row.result is not one)
            return Evidence(gain, ours.penalty - theirs.penalty + ours.margin / 2)
        return self._inflated(gain, len(one.free) - len(other.free))

    def beats(self, one: FitResult, other: FitResult) -> bool:
        return one.objective < other.objective and self.evidence(one, other).is_beyond_chance

    def has_no_angle(self, anisotropic: FitResult, isotropic: FitResult) -> bool:
        """A grain that wanders over the map raises the likelihood, but has no angle to quote."""
        is_certain = self.evidence(anisotropic, isotropic).is_overwhelming
        return not is_certain and "angle" in anisotropic.undetermined

    def nearly_has_no_angle(self, anisotropic: FitResult, isotropic: FitResult) -> bool:
        ratio, error = anisotropic.params["ratio"], anisotropic.stderr["ratio"]
        is_certain = self.evidence(anisotropic, isotropic).is_overwhelming
        return not is_certain and math.log(ratio) < _CLEAR_ANGLE * error / ratio

    def test_trend(self, higher: FitResult, lower: FitResult) -> tuple[FitResult, Evidence]:
        """The fit with the higher trend, made precise if that matters, and the evidence for it.

        Restricted likelihoods compare only under one trend, so both covariances are scored under
        the higher, and its further terms are put to Wald's test.
        """
        evidence = self._trend_evidence(higher, lower)
        if not evidence.is_nearly_enough:
            return higher, evidence
        if not self._is_spectral:
            higher, lower = self._refined.confirm(higher), self._refined.confirm(lower)
            evidence = self._trend_evidence(higher, lower)
        return higher, evidence._replace(inflation=_unevenness(higher))

    def _trend_evidence(self, higher: FitResult, lower: FitResult) -> Evidence:
        refined, saved = self._refined, len(lower.free) - len(higher.free)
        added = refined.freedom(lower.trend) - refined.freedom(higher.trend)
        by_chance = _gain_by_chance(added, _TREND_LEVEL) if added > 0 else math.inf
        if self._is_spectral:  # the refined likelihood says nothing of a band-limited covariance
            gain = (lower.objective - higher.objective) / _unevenness(higher) if saved else 0.0
        else:
            gain = refined.gain_under_trend(higher, lower.model)
        if saved and self._inflated(-gain, saved).is_beyond_chance:
            return Evidence(gain, by_chance)
        wald = refined.misfit_explained(higher if saved else lower, lower.trend, higher.trend)
        return Evidence(max(wald / 2 + (0.0 if saved else gain), 0.0), by_chance)

    def _inflated(self, gain: float, added: int) -> Evidence:
        evidence = Evidence(gain, _gain_by_chance(added, _LEVEL))
        is_measured = evidence.is_nearly_enough and self._first is not None
        return evidence._replace(inflation=self._inflation) if is_measured else evidence

    @lazy
    def _inflation(self) -> float:
        return max(_kurtosis(cast(VecchiaResult, self._first)) / 3, 1.0)


def _gain_by_chance(added: int, level: float) -> float:
    return float(special.chdtri(max(added, 1), level)) / 2


def _unevenness(fit: FitResult) -> float:
    """A field that is more uneven than its model says has chance slopes that are larger too."""
    return max(fit.sandwich.penalty / len(fit.free), 1.0)


def _kurtosis(result: VecchiaResult) -> float:
    """Of the innovations. Where their size varies, chance gains grow as this does beyond 3."""
    squares = []
    for field, lattice in zip(result.fields, result.lattices, strict=True):
        residuals = Sampling(field, None, result.trend).residuals(field.values)
        (innovations,) = Whitening(lattice, result.model).innovations(residuals[None])
        squares.append(np.square(innovations[field.observed]))
    pooled = np.concatenate(squares)
    return float(np.mean(pooled**2) / np.mean(pooled) ** 2)
