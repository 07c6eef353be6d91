"""Whittle fits: debiased, standard, tapered and aliased."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dsw_core.base import fourier
from dsw_core.base.arrays import Array, Mask
from dsw_core.base.errors import InputError, Notice
from dsw_core.base.lazy import lazy
from dsw_core.field import Field
from dsw_core.inference.core import data_warnings
from dsw_core.inference.core.data_checks import check_count, checked_residuals, checked_start
from dsw_core.inference.core.data_scales import DataScales
from dsw_core.inference.core.estimate import Estimate, Sandwich
from dsw_core.inference.core.initial_values import first_guess
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.whittle.multistart import estimate
from dsw_core.inference.whittle.objective import Objective
from dsw_core.inference.whittle.sandwich import PRECISION, Linearisation
from dsw_core.models import Model, checked_model, complete_model
from dsw_core.spectral.expectation import Expectation
from dsw_core.spectral.sampling import Sampling

_NOISE_FREE_TOLERANCE = 1e-5  # standard errors; with no chance in it, a bias shows to many digits
_ACTUAL_TOLERANCE = 0.3  # of the debiased fit that a biased method's errors rest on


class WhittleResult(FitResult):
    """A fit that also holds its spectra, as arrays in `numpy.fft.fftn` order."""

    def __init__(self, field: Field, template: Model, found: Estimate, whittle: Objective) -> None:
        super().__init__(field, template, whittle.settings, found)
        self.whittle = whittle
        self.precision = PRECISION  # of the standard errors; it counts until they are first used

    @property
    def periodogram(self) -> Array:
        return self._whole(self.whittle.periodogram)

    @lazy
    def fitted_spectrum(self) -> Array:
        """What the method compares the periodogram with, at every frequency."""
        everywhere = self.whittle.with_settings(replace(self.settings, wavelengths=(None, None)))
        return self._whole(everywhere.predictor.predict(self.model).spectrum)

    @property
    def used(self) -> Mask:
        """Which frequencies were fitted."""
        return self._whole(self.whittle.weights) > 0

    def objective_at(self, model: Model) -> float:
        """This fit's negative log-likelihood, ½ Σ (log Ī + I/Ī), at other parameters."""
        return self.whittle.value(complete_model(model, self.field.ndim))

    def linearised(self) -> Linearisation:
        whittle, actual = self.whittle, None
        if not self.settings.is_debiased:
            debiased = whittle.with_settings(replace(self.settings, method="debiased"))
            actual = estimate(
                debiased, self.template, self.model, self.domain, _ACTUAL_TOLERANCE
            ).model
        return Linearisation(whittle, self.model, self.links, actual)

    def _sandwich(self) -> Sandwich:
        return self.linearised().sandwich(self.precision)

    def _check_data(self) -> Iterator[Notice]:
        return data_warnings.notices(self.fields_less_covariates[0], self.template, self.settings)

    def _whole(self, half: Array) -> Array:
        return fourier.full_spectrum(half, self.field.shape)


def whittle_fit(
    field: Field, model: Model, settings: Settings, start: Model | None = None
) -> WhittleResult:
    """From `start`, with no other tried, or else from the data's variogram."""
    sampling = Sampling(field, settings.taper, settings.trend)
    template = checked_model(model, field.ndim)
    residuals = checked_residuals(field, sampling, len(template.free))
    objective = Objective(sampling, settings, sampling.periodogram(residuals))
    check_frequencies(objective, template)
    domain = DataScales.of(field)
    if start is None:
        with np.errstate(all="ignore"):
            first = first_guess(template, sampling, residuals, domain)
    else:
        first = checked_start(template, start, field.ndim)
    del residuals
    found = estimate(objective, template, first, domain, is_trusted=start is not None)
    return WhittleResult(field, template, found, objective)


def whittle_steps(
    field: Field, model: Model, settings: Settings, start: Model | None = None
) -> Iterator[WhittleResult]:
    """A Whittle fit is one quick step."""
    yield whittle_fit(field, model, settings, start)


def fit_to_expectation(
    field: Field, truth: Model, model: Model, settings: Settings
) -> WhittleResult:
    sampling = Sampling(field, settings.taper, settings.trend)
    truth, template = complete_model(truth, field.ndim), checked_model(model, field.ndim)
    check_count(sampling, len(template.free))
    expected = np.maximum(Expectation(sampling).of_model(truth), 0.0)
    objective, domain = Objective(sampling, settings, expected), DataScales.of(field)
    check_frequencies(objective, template)
    first = _near(truth, template, domain)
    found = estimate(objective, template, first, domain, _NOISE_FREE_TOLERANCE)
    result = WhittleResult(field, template, found, objective)
    result.is_of_data = False
    return result


def debiased_result(result: FitResult, purpose: str) -> WhittleResult:
    if not (isinstance(result, WhittleResult) and result.settings.is_debiased):
        raise InputError(f"{purpose} needs a fit by the debiased method.")
    return result


def check_frequencies(objective: Objective, template: Model) -> None:
    sampling = objective.sampling
    if objective.count < 2 * len(template.free) + 2:
        waves = 2 * math.pi / sampling.wavenumber[sampling.wavenumber > 0]
        raise InputError(
            f"Too few frequencies ({objective.count:.0f}) lie within the wavelength limits. "
            f"This grid has wavelengths from {waves.min():.4g} to {waves.max():.4g}."
        )


def _near(truth: Model, template: Model, domain: DataScales) -> Model:
    """A start for a noise-free fit: off the truth, so that returning the truth means something."""
    spread = math.sqrt(truth.variance(domain.ndim))
    rough = {"amplitude": spread, "noise": spread / 10, "length": max(domain.extents) / 10}
    known, values = truth.params, {}
    for name, parameter in template.parameters().items():
        if parameter.value is None:
            value = known.get(name) or rough.get(parameter.kind, 1.0)
            values[name] = value * (1.25 if parameter.kind == "ratio" else 0.8)
    return template.with_params(values)
