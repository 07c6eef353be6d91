"""A model's covariance between the cells of a grid: products by FFT, and entries by lookup."""

import math

import numpy as np
from scipy import fft

from dsw_core.base import fourier
from dsw_core.base.arrays import Array
from dsw_core.base.cancellation import checkpoint
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.models import Model
from dsw_core.spectral import lags

_CLOSEST_LAGS = 150  # their outline gives the shape of the correlation's contours
_SEARCHED_LAGS = 20_000
_FREQUENCIES_AT_ONCE = 2**16
_ROUNDING = 1e-15  # of the largest eigenvalue


class GridCovariance:
    """C, with cells given as flat indices. `noise` is the nugget's part of `variance`."""

    def __init__(self, field: Field, model: Model) -> None:
        self.shape, self.model = field.shape, model
        self.variance, self.noise = model.variance(field.ndim), model.white_variance()
        self._block = lags.covariance_block(model, field.steps, tuple(n - 1 for n in self.shape))
        if not (np.isfinite(self._block).all() and self.variance > 0):
            raise InputError(f"{model!r} is not a valid covariance on this grid.")
        reach = lags.reach_in_cells(model, self.shape, field.steps)
        self._padded = fourier.fast_shape(np.add(self.shape, reach).tolist())
        self._eigenvalues = lags.even_transform(lags.crop_block(self._block, reach), self._padded)
        # From lag zero on, the flat half block holds one of each pair of opposite lags.
        self._table = self._block.ravel()[self._block[0].size // 2 :]

    def times(self, values: Array) -> Array:
        """C·values, for one value per cell. The result is flat."""
        return self._filter(values.reshape(self.shape), self._eigenvalues)

    def draw_periodic(self, rng: np.random.Generator) -> Array | None:
        """A field with this covariance, if C stays valid when wrapped round the padded grid."""
        if self._eigenvalues.min() < -_ROUNDING * self._eigenvalues.max():
            return None
        return self._filter(rng.standard_normal(self._padded), np.sqrt(self._eigenvalues.clip(0)))

    def between(self, rows: Array, columns: Array) -> Array:
        """A dense block of C."""
        apart = self._code(rows)[:, None] - self._code(columns)
        return self._table.take(np.abs(apart, out=apart), mode="clip")

    def metric(self) -> Array:
        """A matrix that turns offsets in cells into coordinates in which the model has no grain.

        A step along the axis of strongest correlation has length 1.
        """
        half = round(_SEARCHED_LAGS ** (1 / len(self.shape)) / 2)
        near = lags.whole_block(
            lags.crop_block(self._block, tuple(min(half, size - 1) for size in self.shape))
        )
        offsets = np.indices(near.shape).reshape(near.ndim, -1).T - np.array(near.shape) // 2
        order = np.lexsort((np.square(offsets).sum(axis=1), -near.ravel()))
        closest = offsets[order[:_CLOSEST_LAGS]]
        spread = closest.T @ closest / len(closest) + np.eye(near.ndim) / 12
        matrix = np.linalg.cholesky(np.linalg.inv(spread))
        return matrix / np.linalg.norm(matrix, axis=1).min()

    def _filter(self, values: Array, gains: Array) -> Array:
        if values.ndim == 1:
            spectrum = fourier.forward(values, self._padded) * gains
            return fourier.inverse(spectrum, self._padded, self.shape)
        # A few columns at a time go there and back, so that the padded ones stay in cache.
        workers, (*lengths, last) = fourier.threads(self._padded), self._padded
        spectrum = fft.rfft(values, last, workers=workers)
        axes, kept = range(len(lengths)), tuple(map(slice, self.shape[:-1]))
        step = max(_FREQUENCIES_AT_ONCE // math.prod(lengths), 8)
        for first in range(0, spectrum.shape[-1], step):
            checkpoint()
            columns = ..., slice(first, first + step)
            part = fft.fftn(spectrum[columns], lengths, axes, workers=workers)
            part *= gains[columns]
            spectrum[*kept, columns[1]] = fft.ifftn(part, None, axes, None, True, workers)[kept]
        return fft.irfft(spectrum[kept], last, workers=workers)[..., : self.shape[-1]].ravel()

    def _code(self, cells: Array) -> Array:
        """The flat index that each cell has in the block of lags, whose rows are longer."""
        codes, cells_below, lags_below = cells, 1, 1
        for size, lags_along in zip(self.shape[:0:-1], self._block.shape[:0:-1], strict=True):
            cells_below *= size
            codes = codes + cells // cells_below * (lags_below * (lags_along - size))
            lags_below *= lags_along
        return codes
