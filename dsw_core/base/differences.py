"""Differences between the cells of a grid that lie a given offset apart."""

import numpy as np

from dsw_core.base.arrays import Array


def directions(shape: tuple[int, ...]) -> list[Array]:
    """One cell along each axis that has more than one, and along the diagonals of the map."""
    steps = [
        step for step, size in zip(np.eye(len(shape), dtype=int), shape, strict=True) if size > 1
    ]
    if len(shape) > 1 and min(shape[-2:]) > 1:
        steps += [steps[-2] + steps[-1], steps[-2] - steps[-1]]
    return steps


def shifted_slices(
    shape: tuple[int, ...], offset: Array, points: int, stride: int
) -> list[tuple[slice, ...]]:
    """Views of a grid, each one `offset` on from the last, at every `stride`-th place.

    They are empty where the grid is too small for the offset.
    """
    spans = [abs(step) * (points - 1) for step in offset]
    firsts = [span if step < 0 else 0 for span, step in zip(spans, offset, strict=True)]
    return [
        tuple(
            slice(first + k * step, first + k * step + max(size - span, 0), stride)
            for first, step, size, span in zip(firsts, offset, shape, spans, strict=True)
        )
        for k in range(points)
    ]


def lagged_differences(grid: Array, offset: Array, stride: int = 1, order: int = 1) -> Array:
    """z(s + h) − z(s), or for order 2, z(s + 2h) − 2z(s + h) + z(s). NaN where a cell is."""
    views = shifted_slices(grid.shape, offset, order + 1, stride)
    if order == 1:
        return grid[views[1]] - grid[views[0]]
    values = grid[views[2]] + grid[views[0]]
    values -= 2 * grid[views[1]]
    return values


def odd_stride(cells: float, wanted: float, ndim: int) -> int:
    """A stride that leaves about `wanted` cells. An odd one cannot lock on to a resampled grid."""
    return 2 * round(max((cells / wanted) ** (1 / ndim) - 1, 0) / 2) + 1
