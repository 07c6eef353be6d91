"""Finding the edge of a spectrum: a grid that was filtered, or is finer than its data."""

import math
from itertools import product

import numpy as np

from dsw_core.base.arrays import Array, mesh, norm
from dsw_core.field import Field
from dsw_core.spectral.capon import capon_spectrum
from dsw_core.spectral.sampling import Sampling

_RINGS_TO_NYQUIST = 50
_SPAN = 6
_CLIFF_DB = 30.0
_LEDGE_SHARE = 0.3
_EDGE_DB = 4.5
_MOST_CELLS = 2**18
# Under gaps: sides of the windows to try, by the number of axes, and the fall that is an edge.
_WINDOW_SIDES = {1: (32, 16), 2: (12, 8), 3: (6,)}
_CLIFF_DB_PER_CELL = 2.0  # a larger window blurs a cliff less
_BLURRED_SPAN = 12
_KNEE_DB = 1.5


def band_limit(field: Field) -> float | None:
    """The shortest wavelength that still has its power, or None if the spectrum has no edge.

    An edge is a steep fall after a gentle stretch; a very smooth field falls steeply all the way.
    Gaps leak power across it in the periodogram, so it is also sought between the gaps. Gaps
    scattered over more than about 3% of the cells leave no room for that.
    """
    sample = _fullest_patch(field)
    if not sample.observed.any():
        return None
    found = _edge_of_periodogram(sample)
    return found if found or sample.observed.all() else _edge_between_gaps(sample)


def _edge_of_periodogram(sample: Field) -> float | None:
    """A fall of 30 dB in the ring medians, with a Hann taper, within 0.12 of Nyquist."""
    sampling = Sampling(sample, "hann", "plane")
    power = sampling.periodogram(sampling.residuals(sample.values))
    sides = [
        (size, step) for size, step in zip(sample.shape, sample.spacing, strict=True) if size > 1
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


def _edge_between_gaps(sample: Field) -> float | None:
    steps = [step for size, step in zip(sample.shape, sample.spacing, strict=True) if size > 1]
    values, shape = sample.values.squeeze(), (2 * _RINGS_TO_NYQUIST,) * len(steps)
    for side in _WINDOW_SIDES.get(len(steps), ()):
        if side > min(values.shape):
            continue
        if (power := capon_spectrum(values, (side,) * len(steps), shape)) is None:
            continue
        width = 1 / max(steps) / shape[0]
        cycles = [*map(np.fft.fftfreq, shape[:-1], steps), np.fft.rfftfreq(shape[-1], steps[-1])]
        rings = np.rint(norm(mesh(cycles)) / width).astype(np.intp)
        levels = _ring_levels(power, rings) if len(steps) > 1 else 10 * np.log10(power)
        knee = _find_knee(levels, min(_CLIFF_DB_PER_CELL * side, _CLIFF_DB))
        return _rounded_up(1 / (knee * width)) if knee else None
    return None


def _find_knee(levels: Array, least_fall: float) -> int | None:
    """The last ring before the steepest cliff that still lies on the line of those before it."""
    span, half, cliffs = _BLURRED_SPAN, _BLURRED_SPAN // 2, {}
    for ring in range(span + half, len(levels) - span):
        cliff, ledge = (
            levels[ring] - levels[ring + span :].max(),
            levels[ring - span] - levels[ring],
        )
        if cliff >= least_fall and ledge <= _LEDGE_SHARE * cliff:
            cliffs[ring] = cliff - 3 * ledge
    if not cliffs:
        return None
    top = max(cliffs, key=cliffs.__getitem__) - 2
    slope = (levels[top] - levels[top - half]) / half
    below = levels[top] + slope * np.arange(span) - levels[top : top + span]
    return top + max(int(np.argmax(below > _KNEE_DB)) - 1, 0)


def _fullest_patch(field: Field) -> Field:
    """A patch of a large field shows the edge as well as all of it, and at once."""
    if field.values.size <= _MOST_CELLS:
        return field
    side = round(_MOST_CELLS ** (1 / field.ndim))
    spare = [max(size - side, 0) for size in field.shape]
    places = product(*(dict.fromkeys((room // 2, 0, room)) for room in spare))
    patches = [tuple(slice(first, first + side) for first in firsts) for firsts in places]
    return field.cropped(*max(patches, key=lambda cells: np.count_nonzero(field.observed[cells])))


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
