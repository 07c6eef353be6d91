"""Correcting the sample of the patterns by one pass over all of them.

Under scattered gaps nearly every cell has a pattern of its own, so a search works on a sample.
One full pass gives the likelihood's slope in the covariance at every lag. The sample is then
reweighted, as a survey is raked, until it has that slope in the directions in which any nearby
model differs. Its weights stay positive, so that far away it is still a likelihood.
"""

import copy
import math

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.inference.core.search_space import SearchSpace
from dsw_core.inference.vecchia.likelihood import (
    Evaluation,
    Likelihood,
    covariances_and_slopes,
    list_moves,
)
from dsw_core.inference.vecchia.observations import Observations
from dsw_core.inference.vecchia.sums import Sums
from dsw_core.models import Model

_OTHER_SCALES = (1 / 9, 1 / 3, 0.7, 1.5, 2.3, 3.5, 5.5, 9.0, 15.0)  # factors on the lags
_STRAIN = 1e-3
_RIDGE = 1e-7  # directions that differ by less than the root of this count as one
_MOST_RAKINGS = 20


class Anchor:
    """`value` is the whole likelihood at `point`. If finite, `sample` shares it and its slope."""

    def __init__(
        self, whole: Likelihood, space: SearchSpace, point: Array, previous: "Anchor | None" = None
    ) -> None:
        model, is_profiled = space.model(point), space.is_profiled
        self._corrections: list[tuple[Array, Array]] = []
        self.value, self.sample = math.inf, whole.sample
        # The gradients need the trend before the pass has found it, so the sample foretells it.
        rough = Evaluation(previous.sample if previous else whole.sample, model, (), is_profiled)
        if not math.isfinite(rough.value):
            return
        full = Evaluation(whole, model, (), is_profiled, rough.contrasts)
        if not math.isfinite(full.value):
            return
        moves, parts = list_moves(space, point), whole.sample.patterned_parts
        for part, sums, contrast in zip(parts, full.sums, rough.contrasts, strict=True):
            own = covariances_and_slopes(model, moves, part.lags)
            table = np.vstack([own, _probes(model, part.lags)])
            drawn = part.sums(table, whole.noise, contrast)
            self._corrections.append(_match(part, drawn, sums, table[1:], contrast, full.scale))
        sample = self.correct(whole)
        if math.isfinite(raked := Evaluation(sample, model, (), is_profiled).value):
            self.value, self.sample, sample.offset = full.value, sample, full.value - raked

    def correct(self, whole: Likelihood) -> Likelihood:
        """The corrected sample of the same data, perhaps with another trend. Under another trend
        its values are off by a constant.
        """
        sample = copy.copy(whole.sample)
        parts = zip(sample.patterned_parts, self._corrections, strict=True)
        sample.parts = [part.reweighted(*correction) for part, correction in parts]
        return sample


def _match(
    part: Observations, drawn: Sums, whole: Sums, changes: Array, contrast: Array, scale: float
) -> tuple[Array, Array]:
    """Factors on each pattern's logarithms and on its squares, which give the `drawn` sums the
    slopes of the `whole` in these `changes` of the covariance, and in the trend.
    """
    # On uneven terrain the sampled cells may be rougher or smoother than the rest.
    gains = part.gains(np.asarray(whole.stage_squares), np.asarray(drawn.stage_squares))
    of_logs, of_squares = np.asarray(drawn.pattern_slopes)
    in_trend = np.asarray(drawn.pattern_products)[1:]
    trend_lacks = ((whole.products[0] - drawn.products[0]) @ contrast)[1:]
    cells = part.stage_cells  # the overall variance rests on these numbers
    slopes = np.vstack([of_logs + of_squares * gains / scale, in_trend * gains, cells])
    wanted = np.r_[
        changes @ ([1, 1 / scale] @ np.asarray(whole.lag_gradients)),
        in_trend.sum(axis=1) + trend_lacks,
        cells.sum(axis=1),
    ]
    factors = _rake(slopes, wanted, part.doubts)
    factors *= cells.sum(axis=1) / (cells @ factors) @ (cells > 0)
    return factors, factors * gains


def _probes(model: Model, lags: Array) -> Array:
    """Changes that other models bring: the variance, a nugget, further scales and a grain."""
    own = model.covariance(*lags)
    probes = [own, ~lags.any(axis=0), *(model.covariance(*lags * f) for f in _OTHER_SCALES)]
    if len(lags) > 1:
        *leading, y, x = lags
        for across, along in (-y, x), (x, y):
            # Strained both ways, so that a flipped field gets the same probes.
            more, less = (
                model.covariance(*leading, y + strain * across, x + strain * along)
                for strain in (_STRAIN, -_STRAIN)
            )
            probes.append(more - less)
    return np.array(probes)


def _rake(slopes: Array, wanted: Array, doubts: Array) -> Array:
    """Positive factors on the patterns, as near 1 as may be, that make their `slopes` add up to
    those `wanted`. They are exp(doubts · slopesᵀλ), and λ minimises a convex dual.
    """
    factors, is_free = np.ones(len(doubts)), doubts > 0
    wanted = wanted - slopes[:, ~is_free].sum(axis=1)
    slopes, doubts = slopes[:, is_free], doubts[is_free]
    sizes = np.sqrt(np.square(slopes) @ doubts)
    seen = sizes > 0
    slopes, wanted = slopes[seen] / sizes[seen, None], wanted[seen] / sizes[seen]

    def dual(at: Array) -> float:
        return np.expm1(doubts * (at @ slopes)) @ (1 / doubts) + at @ (_RIDGE / 2 * at - wanted)

    at, least = np.zeros(len(wanted)), 0.0
    for _ in range(_MOST_RAKINGS):
        factors[is_free] = free = np.exp(doubts * (at @ slopes))
        gradient = slopes @ free - wanted + _RIDGE * at
        curvature = slopes * (free * doubts) @ slopes.T + _RIDGE * np.eye(len(at))
        step = -np.linalg.solve(curvature, gradient)
        if not -gradient @ step > 1e-8:
            break
        share = next((s for s in 0.5 ** np.arange(30) if dual(at + s * step) < least), 0.0)
        at, least = at + share * step, dual(at + share * step)
    return factors
