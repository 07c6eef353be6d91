"""Whole numbers that name classes, such as land cover, and do not measure anything."""

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.field.damage.shared_statistics import drop_gaps, map_axes, sample_lines

# A map of two classes is an indicator, whose mean and variance do have a meaning.
_FEWEST_CLASSES, _MOST_CLASSES = 3, 64
_LEAST_EQUAL_SHARE = 0.5
# How many of the changes that skip a value must be borders, in number and as a share.
_FEWEST_BORDERS, _LEAST_BORDER_SHARE = 10, 0.2
# The more classes there are, the more of their borders skip a value. Cliffs are far rarer.
_SKIPPING_SHARE_PER_CLASS = 0.003


def count_classes(values: Array) -> int:
    """How many classes the map shows; 0 if its values behave like measurements.

    Rounded measurements form patches too, but skip a value only on steep slopes, where they have
    no patches. Classes skip values at a border between two runs, as in 2, 2, 7, 7.
    """
    samples = [sample_lines(values, axis) for axis in map_axes(values)]
    levels = np.unique(drop_gaps(samples[-1]))
    if not _FEWEST_CLASSES <= len(levels) <= _MOST_CLASSES or (levels % 1).any():
        return 0
    steps = [np.abs(np.diff(lines)) for lines in samples]
    changes, beside = np.concatenate([_pair_with_neighbours(each) for each in steps], axis=1)
    borders = changes[(changes > 0) & (beside == 0)]
    skip = 1.5 * np.diff(levels).min()
    needed = max(
        _FEWEST_BORDERS,
        _LEAST_BORDER_SHARE * np.count_nonzero(changes > skip),
        _SKIPPING_SHARE_PER_CLASS * len(levels) * borders.size,
    )
    if np.count_nonzero(borders > skip) < needed or np.mean(changes == 0) < _LEAST_EQUAL_SHARE:
        return 0
    return len(np.unique(drop_gaps(values)))


def _pair_with_neighbours(steps: Array) -> Array:
    """Each step, and the sum of the two beside it, wherever no gap hides one of the three."""
    pairs = np.array([steps[:, 1:-1], steps[:, :-2] + steps[:, 2:]])
    return pairs[:, np.isfinite(pairs).all(axis=0)]
