"""The periodogram and its expectation.

Start with `sampling.py`, all that follows from the grid, mask, taper and trend. `expectation.py`
combines that with a covariance on the `lags.py`, which `lag_nodes.py` evaluates quickly.
"""

from dsw_core.models.trend import TRENDS
from dsw_core.spectral.periodogram import (
    expected_periodogram,
    frequencies,
    lag_weights,
    periodogram,
    spectral_density,
    spectral_window,
)
from dsw_core.spectral.tapers import TAPERS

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
