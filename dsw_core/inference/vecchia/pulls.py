"""How hard each member of a pattern pulls on the squared innovations about a given trend."""

import numpy as np
from scipy import sparse

from dsw_core.base.arrays import Array
from dsw_core.inference.vecchia.sums import Cells
from dsw_core.models.trend import TrendBasis


class Pulls:
    """Sums over the cells of each pattern in a batch, with e = `contrast`·y.

    `monomials` are the trend's, at each member of each pattern. `products` is Σ e·y, and is
    summed for the rare patterns only.
    """

    def __init__(self, contrast: Array, trend: TrendBasis, monomials: Array) -> None:
        self._contrast, self._trend, self._monomials = contrast, trend, monomials
        terms, members, patterns = monomials.shape
        # Σ e times each of the rows of `Cells`.
        self._of_rows = np.zeros((patterns, (len(contrast) - terms) * members + terms))
        self.products = np.zeros((patterns, len(contrast)))

    def add_common(self, images: Array) -> None:
        self._of_rows[: len(images)] = images @ self._contrast

    def add_cells(self, cells: Cells, white: Array) -> None:
        """`white` is y for each cell."""
        count, patterns = len(cells.owners), len(self.products)
        by_pattern = sparse.csc_array(
            (self._contrast @ white, cells.owners, np.arange(count + 1)), (patterns, count)
        )
        self._of_rows += by_pattern @ cells.rows.T
        self.products += by_pattern @ white.T

    def on_members(self) -> Array:
        """Σ e times each member's value, once the trend is taken from that."""
        terms, members, patterns = self._monomials.shape
        of_grids, of_monomials = np.split(self._of_rows.T, [self._of_rows.shape[1] - terms])
        polynomial = np.einsum("j,jla->al", self._contrast[1 : 1 + terms], self._trend.binomial)
        pulls = np.einsum("ap,ajp->jp", polynomial @ of_monomials, self._monomials)
        factors = np.delete(self._contrast, slice(1, 1 + terms))
        for factor, rows in zip(factors, of_grids.reshape(-1, members, patterns), strict=True):
            pulls += factor * rows
        return pulls
