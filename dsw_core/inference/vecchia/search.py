"""Climbing Vecchia's likelihood, with few passes over all the patterns of a gappy grid."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.inference.core.data_scales import DataScales
from dsw_core.inference.core.estimate import Estimate
from dsw_core.inference.core.fisher_scoring import Optimum, minimise
from dsw_core.inference.core.initial_values import ladder_guesses
from dsw_core.inference.core.multistart import IsFutile, Multistart
from dsw_core.inference.core.search_space import SearchSpace, order_scales
from dsw_core.inference.vecchia.anchor import Anchor
from dsw_core.inference.vecchia.likelihood import Likelihood, Trial
from dsw_core.models import Model

# All in standard errors. The last step is taken without a check, so a fit ends closer than this.
TOLERANCE = 0.05
_SCOUTING_TOLERANCE = 0.3  # enough to tell which of two maxima is higher
_SAMPLE_NOISE = 2.0  # by which the uncorrected sample's optimum misses the whole's anyway
_SETTLED = 1.0  # this near its anchor, the sample's value is good to a tenth
_WITHIN_REACH = 8.0  # from this near, a step or two on the whole likelihood reach its optimum

TRUSTED_RADIUS, _LEAST_RADIUS = 1.0, 0.02  # per coordinate, most of which are logarithms
_CAUTIOUS_STEP = 0.3  # a longer first step can leave the valley that a start was chosen for
_MOST_ROUNDS = 10
_SLOW_PASSES = 1  # after which creeping along a flat valley counts as the end
_FEW_PATTERNS = 10_000  # up to here passes are cheap, and the sample is a fair share of the whole
_PATTERNS_IN_VAIN = 100_000  # over all the passes that check a restart and find it no better
_KEPT_PROMISE = 0.3
_SAMPLE_MARGIN = 2.0  # in log-likelihood: how far the sample may underrate a distant optimum
_NEAR_ROUNDING = 0.03  # of the most that can be computed


class TooSmooth(Exception):
    """The likelihood rises towards models that predict a cell to within rounding."""


class Maximum(NamedTuple):
    """`trial` is the whole likelihood very near the estimate, or a function that gives it."""

    estimate: Estimate
    trial: Trial | Callable[[], Trial]


class Search:
    """The likelihood over a template's free parameters. `first` sets the scale of the search.

    With many patterns, steps are taken on the `sample`, as corrected at the latest `anchor`.
    """

    def __init__(
        self, likelihood: Likelihood, template: Model, first: Model, domain: DataScales
    ) -> None:
        self.likelihood, self._first, self._domain = likelihood, first, domain
        # Added noise has a size of its own, so the variance cannot be solved for.
        self.space = SearchSpace(template, first, domain, not likelihood.noise, is_restricted=True)
        self.sample, self.anchor = likelihood.sample, cast(Anchor | None, None)
        self.margin, self.has_misled = _SAMPLE_MARGIN * likelihood.has_many_patterns, False
        self.chances = _PATTERNS_IN_VAIN / max(likelihood.pattern_count, 1)
        self._best: Trial | None = None
        self._recent: dict[tuple[Likelihood, bytes], Trial] = {}

    def maximise(self, is_trusted: bool) -> Optimum:
        """From `first`, and unless that `is_trusted`, from other starts where they may help."""
        first, domain = self._first, self._domain
        leads = list(ladder_guesses(self.space.template, first, domain))
        policy = Multistart(self, self.space, first, domain, self.likelihood.count, leads)
        start, is_sampled = self.space.point(first), self.likelihood.has_many_patterns
        tolerance = _SAMPLE_NOISE if is_sampled else TOLERANCE
        # On a tiny sample that is yet to be corrected, the longest of several scales runs away.
        radius = TRUSTED_RADIUS if leads and self._is_large else math.inf
        best = self.scout(start, None, tolerance, radius, first_step=math.inf)
        if is_sampled and policy.is_doubtful(best, is_trusted):
            best = self.settle(best)
        elif is_sampled and self._sampling_error > _WITHIN_REACH:
            best = self.settle(best, _WITHIN_REACH)
        best = policy.improve(best, is_trusted)
        if not is_sampled:
            return best
        polished = self._polish(best)
        if self.anchor:  # other models are scouted on this sample, and compared with this fit
            self.sample.offset += polished.value - min(best.value, *self.values([polished.point]))
        return polished

    def ensure_anchor(self, best: Optimum) -> None:
        """Correct the sample at the optimum, if the search found that without doing so."""
        if self.likelihood.has_many_patterns and not self.anchor:
            anchor = Anchor(self.likelihood, self.space, best.point)
            if math.isfinite(anchor.value):
                self.anchor, self.sample = anchor, anchor.sample

    def borrow_anchor(self, other: "Search") -> None:
        """Work on the sample as corrected in a search for another model of the same data."""
        anchor = other.anchor
        if anchor is None or not self.likelihood.has_many_patterns:
            return
        if other.likelihood is self.likelihood:
            self.anchor, self.sample = anchor, anchor.sample
        elif bool(other.likelihood.noise) == bool(self.likelihood.noise):
            self.sample = anchor.correct(self.likelihood)

    def values(self, points: Sequence[Array]) -> list[float]:
        return [Trial(self.sample, self.space, point, is_bare=True).value for point in points]

    def scout(
        self,
        start: Array,
        is_futile: IsFutile = None,
        tolerance: float = _SCOUTING_TOLERANCE,
        radius: float = math.inf,
        first_step: float = _CAUTIOUS_STEP,
    ) -> Optimum:
        """On the sample. If that is not the whole, it stays within `radius` of the start."""
        radius = radius if self.likelihood.has_many_patterns else math.inf
        if self._is_large and self.has_misled:
            radius = min(radius, 2 * TRUSTED_RADIUS)
        options = {"is_futile": is_futile, "first_step": first_step}
        return self._minimise(self.sample, start, tolerance, radius, **options)

    def finish(self, scouted: Optimum, to_beat: float) -> Optimum:
        if self.likelihood.has_many_patterns:
            return self.settle(scouted, to_beat=to_beat)
        return self._polish(scouted)

    def settle(
        self, scouted: Optimum, within: float = _SETTLED, to_beat: float = math.inf
    ) -> Optimum:
        """Correct the sample where its optimum lies, until that moves less than `within`.

        The sample is trusted within a radius, which shrinks where it misleads. The search ends
        early if the sample promises too little to fall below `to_beat`, or if its promises have
        failed and passes are dear.
        """
        if not self.likelihood.has_many_patterns:
            return scouted
        point, reached, value, promised = scouted.point, scouted.point, math.inf, 0.0
        radius = TRUSTED_RADIUS
        for _ in range(_MOST_ROUNDS):
            anchor = Anchor(self.likelihood, self.space, point, self.anchor)
            stride = float(np.abs(point - reached).max(initial=0))
            if not value - anchor.value > _KEPT_PROMISE * promised:
                radius, self.has_misled = stride / 3, True
            elif value - anchor.value > (1 - _KEPT_PROMISE) * promised:
                radius = max(radius, 2 * stride)
            if anchor.value < value:
                self.anchor, self.sample = anchor, anchor.sample
                reached, value = point, anchor.value
            if self._is_large and self.has_misled and value > to_beat:
                return replace(scouted, value=value, converged=False)
            if radius < _LEAST_RADIUS:
                break
            scouted = self._minimise(self.sample, reached, _SCOUTING_TOLERANCE, radius)
            point, promised = scouted.point, value - scouted.value
            if scouted.converged and 2 * promised < within**2:
                return scouted
            if value - 2 * promised > to_beat:
                return replace(scouted, converged=False)
        # Wherever the sample misleads, plain steps on the whole do better.
        return self._minimise(self.likelihood, reached, _SCOUTING_TOLERANCE)

    def maximum(self, best: Optimum) -> Maximum:
        space, trial = self.space, cast(Trial, best.evaluation)
        stuck = space.at_bounds(best.point)
        found = Estimate(trial.model(best.last_step), best.value, best.converged, stuck)
        ordered = order_scales(found, space.template)
        is_whole = self._recent.get((self.likelihood, trial.point.tobytes())) is trial
        if is_whole and ordered.model == found.model:
            return Maximum(found, trial)
        space = SearchSpace(space.template, ordered.model, self._domain, space.is_profiled, True)
        return Maximum(ordered, partial(Trial, self.likelihood, space, space.point(ordered.model)))

    @property
    def _is_large(self) -> bool:
        return self.likelihood.pattern_count > _FEW_PATTERNS

    @property
    def _sampling_error(self) -> float:
        """By how many standard errors the uncorrected sample's optimum should miss the whole's."""
        share = self.likelihood.sample.pattern_count / self.likelihood.pattern_count
        return math.sqrt(len(self.space.names) / share)

    def _polish(self, near: Optimum) -> Optimum:
        """Plain steps on the whole likelihood. How far the last stride was tells when to stop."""
        descend = partial(self._minimise, self.likelihood, near.point, tolerance=TOLERANCE)
        if self.likelihood.has_many_patterns and not self.anchor:
            # The uncorrected sample's strides and curvature would mislead. One pass replaces them.
            return descend(patience=1 + _SLOW_PASSES)
        stride = near.distance if near.last_step.any() else math.inf
        if not self.anchor:
            return descend(previous=stride, excess=near.excess)
        if not self._is_large:
            return descend(tolerance=TOLERANCE / 2, excess=near.excess, patience=5 * _SLOW_PASSES)
        if self.anchor.value > near.value:
            stride = math.sqrt(2 * (self.anchor.value - near.value))
        return descend(previous=stride, excess=near.excess, patience=_SLOW_PASSES)

    def _minimise(
        self,
        likelihood: Likelihood,
        start: Array,
        tolerance: float,
        radius: float = math.inf,
        **options: object,
    ) -> Optimum:
        lower, upper = self.space.clip(start - radius), self.space.clip(start + radius)
        return minimise(partial(self._trial, likelihood), start, lower, upper, tolerance, **options)

    def _trial(self, likelihood: Likelihood, point: Array) -> Trial:
        key = likelihood, point.tobytes()
        if key not in self._recent:
            self._recent[key] = trial = Trial(likelihood, self.space, point)
            if not likelihood.noise:
                self._watch_rounding(trial)
        return self._recent[key]

    def _watch_rounding(self, trial: Trial) -> None:
        best = self._best
        if trial.rounding >= 1 and (best is None or best.rounding > _NEAR_ROUNDING):
            raise TooSmooth
        if trial.value < (best.value if best else math.inf):
            self._best = trial
