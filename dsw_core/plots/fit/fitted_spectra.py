"""The periodogram behind any fit, and what the fitted model expects of it."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dsw_core.base.arrays import Array, Mask
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.whittle.fit import WhittleResult
from dsw_core.spectral import expected_periodogram, periodogram


class Spectra(NamedTuple):
    """In `numpy.fft.fftn` order. Only the frequencies that are `used` bear on the fit."""

    observed: Array
    fitted: Array
    used: Mask
    is_expectation: bool


# Several figures draw the same fit, and its expectation takes a second on a million cells.
_KNOWN: WeakKeyDictionary[FitResult, Spectra] = WeakKeyDictionary()
_EMPTIED = 1e-15  # of the strongest power: what the trend's removal leaves is rounding


def compute_spectra(result: FitResult) -> Spectra:
    """A method that fits no spectrum is shown by the expected periodogram of its model."""
    if isinstance(result, WhittleResult):
        is_expectation = result.settings.is_debiased
        return Spectra(result.periodogram, result.fitted_spectrum, result.used, is_expectation)
    if result not in _KNOWN:
        fields, trend = result.fields, result.trend
        observed = np.mean([periodogram(field, trend=trend) for field in fields], axis=0)
        fitted = np.mean(
            [expected_periodogram(field, result.model, trend=trend) for field in fields], axis=0
        )
        used = fitted > _EMPTIED * fitted.max()
        used.flat[0] = trend is None
        _KNOWN[result] = Spectra(observed, fitted, used, True)
    return _KNOWN[result]


def name_observed(result: FitResult) -> str:
    return "Tapered periodogram" if result.settings.taper else "Periodogram"


def name_fitted(result: FitResult) -> str:
    """What the method compares the periodogram with."""
    if compute_spectra(result).is_expectation:
        return "Expected periodogram"
    return "Aliased density" if result.method == "aliased" else "Spectral density"
