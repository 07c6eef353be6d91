"""The refined fit of one field, or of independent repeats."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from dsw_core.base.arrays import Array, dot
from dsw_core.base.errors import InputError
from dsw_core.base.lazy import lazy
from dsw_core.field import Field
from dsw_core.inference.core.data_checks import check_count, checked_residuals, checked_start
from dsw_core.inference.core.data_scales import DataScales
from dsw_core.inference.core.fisher_scoring import Optimum
from dsw_core.inference.core.initial_values import first_guess
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.vecchia.lattice import Lattice
from dsw_core.inference.vecchia.likelihood import Likelihood
from dsw_core.inference.vecchia.result import VecchiaResult
from dsw_core.inference.vecchia.search import Search, TooSmooth
from dsw_core.models import Model, checked_model
from dsw_core.models.trend import TrendLike
from dsw_core.spectral.sampling import Sampling

# Of the variance. A very smooth model predicts a cell to within rounding, where its likelihood
# means nothing. The same faint noise in the data and in the model mends that without a bias.
_FAINT_NOISE = 1e-9


def vecchia_steps(
    field: Field, model: Model, settings: Settings, start: Model | None = None
) -> Iterator[VecchiaResult]:
    yield Refiner([field], settings).fit(model, start)


def vecchia_replicates(
    fields: Sequence[Field], model: Model, settings: Settings, start: Model | None = None
) -> VecchiaResult:
    """Independent fields on one grid, each with its own gaps and trend."""
    return Refiner(fields, settings).fit(model, start)


class Refiner:
    """Fits any number of models to the same fields, finding their neighbours once."""

    def __init__(
        self,
        fields: Sequence[Field],
        settings: Settings,
        lattices: Sequence[Lattice] | None = None,
    ) -> None:
        self._fields, self._settings, self._given = tuple(fields), settings, lattices
        self._residuals = [
            checked_residuals(field, Sampling(field, None, settings.trend), 0) for field in fields
        ]

    @lazy
    def lattices(self) -> tuple[Lattice, ...]:
        return tuple(self._given or (Lattice(f, trend=self._settings.trend) for f in self._fields))

    @lazy
    def likelihood(self) -> Likelihood:
        return self.likelihood_under(self._settings.trend)

    @lazy
    def domain(self) -> DataScales:
        return DataScales.of(*self._fields)

    def fit(self, model: Model, start: Model | None = None) -> VecchiaResult:
        """From `start`, which is trusted to be near, or else from the variogram."""
        return self.result(*self.maximise(model, start))

    @np.errstate(all="ignore")  # a wild trial point gets an infinite value and is refused
    def maximise(self, model: Model, start: Model | None = None) -> tuple[Search, Optimum]:
        with suppress(TooSmooth):
            search = self.search(model, start)
            if math.isfinite((best := search.maximise(is_trusted=start is not None)).value):
                return search, best
        search = self.search(model, start, is_noisy=True)
        return search, search.maximise(is_trusted=False)

    def search(self, model: Model, start: Model | None, is_noisy: bool = False) -> Search:
        template = checked_model(model, self._fields[0].ndim)
        check_count(self._fullest[0], len(template.free))
        if start is None:
            first = self.guess(template)
        else:
            first = checked_start(template, start, self.domain.ndim)
        likelihood = self.noisy_likelihood if is_noisy else self.likelihood
        return Search(likelihood, template, first, self.domain)

    def guess(self, template: Model) -> Model:
        return first_guess(template, *self._fullest, self.domain)

    def result(self, search: Search, best: Optimum) -> VecchiaResult:
        template, noise = search.space.template, search.likelihood.noise
        if not math.isfinite(best.value):
            raise InputError(
                f"The {template.describe()} model gives no finite likelihood for this field. "
                "Check its fixed parameters, and that its covariance is finite and not zero."
            )
        maximum = search.maximum(best)
        return VecchiaResult(self._fields, self.lattices, template, self._settings, maximum, noise)

    @lazy
    def _fullest(self) -> tuple[Sampling, Array]:
        fullest = int(np.argmax([np.count_nonzero(field.observed) for field in self._fields]))
        return Sampling(self._fields[fullest]), self._residuals[fullest]

    @lazy
    def noisy_likelihood(self) -> Likelihood:
        return self.likelihood_under(self._settings.trend, is_noisy=True)

    def likelihood_under(self, trend: TrendLike, is_noisy: bool = False) -> Likelihood:
        """Of the same residuals, about a trend that includes the one which they are from."""
        if not is_noisy:
            return Likelihood(self._fields, self.lattices, self._residuals, trend)
        squares = sum(dot(values, values) for values in self._residuals)
        noise, rng = _FAINT_NOISE * squares / self.likelihood.count, np.random.default_rng(0)
        noisy = [values.copy() for values in self._residuals]
        for field, lattice, values in zip(self._fields, self.lattices, noisy, strict=True):
            observed, box = map(lattice.orientation.view, (field.observed, values))
            box += math.sqrt(noise) * rng.standard_normal(box.shape) * observed
        return Likelihood(self._fields, self.lattices, noisy, trend, noise)
