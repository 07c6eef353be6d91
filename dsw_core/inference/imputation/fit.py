"""Periodic-embedding imputation (Guinness and Fuentes, 2017): fill the gaps, refit, repeat."""

import math
from collections.abc import Iterator
from typing import cast

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError, Notice
from dsw_core.base.lazy import lazy
from dsw_core.field import Field
from dsw_core.inference.core import parameter_warnings
from dsw_core.inference.core.data_scales import DataScales
from dsw_core.inference.core.estimate import Estimate, Sandwich
from dsw_core.inference.core.fisher_scoring import minimise
from dsw_core.inference.core.result import Interval, normal_quantile
from dsw_core.inference.core.search_space import SearchSpace, order_scales
from dsw_core.inference.core.settings import ImputationSettings, Settings
from dsw_core.inference.imputation.periodic_embedding import (
    Embedding,
    embedding_shape,
    observed_box,
)
from dsw_core.inference.warm_start import ReferenceResult, starting_models
from dsw_core.inference.whittle.objective import Objective, Trial
from dsw_core.inference.whittle.sandwich import Linearisation
from dsw_core.models import Model, checked_model
from dsw_core.spectral.sampling import Sampling

MOST_CELLS = 2048**2

_FEWEST_STEPS = 5
_STILL = 1e-3
_WRAPPED_CORRELATION = 0.1


class ImputedResult(ReferenceResult):
    """It has no errors of its own: they are NaN, and a warning points to the bootstrap."""

    @property
    def stderr(self) -> dict[str, float]:
        return dict.fromkeys(self.free, math.nan)

    def interval(self, level: float = 0.95) -> dict[str, Interval]:
        normal_quantile(level)
        return dict.fromkeys(self.free, (math.nan, math.nan))

    def _sandwich(self) -> Sandwich:
        return Sandwich(np.full((len(self.free),) * 2, math.nan), math.nan)

    @lazy
    def _cautions(self) -> parameter_warnings.Cautions:
        """What the cells cannot determine is judged by the debiased errors, which are quick."""
        settings = Settings(trend=self.settings.trend)
        sampling = Sampling(self.field, None, settings.trend)
        periodogram = sampling.periodogram(sampling.residuals(self.field.values))
        linear = Linearisation(Objective(sampling, settings, periodogram), self.model, self.links)
        spreads = np.sqrt(linear.sandwich(0.1).covariance.diagonal()).tolist()
        named = dict(zip(self.free, spreads, strict=True))
        found = parameter_warnings.review(self.model, named, self.domain, True, self._at_bounds)
        if not self.converged:
            message = "The estimates had not settled when imputation ended. Run more iterations."
            found.add("not_converged", message, list(self.free), [])
        return found

    def _check_data(self) -> Iterator[Notice]:
        yield Notice(
            "no_errors",
            "Imputation gives no standard errors of its own. Run the bootstrap for them "
            "(dsw.bootstrap in Python), which repeats the whole fit many times.",
        )
        if (wrapped := self._wrapped_correlation()) > _WRAPPED_CORRELATION:
            yield Notice(
                "range_exceeds_domain",
                "Imputation treats the grid as periodic. The range is so long that opposite edges "
                f"then have a correlation of {wrapped:.0%}, which biases the estimates. Use a "
                "larger field or the debiased method.",
                self.free,
            )
        yield from super()._check_data()

    def _wrapped_correlation(self) -> float:
        shape = self.field.observed[observed_box(self.field)].shape
        gaps = (np.subtract(embedding_shape(shape), shape) + 1) * self.field.spacing
        across = self.model.covariance(*np.diag(gaps))[np.greater(shape, 1)]
        return float(across.max()) / self.model.variance(self.field.ndim)


def check_imputed_size(field: Field) -> None:
    Sampling(field)  # refuses what is no field, or an empty one
    if (cells := field.observed[observed_box(field)].size) > MOST_CELLS:
        raise InputError(
            f"Imputation takes a grid of at most 2048² cells, and this one has {cells:,}. "
            "Crop the field, or use the debiased method."
        )


def imputation_steps(
    field: Field, model: Model, settings: ImputationSettings, start: Model | None = None
) -> Iterator[ImputedResult]:
    """The estimate after each round of imputing and refitting."""
    check_imputed_size(field)
    template, embedding = checked_model(model, field.ndim), Embedding(field, settings.trend)
    current = next(starting_models(field, template, settings.trend, start))
    space = SearchSpace(template, current, DataScales.of(field), profile=True)
    path, rng = [space.point(current)], np.random.default_rng(settings.seed)
    for left in reversed(range(settings.iterations)):
        periodogram = embedding.mean_periodogram(current, settings.imputations, rng)
        objective = Objective(embedding.torus, Settings("standard", trend=None), periodogram)
        objective.predictor = embedding.predictor
        with np.errstate(all="ignore"):
            optimum = minimise(objective.over(space), path[-1], space.lower, space.upper, 0.01)
        if not math.isfinite(optimum.value):
            raise InputError(f"Imputation finds no finite likelihood for {current!r}.")
        path.append(optimum.point)
        current = cast(Trial, optimum.evaluation).model(optimum.last_step)
        converged = not left and optimum.converged and _has_settled(np.array(path))
        found = Estimate(current, optimum.value, converged, space.at_bounds(optimum.point))
        yield ImputedResult(field, template, settings, order_scales(found, template))


def _has_settled(path: Array) -> bool:
    """Fresh imputations keep the estimates jittering. Steps that add up beyond that are drift."""
    steps = np.diff(path, axis=0)[-max(len(path) // 2, _FEWEST_STEPS) :]
    if len(steps) < _FEWEST_STEPS:
        return False
    jitter = steps.std(axis=0, ddof=1) * math.sqrt(len(steps))
    return bool((np.abs(steps.sum(axis=0)) < 2 * jitter + _STILL).all())
