"""Values on a circle, such as directions and phases, which jump by a whole turn."""

import math
from numbers import Real

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from dsw_core.base.arrays import Array, Mask
from dsw_core.base.errors import InputError
from dsw_core.field.damage.shared_statistics import drop_gaps, map_axes, sample_lines

_TURNS = (360.0, 2 * math.pi)
_OTHER_PERIODS = (180.0, math.pi, 24.0, 12.0, 1.0, 256.0, 65536.0)
_FEWEST_JUMPS, _FEWEST_LEVELS = 4, 8
# Across a wrap, what a jump lacks of the whole range is one ordinary step. At a cliff it is more.
_MOST_SHORTFALL = 2.5
# Steps of nearly the whole range, for each of about half of it. Uniform noise has 0.2.
_JUMPS_IF_A_TURN, _JUMPS_OTHERWISE = 0.4, 3.0
_BINS = 360
# In a rough field a few true steps exceed half a turn, and they do no harm.
_MOST_JUMPS_LEFT = 1e-4


def find_period(values: Array) -> float | None:
    """The period at which the values wrap, if they do."""
    low, high = float(np.fmin.reduce(values, None)), float(np.fmax.reduce(values, None))
    span = high - low
    if not 0 < span < math.inf:
        return None
    lines = [sample_lines(values, axis) for axis in map_axes(values)]
    steps = np.concatenate([np.abs(drop_gaps(np.diff(each))) for each in lines]) / span
    jumps = np.count_nonzero(steps > 0.8)
    if jumps < _FEWEST_JUMPS or len(levels := np.unique(drop_gaps(lines[-1]))) < _FEWEST_LEVELS:
        return None
    # Rounded values stop one step short of the period.
    reach = span + float(np.diff(levels).min())
    named = [each for each in (*_TURNS, *_OTHER_PERIODS) if span / 1.0001 <= each < 1.02 * reach]
    if span < 8 and (levels == np.rint(levels)).all():  # small counts are no radians
        named = []
    # A few spikes above a floor also jump by the whole range.
    at_ends = np.histogram(levels, 10, (low, high))[0][[0, -1]]
    if not named and at_ends.min() < _FEWEST_LEVELS:
        return None
    halves = np.count_nonzero(np.abs(steps - 0.5) < 0.1)
    needed = _JUMPS_IF_A_TURN if named and named[0] in _TURNS else _JUMPS_OTHERWISE
    ordinary = steps[steps <= 0.5]
    if jumps < needed * halves or not ordinary.size:
        return None
    if np.median(1 - steps[steps > 0.5]) >= _MOST_SHORTFALL * np.sqrt(np.mean(ordinary**2)):
        return None
    # Values piled at both ends were clipped there, as cloud cover is at 0 and 100%.
    if np.mean(steps == 1) > 0.5 * np.mean(steps > 0.8) and not (named and named[0] > span):
        return None
    return named[0] if named else float(f"{reach:.6g}")


def check_period(period: object) -> float:
    if period is None:
        raise InputError("The values do not seem to wrap round. If they do, give their period.")
    if not (isinstance(period, Real) and 0 < float(period) < math.inf):
        raise InputError(f"The period must be a positive number, such as 360; got {period!r}.")
    return float(period)


def find_seams(values: Array, period: float) -> Mask:
    """The cells on either side of a jump of more than half the period."""
    seams = np.zeros(values.shape, bool)
    for axis in map_axes(values):
        jumps = np.moveaxis(np.abs(np.diff(values, axis=axis)) > period / 2, axis, 0)
        marks = np.moveaxis(seams, axis, 0)
        marks[1:] |= jumps
        marks[:-1] |= jumps
    return seams


def unwrap_values(values: Array, period: float) -> Array:
    """The values with whole periods added so that no jump is left."""
    allowed = _MOST_JUMPS_LEFT * np.count_nonzero(~np.isnan(values))
    if np.isnan(values).all():
        return values
    for unwrap in (_move_cut, _count_turns):
        unwrapped = unwrap(values, period)
        if np.count_nonzero(find_seams(unwrapped, period)) <= allowed:
            return unwrapped
    raise InputError(
        "These values go all the way round the circle, so no unwrapping removes their jumps and "
        "they cannot be fitted as they are. Fit their sine and cosine, or crop to a smaller part."
    )


def _move_cut(values: Array, period: float) -> Array:
    """Cut the circle where the values are fewest, which is enough if they span under one turn."""
    counts, edges = np.histogram(drop_gaps(values) % period, _BINS, (0, period))
    crowding = ndimage.gaussian_filter1d(counts.astype(float), _BINS / 24, mode="wrap")
    cut = edges[np.argmin(np.where(counts == counts.min(), crowding, np.inf))] + period / _BINS / 2
    moved = (values - cut) % period + cut
    return moved - period * math.floor(np.nanmean(moved) / period + 0.25)


def _count_turns(values: Array, period: float) -> Array:
    planes = values.reshape(-1, *np.atleast_2d(values).shape[-2:])
    return np.reshape([_follow_tree(plane, period) for plane in planes], values.shape)


def _follow_tree(plane: Array, period: float) -> Array:
    """Count turns along a spanning tree of the smallest steps, which avoids gaps."""
    gaps = np.isnan(plane)
    if gaps.all():
        return plane
    depths, nearest = ndimage.distance_transform_edt(gaps, return_indices=True)
    turns, cells = (
        plane[tuple(nearest)].ravel() / period,
        np.arange(plane.size).reshape(plane.shape),
    )
    tails = np.concatenate([cells[:-1].ravel(), cells[:, :-1].ravel()])
    heads = np.concatenate([cells[1:].ravel(), cells[:, 1:].ravel()])
    steps = turns[heads] - turns[tails]
    costs = 1 + np.abs(steps - np.rint(steps)) + depths.flat[tails] + depths.flat[heads]
    graph = sparse.csr_matrix((costs, (tails, heads)), (plane.size, plane.size))
    _, parents = csgraph.breadth_first_order(csgraph.minimum_spanning_tree(graph), 0, False)
    parents[0] = 0
    added = np.rint(turns[parents] - turns)
    while parents.any():  # each round doubles the length of path that is summed
        added, parents = added + added[parents], parents[parents]
    added -= np.rint(np.median(added))
    return plane + period * added.reshape(plane.shape)
