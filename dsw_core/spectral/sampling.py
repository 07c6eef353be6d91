"""How a field was sampled: everything that depends only on its grid, mask, taper and trend."""

import math
from functools import reduce

import numpy as np
from scipy import fft

from dsw_core.base import fourier
from dsw_core.base.arrays import Array, Mask, bounding_box, dot, mesh, norm
from dsw_core.base.errors import InputError
from dsw_core.base.lazy import lazy
from dsw_core.field import Field
from dsw_core.models.trend import Trend, TrendLike, remove_trend
from dsw_core.spectral import lags
from dsw_core.spectral.tapers import taper_window

_EXACT_IN_SINGLE = 2**18  # counts of pairs up to this come out of an FFT to within a half


class Sampling:
    """The modulation g = mask × taper and what follows from it. Spectra are in `rfftn` order."""

    def __init__(self, field: Field, taper: str | None = None, trend: TrendLike = None) -> None:
        if not isinstance(field, Field):
            raise InputError(f"Expected a dsw.Field, got {type(field).__name__}: use dsw.Field(…).")
        self.shape, self.steps, self.observed = field.shape, field.steps, field.observed
        self.taper, self.trend = taper, Trend.of(trend)
        self.count = int(np.count_nonzero(self.observed))
        if self.count == 0:
            raise InputError("No cell is observed: the mask or the gaps hide the whole field.")
        self.is_complete = self.count == self.observed.size
        self._windows = [taper_window(taper, size) for size in self.shape]
        self.basis = self.trend.basis(field).vectors()
        self.cell_volume = math.prod(field.spacing)
        energy = self.count if taper is None else dot(self.modulation, self.modulation)
        self.energy = float(energy)
        self.density_scale = self.cell_volume / (2 * math.pi) ** field.ndim
        self._lag_weights: Array | None = None

    @lazy
    def modulation(self) -> Array:
        if self.taper is None:
            return self.observed.astype(float)
        return reduce(np.multiply, mesh(self._windows)) * self.observed

    @lazy
    def box(self) -> tuple[slice, ...]:
        """Round the observed cells. Moving it to the grid's corner changes only phases."""
        return bounding_box(self.observed)

    @lazy
    def span(self) -> tuple[int, ...]:
        """The shape of the box. No two observed cells are further apart."""
        return self.observed[self.box].shape

    @lazy
    def frequencies(self) -> tuple[Array, ...]:
        """Angular frequency along each axis, in radians per unit of increasing coordinate."""
        cycles = [*map(fft.fftfreq, self.shape[:-1]), fft.rfftfreq(self.shape[-1])]
        return mesh([2 * np.pi * f / step for f, step in zip(cycles, self.steps, strict=True)])

    @lazy
    def wavenumber(self) -> Array:
        return norm(self.frequencies)

    def multiplicity(self) -> Array:
        """How many frequencies of the full spectrum each one of the half spectrum stands for."""
        counts = np.full((*self.shape[:-1], self.shape[-1] // 2 + 1), 2.0)
        counts[..., 0] = 1
        if self.shape[-1] % 2 == 0:
            counts[..., -1] = 1
        return counts

    def residuals(self, values: Array) -> Array:
        """The values less their trend, with zeros in the gaps."""
        return remove_trend(np.where(self.observed, values, 0.0), self.basis)

    def transform(self, residuals: Array) -> Array:
        """F(g·x) for an x that is zero in the gaps, given on the whole grid or on the box."""
        if self.taper is not None:
            window = self.modulation[self.box if residuals.shape == self.span else ...]
            residuals = np.multiply(residuals, window, dtype=residuals.dtype)
        return fourier.forward(residuals, self.shape)

    def periodogram(self, residuals: Array) -> Array:
        power = fourier.power(self.transform(residuals))
        power *= self.density_scale / self.energy
        return power

    def emptied_by_trend(self) -> Mask:
        """Frequencies that look like the trend on the observed cells, and so go with it.

        On a line of cells or a chessboard, others besides frequency zero do.
        """
        removed = sum(fourier.power(self.transform(vector)) for vector in self.basis)
        return np.greater(removed, (1 - 1e-9) * self.energy)

    def lag_weights(self, reach: lags.Reach) -> Array:
        """c_g(u) = Σ g(s) g(s+u) / Σ g² as a half block."""
        held = self._lag_weights
        if any(np.greater_equal(reach, self.span)):
            within = tuple(np.minimum(reach, np.subtract(self.span, 1)).tolist())
            return lags.extend_block(self.lag_weights(within), reach)
        if held is None or any(np.greater(reach, lags.reach_of(held))):
            held = self._lag_weights = self._autocorrelation(self.padded_shape(reach))
        return lags.crop_block(held, reach)

    def padded_shape(self, reach: lags.Reach) -> tuple[int, ...]:
        """A grid on which the box's lags up to the reach do not wrap, with room for it to grow."""
        return fourier.fast_shape(
            [
                size + min(size - 1, last + last // 8)
                for size, last in zip(self.span, reach, strict=True)
            ]
        )

    def _autocorrelation(self, padded: tuple[int, ...]) -> Array:
        reach = [min(big - size, size - 1) for big, size in zip(padded, self.span, strict=True)]
        offsets = [np.arange(-last if axis else 0, last + 1) for axis, last in enumerate(reach)]
        if self.is_complete:
            factors = [
                _overlap(window)[np.abs(offset)]
                for window, offset in zip(self._windows, offsets, strict=True)
            ]
            return reduce(np.multiply, mesh(factors))
        if self.taper is not None:
            return _lagged_sums(self.modulation[self.box], padded, offsets) / self.energy
        # These are counts of pairs. Rounding makes them exact, from single precision if few.
        real = np.float32 if self.count <= _EXACT_IN_SINGLE else np.float64
        counts = _lagged_sums(self.observed[self.box].astype(real), padded, offsets)
        return np.divide(np.rint(counts, out=counts), self.energy, dtype=float)


def _lagged_sums(values: Array, padded: tuple[int, ...], offsets: list[Array]) -> Array:
    """Σ v(s) v(s+u) at the given offsets per axis, of which the first start at zero."""
    workers, rows = fourier.threads(padded), len(offsets[0])
    sums = fourier.power(fourier.forward(values, padded))
    if len(padded) > 1:
        # The power is real, so the first axis needs only a real transform.
        sums = fft.ihfft(sums, axis=0, workers=workers)[:rows]
    sums = fft.irfftn(sums, padded[1:] or padded, workers=workers)[:rows]
    for axis in range(1, len(padded)):
        sums = sums.take(offsets[axis], axis)
    return sums


def _overlap(window: Array) -> Array:
    padded = fourier.fast_shape([2 * len(window)])
    sums = fft.irfft(fourier.power(fft.rfft(window, padded[0])), padded[0])
    return sums[: len(window)] / sums[0]
