"""The sparse W for which WᵀW is close to the inverse covariance, and the innovations W·z."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from dsw_core.base.arrays import Array
from dsw_core.base.cancellation import checkpoint
from dsw_core.base.errors import InputError
from dsw_core.inference.vecchia.batch import Batch
from dsw_core.inference.vecchia.lattice import BATCH, Lattice
from dsw_core.inference.vecchia.regressions import Regressions
from dsw_core.models import Model

_ROUNDING = 1e-12  # of the variance: added as noise, so that a very smooth model has a factor
_CELLS_AT_ONCE = 4096


class Whitening:
    """A model's regressions on a lattice."""

    def __init__(self, lattice: Lattice, model: Model) -> None:
        self.lattice, self._model = lattice, model
        self._table = lattice.tabulate(lattice.covariances(model))

    def innovations(self, grids: Array) -> Array:
        """For grids along the first axis, each cell less its prediction from earlier ones, over
        the standard deviation that the model gives that error. Gaps are NaN.
        """
        values = grids.reshape(len(grids), -1)
        found = np.full(values.shape, np.nan)
        for cells, members, weights in self._rows():
            found[:, cells] = np.einsum("gjc,jc->gc", values.take(members, axis=1), weights)
        return found.reshape(grids.shape)

    def matrix(self, real: type = np.float64) -> sparse.csr_array:
        """W, with a row per observed cell, in the lattice's order, and a column per grid cell."""
        shape = len(self.lattice.cells), len(self.lattice.slots)
        kind = np.int32 if shape[0] * shape[1] < 2**31 else np.int64
        entries: Array = np.empty(shape, real)
        columns, done = np.empty(shape, kind), 0
        for cells, members, weights in self._rows():
            rows = slice(done, done := done + len(cells))
            entries[rows], columns[rows] = weights.T, members.T
        starts = np.arange(shape[0] + 1, dtype=kind) * shape[1]
        size = shape[0], int(np.prod(self.lattice.shape))
        return sparse.csr_array((entries.ravel(), columns.ravel(), starts), size)

    def _rows(self) -> Iterator[tuple[Array, Array, Array]]:
        lattice = self.lattice
        noise = _ROUNDING * self._model.variance(len(lattice.shape))
        for first in range(0, len(lattice.counts), BATCH):
            patterns = np.arange(first, min(first + BATCH, len(lattice.counts)))
            slots = lattice.slots[:, patterns]
            with np.errstate(all="ignore"):
                weights = Regressions(Batch(lattice, patterns), self._table, noise).weights
            if not np.isfinite(weights).all():
                raise InputError(f"{self._model!r} is not a valid covariance on this grid.")
            weights[:-1][slots[:-1] == slots[-1]] = 0
            shifts, (cells, owners) = lattice.shifts.take(slots), lattice.cells_of(patterns)
            for start in range(0, len(cells), _CELLS_AT_ONCE):
                checkpoint()
                some, own = (each[start : start + _CELLS_AT_ONCE] for each in (cells, owners))
                if own[0] == own[-1]:  # one pattern, whose column broadcasts
                    own = own[:1]
                yield some, some + shifts.take(own, axis=1), weights.take(own, axis=1)
