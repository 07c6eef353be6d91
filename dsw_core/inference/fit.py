"""The public ways to fit one field."""

from collections import deque
from collections.abc import Iterator

from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.core.settings import Settings, Wavelengths
from dsw_core.inference.methods import METHODS, WHITTLE_METHODS, checked_settings
from dsw_core.inference.whittle.fit import WhittleResult, fit_to_expectation
from dsw_core.models import Model


def fit(
    field: Field,
    model: Model,
    method: str = "debiased",
    taper: str | None = None,
    trend: str | None = "mean",
    wavelengths: Wavelengths = (None, None),
    *,
    imputations: int | None = None,
    iterations: int | None = None,
    seed: int | None = None,
) -> FitResult:
    """Estimate the parameters of `model` that were left as None.

    method: "debiased", "standard", "tapered" (standard with Hann), "aliased", or the slow
        references "exact" and "imputed".
    taper: None, "hann" or "tukey".
    trend: None (the mean is known to be 0), "mean", "plane" or "quadratic".
    wavelengths: the shortest and longest fitted, inclusive, in the field's length unit.
    imputations, iterations, seed: for "imputed" only; 20, 30 and 0 by default.
    """
    options = {"imputations": imputations, "iterations": iterations, "seed": seed}
    settings = checked_settings(method, taper, trend, wavelengths, **options)
    return deque(fit_steps(field, model, settings), maxlen=1).pop()


def fit_steps(
    field: Field, model: Model, settings: Settings, start: Model | None = None
) -> Iterator[FitResult]:
    """`fit`, with a result after every step of a slow method. Only the last can have converged.

    A slow method sets out from `start`, or else from the debiased estimate.
    """
    return METHODS[settings.method].steps(field, model, settings, start)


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
    settings = checked_settings(method, taper, trend, wavelengths)
    if method not in WHITTLE_METHODS:
        raise InputError(f"A noise-free fit needs a Whittle method: {', '.join(WHITTLE_METHODS)}.")
    return fit_to_expectation(field, truth, model, settings)
