"""With few cells, each is regressed on all the earlier ones, which is the exact likelihood."""

import numpy as np
from scipy import linalg

from dsw_core.base.arrays import Array
from dsw_core.base.cancellation import checkpoint
from dsw_core.inference.vecchia.lattice import Lattice, distinct_lags
from dsw_core.inference.vecchia.sums import Sums
from dsw_core.models.trend import TrendBasis


class FewObservations:
    """Gives the same sums as `Observations`, from the Cholesky factor of the whole matrix."""

    pattern_count = 0

    def __init__(
        self, lattice: Lattice, residuals: Array, trend: TrendBasis, blocks: Array
    ) -> None:
        cells, self.trend = lattice.cells, trend
        places = np.transpose(np.unravel_index(cells, lattice.shape))
        offsets, numbers = distinct_lags((places[:, None] - places).reshape(-1, places.shape[1]))
        self.lags = np.ascontiguousarray((offsets * lattice.steps).T)
        self._lag_numbers = numbers.reshape(len(cells), len(cells))
        self._columns = np.vstack([residuals.take(cells), trend.at_cells(cells)]).T
        self.block_sizes = np.bincount(blocks.take(cells))
        self._is_in_block = blocks.take(cells)[:, None] == np.arange(len(self.block_sizes))

    def sums(self, covariances: Array, noise: float) -> Sums:
        checkpoint()
        matrices = covariances[:, self._lag_numbers]
        size = len(self._columns)
        lower, failed = linalg.lapack.dpotrf(matrices[0] + noise * np.eye(size), lower=True)
        weights = np.full_like(lower, np.nan) if failed else linalg.lapack.dtrtri(lower, 1)[0]
        white = weights @ self._columns
        changes = weights @ matrices[1:] @ weights.T
        # The weights change by minus the lower half of `changes`, times themselves.
        halves = changes * (np.tri(size) - np.eye(size) / 2)
        whites = np.concatenate([white[None], -halves @ white])
        logs = np.vstack([-2 * np.log(weights.diagonal()), np.einsum("kii->ki", changes)])
        flat = changes.reshape(len(changes), size**2)
        return Sums(
            logs=logs @ self._is_in_block,
            squares=(whites[..., 0] * white[:, 0]) @ self._is_in_block,
            products=whites.transpose(0, 2, 1) @ white,
            information=flat @ flat.T / 2,
            amplification=float(np.square(weights).sum(axis=1).max()),
        )
