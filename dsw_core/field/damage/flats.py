"""Areas set to one value: flattened lakes, filled voids and clipped peaks."""

import numpy as np
from scipy import ndimage

from dsw_core.base.arrays import Array, Mask
from dsw_core.field.damage.shared_statistics import (
    as_planes,
    drop_gaps,
    measure_fine_power,
    moves_estimates,
)

_FEWEST_CELLS = 16
# Rounding and resampling leave terraces at every level. A lake has far more than the next levels.
_LEVELS_COMPARED = 3
_EXCESS = 5
_FEWEST_LEVELS = 10  # fewer are classes, not measurements
_TOUCHING = np.pad(np.ones((1, 3, 3), bool), ((1, 1), (0, 0), (0, 0)))


def find_flats(values: Array) -> Mask:
    """The flat areas, if together they would move an estimate."""
    planes, nothing = as_planes(values), np.zeros(values.shape, bool)
    inner = _find_inner_cells(planes)
    if np.count_nonzero(inner) < _FEWEST_CELLS:
        return nothing
    levels = _find_piled_levels(planes, inner)
    if not levels.size:
        return nothing
    level_with = np.isin(planes, levels)
    labels, count = ndimage.label(level_with, _TOUCHING)
    is_flat = np.bincount(labels[inner & level_with], minlength=count + 1) > 0
    flats = is_flat[labels]
    return flats.reshape(values.shape) if _matter(planes, flats) else nothing


def _find_inner_cells(planes: Array) -> Mask:
    """Cells that equal two or more of their neighbours and differ from none."""
    equal, differs = np.zeros(planes.shape, np.int8), np.zeros(planes.shape, bool)
    seen = ~np.isnan(planes)
    for before, after in (np.s_[:, :-1], np.s_[:, 1:]), (np.s_[..., :-1], np.s_[..., 1:]):
        same = planes[before] == planes[after]
        if same.any():
            other = ~same & seen[before] & seen[after]
            for side in (before, after):
                equal[side] += same
                differs[side] |= other
        elif same.size:
            return np.zeros(planes.shape, bool)
    return (equal >= 2) & ~differs


def _find_piled_levels(planes: Array, inner: Mask) -> Array:
    levels, counts = np.unique(planes[inner], return_counts=True)
    if counts.max() < _FEWEST_CELLS:
        return np.empty(0)
    every, totals = np.unique(drop_gaps(planes), return_counts=True)
    if len(every) < _FEWEST_LEVELS:
        return np.empty(0)
    places = np.searchsorted(every, levels)
    piles = np.zeros(len(every))
    piles[places] = counts
    around = np.ones(2 * _LEVELS_COMPARED + 1, bool)
    around[_LEVELS_COMPARED] = False
    nearby = ndimage.maximum_filter(piles, footprint=around, mode="constant")[places]
    # A broad summit of a smooth, rounded field is flat too, but the contours below it are as full.
    fullest = ndimage.maximum_filter(totals, footprint=around, mode="constant")[places]
    piled = (counts >= _FEWEST_CELLS) & (counts > _EXCESS * nearby) & (2 * counts > fullest)
    return levels[piled]


def _matter(planes: Array, flats: Mask) -> bool:
    """A flat area takes away its share of the power, and a sheer shore adds some."""
    cells = np.count_nonzero(~np.isnan(planes))
    if moves_estimates(np.count_nonzero(flats) / cells, cells):
        return True
    without = measure_fine_power(np.where(flats, np.nan, planes))
    return without > 0 and moves_estimates(measure_fine_power(planes) / without - 1, cells)
