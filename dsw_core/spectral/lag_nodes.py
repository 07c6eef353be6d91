"""A covariance on all the lags of a large grid, from its values at a few thousand of them.

Away from lag zero a covariance is smooth on the scale of the lag itself. So each axis is cut into
octaves, and within each a polynomial through Chebyshev's nodes matches it to rounding. Its last
Chebyshev coefficients say whether it does; a model with a kink or a thin ridge gets every lag.
"""

from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander

from dsw_core.base.arrays import Array
from dsw_core.models import Model, single_scales
from dsw_core.spectral import lags

# Each node gains a factor of 5.8 for an isotropic model, and less for a slanted one.
_NODES_PER_OCTAVE = (18, 36)
_FEWEST_LAGS = 2**13  # fewer are as quick to evaluate one by one
_LEAST_SAVING = 2


class _Panel(NamedTuple):
    """`spread` takes values at `nodes` to those at `cells`, `tail` to their last coefficients."""

    cells: slice
    nodes: slice
    spread: Array
    tail: Array


class _Axis(NamedTuple):
    """The lags 0…L."""

    nodes: Array
    panels: list[_Panel]


class LagNodes:
    """The lags at which a model is evaluated, `order` per octave; by default, all of them."""

    def __init__(self, steps: Sequence[float], reach: lags.Reach, order: int | None = None) -> None:
        self._steps, self._reach = steps, reach
        self._axes = [_axis(last, order) for last in reach] if order else []
        self._first_terms: list[tuple[Model, Array]] = []

    @property
    def saving(self) -> float:
        return float(np.prod(np.add(self._reach, 1) / [len(axis.nodes) for axis in self._axes]))

    def covariance(self, model: Model) -> Array:
        """The model's values at the nodes, laid out as a half block.

        The terms of the first model are remembered, as a slope leaves most of them alone.
        """
        if not self._axes:
            return lags.covariance_block(model, self._steps, self._reach)
        nodes, terms = [axis.nodes for axis in self._axes], []
        for term in single_scales(model):
            known = [values for other, values in self._first_terms if other == term]
            terms.append(
                (term, known[0] if known else lags.covariance_at(term, self._steps, nodes))
            )
        self._first_terms = self._first_terms or terms
        return reduce(np.add, (values for _, values in terms))

    def block(self, values: Array) -> Array:
        """The half block of all the lags. It is linear in the values."""
        for k in reversed(range(len(self._axes))):
            values = np.moveaxis(self._spread(np.moveaxis(values, k, 0), k), 0, k)
        return values

    def spreads(self) -> list[Array]:
        """`block` as one matrix per axis, from its nodes to its lags."""
        sizes = [len(axis.nodes) * (2 if k else 1) - bool(k) for k, axis in enumerate(self._axes)]
        return [self._spread(np.eye(size), k) for k, size in enumerate(sizes)]

    def _spread(self, values: Array, k: int) -> Array:
        """Along axis `k` of the block, which is the first of `values`."""
        rows, last = np.ascontiguousarray(values).reshape(len(values), -1), self._reach[k]
        full = np.empty((2 * last + 1 if k else last + 1, rows.shape[1]))
        middle, centre = (len(rows) // 2, last) if k else (0, 0)
        for panel in self._axes[k].panels:
            nodes, cells = panel.nodes, panel.cells
            own = rows[middle + nodes.start : middle + nodes.stop]
            np.matmul(panel.spread, own, out=full[centre + cells.start : centre + cells.stop])
            if k:
                own = rows[middle - nodes.stop + 1 : middle - nodes.start + 1]
                wanted = full[centre - cells.stop + 1 : centre - cells.start + 1]
                np.matmul(np.ascontiguousarray(panel.spread[::-1, ::-1]), own, out=wanted)
        return full.reshape(-1, *values.shape[1:])

    def error(self, values: Array) -> float:
        """A generous estimate of the largest error in `block(values)`."""
        tails = (
            np.abs(np.tensordot(panel.tail, side[panel.nodes], 1)).max(initial=0.0)
            for k, axis in enumerate(self._axes)
            for side in _sides(np.moveaxis(values, k, 0), k)
            for panel in axis.panels
        )
        return float(np.max([0.0, *tails]))


def sample_covariance(
    model: Model, steps: Sequence[float], reach: lags.Reach, tolerance: float
) -> tuple[LagNodes, Array]:
    """The fewest nodes that give the correlation to within `tolerance`, and the values there."""
    for order in _NODES_PER_OCTAVE if np.prod(np.add(reach, 1)) > _FEWEST_LAGS else ():
        nodes = LagNodes(steps, reach, order)
        if nodes.saving < _LEAST_SAVING:
            break
        values = nodes.covariance(model)
        if nodes.error(values) <= tolerance * lags.at_zero(values):
            return nodes, values
    nodes = LagNodes(steps, reach)
    return nodes, nodes.covariance(model)


def _sides(rows: Array, axis: int) -> list[Array]:
    """Views that each run outwards from lag zero."""
    middle = len(rows) // 2
    return [rows[middle:], rows[middle::-1]] if axis else [rows]


@lru_cache(64)
def _axis(last: int, order: int) -> _Axis:
    """The first lags are all nodes. Neighbouring octaves share their end, so there is no jump."""
    start = last if last < 3 * order else 2 * order - 1
    nodes, near = [np.arange(start + 1.0)], slice(0, start + 1)
    panels = [_Panel(near, near, np.eye(start + 1), np.empty((0, start + 1)))]
    unit = chebpts2(order)
    coefficients = np.linalg.inv(chebvander(unit, order - 1))
    while start < last:
        # A stub at the end would have more nodes than lags.
        stop, used = 2 * start if 2 * start + 2 * order < last else last, sum(map(len, nodes))
        nodes.append(start + (unit[1:] + 1) / 2 * (stop - start))
        spread = chebvander(np.linspace(-1, 1, stop - start + 1)[1:], order - 1) @ coefficients
        cells, own = slice(start + 1, stop + 1), slice(used - 1, used - 1 + order)
        panels.append(_Panel(cells, own, spread, coefficients[-2:]))
        start = stop
    return _Axis(np.concatenate(nodes), panels)
