"""The methods that a study compares, by name, and what theory expects of each."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.core.settings import ImputationSettings, Settings
from dsw_core.inference.fit import fit
from dsw_core.inference.methods import WHITTLE_METHODS, checked_settings
from dsw_core.inference.time_estimates import expected_seconds
from dsw_core.inference.whittle.fit import fit_to_expectation
from dsw_core.models import Model
from dsw_core.spectral import TAPERS

_CURVE_PRECISION = 0.06
_NORMAL_SCORES = np.linspace(-3.6, 3.6, 73)


@dataclass(frozen=True)
class StudyMethod:
    """A method with its settings. Names are such as "standard", "debiased_hann", "imputed_1"."""

    name: str
    settings: Settings

    @classmethod
    def named(cls, name: str, shared: Settings) -> Self:
        method, _, suffix = str(name).partition("_")
        imputations = int(suffix) if method == "imputed" and suffix.isdecimal() else None
        taper = suffix if suffix and imputations is None else None
        if taper and taper not in TAPERS:
            raise InputError(
                f"Unknown method {name!r}: a suffix names a taper, as in debiased_hann, "
                "or a number of imputations, as in imputed_1."
            )
        arguments = method, taper, shared.trend, shared.wavelengths
        return cls(name, checked_settings(*arguments, imputations=imputations))

    @property
    def is_whittle(self) -> bool:
        return self.settings.method in WHITTLE_METHODS

    def check(self, model: Model, grid: Field) -> None:
        """Refuse a model or a grid that this method cannot take at all."""
        if self.settings.method in ("exact", "imputed"):
            expected_seconds(grid, "exact" if self.settings.method == "exact" else "imputed")
        elif self.is_whittle and not self.settings.is_debiased:
            model.spectral_density(*np.ones((grid.ndim, 1)))

    def fit(self, field: Field, model: Model, run: int) -> FitResult:
        settings = self.settings
        if isinstance(settings, ImputationSettings):  # or every run would share one noise
            settings = replace(settings, seed=run)
        return fit(field, model, **vars(settings))

    def forecast(self, grid: Field, truth: Model, model: Model) -> dict[str, tuple[Array, Array]]:
        """Per parameter, values and the density that theory gives the estimate there.

        It is normal on the linked scale, about the noise-free estimate, with the sandwich's
        spread. Parameters that the method cannot determine are left out.
        """
        if not self.is_whittle:
            return {}
        result = fit_to_expectation(grid, truth, model, self.settings)
        spreads = np.sqrt(result.linearised().sandwich(_CURVE_PRECISION).covariance.diagonal())
        curves = {}
        for (name, link), spread in zip(result.links.items(), spreads, strict=True):
            if result.converged and 0 < spread < 3:
                linked = link.forward(result.params[name]) + spread * _NORMAL_SCORES
                values = np.array([link.backward(each) for each in linked])
                slopes = np.array([link.slope(value) for value in values])
                bell = np.exp(-(_NORMAL_SCORES**2) / 2) / np.sqrt(2 * np.pi)
                curves[name] = values, bell / (spread * slopes)
        return curves
