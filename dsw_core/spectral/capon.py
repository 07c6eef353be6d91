"""Capon's spectrum of the small windows that have no gap, into which gaps therefore leak nothing.

With R the covariance of a window's cells and e a wave, the power is 1/(eᴴR⁻¹e). It resolves far
more than the periodogram of so small a window would (Capon 1969).
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from dsw_core.base.arrays import Array, Mask

_WINDOWS_PER_CELL = 3  # fewer, and R is close to singular by chance
_MOST_WINDOWS = 3000
_ROUNDING = 1e-12


def capon_spectrum(values: Array, window: Sequence[int], shape: Sequence[int]) -> Array | None:
    """Relative power at the `rfftn` frequencies of `shape`; None if too few windows are whole."""
    size = math.prod(window)
    corners = np.argwhere(_whole_windows(~np.isnan(values), window))
    if len(corners) < _WINDOWS_PER_CELL * size:
        return None
    corners = corners[np.linspace(0, len(corners) - 1, min(len(corners), _MOST_WINDOWS), dtype=int)]
    rows = sliding_window_view(values, tuple(window))[tuple(corners.T)].reshape(-1, size)
    rows = rows - rows.mean(axis=1, keepdims=True)
    covariance = rows.T @ rows
    covariance += covariance[::-1, ::-1].copy()  # a window turned round is as likely
    if not 0 < (total := np.trace(covariance)) < math.inf:
        return None
    # The constant stands in for the means that were removed.
    inverse = np.linalg.inv(covariance / total + _ROUNDING * np.eye(size) + 1 / size)
    cells = np.indices(window).reshape(len(window), -1)
    lags = np.ravel_multi_index(tuple(cells[:, :, None] - cells[:, None]), shape, mode="wrap")
    sums = np.bincount(lags.ravel(), inverse.ravel(), math.prod(shape)).reshape(shape)
    return 1 / np.maximum(fft.rfftn(sums).real, 1e-3)


def _whole_windows(observed: Mask, window: Sequence[int]) -> Mask:
    for axis, side in enumerate(window):
        views = np.moveaxis(sliding_window_view(observed, side, axis), -1, 0)
        observed = np.logical_and.reduce(list(views))
    return observed
