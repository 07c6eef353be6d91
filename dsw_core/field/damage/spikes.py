"""Blunders: single cells, small clumps and short scars that stand clear of all around them."""

import numpy as np
from scipy import ndimage

from dsw_core.base.arrays import Array, Mask
from dsw_core.field.damage.yardstick import (
    MAD_TO_SD,
    are_classes,
    as_planes,
    measure_fine_power,
    median_observed,
    moves_estimates,
)

# Heights are in standard deviations of the local relief. A Gaussian field stays below 6.
_SCREENED_HEIGHT = 4.0
_SPIKE_HEIGHT = 8.0
# A summit, ridge or cliff has a neighbour at least this far up it. A blunder has none.
_SHOULDER = 0.35
_LONGEST_SCAR = 48
_FEWEST_NEIGHBOURS = 4
# Many blunders hide the smaller among them, so the search is repeated without those found.
_PASSES = 3
_CANDIDATES_AT_ONCE = 2**15
_TOUCHING = np.pad(np.ones((1, 3, 3), bool), ((1, 1), (0, 0), (0, 0)))


def find_spikes(values: Array) -> Mask:
    """The blunders, if together they would move an estimate. Volumes are searched map by map."""
    spikes = _search_planes(as_planes(values)).reshape(values.shape)
    if spikes.any() and (are_classes(values) or _is_skewed_tail(values)):
        spikes[...] = False
    return spikes


def _is_skewed_tail(values: Array) -> bool:
    """Peaks that a logarithm takes away, as in rain or ore grades, call for that transform."""
    if not np.fmin.reduce(values, None) >= 0:
        return False
    return not _search_planes(as_planes(np.log(values + values[values > 0].min()))).any()


def _search_planes(planes: Array) -> Mask:
    spikes, energy = np.zeros(planes.shape, bool), 0.0
    cells = np.count_nonzero(~np.isnan(planes))
    for _ in range(_PASSES):
        found, heights = _find_outstanding(planes)
        if not heights.size:
            break
        spikes[found] = True
        energy += float(np.square(heights).sum())
        planes = np.where(spikes, np.nan, planes)
        if not moves_estimates(energy / cells / (measure_fine_power(planes) or np.inf), cells):
            return np.zeros(planes.shape, bool)
    return spikes


def _find_outstanding(planes: Array) -> tuple[tuple[Array, ...], Array]:
    """The indices of blunders, and how far each is from the plane through its surroundings."""
    reach = (2, 2) if planes.shape[1] >= 3 else (0, 4)
    cells, relief = _screen_cells(planes, reach)
    parts = [
        _measure_heights(planes, cells[:, first : first + _CANDIDATES_AT_ONCE], reach)
        for first in range(0, cells.shape[1], _CANDIDATES_AT_ONCE)
    ]
    if not parts:
        return tuple(cells), np.empty(0)
    heights, spreads, neighbours, shoulders = (
        np.concatenate(part) for part in zip(*parts, strict=True)
    )
    # The fewer its neighbours, the less is known of the ground, and the taller a spike must be.
    least = _SPIKE_HEIGHT * np.maximum(relief, spreads) * (shoulders[0].size - 1)
    tall = (np.abs(heights) * neighbours > least) & (neighbours >= _FEWEST_NEIGHBOURS)
    cells, heights, shoulders = cells[:, tall], heights[tall], shoulders[tall]
    if heights.size:
        alone = _stand_alone(planes.shape, cells, shoulders, reach)
        cells, heights = cells[:, alone], heights[alone]
    return tuple(cells), heights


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


def _gather_windows(planes: Array, cells: Array, reach: tuple[int, int], outside: float) -> Array:
    rows = cells[1][:, None, None] + np.arange(-reach[0], reach[0] + 1)[:, None]
    columns = cells[2][:, None, None] + np.arange(-reach[1], reach[1] + 1)
    inside = rows.clip(0, planes.shape[1] - 1), columns.clip(0, planes.shape[2] - 1)
    windows = planes[cells[0][:, None, None], *inside]
    return np.where((rows == inside[0]) & (columns == inside[1]), windows, outside)


def _measure_heights(
    planes: Array, cells: Array, reach: tuple[int, int]
) -> tuple[Array, Array, Array, Array]:
    """Each cell's height above the median plane of its window; then that window's spread, its
    number of observed cells, and how far up that height each of them reaches."""
    windows = _gather_windows(planes, cells, reach, np.nan)
    count, (down, across) = len(windows), reach
    own, is_open = windows[:, down, across].copy(), np.isnan(windows).any(axis=(1, 2))
    windows[:, down, across] = np.nan
    rim = np.s_[:, max(down - 1, 0) : down + 2, across - 1 : across + 2]
    raw = windows - own[:, None, None]
    for axis, offsets in enumerate(np.ogrid[-down : down + 1, -across : across + 1], 1):
        if offsets.size > 1:
            steps = np.diff(windows, axis=axis).reshape(count, -1)
            enough = np.count_nonzero(~np.isnan(steps), axis=1) >= _FEWEST_NEIGHBOURS
            windows -= np.where(enough, median_observed(steps), 0)[:, None, None] * offsets
    level = median_observed(windows.reshape(count, -1))
    windows -= level[:, None, None]
    spreads = MAD_TO_SD * median_observed(np.abs(windows).reshape(count, -1))
    heights = own - level
    with np.errstate(invalid="ignore", divide="ignore"):
        shoulders = np.full(windows.shape, np.nan)
        shoulders[rim] = windows[rim] / heights[:, None, None]
        # Beside a gap the plane is extrapolated, so the cell must also clear the values themselves.
        shoulders[is_open] = np.fmax(shoulders, 1 + raw / heights[:, None, None])[is_open]
    return heights, spreads, np.count_nonzero(~np.isnan(windows), axis=(1, 2)), shoulders


def _stand_alone(
    shape: tuple[int, ...], cells: Array, shoulders: Array, reach: tuple[int, int]
) -> Mask:
    """Which tall cells lie in a short group that drops sheer to the ground on every side."""
    tall = np.zeros(shape, bool)
    tall[tuple(cells)] = True
    beside_tall = _gather_windows(tall, cells, reach, False)
    supported = ((shoulders > _SHOULDER) & ~beside_tall).any(axis=(1, 2))
    labels, count = ndimage.label(tall, _TOUCHING)
    groups = labels[tuple(cells)]
    rejected = np.bincount(groups, supported, count + 1) > 0
    for along in cells[1:]:
        first, last = np.full(count + 1, along.max()), np.zeros(count + 1, np.intp)
        np.minimum.at(first, groups, along)
        np.maximum.at(last, groups, along)
        rejected |= last - first >= _LONGEST_SCAR
    return ~rejected[groups]
