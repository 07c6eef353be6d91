"""The public ways to fit one field."""

from dsw_core.field import Field
from dsw_core.inference.result import FitResult
from dsw_core.inference.settings import WHITTLE_METHODS, Settings, Wavelengths
from dsw_core.inference.whittle import WhittleResult, fit_to_expectation, whittle_fit
from dsw_core.models import Model
from dsw_core.problems import InputError


def fit(
    field: Field,
    model: Model,
    method: str = "debiased",
    taper: str | None = None,
    trend: str | None = "mean",
    wavelengths: Wavelengths = (None, None),
) -> FitResult:
    """Estimate the parameters of `model` that were left as None.

    method: "debiased", "standard", "tapered" (standard with Hann), "aliased", or the slow
        references "exact" and "imputed".
    taper: None, "hann" or "tukey".
    trend: None (the mean is known to be 0), "mean", "plane" or "quadratic".
    wavelengths: the shortest and longest fitted, inclusive, in the field's length unit.
    """
    settings = Settings.checked(method, taper, trend, wavelengths)
    return whittle_fit(field, model, settings)


def noise_free_fit(
    field: Field,
    truth: Model,
    model: Model,
    method: str = "standard",
    trend: str | None = None,
    *,
    taper: str | None = None,
    wavelengths: Wavelengths = (None, None),
) -> WhittleResult:
    """Fit `model` to the expected periodogram of `truth`: a method's bias, free of chance.

    Only the field's grid and mask count.
    """
    settings = Settings.checked(method, taper, trend, wavelengths)
    if method not in WHITTLE_METHODS:
        raise InputError(f"A noise-free fit needs a Whittle method: {', '.join(WHITTLE_METHODS)}.")
    return fit_to_expectation(field, truth, model, settings)
