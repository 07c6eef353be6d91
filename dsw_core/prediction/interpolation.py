"""Far from data the sd changes slowly, so it is solved for on ever coarser lattices of cells.

A cell halfway between two cells of the next coarser lattice takes the mean of their sd, if the
nearest observed cell is several times farther away than they are.
"""

from collections.abc import Iterator

import numpy as np

from dsw_core.base.arrays import Array, Mask

_DEPTHS_PER_STEP = 6  # an sd that grows as depth^1.5 is then at most 1% too large

Window = tuple[slice, ...]


class Thinning:
    """`solved` marks the wanted cells that cannot be interpolated.

    `depth` is each cell's distance from data, in which a cell along each axis has length `steps`.
    """

    def __init__(self, wanted: Mask, depth: Array, steps: Array) -> None:
        self.solved = wanted.copy()
        self._passes: list[tuple[Window, Window, Window, Mask]] = []
        for length, (middle, before, after) in _midpoints(wanted.shape, steps):
            is_far = depth[middle] >= _DEPTHS_PER_STEP * length
            if (skipped := is_far & wanted[middle] & wanted[before] & wanted[after]).any():
                self.solved[middle] &= ~skipped
                self._passes.append((middle, before, after, skipped))

    def complete(self, values: Array) -> None:
        """Fill in, in place, the wanted cells that were not solved for."""
        for middle, before, after, skipped in self._passes:
            values[middle][skipped] = (values[before][skipped] + values[after][skipped]) / 2


def _midpoints(shape: tuple[int, ...], steps: Array) -> Iterator[tuple[float, list[Window]]]:
    """From coarse to fine: a distance, and the cells that lie so far from two earlier ones."""
    strides = [2 ** size.bit_length() for size in shape]
    while max(strides) > 1:
        axis = int(np.argmax(np.where(np.greater(strides, 1), strides * steps, 0)))
        strides[axis] = half = strides[axis] // 2
        count = (shape[axis] - 1) // (2 * half)
        windows = []
        for first in half, 0, 2 * half:
            window = [slice(None, None, stride) for stride in strides]
            window[axis] = slice(first, first + 2 * half * count, 2 * half)
            windows.append(tuple(window))
        yield half * float(steps[axis]), windows
