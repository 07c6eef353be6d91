"""Grids interpolated from coarser ones, and the way back to the original nodes.

Interpolation makes the size of differences depend on where a cell lies between the nodes, so that
it repeats with their period (Gallagher 2005, doi:10.1109/CRV.2005.33).
"""

import math
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy import fft

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.field.axis import Axis
from dsw_core.field.damage.rounding import find_rounding
from dsw_core.field.damage.shared_statistics import (
    average_observed,
    drop_gaps,
    sample_lines,
    spread_picks,
)

_ORDERS = (1, 2, 3, 4)
_FEWEST_CELLS, _FEWEST_PERIODS, _LARGEST_FACTOR = 24, 6, 32
# The ripple in the size of differences, as a share of that size and in units of its own noise.
_LEAST_DEPTH, _SIGNIFICANCE = 0.08, 7.0
# A very smooth field ripples by chance, by up to 0.6 over the root of the number of periods.
_CHANCE_DEPTH = 0.75
# A comb's harmonics are as strong as its fundamental, which is the lowest peak near the highest.
_NEARLY_HIGHEST = 0.8
# Higher differences favour harmonics, so the lowest order with nearly the deepest ripple is used.
_NEARLY_DEEPEST = 0.65
# Depths that repeated cells (order 1) and straight lines (order 2) pass from a factor of 2 up.
_DEEP = {1: 0.62, 2: 0.45}
# Fourth differences over third: 1.87 in noise, above 1.3 for factors below 2, and lower beyond.
_SMOOTH_GROWTH = 1.25
# A fainter beat also comes of regridding to larger cells, which thinning would not mend.
_LEAST_BEAT = 0.15
# The share of differences that are as good as zero. A continuous spread has about 0.01.
_VANISHING = 0.08
_REPEATED_SHARE = 0.8  # of the cells that the factor would repeat
_CAPPED_QUANTILE = 0.85
_PADDING = 16
# Nodes within this many cells of a whole or half cell are taken to lie there.
_SNAP = 0.2
# Tools that keep the corners in place turn a factor of 3 into one such as 3.05.
_SAME_FACTOR = 0.04

Kernel = Literal["nearest", "linear", "smooth"]


class Nodes(NamedTuple):
    """The original grid along one axis: a node at cell `first`, and one every `factor` cells."""

    factor: float
    first: float = 0.0
    kernel: Kernel = "nearest"

    @property
    def safe_factor(self) -> float:
        """Interpolated nodes under two cells apart cannot be rebuilt well, so every other goes."""
        return self.factor * (2 if self.factor < 2 and self.kernel != "nearest" else 1)

    def positions(self, size: int) -> Array:
        return np.arange(self.first, size - 0.5, self.factor)


class _Ripple(NamedTuple):
    depth: float
    frequency: float
    order: int
    sizes: Array


def find_nodes(values: Array, axis: int) -> Nodes | None:
    """The nodes of the coarser grid that `values` were interpolated from along `axis`, if any."""
    if values.shape[axis] < _FEWEST_CELLS:
        return None
    lines = sample_lines(values, axis)
    differences, ripples = lines, []
    for order in _ORDERS:
        differences = np.diff(differences)
        if ripple := _find_ripple(differences, order):
            ripples.append(ripple)
    if not ripples:
        return None
    deepest = max(each.depth for each in ripples)
    ripple = next(each for each in ripples if each.depth > _NEARLY_DEEPEST * deepest)
    factor = 1 / ripple.frequency
    if abs(factor - round(factor)) * lines.shape[1] / factor < _SNAP * max(2, factor / 2):
        factor = float(round(factor))
    kernel = _identify_kernel(lines, ripple)
    if factor > 2 and not _is_twice_as_fine(lines, ripple):
        # Nodes under two cells apart beat against the cells, which gives the same ripple.
        factor /= factor - 1
        if deepest < _LEAST_BEAT:
            return None
        kernel = "nearest" if kernel == "nearest" else "smooth"
    wave = np.exp(2j * np.pi * (np.arange(len(ripple.sizes)) + ripple.order / 2) / factor)
    crest = float(np.angle(ripple.sizes @ wave)) / (2 * np.pi) * factor
    if kernel == "nearest":
        # A variance that follows the seasons ripples too, but repeats no cells.
        repeated = np.mean(drop_gaps(np.diff(lines)) == 0)
        is_repeated = repeated > _REPEATED_SHARE * (1 - 1 / factor)
        return _place_nodes(factor, crest + factor / 2, kernel) if is_repeated else None
    if ripple.order % 2 == 0:
        return _place_nodes(factor, crest, kernel)
    # Third differences have a crest or a trough at the nodes. Between those the field is smoother.
    either = (_place_nodes(factor, at, "smooth") for at in (crest, crest + factor / 2))
    return max(either, key=lambda nodes: _roughness(lines, nodes))._replace(kernel=kernel)


def _find_ripple(differences: Array, order: int) -> _Ripple | None:
    if len(differences) >= _FEWEST_CELLS:
        differences = differences - average_observed(differences, 0)  # without any stripes
    sizes = average_observed(_cap_sizes(np.abs(differences)), 0)
    seen = ~np.isnan(sizes)
    if np.count_nonzero(seen) < _FEWEST_CELLS - order or not sizes[seen].any():
        return None
    # A position counts by the cells that were observed there.
    weights = np.count_nonzero(~np.isnan(differences), axis=0) * np.hanning(len(sizes) + 2)[1:-1]
    usual = weights[seen] @ sizes[seen] / weights.sum()
    sizes = np.where(seen, sizes / usual - 1, 0) * weights / weights.sum()
    length = 2 * fft.next_fast_len(_PADDING * len(sizes) // 2, real=True)
    depths = np.abs(fft.rfft(sizes, length))
    span = np.ptp(np.flatnonzero(seen))
    lowest = math.ceil(length * max(_FEWEST_PERIODS / span, 1 / _LARGEST_FACTOR))
    inner = depths[lowest:]
    beyond = np.append(depths[lowest + 1 :], 0)
    peaks = lowest + np.flatnonzero((inner > depths[lowest - 1 : -1]) & (inner >= beyond))
    if not peaks.size or depths[peaks].max() < _LEAST_DEPTH:
        return None
    peak = peaks[depths[peaks] >= _NEARLY_HIGHEST * depths[peaks].max()][0]
    if depths[peak] * math.sqrt(span * peak / length) < _CHANCE_DEPTH:
        return None
    reach = max(peak // 2, 16 * _PADDING)
    if depths[peak] < _SIGNIFICANCE * np.median(depths[max(peak - reach, 0) : peak + reach]):
        return None
    return _Ripple(float(depths[peak]), float(peak / length), order, sizes)


def _cap_sizes(sizes: Array) -> Array:
    """So that one straight ridge, which crosses the cells in a rhythm, cannot outweigh the rest."""
    sample = drop_gaps(sizes.ravel()[spread_picks(sizes.size, 1024)])
    if not sample.size:
        return sizes
    cap = np.sort(sample)[int(_CAPPED_QUANTILE * sample.size)]
    # At a large factor nearly all are zero, and the ripple is in the few that are not.
    return np.minimum(sizes, 2 * cap) if cap > 1e-3 * sample.mean() else sizes


def _identify_kernel(lines: Array, ripple: _Ripple) -> Kernel:
    """Repeated cells leave no steps between nodes, and straight lines no bends."""
    if ripple.order == 1:
        return "nearest"
    differences = np.abs(drop_gaps(np.diff(lines, min(ripple.order, 3))))
    vanishing = np.mean(differences < 0.01 * differences.mean())
    # Rounding spoils the straight lines, but no other kernel ripples the bends as deeply.
    is_deep = ripple.order == 2 and ripple.depth > _DEEP[2]
    return "linear" if vanishing > _VANISHING or is_deep else "smooth"


def _is_twice_as_fine(lines: Array, ripple: _Ripple) -> bool:
    """With two cells or more to a node, the ripple is deep or the shortest waves are missing."""
    third, fourth = (np.abs(drop_gaps(np.diff(lines, order))).sum() for order in (3, 4))
    counts = [np.count_nonzero(~np.isnan(np.diff(lines, order))) for order in (3, 4)]
    is_smooth = fourth * counts[0] < _SMOOTH_GROWTH * third * counts[1]
    # Rounding fills in the shortest waves, but would drown a mere beat.
    is_rounded = ripple.order > 1 and find_rounding(lines) is not None
    return bool(ripple.depth > _DEEP.get(ripple.order, 1) or is_smooth or is_rounded)


def _place_nodes(factor: float, position: float, kernel: Kernel) -> Nodes:
    if factor.is_integer() and abs(position - round(2 * position) / 2) < _SNAP:
        position = round(2 * position) / 2
    return Nodes(factor, (position + _SNAP) % factor - _SNAP, kernel)


def _roughness(lines: Array, nodes: Nodes) -> float:
    bends = drop_gaps(np.diff(read_nodes(lines, 1, nodes), 2))
    return float(np.abs(bends).mean()) if bends.size else 0.0


def choose_nodes(factor: float, found: Nodes | None) -> Nodes:
    """Nodes about `factor` cells apart: the original ones that were `found`, where they suit."""
    if (
        found
        and abs((multiple := max(round(factor / found.factor), 1)) * found.factor / factor - 1)
        < _SAME_FACTOR
    ):
        return found._replace(factor=multiple * found.factor)
    if not factor.is_integer():
        raise InputError(
            f"No original nodes lie {factor:g} cells apart in this grid. Thin it by a whole number."
        )
    return Nodes(factor)


def thin_axis(axis: Axis, nodes: Nodes) -> Axis:
    cells = np.arange(len(axis.coords))
    positions = nodes.positions(len(cells))
    beyond = positions - positions.clip(0, cells[-1])
    coords = np.interp(positions, cells, axis.coords) + beyond * axis.step
    return replace(axis, coords=coords, step=axis.step * nodes.factor)


def read_nodes(values: Array, axis: int, nodes: Nodes) -> Array:
    """The values at the nodes. One between two cells is rebuilt from the cells around it."""
    size = values.shape[axis]
    positions = nodes.positions(size)
    nearest = np.floor(positions + 0.5).astype(int)
    if nodes.kernel == "nearest" or (positions == nearest).all():
        return values.take(nearest, axis)
    below = np.floor(positions).astype(int)
    if nodes.kernel == "linear":
        # The two cells on either side of a node lie on a straight line through it.
        firsts = np.where(below >= 1, below - 1, below + 1)
        return _interpolate(values, axis, positions, firsts.clip(0, size - 2), 2)
    return _interpolate(values, axis, positions, (below - 2).clip(0, size - 6), 6)


def _interpolate(values: Array, axis: int, positions: Array, firsts: Array, count: int) -> Array:
    """Lagrange's polynomial through `count` cells from each of `firsts`, at `positions`."""
    lines, offsets = np.moveaxis(values, axis, -1), positions - firsts
    total = sum(
        lines[..., firsts + cell]
        * math.prod((offsets - other) / (cell - other) for other in range(count) if other != cell)
        for cell in range(count)
    )
    return np.moveaxis(np.asarray(total), -1, axis)
