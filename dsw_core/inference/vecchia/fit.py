"""The refined fit of one field, or of independent repeats."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from dsw_core.base.arrays import dot
from dsw_core.base.errors import InputError
from dsw_core.base.lazy import lazy
from dsw_core.field import Field
from dsw_core.inference.core.data_checks import check_count, checked_residuals, checked_start
from dsw_core.inference.core.data_scales import DataScales
from dsw_core.inference.core.initial_values import first_guess
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.vecchia.descent import TOLERANCE, TooSmooth
from dsw_core.inference.vecchia.lattice import Lattice
from dsw_core.inference.vecchia.likelihood import Likelihood
from dsw_core.inference.vecchia.result import VecchiaResult
from dsw_core.inference.vecchia.search import Search
from dsw_core.models import Model, checked_model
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
        return tuple(self._given or map(Lattice, self._fields))

    @lazy
    def likelihood(self) -> Likelihood:
        return Likelihood(self._fields, self.lattices, self._residuals, self._settings.trend)

    def fit(
        self, model: Model, start: Model | None = None, tolerance: float = TOLERANCE
    ) -> VecchiaResult:
        """From `start`, which is trusted to be near, or else from the variogram."""
        fullest = int(np.argmax([np.count_nonzero(field.observed) for field in self._fields]))
        field = self._fields[fullest]
        template, domain = checked_model(model, field.ndim), DataScales.of(*self._fields)
        sampling = Sampling(field)
        check_count(sampling, len(template.free))
        # A wild trial point gets an infinite value and is refused.
        with np.errstate(all="ignore"):
            if start is None:
                first = first_guess(template, sampling, self._residuals[fullest], domain)
            else:
                first = checked_start(template, start, field.ndim)
            maximum, search = (
                None,
                partial(Search, template=template, first=first, domain=domain, tolerance=tolerance),
            )
            with suppress(TooSmooth):
                maximum = search(self.likelihood).maximise(is_near=start is not None)
            maximum = maximum or search(self.noisy_likelihood).maximise(is_near=False)
        if maximum is None:
            raise InputError(
                f"The {template.describe()} model gives no finite likelihood for this field. "
                "Check its fixed parameters, and that its covariance is finite and not zero."
            )
        return VecchiaResult(self._fields, self.lattices, template, self._settings, maximum)

    @lazy
    def noisy_likelihood(self) -> Likelihood:
        squares = sum(dot(values, values) for values in self._residuals)
        noise, rng = _FAINT_NOISE * squares / self.likelihood.count, np.random.default_rng(0)
        noisy = [
            values + math.sqrt(noise) * rng.standard_normal(field.shape) * field.observed
            for field, values in zip(self._fields, self._residuals, strict=True)
        ]
        return Likelihood(self._fields, self.lattices, noisy, self._settings.trend, noise)
