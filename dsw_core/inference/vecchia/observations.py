"""One field's data, arranged by pattern, and a pass over them or over a sample of the patterns."""

import copy
import math
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial, reduce
from typing import Self, cast

import numpy as np

from dsw_core.base import fourier
from dsw_core.base.arrays import Array
from dsw_core.base.cancellation import checkpoint
from dsw_core.inference.vecchia.batch import Batch
from dsw_core.inference.vecchia.lattice import BATCH, Lattice
from dsw_core.inference.vecchia.pulls import Pulls
from dsw_core.inference.vecchia.regressions import Regressions
from dsw_core.inference.vecchia.sums import Cells, Grams, Sums, add_cells, add_grams, merge
from dsw_core.models.trend import TrendBasis

# A pattern with this many cells keeps only their Gram matrices, and then costs nothing per cell.
_COMMON_CELLS = 200
_MOST_COMMON = 1000  # bounds the memory of those matrices
_CELLS_AT_ONCE = 2048
_RUN = 16  # cells of one pattern that share a product of matrices
_MOST_CELLS_KEPT = 2**19  # beyond this, neighbours' values are gathered anew at every step
_MOST_PATTERNS_KEPT = 10_000  # beyond this, so are their look-ups, which take 3 kB a pattern


class Observations:
    """`residuals` must be zero in the gaps, and `blocks` number the blocks of the map."""

    def __init__(
        self, lattice: Lattice, residuals: Array, trend: TrendBasis, blocks: Array
    ) -> None:
        self.lattice, self.lags, self.trend = lattice, lattice.lags, trend
        self._grids, self._blocks = [residuals, *trend.covariates], blocks.ravel()
        self._grids = [grid.ravel() for grid in self._grids]
        self.block_sizes = np.bincount(self._blocks[lattice.cells])
        self._offset_monomials = trend.at_offsets(lattice.offsets)
        is_common = lattice.counts >= max(_COMMON_CELLS, len(lattice.cells) // _MOST_COMMON)
        self._common = np.flatnonzero(is_common)
        self._grams = self._sum_common()
        self._use(np.flatnonzero(~is_common), 1.0)

    @property
    def pattern_count(self) -> int:
        return len(self._patterns)

    def thinned(self, per_stage: int) -> Self:
        """A quick stand-in: a seeded sample of each stage's rare patterns, weighted up."""
        lattice, rare = self.lattice, self._patterns[len(self._common) :]
        stages, counts = lattice.stage_of[rare], lattice.counts[rare]
        is_few = np.bincount(stages) <= 1.5 * per_stage
        # A cell whose neighbours are far says more of the long scales, so it is drawn more often.
        middle = lattice.slots[len(lattice.slots) // 2 - 1, rare]
        sizes = counts * np.maximum(np.square(lattice.offsets).sum(axis=1), 1)[middle]
        chances = np.minimum(sizes * per_stage / np.bincount(stages, sizes)[stages], 1)
        chances[is_few[stages]] = 1
        # Evenly spaced draws cover the sorted patterns better than independent ones.
        kept = np.diff(np.floor(np.r_[0, np.cumsum(chances)] + 0.4321)) > 0
        # Each stage keeps its number of cells, whatever the draw.
        boosts = 1 / chances[kept]
        drawn = np.bincount(stages[kept], boosts * counts[kept], len(is_few))
        boosts *= np.bincount(stages, counts)[stages[kept]] / drawn[stages[kept]]
        thinned = copy.copy(self)
        # Blocks serve the standard errors, which never come from a sample.
        thinned._grams = self._grams.pooled()
        thinned._blocks = np.broadcast_to(np.uint8(0), self._blocks.shape)
        thinned.block_sizes = self.block_sizes.sum(keepdims=True)
        thinned._use(rare[kept], np.r_[np.ones(len(self._common)), boosts])
        return thinned

    def gains(self, wanted: Array, found: Array) -> Array:
        """Per pattern, the factor that brings its stage's squares from `found` to `wanted`."""
        factors = np.divide(wanted, found, np.ones(len(found)), where=found > 0)
        gains = factors[self.lattice.stage_of[self._patterns]]
        gains[: len(self._common)] = 1
        return gains

    def reweighted(self, of_logs: Array, of_squares: Array) -> Self:
        """A copy in which each pattern's terms count so many times more."""
        copied = copy.copy(self)
        copied._boosts, copied._square_boosts = self._boosts * of_logs, self._boosts * of_squares
        return copied

    @property
    def doubts(self) -> Array:
        """Per pattern, the share of its weight that stands for others, over its weighted cells."""
        return (
            np.maximum(self._boosts - 1, 0) / self._boosts**2 / self.lattice.counts[self._patterns]
        )

    @property
    def stage_cells(self) -> Array:
        """The cells that each pattern stands for, in the row of its stage."""
        stages = self.lattice.stage_of[self._patterns]
        is_sampled = self._boosts > 1
        stages = np.where(is_sampled, stages, -1)  # those that are all there share a row
        cells = self._boosts * self.lattice.counts[self._patterns]
        return (np.unique(stages)[:, None] == stages) * cells

    def sums(self, covariances: Array, noise: float, contrast: Array | None = None) -> Sums:
        """`covariances` holds the model at the lattice's lags, and then its derivatives.

        With a `contrast`, for which e = contrast·y, the gradients in every lag are added, or
        each pattern's derivatives if any are given.
        """
        table, slopes = self.lattice.tabulate(covariances[0]), covariances[1:]
        return self._sum_batches(partial(self._sum_batch, table, slopes, noise, contrast))

    def _sum_batches(self, work: Callable[[int], Sums]) -> Sums:
        firsts, members = range(0, len(self._patterns), self._batch_size), len(self.lattice.slots)
        workers = fourier.threads((len(firsts) // 4 * BATCH, members, members))
        if workers == 1:
            return reduce(merge, map(work, firsts))
        with (
            ThreadPoolExecutor(workers) as pool,
            closing(cast(Generator, pool.map(work, firsts))) as parts,
        ):
            return reduce(merge, parts)

    def _use(self, rare: Array, boosts: Array | float) -> None:
        self._patterns = np.r_[self._common, rare]
        self._boosts = self._square_boosts = np.broadcast_to(boosts, self._patterns.shape)
        # Batches are of one size, as a small remainder would cost nearly as many calls.
        self._batch_size = math.ceil(self.pattern_count / max(round(self.pattern_count / BATCH), 1))
        self._kept: dict[int, list[Cells]] = {}
        self._batches: dict[int, Batch] = {}
        self._may_keep = len(self._grids) * self.lattice.counts[rare].sum() <= _MOST_CELLS_KEPT

    @np.errstate(all="ignore")  # a singular pattern shows in the amplification
    def _sum_batch(
        self, table: Array, slopes: Array, noise: float, contrast: Array | None, first: int
    ) -> Sums:
        batch = slice(first, first + self._batch_size)
        patterns, boosts = self._patterns[batch], self._boosts[batch]
        looked_up = self._batches.get(first) or Batch(self.lattice, patterns)
        if len(self._patterns) <= _MOST_PATTERNS_KEPT:
            self._batches[first] = looked_up
        counts = self.lattice.counts[patterns] * boosts
        found = Regressions(looked_up, table, noise)
        weights, logs, information = found.weights[None], found.logs[None], np.zeros((0, 0))
        if slopes.size:
            changes = found.differentiate(slopes)
            moves = (changes.moves * np.sqrt(counts)).reshape(len(slopes), -1)
            information = moves @ moves.T + (changes.logs * counts) @ changes.logs.T / 2
            weights, logs = np.vstack([weights, changes.weights]), np.vstack([logs, changes.logs])
        per_block, width = (len(logs), len(self.block_sizes)), len(self.trend) + 1
        total = Sums(
            logs=np.zeros(per_block),
            squares=np.zeros(per_block),
            products=np.zeros((len(logs), width, width)),
            information=information,
            amplification=np.einsum("jp,jp->p", found.weights, found.weights).max(),
        )
        roots = np.sqrt(self._square_boosts[batch])
        monomials = self._offset_monomials.take(looked_up.slots, axis=1)
        pulls = None if contrast is None else Pulls(contrast, self.trend, monomials)
        self._add_cells(total, first, weights * roots, logs * boosts, monomials, pulls)
        if pulls is None:
            return total
        on_members = pulls.on_members() * roots
        if slopes.size:
            total.pattern_products = np.zeros((width, len(self._patterns)))
            total.pattern_products[:, batch] = pulls.products.T
            total.pattern_slopes = np.zeros((2, len(slopes), len(self._patterns)))
            of_squares = 2 * np.einsum("kjp,jp->kp", changes.weights, on_members)
            total.pattern_slopes[..., batch] = changes.logs * counts, of_squares
        else:
            total.lag_gradients = found.lag_gradients(counts, on_members)
        rare = slice(len(self._common[batch]), None)
        squares = np.einsum("jp,jp->p", on_members, found.weights)[rare]
        stages = self.lattice.stage_of[patterns[rare]]
        total.stage_squares = np.bincount(stages, squares, len(self.lattice.stages))
        return total

    def _add_cells(
        self,
        total: Sums,
        first: int,
        weights: Array,
        logs: Array,
        monomials: Array,
        pulls: Pulls | None,
    ) -> None:
        """All the cells of the batch that begins at pattern `first`."""
        moments = np.einsum("kjp,ajp->kap", weights, monomials)
        mixing = np.einsum("jla,kap->kjlp", self.trend.binomial, moments)
        if first < len(self._common):
            grams = Grams(*(each[first : first + self._batch_size] for each in self._grams))
            images = add_grams(total, weights, mixing, logs, grams)
            if pulls:
                pulls.add_common(images)
        for cells in self._rare_cells(first):
            white = add_cells(total, weights, mixing, logs, cells)
            if pulls:
                pulls.add_cells(cells, white)

    def _rare_cells(self, first: int) -> Iterator[Cells] | list[Cells]:
        if self._may_keep and first not in self._kept:
            self._kept[first] = list(self._gather(first))
        return self._kept[first] if self._may_keep else self._gather(first)

    def _gather(self, first: int) -> Iterator[Cells]:
        lattice, skipped = self.lattice, max(len(self._common) - first, 0)
        patterns = self._patterns[first + skipped : first + self._batch_size]
        shifts = lattice.shifts.take(lattice.slots[:, patterns])
        cells, owners = lattice.cells_of(patterns)
        counts = lattice.counts[patterns]
        is_in_run = np.arange(len(cells)) < (np.cumsum(counts) - counts % _RUN)[owners]
        for run, chosen in (_RUN, np.flatnonzero(is_in_run)), (1, np.flatnonzero(~is_in_run)):
            for start in range(0, len(chosen), _CELLS_AT_ONCE * run):
                part = chosen[start : start + _CELLS_AT_ONCE * run]
                some, own = cells[part], owners[part]
                rows = self._rows(some, some + shifts.take(own, axis=1))
                yield Cells(own + skipped, self._blocks[some].astype(np.intp), rows, run)

    def _rows(self, cells: Array, members: Array) -> Array:
        """The rows of `Cells`. `members` has a column of flat indices for each of `cells`."""
        rows = np.empty((len(self._grids) * len(members) + len(self.trend.monomials), len(cells)))
        for k, grid in enumerate(self._grids):
            grid.take(members, mode="clip", out=rows[k * len(members) : (k + 1) * len(members)])
        rows[len(self._grids) * len(members) :] = self.trend.monomials_at(cells)
        return rows

    def _sum_common(self) -> Grams:
        lattice, shape = self.lattice, (len(self._common), len(self.block_sizes))
        members = len(lattice.slots)
        width = members * len(self._grids) + len(self.trend.monomials)
        by_block = np.zeros((*shape, members, members))
        grams = Grams(by_block, np.zeros((shape[0], width, width)), np.zeros(shape))
        for pattern, of_blocks, whole, sizes in zip(self._common.tolist(), *grams, strict=True):
            cells = lattice.cells[lattice.starts[pattern] : lattice.starts[pattern + 1]]
            blocks = self._blocks[cells]
            cells = cells[np.argsort(blocks, kind="stable")]
            sizes[:] = counts = np.bincount(blocks, minlength=len(sizes))
            shifts = lattice.shifts[lattice.slots[:, pattern], None]
            edges = [0, *np.cumsum(counts).tolist()]
            for start in range(0, len(cells), _CELLS_AT_ONCE):
                checkpoint()
                some = cells[start : start + _CELLS_AT_ONCE]
                rows = self._rows(some, some + shifts)
                for block in np.unique(self._blocks[some]).tolist():
                    own = rows[:, max(edges[block] - start, 0) : edges[block + 1] - start]
                    products = own @ own.T
                    of_blocks[block] += products[:members, :members]
                    whole += products
        return grams
