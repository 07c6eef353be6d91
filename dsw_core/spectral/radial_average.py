"""Averages of a spectrum over rings of equal wavelength."""

import numpy as np

from dsw_core.base.arrays import Array, Mask, norm
from dsw_core.field import Field
from dsw_core.spectral.periodogram import frequencies


class Rings:
    """Up to `count` rings, evenly spaced in log wavelength, over the frequencies in `where`.

    `wavelengths` holds each ring's typical wavelength, longest first, and `sizes` its number
    of frequencies. Empty rings and frequency zero are left out.
    """

    def __init__(self, field: Field, count: int = 48, where: Mask | None = None) -> None:
        wavenumber = norm(frequencies(field))
        self._chosen = wavenumber > 0 if where is None else (wavenumber > 0) & where
        logs = np.log(wavenumber[self._chosen])
        low, high = (logs.min(), logs.max()) if logs.size else (0.0, 0.0)
        self._ring = ((logs - low) * (count / (high - low + 1e-9))).astype(np.intp)
        sizes = np.bincount(self._ring)
        self._filled = sizes > 0
        self.sizes = sizes[self._filled]
        self.wavelengths = 2 * np.pi / np.exp(self._ring_means(logs))

    def mean(self, spectrum: Array) -> Array:
        """The mean in each ring of a spectrum in `numpy.fft.fftn` order."""
        return self._ring_means(spectrum[self._chosen])

    def _ring_means(self, values: Array) -> Array:
        return np.bincount(self._ring, values)[self._filled] / self.sizes


def sector(field: Field, angle: float, width: float = 45.0) -> Mask:
    """Frequencies of waves that travel within width/2 of `angle`, in degrees from +x."""
    *_, y, x = frequencies(field)
    turn = (np.degrees(np.arctan2(y, x)) - angle + 90) % 180 - 90
    return np.broadcast_to((np.abs(turn) <= width / 2) & ((x != 0) | (y != 0)), field.shape)
