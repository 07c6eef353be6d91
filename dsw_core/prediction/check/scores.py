"""The figures of a check."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.prediction.filling.advice import Advice
from dsw_core.prediction.filling.value_scale import ValueScale

BAND = 1.96
"""Half the width of the 95% interval, in standard deviations."""

Kind = Literal["masked", "patches", "points"]


class Errors(NamedTuple):
    method: str
    rmse: float
    mae: float


class Predictions(NamedTuple):
    """The `truth` at flat `cells`, and its kriged `centre` and `sd` on the working scale.

    `simple` has the predictions of the methods without a model, in the data's own units.
    """

    cells: Array
    truth: Array
    centre: Array
    sd: Array
    simple: Mapping[str, Array]


@dataclass(frozen=True, eq=False)
class FillCheck:
    """`errors` is the fill minus the truth at the cells tried, and NaN elsewhere.

    `scores` starts with kriging's. `expected_rmse` is what the sd promises, and `coverage` the
    share of the values within their 95% interval. `interval_score` is the interval's mean width
    plus 40 times the mean distance by which it misses, and `sd_multiple` the factor on the sd that
    would cover 95%. The known values were `"masked"` by the user, held out in `"patches"`, or
    `"points"` left out one at a time.
    """

    errors: Array
    cells: int
    scores: tuple[Errors, ...]
    expected_rmse: float
    coverage: float
    interval_score: float
    sd_multiple: float
    kind: Kind
    advice: tuple[Advice, ...] = ()

    @property
    def held_out(self) -> bool:
        """Whether the values were hidden for the check alone."""
        return self.kind != "masked"

    @classmethod
    def of(
        cls, found: Predictions, scale: ValueScale, shape: tuple[int, ...], kind: Kind
    ) -> "FillCheck":
        mean, sd = scale.moments(found.centre, found.sd)
        scores = []
        for method, predicted in {"Kriging": mean, **found.simple}.items():
            sizes = np.abs(scale.difference(predicted, found.truth))
            scores.append(Errors(method, float(np.sqrt(np.mean(sizes**2))), float(sizes.mean())))
        misses = scale.difference(mean, found.truth)
        errors = np.full(shape, np.nan)
        errors.flat[found.cells] = misses
        if scale.period:
            low, high = misses - BAND * sd, misses + BAND * sd
        else:
            ends = (scale.restore(found.centre + z * found.sd) for z in (-BAND, BAND))
            low, high = (end - found.truth for end in ends)
        outside = np.maximum(low, 0) - np.minimum(high, 0)
        expected, coverage = float(np.sqrt(np.mean(sd**2))), float(np.mean(outside == 0))
        interval_score = float(np.mean(high - low + 40 * outside))
        multiple = float(np.quantile(np.abs(misses) / np.maximum(sd, 1e-300), 0.95) / BAND)
        figures = expected, coverage, interval_score, multiple
        return cls(errors, len(sd), tuple(scores), *figures, kind)
