"""The Matérn correlation for any smoothness, quickly and without overflow."""

import math

import numpy as np
from scipy import special

from dsw_core.base.arrays import Array

_CLOSED_FORMS = {0.5: (1.0,), 1.5: (1.0, 1.0), 2.5: (1 / 3, 1.0, 1.0)}
_INTERPOLATE_ABOVE = 700  # lags; the nodes cost about this many Bessel functions
_NODES_PER_E_FOLD = 80
# Turns six neighbouring samples into the coefficients of the quintic through them.
_QUINTIC = np.linalg.inv(np.vander(np.arange(-2.0, 4.0)))


def matern_correlation(nu: float, distance: Array) -> Array:
    """M(x) = 2^(1-ν)/Γ(ν) x^ν K_ν(x) at x = √(2ν)·distance."""
    x = math.sqrt(2 * nu) * np.asarray(distance, dtype=float)
    if nu in _CLOSED_FORMS:
        return np.polyval(_CLOSED_FORMS[nu], x) * np.exp(-x)
    apart = x > 0
    if x.size > _INTERPOLATE_ABOVE and apart.any():
        correlation = _interpolated(nu, np.where(apart, x, x.max()))
    else:
        correlation = _exact(nu, x)
    return np.where(apart, correlation, 1.0)


def _exact(nu: float, x: Array) -> Array:
    x = np.clip(x, 1e-60, 1e4)
    if nu <= 3:
        return 2 ** (1 - nu) / math.gamma(nu) * x**nu * special.kv(nu, x)
    # K_ν overflows for large ν. The recurrence of M in ν only adds positive terms.
    steps = math.ceil(nu - 3)
    order = nu - steps
    below, current, quarter_square = _exact(order - 1, x), _exact(order, x), x * x / 4
    for _ in range(steps):
        below, current = current, current + quarter_square / (order * (order - 1)) * below
        order += 1
    return current


def _interpolated(nu: float, x: Array) -> Array:
    """Piecewise quintics in log x, good to about 1e-14.

    The nodes hang on the smallest x, so they stay put among the lags as ρ and ν change and
    finite differences do not magnify the error.
    """
    smallest = x.min()
    position = np.log(x / smallest) * _NODES_PER_E_FOLD
    interval = position.astype(np.intp)
    position -= interval
    nodes = smallest * np.exp(np.arange(-2, interval.max() + 4) / _NODES_PER_E_FOLD)
    samples = np.lib.stride_tricks.sliding_window_view(_exact(nu, nodes), 6)
    centre = samples[:, 2]
    coefficients = np.einsum("kj,ij->ki", _QUINTIC, samples - centre[:, None], order="C")
    coefficients[-1] = centre
    result = coefficients[0].take(interval)
    for row in coefficients[1:]:
        result *= position
        result += row.take(interval)
    return result
