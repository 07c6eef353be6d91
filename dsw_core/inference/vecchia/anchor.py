"""Correcting the sample of the patterns by one pass over all of them.

Under scattered gaps nearly every cell has a pattern of its own, so a search works on a sample.
The sample's error is nearly linear in the covariance. One full pass gives its slope in the
covariance at every lag, which serves as a control variate for any model near the one anchored at,
whatever its form.
"""

import copy
import math

import numpy as np

from dsw_core.inference.vecchia.likelihood import Evaluation, Likelihood, Tilt
from dsw_core.models import Model


class Anchor:
    """`value` is the whole likelihood at `model`. If finite, `sample` shares it and its slope."""

    def __init__(
        self, whole: Likelihood, model: Model, is_profiled: bool, previous: "Anchor | None" = None
    ) -> None:
        self._whole, self._tilts, self._factors = whole, list[Tilt](), list[np.ndarray]()
        self._shifts: list[np.ndarray] = []
        rough = Evaluation(previous.sample if previous else whole.sample, model, (), is_profiled)
        self.value, self.sample = math.inf, whole.sample
        if not math.isfinite(rough.value):
            return
        # The gradients need the trend before the pass has found it, so the sample foretells it.
        contrasts = list(rough.contrasts)
        if previous:
            contrasts = [
                own + shift for own, shift in zip(contrasts, previous._shifts, strict=True)
            ]
        full = Evaluation(whole, model, (), is_profiled, contrasts)
        drawn = Evaluation(whole.sample, model, (), is_profiled, contrasts)
        if not math.isfinite(full.value + drawn.value):
            return
        # On uneven terrain the sampled cells may be rougher or smoother than the rest.
        for ours, theirs in zip(full.sums, drawn.sums, strict=True):
            wanted, found = np.asarray(ours.stage_squares), np.asarray(theirs.stage_squares)
            self._factors.append(np.divide(wanted, found, np.ones(len(found)), where=found > 0))
        matched = self.correct(whole)
        own = Evaluation(matched, model, (), is_profiled).contrasts
        drawn = Evaluation(matched, model, (), is_profiled, own)
        self._shifts = [ours - theirs for ours, theirs in zip(full.contrasts, own, strict=True)]
        for ours, theirs, covariances in zip(full.sums, drawn.sums, full.covariances, strict=True):
            of_logs, of_squares = np.subtract(ours.lag_gradients, theirs.lag_gradients)
            slope = (of_logs + of_squares / full.scale) / 2
            self._tilts.append(Tilt(slope / full.scale, slope.sum() * covariances[0, 0]))
        self.value, self.sample = full.value, self.correct(whole)
        self.sample.offset = full.value - Evaluation(self.sample, model, (), is_profiled).value

    def correct(self, whole: Likelihood) -> Likelihood:
        """The corrected sample of the same data, perhaps with another trend. Under another trend
        its values are off by a constant.
        """
        sample = copy.copy(whole.sample)
        pairs = zip(sample.patterned_parts, self._factors, strict=True)
        sample.parts = [part.amplified(factors) for part, factors in pairs]
        sample.tilts = tuple(self._tilts)
        return sample
