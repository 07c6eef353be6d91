"""Finding the edge of a spectrum: a grid that was filtered, or is finer than its data."""

import math

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.field import Field
from dsw_core.spectral.sampling import Sampling

_RINGS_TO_NYQUIST = 50
_SPAN = 6
_CLIFF_DB = 30.0
_LEDGE_SHARE = 0.3
_EDGE_DB = 4.5
_MOST_CELLS = 2**18


def band_limit(field: Field) -> float | None:
    """The shortest wavelength that still has its power, or None if the spectrum has no edge.

    An edge is a fall of 30 dB in the ring medians of the Hann periodogram within 0.12 of the
    Nyquist frequency, after a gentle stretch; a very smooth field falls steeply all the way.
    Gaps leak power across an edge and can hide it.
    """
    sample = _middle(field)
    if not sample.observed.any():
        return None
    sampling = Sampling(sample, "hann", "plane")
    power = sampling.periodogram(sampling.residuals(sample.values))
    sides = [
        (size, step) for size, step in zip(sample.shape, field.spacing, strict=True) if size > 1
    ]
    if not sides or not 0 < power.max() < math.inf:
        return None
    width = math.pi / max(step for _, step in sides) / _RINGS_TO_NYQUIST
    fundamental = 2 * math.pi / max(size * step for size, step in sides)
    width = max(width, 0.8 * fundamental)  # thinner rings hold only some directions
    levels = _ring_levels(power, (sampling.wavenumber / width - 1e-9).astype(np.intp))
    for ring in range(_SPAN, len(levels) - _SPAN):
        cliff = levels[ring] - levels[ring + _SPAN :][: 2 * _SPAN].max()
        ledge = levels[ring - _SPAN] - levels[ring]
        if cliff >= _CLIFF_DB and ledge <= _LEDGE_SHARE * cliff:
            return _rounded_up(2 * math.pi / (_first_fallen(levels, ring) * width))
    return None


def _middle(field: Field) -> Field:
    """A patch of a large field shows the edge as well as all of it, and at once."""
    if field.values.size <= _MOST_CELLS:
        return field
    side = round(_MOST_CELLS ** (1 / field.ndim))
    firsts = [max((size - side) // 2, 0) for size in field.shape]
    return field.cropped(*(slice(first, first + side) for first in firsts))


def _ring_levels(power: Array, ring: Array) -> Array:
    """Median decibels per ring; those with too few frequencies are interpolated."""
    order = np.argsort(ring, axis=None, kind="stable")
    numbers, starts = np.unique(ring.ravel()[order], return_index=True)
    groups = np.split(power.ravel()[order], starts[1:])
    full = [k for k, group in enumerate(groups) if len(group) >= 5]
    if not full:
        return np.empty(0)
    medians = np.maximum([np.median(groups[k]) for k in full], 1e-40 * power.max())
    last = min(numbers[full[-1]], 20 * _RINGS_TO_NYQUIST)
    return np.interp(np.arange(last + 1), numbers[full], 10 * np.log10(medians))


def _first_fallen(levels: Array, ring: int) -> int:
    """The first ring from which the level stays well below that of the rings just before it."""
    for candidate in range(ring, ring + _SPAN):
        if (
            levels[candidate:][:_SPAN].max()
            < np.median(levels[candidate - 3 : candidate]) - _EDGE_DB
        ):
            return candidate
    return ring + _SPAN // 2


def _rounded_up(wavelength: float) -> float:
    """To three digits, so that the number in a message is itself a safe limit."""
    unit = 10 ** (math.floor(math.log10(wavelength)) - 2)
    return float(f"{math.ceil(wavelength / unit - 1e-6) * unit:.3g}")
