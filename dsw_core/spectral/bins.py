"""Spectra pooled into a thousand or so bins, where they cost the same on a grid of any size."""

import math

import numpy as np
from scipy import fft

from dsw_core.base.arrays import Array, mesh
from dsw_core.base.lazy import lazy
from dsw_core.spectral.lag_nodes import LagNodes
from dsw_core.spectral.sampling import Sampling

_WIDTH = 0.2  # of a bin's frequency along its axis, so the lowest frequencies stay single
_NODES_PER_OCTAVE = 9  # enough for a sketch of a spectrum


class Bins:
    """Boxes of neighbouring frequencies in a half spectrum, ever wider away from the axes."""

    def __init__(self, sampling: Sampling) -> None:
        self._sampling = sampling
        *leading, last = sampling.shape
        self._starts = [*map(_signed_starts, leading), np.array(_starts(last // 2 + 1))]
        pairs = enumerate(sampling.frequencies)
        self.frequencies = mesh([self._mean(axis, omega.ravel()) for axis, omega in pairs])
        self.count = math.prod(map(len, self._starts))

    def sum(self, spectrum: Array) -> Array:
        for axis in reversed(range(spectrum.ndim)):
            spectrum = np.add.reduceat(spectrum, self._starts[axis], axis)
        return spectrum

    def nodes(self) -> LagNodes:
        reach = tuple(size - 1 for size in self._sampling.span)
        return LagNodes(self._sampling.steps, reach, _NODES_PER_OCTAVE)

    def expectation(self, values: Array) -> Array:
        """Roughly each bin's mean Ī, from the covariance at the `nodes`.

        Detail in the lag weights far from lag zero only speckles Ī, and a bin averages that out,
        so they too are needed only at the nodes. A trend is taken to remove the mean's variance
        from every cell alike.
        """
        sampling, spectrum = self._sampling, self._transform(values)
        if sampling.trend.name and sampling.taper is None:
            spectrum -= spectrum.flat[0] / self._window.flat[0] * self._window
        return spectrum * sampling.density_scale

    def _transform(self, values: Array) -> Array:
        weights, kernels = self._tables
        return _along_each_axis(kernels, values * weights).real

    @lazy
    def _window(self) -> Array:
        return self._transform(np.ones(()))

    @lazy
    def _tables(self) -> tuple[Array, list[Array]]:
        """The lag weights fitted to the nodes, and per axis what each node adds to each bin."""
        sampling, spreads, kernels = self._sampling, self.nodes().spreads(), []
        for axis, (spread, size) in enumerate(zip(spreads, sampling.shape, strict=True)):
            lags = np.arange(len(spread)) - (len(spread) // 2 if axis else 0)
            folded = np.zeros((size, spread.shape[1]))
            # A half block's rows also stand for their opposites.
            np.add.at(folded, lags, spread if axis else spread * (1 + (lags > 0))[:, None])
            waves = fft.fft(folded, axis=0)[: sampling.frequencies[axis].size]
            kernels.append(self._mean(axis, waves))
        fits = [np.linalg.solve(spread.T @ spread, spread.T) for spread in spreads]
        weights = sampling.lag_weights(tuple(size - 1 for size in sampling.span))
        return _along_each_axis(fits, weights), kernels

    def _mean(self, axis: int, rows: Array) -> Array:
        starts = self._starts[axis]
        return (np.add.reduceat(rows, starts).T / np.diff(starts, append=len(rows))).T


def _along_each_axis(matrices: list[Array], array: Array) -> Array:
    for matrix in matrices:  # each pass moves the first axis to the end
        array = (array.reshape(len(array), -1).T @ matrix.T).reshape(*array.shape[1:], -1)
    return array


def _starts(count: int) -> list[int]:
    starts = [0]
    while (following := starts[-1] + max(int(_WIDTH * starts[-1]), 1)) < count:
        starts.append(following)
    return starts


def _signed_starts(size: int) -> Array:
    """In `fftfreq` order, and alike for the two signs."""
    rising = np.array(_starts((size + 1) // 2))
    return np.unique([*rising, *(size + 1 - rising[2:]), min((size + 1) // 2, size - 1)])
