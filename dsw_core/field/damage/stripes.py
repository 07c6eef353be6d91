"""Scan lines that each have an offset of their own, and how to level them."""

import math

import numpy as np
from scipy import fft

from dsw_core.base.arrays import Array
from dsw_core.field.damage.shared_statistics import average_observed

_FEWEST_LINES = 12
_SAMPLED_CELLS = 2**19
# Offsets reach only the frequencies across the lines: one in as many as a line has cells. They move
# an estimate by its error once they give those about this many times their power.
_EXCESS = 4.0
# In standard deviations of the logarithm of that ratio, which is about √(5 / lines).
_SIGNIFICANCE = 4.0
# Second differences of independent offsets have a correlation of −2/3, and of a drift −1/2.
# Those of a field that is truly zoned, as by latitude, have a positive one.
_ROUGH_CORRELATION = -0.25
_PARTS = 4
# The longest waves across the lines may be the field's own slope, which parts of a line share too.
_LONGEST_WAVES = 8


def find_striped_axes(values: Array) -> list[int]:
    """The axes along which lines run whose offsets would move an estimate."""
    if values.ndim < 2 or min(values.shape[-2:]) < max(_FEWEST_LINES, _PARTS**2):
        return []
    planes = values.reshape(-1, *values.shape[-2:])
    planes = planes[:: math.ceil(len(planes) / max(_SAMPLED_CELLS // planes[0].size, 1))]
    stride = math.ceil(planes.size / _SAMPLED_CELLS)
    views = {values.ndim - 1: planes, values.ndim - 2: planes.swapaxes(1, 2)}
    return [axis for axis, lines in views.items() if _are_striped(lines[..., ::stride])]


def _are_striped(planes: Array) -> bool:
    """An analysis of variance of the bends across lines: whole lines against parts of a line."""
    bends = np.diff(planes, 2, axis=1).reshape(-1, planes.shape[2])
    bends = bends[np.count_nonzero(~np.isnan(bends), axis=1) >= _PARTS**2]
    if len(bends) < _FEWEST_LINES - 2:
        return False
    pieces = _average_parts(bends, _PARTS**2).reshape(-1, _PARTS, _PARTS)
    parts = pieces.mean(axis=2)
    means = parts.mean(axis=1) - parts.mean()
    between, within = np.mean(means**2), parts.var(axis=1, ddof=1).mean() / _PARTS
    finer = pieces.var(axis=2, ddof=1).mean() / _PARTS**2
    if not (
        finer > 1e-20 * between and means[1:] @ means[:-1] < _ROUGH_CORRELATION * means @ means
    ):
        return False
    # A field with a long grain along the lines gains power at every scale, not at the last alone.
    grain = max(within / finer, 1) ** 1.5
    chance = math.exp(_SIGNIFICANCE * math.sqrt(5 / len(means)))
    return bool(between > within * max(_EXCESS, chance) * grain)


def _average_parts(lines: Array, parts: int) -> Array:
    """The means of consecutive parts of each line, with equal numbers of observed cells in each."""
    seen = ~np.isnan(lines)
    counts = np.count_nonzero(seen, axis=1)[:, None]
    bounds = counts * np.arange(parts + 1) // parts + (np.cumsum(counts)[:, None] - counts)
    totals = np.append(0, np.cumsum(lines[seen]))[bounds]
    return np.diff(totals) / np.maximum(np.diff(bounds), 1)


def level_lines(values: Array, axis: int) -> Array:
    """The values without the offsets of the lines that run along `axis`, one of the last two."""
    levelled = values.copy()
    for index in np.ndindex(values.shape[:-2]):
        lines = levelled[index] if axis == values.ndim - 1 else levelled[index].T
        used = ~np.isnan(lines).all(axis=1)
        if np.count_nonzero(used) > 1:
            lines[used] -= _estimate_offsets(lines[used])[:, None]
    return levelled


def _estimate_offsets(lines: Array) -> Array:
    """The profile across the lines, less the share of each of its waves that is the field's own.

    Taking away each line's mean would take the field's own profile too, and gaps would make new
    stripes. Parts of one line share its offset, so their differences show the field's own power.
    """
    steps = np.diff(lines, axis=0)
    whole = average_observed(steps, 1)
    whole = np.where(np.isnan(whole), np.diff(average_observed(lines, 1)), whole)
    contrasts = _average_parts(steps, _PARTS) - whole[:, None]
    contrasts[np.count_nonzero(~np.isnan(steps), axis=1) < _PARTS] = 0
    profiles = np.cumsum(np.pad(np.column_stack([whole, contrasts]), ((1, 0), (0, 0))), axis=0)
    waves = fft.dct(profiles, axis=0, norm="ortho")[1:]
    # Half-octave bands, of at least four waves.
    starts = np.unique(4 * np.floor(2 ** np.arange(-1, math.log2(len(lines)), 0.5)).astype(int))
    starts = starts[starts < max(len(waves) - 3, 1)]
    widths = np.diff(starts, append=len(waves))
    total = np.add.reduceat(waves[:, 0] ** 2, starts) / widths
    own = np.add.reduceat((waves[:, 1:] ** 2).sum(axis=1), starts) / widths / _PARTS / (_PARTS - 1)
    added = np.maximum(total - own, 0)
    longest = starts < _LONGEST_WAVES
    if not longest.all():
        added[longest] = np.minimum(added[longest], np.median(added[~longest]))
    kept = np.sqrt(1 - added / np.where(total > 0, total, 1))
    return fft.idct(np.append(0, waves[:, 0] * np.repeat(1 - kept, widths)), norm="ortho")
