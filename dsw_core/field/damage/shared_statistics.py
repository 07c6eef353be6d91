"""What the checks share: cheap samples of a large grid, and whether damage matters."""

import math

import numpy as np

from dsw_core.base.arrays import Array

# Enough cells to measure a variance to about 1%, however large the field is.
_SAMPLED_CELLS = 2**17
_SAMPLED_WINDOWS = 2**14
_FEWEST_SAMPLES = 30
_FEWEST_LEVELS = 6
# Added noise lowers ν by about 0.4 times its share of the finest power, and the error of ν is at
# least 2 / √cells. Large grids have tiny errors, but there a shift of ν below 0.015 is let pass.
_CHANGE_PER_ERROR, _LEAST_CHANGE = 5.0, 0.04
MAD_TO_SD = 1.4826


def as_planes(values: Array) -> Array:
    """A view with three axes. A line is one plane of one row, and a volume is a stack of maps."""
    shape = [1, 1, *(size for size in values.shape if size > 1)]
    return values.reshape(-1, *shape[-2:])


def map_axes(values: Array) -> range:
    """The last two axes, or the only one."""
    return range(max(values.ndim - 2, 0), values.ndim)


def sample_lines(values: Array, axis: int) -> Array:
    """Evenly spread lines that run along `axis`, one to a row."""
    lines = np.moveaxis(values, axis, -1)[None, ..., :_SAMPLED_CELLS]
    count = math.prod(lines.shape[:-1])
    picks = spread_picks(count, _SAMPLED_CELLS // lines.shape[-1])
    return lines[np.unravel_index(picks, lines.shape[:-1])]


def spread_picks(count: int, most: int) -> Array:
    """Up to `most` of `count` indices. Golden-ratio steps fall in with no period of the grid."""
    if count <= most:
        return np.arange(count)
    return np.unique((np.arange(most) * (math.sqrt(5) - 1) / 2 % 1 * count).astype(np.intp))


def drop_gaps(values: Array) -> Array:
    return values[~np.isnan(values)]


def average_observed(values: Array, axis: int) -> Array:
    """The mean along `axis` without the gaps, and NaN where there is nothing else."""
    seen = ~np.isnan(values)
    if seen.all():
        return values.mean(axis)
    with np.errstate(invalid="ignore"):
        return np.where(seen, values, 0).sum(axis) / seen.sum(axis)


def median_observed(rows: Array) -> Array:
    """The median of each row without its gaps. Many times quicker than `np.nanmedian`."""
    ordered = np.sort(rows, axis=-1)
    count = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, -1) for at in ((count - 1) // 2, count // 2))
    return (low[..., 0] + high[..., 0]) / 2


def has_few_levels(values: Array) -> bool:
    """Whether the values are a handful of classes or small counts, and not measurements."""
    return len(np.unique(drop_gaps(sample_lines(values, -1)))) < _FEWEST_LEVELS


def measure_fine_power(values: Array) -> float:
    """The variance of the white noise that has the field's power at the shortest wavelengths.

    It comes from second differences along both axes, or from cruder ones where gaps leave too few.
    """
    planes = as_planes(values)
    for down, across in ((2, 2), (1, 1), (0, 2), (0, 1), (1, 0), (0, 0)):
        if down >= planes.shape[1] or across >= planes.shape[2]:
            continue
        windows = np.lib.stride_tricks.sliding_window_view(planes, (down + 1, across + 1), (1, 2))
        picks = spread_picks(math.prod(windows.shape[:3]), _SAMPLED_WINDOWS)
        picked = windows[np.unravel_index(picks, windows.shape[:3])]
        differences = drop_gaps(np.diff(np.diff(picked, down, 1), across, 2))
        if differences.size >= _FEWEST_SAMPLES:
            gain = math.comb(2 * down, down) * math.comb(2 * across, across)
            return float(differences.var()) / gain
    return math.inf


def moves_estimates(change: float, cells: int | np.integer) -> bool:
    """Whether this relative change of the finest power moves an estimate by its error."""
    return change > max(_CHANGE_PER_ERROR / math.sqrt(cells), _LEAST_CHANGE)
