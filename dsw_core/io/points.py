"""Lists of points: put back on the lattice that they came from, or averaged into cells."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.cancellation import checkpoint
from dsw_core.base.errors import InputError, Notice
from dsw_core.base.input_requests import SpacingNeeded
from dsw_core.field.axis import Spacing, checked_spacing
from dsw_core.field.coordinates import MOST_UNEVEN, Coordinate, mean_axis
from dsw_core.field.metadata import BinnedPoints
from dsw_core.io.limits import MAX_CELLS, check_cells
from dsw_core.io.rounded_positions import find_unrounded
from dsw_core.io.stored_arrays import Cells, Layer

# Any rounded positions lie on some lattice. Below this share of its cells, that is an accident.
LEAST_FILLED = 0.02
# A suggested cell is this share of the usual distance between neighbouring points, so that moving
# a point to its cell's centre matters little, and smaller if close pairs would still share cells:
# those carry the information on short distances.
_CELL_PER_DISTANCE, _SHARE_APART = 0.25, 0.995
# The suggested grid stays quick to fill, unless the points themselves are too many for that.
_QUICK_CELLS, _CELLS_PER_POINT, _MOST_CELLS = 512**2, 16, 2048**2
_SAMPLED_POINTS = 5000

#: A coordinate of the grid, and the index along it of every point.
Placement = tuple[Coordinate, Array]
#: Gives the points of a binned layer, less the dimensions that are fixed at an index.
PointLoader = Callable[[Mapping[int, int]], BinnedPoints]


def place_on_lattice(layer: Layer) -> Layer:
    """The layer on its lattice, if it is a list of points that lie on one; else unchanged."""
    if layer.points is None:
        return layer
    positions, usable = _positions(layer)
    lattices = [_lattice(position) for position in positions]
    placements = [placement for placement in lattices if placement]
    if len(placements) < len(positions):
        return layer
    cells = math.prod(coordinate.size for coordinate, _ in placements)
    plane = math.prod(c.size for c, _ in placements if c.horizontal)
    if cells > MAX_CELLS or usable.sum() < LEAST_FILLED * plane:
        return layer
    flat = _flat(placements)
    if np.bincount(flat).max() > 1 and not _repeats_agree(layer, usable, flat, cells):
        return layer
    return _gridded(layer, usable, placements)


def bin_points(layer: Layer, spacing: Spacing | None) -> tuple[Layer, PointLoader]:
    """The mean of the points in each cell of the given size. Cells with no point are gaps."""
    positions, usable = _positions(layer)
    slices = [_slices(p) for p in positions if not p.horizontal]
    # Without x and y, or with a depth for every point, all the positions are binned.
    if len(slices) == len(positions) or any(c.size > usable.sum() / 10 for c, _ in slices):
        slices = []
    positions = positions[len(slices) :]
    if spacing is None:
        raise _refusal(positions)
    steps = checked_spacing(spacing, len(positions))
    spans = [float(np.ptp(_values(p))) / step for p, step in zip(positions, steps, strict=True)]
    sizes = [math.floor(min(span, 1e18) + 0.5) + 1 for span in spans]
    check_cells([*(c.size for c, _ in slices), *sizes], "Give a larger spacing.")
    if max(sizes) == 1:
        raise InputError("All the points fall in one cell. Give a smaller spacing.")
    bins = [_binned(position, step) for position, step in zip(positions, steps, strict=True)]
    offsets = [(_values(p) - _values(p).min()) / s for p, s in zip(positions, steps, strict=True)]
    load_points = partial(_load_points, layer, usable, [*slices, *bins], offsets)
    return _gridded(layer, usable, [*slices, *bins]), load_points


def _load_points(
    layer: Layer,
    usable: Array,
    placements: Sequence[Placement],
    offsets: Sequence[Array],
    fixed: Mapping[int, int],
) -> BinnedPoints:
    """`offsets` are the fractional indices of the points along the last, binned dimensions."""
    shape = [*layer.shape[:-1], *(coordinate.size for coordinate, _ in placements)]
    cells = [
        slice(fixed[number], fixed[number] + 1) if number in fixed else slice(0, size)
        for number, size in enumerate(layer.shape[:-1])
    ]
    values = layer.load((*cells, slice(0, len(usable))))[..., usable]
    *leading, point = np.nonzero(~np.isnan(values))
    known = values[(*leading, point)]
    whole = [index + part.start for index, part in zip(leading, cells, strict=True)]
    whole += [index[point] for _, index in placements]
    _, cell = np.unique(np.ravel_multi_index(whole, shape), return_inverse=True)
    departures = known - (np.bincount(cell, known) / np.bincount(cell))[cell]
    indices = np.array(whole, dtype=float)
    for row, offset in zip(indices[-len(offsets) :], offsets, strict=True):
        row += (offset[point] - row).clip(-0.5 + 1e-9, 0.5 - 1e-9)  # never on a cell's edge
    points = BinnedPoints(indices, departures)
    for dimension in sorted(fixed, reverse=True):
        points = points.sliced(fixed[dimension], dimension)
    return points


def count_distinct(*columns: Array) -> int:
    """How many different rows the columns make. Sorting beats `np.unique` on millions of them."""
    checkpoint()
    order = np.lexsort(columns)
    changes = [ordered[1:] != ordered[:-1] for ordered in (column[order] for column in columns)]
    return 1 + int(np.count_nonzero(np.logical_or.reduce(changes)))


def _values(position: Coordinate) -> Array:
    assert position.values is not None
    return position.values


def _positions(layer: Layer) -> tuple[list[Coordinate], Array]:
    """The positions of the points that have one, and which points those are."""
    assert layer.points is not None
    check_cells(layer.shape[-1:])
    positions = layer.points()
    usable = np.logical_and.reduce([np.isfinite(_values(position)) for position in positions])
    if not usable.any():
        raise InputError("None of the points has a position.")
    return [_unwrapped(replace(p, values=_values(p)[usable])) for p in positions], usable


def _unwrapped(position: Coordinate) -> Coordinate:
    """Longitudes on both sides of the dateline, or of 0 and 360, made into one run."""
    values = _values(position)
    if position.role != "x" or not 340 < np.ptp(values) <= 360 or np.abs(values).max() > 360:
        return position
    distinct = np.unique(values)
    gaps = np.diff(distinct)
    least = 1.5 * max(360 - np.ptp(values), np.median(gaps))
    if position.kind != "longitude" or gaps.max() <= max(least, 20):
        return position
    return replace(
        position, values=np.where(values <= distinct[gaps.argmax()], values + 360, values)
    )


def _slices(position: Coordinate) -> Placement:
    checkpoint()
    distinct, index = np.unique(_values(position), return_inverse=True)
    return replace(position, size=len(distinct), values=distinct), index


def _lattice(position: Coordinate) -> Placement | None:
    """The evenly spaced lines that the positions lie on, some of which may hold no point."""
    lines, index = _slices(position)
    distinct = _values(lines)
    if len(distinct) == 1:
        return lines, index
    if position.kind != "time" and (found := find_unrounded(distinct)):
        values, number = found
        return replace(position, size=len(values), values=values), number[index]
    gaps = np.diff(distinct)
    for step in _likely_steps(gaps):
        counts = np.round(gaps / step)
        if counts.sum() > len(index) / LEAST_FILLED:
            continue
        # Rounding errs little in one step, but that adds up across a wide gap.
        counts = np.round(gaps / (gaps[counts <= 1].sum() / counts[counts <= 1].sum()))
        number = np.concatenate([[0], np.cumsum(counts)]).astype(np.intp)
        centres = np.bincount(number, distinct)[np.unique(number)] / np.unique_counts(number).counts
        values = np.interp(np.arange(number[-1] + 1), np.unique(number), centres)
        mean = (values[-1] - values[0]) / number[-1]
        stray = max(np.abs(np.diff(values) - mean).max(), np.abs(distinct - values[number]).max())
        even = replace(position, size=len(values), values=values)
        if stray <= MOST_UNEVEN * mean or mean_axis(even).in_months:
            return even, number[index]
    return (lines, index) if not position.horizontal and len(index) > 3 * len(distinct) else None


def _likely_steps(gaps: Array) -> list[float]:
    """The gaps just above a leap in size, in case those below are jitter; then the smallest."""
    ordered = np.sort(gaps)
    leaps = np.flatnonzero(ordered[1:] > 8 * ordered[:-1]) + 1
    # Jitter is small beside the step even when summed, which tells it from clusters of lines.
    totals = np.cumsum(ordered)
    leaps = leaps[totals[leaps - 1] < 2 * MOST_UNEVEN * (totals[-1] - totals[leaps - 1])]
    leaps = leaps[len(gaps) - leaps >= 2]
    return [float(ordered[start]) for start in (*leaps[::-1][:3], 0)]


def _binned(position: Coordinate, step: float) -> Placement:
    first = _values(position).min()
    index = np.floor((_values(position) - first) / step + 0.5).astype(np.intp)
    centres = first + step * np.arange(index.max() + 1)
    return replace(position, size=len(centres), values=centres, step=step), index


def _flat(placements: Sequence[Placement]) -> Array:
    shape = [coordinate.size for coordinate, _ in placements]
    return np.asarray(np.ravel_multi_index([index for _, index in placements], shape))


def _repeats_agree(layer: Layer, usable: Array, flat: Array, cells: int) -> bool:
    """Whether points listed twice, as along the seam of two tiles, have the same value."""
    if len(layer.shape) > 1:
        return False
    values = layer.load((slice(0, layer.shape[0]),))[usable]
    last = np.empty(cells)
    last[flat] = values
    return np.array_equal(last[flat], values, equal_nan=True)


def _gridded(layer: Layer, usable: Array, placements: Sequence[Placement]) -> Layer:
    coordinates = [coordinate for coordinate, _ in placements]
    shape = [coordinate.size for coordinate in coordinates]
    leading = len(layer.shape) - 1
    flat = _flat(placements)

    def means(values: Array) -> Array:
        known = ~np.isnan(values)
        totals = np.bincount(flat[known], values[known], math.prod(shape))
        with np.errstate(invalid="ignore"):
            return (totals / np.bincount(flat[known], None, len(totals))).reshape(shape)

    def load(cells: Cells) -> Array:
        values = layer.load((*cells[:leading], slice(0, len(usable))))[..., usable]
        return np.apply_along_axis(lambda row: means(row)[cells[leading:]], -1, values)

    everything = (*layer.coordinates[:leading], *coordinates)
    notices = (*layer.notices, *_report_unplaced(usable))
    return replace(layer, coordinates=everything, load=load, points=None, notices=notices)


def _report_unplaced(usable: Array) -> list[Notice]:
    if not (count := np.count_nonzero(~usable)):
        return []
    has, was = ("has", "was") if count == 1 else ("have", "were")
    message = f"{count:,} of the {len(usable):,} points {has} no position, and {was} left out."
    return [Notice("points_without_position", message)]


def _refusal(positions: Sequence[Coordinate]) -> SpacingNeeded:
    count = len(_values(positions[0]))
    distinct = count_distinct(*map(_values, positions))
    cause = f"The {count:,} points are scattered: they lie on no regular grid."
    if distinct < 0.9 * count or (distinct < count and all(map(_lattice, positions))):
        cause = (
            f"The {count:,} points are scattered or repeated: they have only {distinct:,} "
            "different positions, so some positions have several values."
        )
    unit = positions[-1].unit.partition(" since ")[0].partition("_")[0]
    return SpacingNeeded(cause, _suggested_cells(positions, distinct), unit, bins=True)


def _suggested_cells(positions: Sequence[Coordinate], distinct: int) -> list[float]:
    """Cells, square if the units allow, that keep nearly every point apart."""
    from scipy.spatial import KDTree

    offsets = np.array([_values(position) - _values(position).min() for position in positions])
    spans = offsets.max(axis=1)
    is_mixed = len({position.unit.partition("_")[0] for position in positions}) > 1
    scales = np.where(spans > 0, spans, 1.0) if is_mixed else np.ones(len(spans))
    if distinct < 2:
        return scales.tolist()
    offsets, spans = offsets / scales[:, None], spans / scales
    # The distance to the nearest neighbour grows as points are left out, by a known factor.
    stride = math.ceil(offsets.shape[1] / _SAMPLED_POINTS)
    sample = np.random.default_rng(0).permutation(offsets.T)[::stride]
    sample = np.unique(np.vstack([sample, spans * 0, spans]) if stride > 1 else sample, axis=0)
    distance = np.median(KDTree(sample).query(sample, 2)[0][:, 1]) / stride ** (1 / len(spans))
    most = np.clip(_CELLS_PER_POINT * distinct, _QUICK_CELLS, _MOST_CELLS)
    size = _CELL_PER_DISTANCE * distance
    while np.prod(spans / size + 1) > most:
        size *= 1.1
    while np.prod(math.sqrt(2) * spans / size + 1) <= most:
        if count_distinct(*np.round(offsets / size)) >= _SHARE_APART * distinct:
            break
        size /= math.sqrt(2)
    return (size * scales).tolist()
