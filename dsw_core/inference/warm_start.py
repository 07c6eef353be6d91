"""What the two slow reference methods share: where they start, and what they warn about."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dsw_core.base.errors import InputError, Notice
from dsw_core.field import Field
from dsw_core.inference.core import data_warnings
from dsw_core.inference.core.data_checks import checked_residuals, checked_start
from dsw_core.inference.core.data_scales import DataScales
from dsw_core.inference.core.initial_values import first_guess
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.vecchia.fit import Refiner
from dsw_core.inference.whittle.fit import whittle_fit
from dsw_core.models import Model
from dsw_core.models.trend import TrendLike
from dsw_core.spectral.sampling import Sampling


class ReferenceResult(FitResult):
    def _check_data(self) -> Iterator[Notice]:
        field = self.fields_less_covariates[0]
        for notice in data_warnings.notices(field, self.template, self.settings):
            if notice.code == "band_limited":
                advice = " This method does not support wavelength limits: use the debiased one."
                notice = replace(notice, message=notice.message + advice)
            yield notice


def starting_models(
    field: Field, template: Model, trend: TrendLike, start: Model | None, is_exact: bool = False
) -> Iterator[Model]:
    """`start` or a quick estimate, then a rough guess in case that cannot be used.

    The exact method takes the refined estimate: their likelihoods are so alike that the restarts
    of the one find the best optimum of the other. Imputation takes the debiased estimate.
    """
    sampling = Sampling(field, None, trend)
    residuals = checked_residuals(field, sampling, len(template.free))
    if start is None and is_exact:
        with suppress(InputError):  # the exact likelihood then says what is wrong
            yield Refiner([field], Settings("vecchia", None, trend)).fit(template).model
    elif start is None:
        yield whittle_fit(field, template, Settings(trend=trend)).model
    else:
        yield checked_start(template, start, field.ndim)
    with np.errstate(all="ignore"):
        guess = first_guess(template, sampling, residuals, DataScales.of(field))
    yield guess
