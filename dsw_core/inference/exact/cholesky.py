"""The covariance matrix of the observed cells, and its Cholesky factor, in little memory."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from dsw_core.base.arrays import Array, mesh
from dsw_core.base.cancellation import checkpoint
from dsw_core.field import Field
from dsw_core.models import Model

Entries = Callable[[Array, Array], Array]
"""The part of a matrix at these rows and columns, which are numbers of observed cells."""

_PANEL = 768
_STRIP = 128
_LARGEST_TABLE = 2**23
_SUBNORMAL_RISK = 1e-60


class ObservedCells:
    """The observed cells of a field, in stored order, split into independent `blocks`."""

    def __init__(self, field: Field) -> None:
        indices = np.argwhere(field.observed)
        self._indices, self._steps = indices - indices.min(axis=0), field.steps
        self._last = self._indices.max(axis=0)
        self.count = count = len(indices)
        self.blocks = [Block(np.arange(count))]
        if count > 1 and (self._indices + self._indices[::-1] == self._last).all():
            sums, differences = np.arange((count + 1) // 2), np.arange(count // 2)
            self.blocks = [Block(sums, 1, count - 1), Block(differences, -1, count - 1)]

    @property
    def log_jacobian(self) -> float:
        """What splitting adds to log det C: a central cell is its own mirror image."""
        return math.log(2) * (self.count % 2) * (len(self.blocks) - 1)

    def entries(self, covariance: Callable[..., Array]) -> Entries:
        """The matrix of any function of the lag, from a table of lags unless cells are sparse."""
        sizes = 2 * self._last + 1
        if math.prod(sizes.tolist()) > min(_LARGEST_TABLE, self.count**2):
            axes = list(zip(self._indices.T, self._steps, strict=True))
            return lambda rows, columns: _flushed(
                covariance(*(step * (at[rows, None] - at[columns]) for at, step in axes))
            )
        spans = zip(self._steps, self._last, strict=True)
        lags = mesh([step * np.arange(-last, last + 1) for step, last in spans])
        table = _flushed(np.broadcast_to(covariance(*lags), sizes)).ravel()
        places = np.ravel_multi_index(tuple(self._indices.T), sizes)
        return lambda rows, columns: table.take(
            (places[rows] + table.size // 2)[:, None] - places[columns], mode="clip"
        )

    def slope(self, ahead: Model, behind: Model, span: float) -> Entries:
        return self.entries(lambda *u: (ahead.covariance(*u) - behind.covariance(*u)) / span)


@dataclass(frozen=True, eq=False)
class Block:
    """All the cells, or the sums (`sign` 1) or differences (-1) of opposite cells over √2.

    A covariance is even, so on a mask that a half turn leaves alone (a full grid, a disc) sums
    and differences are independent. Two half-size matrices take a quarter of the time.
    """

    cells: Array
    sign: int = 0
    last: int = 0

    def fold(self, columns: Array) -> Array:
        if not self.sign:
            return columns
        return (columns[self.cells] + self.sign * columns[self.last - self.cells]) / math.sqrt(2)

    def strips(self, entries: Entries, first: int, columns: slice) -> Iterator[tuple[slice, Array]]:
        """The block's matrix from row `first` down, a few rows at a time."""
        across = self.cells[columns]
        for start in range(first, len(self.cells), _STRIP):
            checkpoint()
            down = self.cells[start : start + _STRIP]
            strip = entries(down, across)
            if self.sign:
                strip += self.sign * entries(down, self.last - across)
            yield slice(start, start + len(down)), strip

    def times(self, entries: Entries, columns: Array) -> Array:
        strips = self.strips(entries, 0, slice(None))
        return np.concatenate([strip @ columns for _, strip in strips])

    def trace_with(self, entries: Entries, upper: Array) -> float:
        """tr(AB), where `upper` is the upper triangle of the symmetric B."""
        total = 0.0
        for rows, strip in self.strips(entries, 0, slice(None)):
            total += 2 * np.vdot(strip, upper[rows]) - strip[:, rows].diagonal() @ (
                upper[rows, rows].diagonal()
            )
        return float(total)


class Cholesky:
    """C = LLᵀ for one block, with `whitened` = L⁻¹·columns. Raises LinAlgError if singular.

    L is held as panels of columns, without the zeros above them, which halves the memory.
    """

    def __init__(self, block: Block, entries: Entries, columns: Array) -> None:
        self.size = size = len(block.cells)
        self._panels: dict[int, Array] = {}
        for start in range(0, size, _PANEL):
            stop = min(start + _PANEL, size)
            width = stop - start
            # The columns ride along as extra rows, and come out whitened.
            panel = np.empty((size - start + columns.shape[1], width))
            panel[size - start :] = columns[start:stop].T
            for rows, strip in block.strips(entries, start, slice(start, stop)):
                panel[rows.start - start : rows.stop - start] = strip
            for offset, done in self._panels.items():
                below = done[start - offset :].T
                linalg.blas.dgemm(-1, below[:, :width], below, 1, panel.T, 1, overwrite_c=True)
            panel[:width] = corner = np.linalg.cholesky(panel[:width])
            linalg.blas.dtrsm(1, corner.T, panel[width:].T, trans_a=1, overwrite_b=True)
            self._panels[start] = _flushed(panel, in_place=True)
        panels = self._panels.items()
        self.pivots = np.concatenate([panel.diagonal() for _, panel in panels])
        self.whitened = np.concatenate([panel[size - start :].T for start, panel in panels])

    def lower(self) -> Array:
        """L as one matrix, laid out for LAPACK."""
        lower = np.zeros((self.size, self.size), order="F")
        for start, panel in self._panels.items():
            lower[start:, start : start + panel.shape[1]] = panel[: self.size - start]
        return lower


def _flushed(values: Array, in_place: bool = False) -> Array:
    """Negligible entries set to zero: their products would be subnormal, and slow to work with."""
    values = values if in_place else np.array(values, dtype=float)
    sizes = np.abs(values)
    values[sizes < _SUBNORMAL_RISK * min(sizes.max(), 1.0)] = 0.0
    return values
