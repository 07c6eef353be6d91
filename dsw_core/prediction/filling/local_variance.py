"""The factor by which the variance differs from the model's, place by place.

Squared innovations have mean 1 under the model. They are averaged over the whole map and then ever
more locally. Each average is shrunk towards the one before, so that a gap takes the roughness of
its surroundings.
"""

import math

import numpy as np
from scipy import fft

from dsw_core.base import fourier
from dsw_core.base.arrays import Array, Mask, along, dot

_WIDTHS = (32, 16, 8, 4)  # of the Gaussian kernels, in cells
_PRIOR_CELLS = 30  # the coarser average counts as this many cells
_REACH = 4  # widths
_ROUNDING = 1e-20  # a mean square below this is that of a constant field


def variance_factor(innovations: Array, observed: Mask) -> Array:
    """v ← (K[w²] + 30 v) / (K[observed] + 30), where K's weights sum to its effective cells."""
    reaches = [min(size - 1, _REACH * _WIDTHS[0]) for size in observed.shape]
    padded = fourier.fast_shape(np.add(observed.shape, reaches).tolist())
    squares = fourier.forward(innovations**2, padded)
    cells = fourier.forward(observed.astype(float), padded)
    factor = np.full(observed.shape, _overall_factor(innovations, int(observed.sum())))
    for width in _WIDTHS:
        gains = _kernel_gains(width, reaches, padded)
        # In place, as the kriging system still holds its memory.
        factor *= _PRIOR_CELLS
        factor += fourier.inverse(squares * gains, padded, observed.shape).clip(0)
        factor /= fourier.inverse(cells * gains, padded, observed.shape) + _PRIOR_CELLS
    return factor


def _overall_factor(innovations: Array, cells: int) -> float:
    """Shrunk towards 1 on a log scale, as the bands of a stack may differ in size by far."""
    trust, square = cells / (cells + _PRIOR_CELLS), dot(innovations, innovations) / cells
    return square**trust if square > _ROUNDING else 1 - trust


def _kernel_gains(width: float, reaches: list[int], padded: tuple[int, ...]) -> Array:
    gains = np.ones(())
    for axis, (reach, size) in enumerate(zip(reaches, padded, strict=True)):
        lags = np.minimum(np.arange(size), size - np.arange(size))
        kernel = math.sqrt(2) * np.exp(-((lags / width) ** 2) / 2) * (lags <= reach)
        transform = fft.rfft if axis == len(padded) - 1 else fft.fft
        gains = gains * along(transform(kernel).real, axis, len(padded))
    return gains
