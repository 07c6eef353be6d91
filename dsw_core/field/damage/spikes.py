"""Blunders: single cells, small clumps and short scars that stand clear of all around them."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dsw_core.base.arrays import Array, Mask
from dsw_core.field.damage.rounding import find_step
from dsw_core.field.damage.shared_statistics import (
    MAD_TO_SD,
    as_planes,
    drop_gaps,
    has_few_levels,
    measure_fine_power,
    median_observed,
    moves_estimates,
    sample_lines,
)

# Heights are in standard deviations of the local relief. A Gaussian field stays below 6.
_SCREENED_HEIGHT = 4.0
_SPIKE_HEIGHT = 8.0
# Drops to the next cell, as shares of a peak's height. One between these two is a shoulder.
_LEVEL, _SHEER = 0.35, 0.65
_LARGEST_CLUMP = 64  # cells; a longer wall or a wider mesa is taken to be real
_FEWEST_NEIGHBOURS = 4
# Many blunders hide the smaller among them, so the search is repeated without those found.
_PASSES = 3
_SKEWED = 5  # the 98th percentile over the median
_RARE = 0.001
_BEND_GAIN = 6  # the variance of second differences of unit noise
_CANDIDATES_AT_ONCE = 2**15
# More cells than this beside the peaks are a pattern, such as tracks, and not worth the walk.
_MOST_CELLS_WALKED = 2**16


class _Peaks(NamedTuple):
    """Cells as rows of plane, row and column. `known` is the observed share of each window."""

    cells: Array
    heights: Array
    slopes: Array
    known: Array


def find_spikes(values: Array) -> Mask:
    """The blunders, if together they would move an estimate. Volumes are searched map by map."""
    planes = as_planes(values)
    spikes = _search_planes(planes)
    if spikes.any() and (step := find_step(sample_lines(planes, -1))):
        # Between the terraces of a rounded field, one step up is no blunder.
        spikes = _search_planes(planes, least_relief=step / 12**0.5)
    if spikes.any() and (has_few_levels(values) or _is_skewed_tail(values)):
        spikes[...] = False
    if spikes.any():
        spikes |= _find_strays(np.where(spikes, np.nan, planes))
    return spikes.reshape(values.shape)


def _find_strays(planes: Array) -> Mask:
    """Lone cells far outside the range of the rest, with too little ground around to judge by."""
    low, high = np.quantile(drop_gaps(planes), [_RARE, 1 - _RARE])
    strays = (planes < 2 * low - high) | (planes > 2 * high - low)
    if strays.any():
        strays &= (
            ndimage.correlate(strays.astype(np.int8), np.ones((1, 3, 3)), mode="constant") <= 2
        )
    return strays


def _is_skewed_tail(values: Array) -> bool:
    """Peaks that a logarithm takes away, as in rain or ore grades, call for that transform."""
    lowest, middle, high = np.quantile(drop_gaps(values), [0, 0.5, 0.98])
    if lowest < 0 or high < _SKEWED * middle:
        return False
    return not _search_planes(as_planes(np.log(values + values[values > 0].min()))).any()


def _search_planes(planes: Array, least_relief: float = 0.0) -> Mask:
    spikes, energy = np.zeros(planes.shape, bool), 0.0
    cells = np.count_nonzero(~np.isnan(planes))
    for _ in range(_PASSES):
        found, heights = _find_outstanding(planes, least_relief)
        if not heights.size:
            break
        spikes.flat[found] = True
        energy += float(np.square(heights).sum())
        planes = np.where(spikes, np.nan, planes)
        if not moves_estimates(energy / cells / (measure_fine_power(planes) or np.inf), cells):
            return np.zeros(planes.shape, bool)
    if spikes.any() and (bends := drop_gaps(np.diff(planes, 2))).any():
        # That power is from a sample, which can miss the few cliffs that outweigh the spikes.
        spikes &= moves_estimates(energy / cells * _BEND_GAIN / np.mean(bends**2), cells)
    return spikes


def _find_outstanding(planes: Array, least_relief: float) -> tuple[Array, Array]:
    """The flat indices of blunders, and how far each is from the plane of its surroundings."""
    reach = (2, 2) if planes.shape[1] >= 3 else (0, 4)
    cells, relief = _screen_cells(planes, reach)
    relief = np.maximum(relief, least_relief)
    found, heights = [np.empty(0, np.intp)], [np.empty(0)]
    for first in range(0, len(relief), _CANDIDATES_AT_ONCE):
        part = slice(first, first + _CANDIDATES_AT_ONCE)
        if len((peaks := _find_peaks(planes, cells[:, part], relief[part], reach)).heights):
            members, owners = _trace_outlines(planes, peaks)
            found.append(members)
            # One beside a gap may be the brink of a cliff, so it counts for less.
            heights.append((peaks.heights * peaks.known**2)[owners])
    members, firsts = np.unique(np.concatenate(found), return_index=True)
    return members, np.concatenate(heights)[firsts]


def _screen_cells(planes: Array, reach: tuple[int, int]) -> tuple[Array, Array]:
    """The few cells far from the mean around them, and the usual such distance where they lie."""
    seen, size = ~np.isnan(planes), (1, 2 * reach[0] + 1, 2 * reach[1] + 1)
    departures = ndimage.uniform_filter(np.where(seen, planes, 0), size)
    if not seen.all():
        with np.errstate(invalid="ignore", divide="ignore"):
            departures /= ndimage.uniform_filter(seen, size, output=float)
    departures = np.abs(np.subtract(planes, departures, out=departures), out=departures)
    down, across = (16, 16) if reach[0] else (1, 128)
    relief = _measure_relief(departures, down, across)
    limits = np.repeat(_SCREENED_HEIGHT * relief, across, 2)[..., : planes.shape[2]]
    far = np.empty(planes.shape, bool)
    for row in range(min(down, planes.shape[1])):
        rows = departures[:, row::down]
        far[:, row::down] = rows > limits[:, : rows.shape[1]]
    cells = np.array(np.unravel_index(np.flatnonzero(far), far.shape))
    return cells, relief[cells[0], cells[1] // down, cells[2] // across]


def _measure_relief(departures: Array, down: int, across: int) -> Array:
    """A robust deviation per block, and no less than the whole field's: plains have no spikes."""
    if departures.size > 2**18 and down > 1:
        departures, down, across = departures[:, ::2, ::2], down // 2, across // 2
    count, rows, columns = departures.shape
    padding = ((0, 0), (0, -rows % down), (0, -columns % across))
    blocks = np.pad(departures, padding, constant_values=np.nan)
    blocks = blocks.reshape(count, -1, down, blocks.shape[2] // across, across).swapaxes(2, 3)
    relief = MAD_TO_SD * median_observed(blocks.reshape(*blocks.shape[:3], -1))
    known = relief[relief > 0]
    return np.fmax(relief, np.median(known) if known.size else np.inf)


def _gather_windows(planes: Array, cells: Array, reach: tuple[int, int]) -> Array:
    rows = cells[1][:, None, None] + np.arange(-reach[0], reach[0] + 1)[:, None]
    columns = cells[2][:, None, None] + np.arange(-reach[1], reach[1] + 1)
    inside = rows.clip(0, planes.shape[1] - 1), columns.clip(0, planes.shape[2] - 1)
    windows = planes[cells[0][:, None, None], *inside]
    return np.where((rows == inside[0]) & (columns == inside[1]), windows, np.nan)


def _find_peaks(planes: Array, cells: Array, relief: Array, reach: tuple[int, int]) -> _Peaks:
    """Those of the cells that are far above or below the median plane of their window."""
    windows = _gather_windows(planes, cells, reach)
    count, (down, across) = len(windows), reach
    own, slopes = windows[:, down, across].copy(), np.zeros((2, count))
    windows[:, down, across] = np.nan
    for axis, offsets in enumerate(np.ogrid[-down : down + 1, -across : across + 1]):
        if offsets.size > 1:
            steps = np.diff(windows, axis=axis + 1).reshape(count, -1)
            enough = np.count_nonzero(~np.isnan(steps), axis=1) >= _FEWEST_NEIGHBOURS
            slopes[axis] = np.where(enough, median_observed(steps), 0)
            windows -= slopes[axis, :, None, None] * offsets
    windows = windows.reshape(count, -1)
    level, neighbours = median_observed(windows), np.count_nonzero(~np.isnan(windows), axis=1)
    spreads = MAD_TO_SD * median_observed(np.abs(windows - level[:, None]))
    # The fewer its neighbours, the less is known of the ground, and the taller a spike must be.
    known = neighbours / (windows.shape[1] - 1) * (neighbours >= _FEWEST_NEIGHBOURS)
    tall = np.abs(own - level) * known > _SPIKE_HEIGHT * np.maximum(relief, spreads)
    return _Peaks(cells[:, tall], (own - level)[tall], slopes[:, tall], known[tall])


def _trace_outlines(planes: Array, peaks: _Peaks) -> tuple[Array, Array]:
    """Walk out from each peak over the cells level with it. Gives those cells and their peaks.

    A blunder soon ends in a sheer drop on every side. A summit or a ridge has a shoulder part of
    the way down, and the top of a cliff goes on and on.
    """
    count, offsets = len(peaks.heights), np.indices((3, 3)) - 1
    owners, cells, is_blunder = np.arange(count), peaks.cells, np.ones(count, bool)
    visited = owners * planes.size + np.ravel_multi_index(cells, planes.shape)
    for _ in range(_LARGEST_CLUMP):
        around = _gather_windows(planes, cells, (1, 1))
        heights = peaks.heights[owners, None, None]
        plain = (around[:, 1:2, 1:2] - around) / heights
        drops = plain + np.einsum("an,aij->nij", peaks.slopes[:, owners], offsets) / heights
        # Beside a gap the slope is a guess, so the drop must be there without it too.
        drops = np.where(peaks.known[owners, None, None] < 1, np.minimum(drops, plain), drops)
        is_blunder[owners[((drops >= _LEVEL) & (drops < _SHEER)).any(axis=(1, 2))]] = False
        at, down, across = np.nonzero((drops < _LEVEL) & is_blunder[owners, None, None])
        reached = cells[0, at], cells[1, at] + down - 1, cells[2, at] + across - 1
        new = owners[at] * planes.size + np.ravel_multi_index(reached, planes.shape)
        new = np.setdiff1d(new, visited)
        visited, owners = np.append(visited, new), new // planes.size
        is_blunder &= np.bincount(visited // planes.size, minlength=count) <= _LARGEST_CLUMP
        cells = np.array(np.unravel_index(new % planes.size, planes.shape))
        if not 0 < new.size < _MOST_CELLS_WALKED - visited.size + count:
            break
    is_blunder[owners] = False
    owners, members = np.divmod(visited, planes.size)
    return members[is_blunder[owners]], owners[is_blunder[owners]]
