"""Tapers, trends, the periodogram and its expectation."""

from dsw_core.spectral.spectra import (
    expected_periodogram,
    frequencies,
    lag_weights,
    periodogram,
    spectral_density,
    spectral_window,
)
from dsw_core.spectral.tapers import TAPERS
from dsw_core.spectral.trends import TRENDS

__all__ = [
    "TAPERS",
    "TRENDS",
    "expected_periodogram",
    "frequencies",
    "lag_weights",
    "periodogram",
    "spectral_density",
    "spectral_window",
]
