"""Refined fits of many models to the same data, with as few passes over all the cells as will do.

Under scattered gaps a pass is slow. So a model is first fitted to the sample of the patterns, as
corrected at a neighbouring fit, and is confirmed on all the cells only if it might be chosen.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice

import numpy as np

from dsw_core.field import Field
from dsw_core.inference.core.fisher_scoring import Optimum
from dsw_core.inference.core.initial_values import ladder_guesses
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.vecchia.fit import Refiner
from dsw_core.inference.vecchia.likelihood import Evaluation, Likelihood
from dsw_core.inference.vecchia.result import VecchiaResult
from dsw_core.inference.vecchia.search import TRUSTED_RADIUS, Search, TooSmooth
from dsw_core.models import Model
from dsw_core.models.trend import Trend, TrendLike

_ANISOTROPY = ("ratio", "angle")
_FIRST_LOOK = 1.0  # standard errors: near enough to see whether a start leads anywhere new
_CONFIRMED = 3.0  # in log-likelihood from the last full pass, where values are good to about a half


class RoughFits:
    def __init__(self, fields: Sequence[Field]) -> None:
        self._fields = fields
        self._refiners: dict[TrendLike, Refiner] = {}
        self._searches: dict[FitResult, tuple[Search, Optimum]] = {}
        self._slacks: dict[FitResult, float] = {}
        self._quadratic: dict[bool, Likelihood] = {}
        self._under_quadratic: dict[FitResult, Evaluation] = {}

    @np.errstate(all="ignore")
    def fit_in_full(self, template: Model, trend: TrendLike, start: Model | None) -> FitResult:
        fit = self._keep(trend, *self._refiner(trend).maximise(template, start))
        self._slacks[fit] = 0.0
        return fit

    @np.errstate(all="ignore")
    def scout(self, template: Model, trend: TrendLike, start: Model, near: FitResult) -> FitResult:
        """From `start`, and for a single scale from the variogram too if that promises more."""

        def descend(search: Search) -> Optimum:
            radius = TRUSTED_RADIUS * max(len(template.free) - len(near.free), 1)
            scout = partial(search.scout, radius=radius, first_step=math.inf)
            best = scout(search.space.point(start))
            if "rho_2" in template.free and math.isfinite(best.value):
                return best
            guess = search.space.point(self._refiner(trend).guess(template))
            is_better = search.values([guess])[0] < best.value
            return scout(guess) if is_better else best

        return self._fit_beside(near, template, trend, start, descend)

    @np.errstate(all="ignore")
    def scout_afresh(self, template: Model, near: FitResult) -> FitResult:
        """From the two likeliest ladders of scales. Only the anisotropy comes from `near`."""
        refiner = self._refiner(near.trend)
        starts = islice(ladder_guesses(template, refiner.guess(template), refiner.domain), 2)
        kept = {name: near.params[name] for name in near.free if name in _ANISOTROPY}
        models = [start.with_params(kept) for start in starts]

        def descend(search: Search) -> Optimum:
            looks = (search.scout(search.space.point(m), tolerance=_FIRST_LOOK) for m in models)
            found = min(looks, key=lambda each: each.value)
            return search.scout(found.point) if found.value < near.objective else found

        return self._fit_beside(near, template, near.trend, models[0], descend)

    @np.errstate(all="ignore")
    def confirm(self, scouted: FitResult, slack: float = _CONFIRMED) -> FitResult:
        """The fit, checked on all the cells until less than `slack` is left to gain."""
        search, optimum = self._searches[scouted]
        if not search.likelihood.has_many_patterns or self._slacks.get(scouted, math.inf) <= slack:
            return scouted
        try:
            fit = self._keep(scouted.trend, search, search.settle(optimum, math.sqrt(2 * slack)))
        except TooSmooth:
            return self.fit_in_full(scouted.template, scouted.trend, scouted.model)
        self._slacks[fit] = slack
        return fit

    def freedom(self, trend: TrendLike) -> int:
        return self._refiner(trend).likelihood.freedom

    def gain_under_trend(self, fit: FitResult, other: Model) -> float:
        """The log-likelihood of a fit less that of another model, both under the fit's trend."""
        search, _ = self._searches[fit]
        likelihood = search.likelihood if search.anchor else search.sample
        return likelihood.value(other) - likelihood.value(fit.model)

    def misfit_explained(self, fit: FitResult, lower: TrendLike, higher: TrendLike) -> float:
        """Wald's statistic for the further terms of a trend, under the fit's covariance.

        One pass under the highest trend serves all the lower ones.
        """
        is_noisy = isinstance(fit, VecchiaResult) and fit.added_noise > 0
        if is_noisy not in self._quadratic:
            plain = self._refiner(Trend.of(lower).with_name("mean").simplest)
            trend = Trend.of(lower).with_name("quadratic")
            self._quadratic[is_noisy] = plain.likelihood_under(trend, is_noisy)
        likelihood = self._quadratic[is_noisy]
        if fit not in self._under_quadratic:
            self._under_quadratic[fit] = Evaluation(likelihood, fit.model)
        if not math.isfinite((found := self._under_quadratic[fit]).value):
            return 0.0
        degrees = (Trend.of(trend).degree for trend in (lower, higher))
        before, after = (found.misfit_about(likelihood, degree) for degree in degrees)
        return before - after

    def _fit_beside(
        self,
        near: FitResult,
        template: Model,
        trend: TrendLike,
        start: Model,
        descend: Callable[[Search], Optimum],
    ) -> FitResult:
        """On the sample as corrected for `near`, with added noise if either needs it."""
        neighbour, optimum = self._searches[near]
        if self._slacks.get(near) == 0:  # a full fit may have done without a correction
            neighbour.ensure_anchor(optimum)

        def attempt(is_noisy: bool) -> tuple[Search, Optimum]:
            search = self._refiner(trend).search(template, start, is_noisy)
            search.borrow_anchor(neighbour)
            return search, descend(search)

        with suppress(TooSmooth):
            if not neighbour.likelihood.noise and math.isfinite((found := attempt(False))[1].value):
                return self._keep(trend, *found)
        return self._keep(trend, *attempt(True))

    def _keep(self, trend: TrendLike, search: Search, optimum: Optimum) -> FitResult:
        result = self._refiner(trend).result(search, optimum)
        self._searches[result] = search, optimum
        return result

    def _refiner(self, trend: TrendLike) -> Refiner:
        if trend not in self._refiners:
            lattices = next((each.lattices for each in self._refiners.values()), None)
            settings = Settings("vecchia", None, trend)
            self._refiners[trend] = Refiner(self._fields, settings, lattices)
        return self._refiners[trend]
