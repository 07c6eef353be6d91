"""Masks: ready-made patterns of gaps, and drawn shapes turned into cells. True keeps a cell."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import fft

from dsw_core.base.arrays import Array, Mask, mesh, norm
from dsw_core.base.errors import InputError

Shape = Sequence[int]


def disc(shape: Shape, spacing: Sequence[float] | None = None, size: float = 1.0) -> Mask:
    """Keep a centred disc (a ball in 3-D) whose diameter is `size` times the shortest side."""
    sides = list(zip(shape, spacing or [1.0] * len(shape), strict=True))
    offsets = mesh([(np.arange(cells) - (cells - 1) / 2) * step for cells, step in sides])
    return norm(offsets) <= size * min(cells * step for cells, step in sides) / 2


def random_cells(shape: Shape, missing: float = 0.5, seed: int = 0) -> Mask:
    """Hide the share `missing` of the cells, chosen at random."""
    return _hide_lowest(np.random.default_rng(seed).random(shape), missing)


def blobs(shape: Shape, missing: float = 0.3, seed: int = 0) -> Mask:
    """Hide the share `missing` of the cells under cloud-like patches with ragged edges."""
    noise = np.random.default_rng(seed).standard_normal(shape, dtype=np.float32)
    frequencies = [*(fft.fftfreq(cells) for cells in shape[:-1]), fft.rfftfreq(shape[-1])]
    cycles_per_cloud = norm(mesh(frequencies)) * math.prod(shape) ** (1 / len(shape)) / 4
    gain = (1 + cycles_per_cloud.astype(np.float32) ** 2) ** -(0.75 + len(shape) / 4)
    return _hide_lowest(fft.irfftn(fft.rfftn(noise) * gain, shape), missing)


def ship_tracks(shape: Shape, missing: float = 0.72, seed: int = 0) -> Mask:
    """Keep only straight survey lines, added until no more than the share `missing` is hidden.

    The lines cross the last two axes and repeat along any others.
    """
    if len(shape) < 2:
        raise InputError("Ship tracks need a grid with at least two dimensions.")
    rng = np.random.default_rng(seed)
    plane = np.array(shape[-2:])
    keep = np.zeros(plane, dtype=bool)
    wanted = keep.size - _hidden_count(keep.size, missing)
    width = max(1, int(plane.min()) // 200)
    while wanted > 0:
        along_axis = int(rng.random() < 0.5)
        view = keep if along_axis == 0 else keep.T
        steps = np.arange(view.shape[0])
        start = rng.random(2) * view.shape
        centre = start[1] + math.tan(rng.uniform(-1, 1) * math.pi / 4) * (steps - start[0])
        across = np.floor(centre).astype(int)[:, None] + np.arange(width)
        inside = (across >= 0) & (across < view.shape[1])
        cells = np.broadcast_to(steps[:, None], across.shape)[inside], across[inside]
        new = np.flatnonzero(~view[cells])[:wanted]
        view[cells[0][new], cells[1][new]] = True
        wanted -= len(new)
    return np.broadcast_to(keep, shape).copy()


# The patterns that take a shape, a share missing and a seed, by the title that users see.
RANDOM_PATTERNS: dict[str, Callable[[Shape, float, int], Mask]] = {
    "Random cells": random_cells,
    "Clouds": blobs,
    "Ship tracks": ship_tracks,
}


def _hidden_count(cells: int, missing: float) -> int:
    if not 0 <= missing < 1:
        raise InputError(f"The share missing must be at least 0 and below 1; got {missing}.")
    return min(round(missing * cells), cells - 1)


def _hide_lowest(scores: Array, missing: float) -> Mask:
    hidden = _hidden_count(scores.size, missing)
    return scores >= np.partition(scores.ravel(), hidden)[hidden]


Tool = Literal["brush", "rectangle", "ellipse", "polygon"]


@dataclass(frozen=True, eq=False)
class Stroke:
    """A shape drawn on a plane of cells.

    `points` are (row, column) pairs, with cell centres at whole numbers: a brush's path, a
    polygon's corners, or two opposite corners of a rectangle or of the box around an ellipse.
    `radius` is the brush's, in rows and in columns.
    """

    tool: Tool
    points: Array
    radius: tuple[float, float] = (0.5, 0.5)

    def box(self, shape: Shape) -> tuple[slice, ...]:
        """The cells whose centres lie within the bounds of the points, along the last two axes."""
        plane = (1, *shape)[-2:]  # a line is one row
        return _box(self.points.min(axis=0), self.points.max(axis=0), plane)[-len(shape) :]

    def cells(self, shape: Shape) -> Mask:
        """True for the cells whose centres the shape covers."""
        covered = np.zeros(shape, dtype=bool)
        box = self.box(shape)
        if self.tool == "brush":
            self._paint(covered)
        elif self.tool == "rectangle":
            covered[box] = True
        elif self.tool == "ellipse":
            half_sides = np.maximum(np.ptp(self.points, axis=0) / 2, 1e-9)
            covered[box] = norm(_offsets(box, self.points.mean(axis=0), half_sides)) <= 1
        else:
            covered = _inside_polygon(self.points, shape)
        return covered

    def _paint(self, covered: Mask) -> None:
        radius = np.array(self.radius)
        # A brush finer than the grid still marks the cells that it passes through.
        reach = np.maximum(radius, 0.5)
        for start, end in itertools.pairwise([self.points[0], *self.points]):
            # Short pieces keep the boxes small around a long diagonal.
            pieces = int(np.abs(end - start).max() // max(64, 2 * reach.max())) + 1
            for a, b in itertools.pairwise(np.linspace(start, end, pieces + 1)):
                box = _box(np.minimum(a, b) - reach, np.maximum(a, b) + reach, covered.shape)
                rows, columns = _offsets(box, a, reach)
                down, across = (b - a) / reach
                length = max(down**2 + across**2, 1e-12)
                nearest = np.clip((rows * down + columns * across) / length, 0, 1)
                covered[box] |= norm((rows - nearest * down, columns - nearest * across)) <= 1
        touched = np.rint(self.points).astype(int)
        covered[tuple(touched[((touched >= 0) & (touched < covered.shape)).all(axis=1)].T)] = True


def _box(low: Array, high: Array, shape: Shape) -> tuple[slice, slice]:
    starts = np.clip(np.ceil(low), 0, shape).astype(int).tolist()
    stops = np.clip(np.floor(high) + 1, starts, shape).astype(int).tolist()
    return slice(starts[0], stops[0]), slice(starts[1], stops[1])


def _offsets(box: tuple[slice, ...], origin: Array, scale: Array) -> tuple[Array, ...]:
    parts = zip(box, origin, scale, strict=True)
    return mesh([(np.arange(part.start, part.stop) - at) / size for part, at, size in parts])


def _inside_polygon(corners: Array, shape: Shape) -> Mask:
    """The even-odd rule: along a row, each edge that is crossed toggles inside and outside."""
    toggles = np.zeros((shape[0], shape[1] + 1), dtype=bool)
    for a, b in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        rows = np.arange(*np.clip(np.ceil(sorted((a[0], b[0]))), 0, shape[0]).astype(int))
        if len(rows):
            crossings = a[1] + (rows - a[0]) * (b[1] - a[1]) / (b[0] - a[0])
            toggles[rows, np.clip(np.ceil(crossings), 0, shape[1]).astype(int)] ^= True
    return np.logical_xor.accumulate(toggles, axis=1)[:, :-1]
