"""One field's data, arranged by pattern, and the sums over its cells that the likelihood needs."""

import copy
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import partial, reduce
from typing import NamedTuple, Self, cast

import numpy as np

from dsw_core.base import fourier
from dsw_core.base.arrays import Array
from dsw_core.base.cancellation import checkpoint
from dsw_core.inference.vecchia.lattice import BATCH, Lattice
from dsw_core.inference.vecchia.regressions import regress
from dsw_core.models.trend import TrendBasis

# A pattern with this many cells keeps only their Gram matrices, and then costs nothing per cell.
_COMMON_CELLS = 400
_MOST_COMMON = 1000  # bounds the memory of those matrices
_CELLS_AT_ONCE = 2048
_MOST_CELLS_KEPT = 2**19  # beyond this, neighbours' values are gathered anew at every step


@dataclass
class Sums:
    """The first axis holds a value and then its derivatives. y is a cell's innovation, followed
    by those of the trend's monomials and covariates.
    """

    logs: Array  # Σ log variance, per block
    squares: Array  # Σ y₀ times y₀ or its derivative, per block
    products: Array  # Σ y yᵀ, with the derivative in the first factor
    information: Array
    steepness: float  # the largest sum of squared weights, which magnifies rounding


class _Cells(NamedTuple):
    """Cells of rare patterns: their places in a batch, blocks, members' values and monomials,
    and the members' values of each covariate.
    """

    owners: Array
    blocks: Array
    values: Array
    monomials: Array
    covariates: list[Array]


class Observations:
    """`residuals` must be zero in the gaps, and `blocks` number the blocks of the map."""

    def __init__(
        self, lattice: Lattice, residuals: Array, trend: TrendBasis, blocks: Array
    ) -> None:
        self.lattice, self.trend = lattice, trend
        self._values, self._blocks = residuals.ravel(), blocks.ravel()
        self.block_sizes = np.bincount(self._blocks[lattice.cells])
        self._offset_monomials = trend.at_offsets(lattice.offsets)
        is_common = lattice.counts >= max(_COMMON_CELLS, len(lattice.cells) // _MOST_COMMON)
        self._common = np.flatnonzero(is_common)
        self._grams = [self._gram(pattern) for pattern in self._common.tolist()]
        self._use(np.flatnonzero(~is_common), 1.0)

    @property
    def pattern_count(self) -> int:
        return len(self._patterns)

    def thinned(self, per_stage: int) -> Self:
        """A quick stand-in: a seeded sample of each stage's rare patterns, weighted up."""
        lattice, rare = self.lattice, self._patterns[len(self._common) :]
        stages, counts = lattice.stage_of[rare], lattice.counts[rare]
        is_few = np.bincount(stages) <= per_stage
        chances = np.minimum(counts * per_stage / np.bincount(stages, counts)[stages], 1)
        chances[is_few[stages]] = 1
        kept = np.random.default_rng(0).random(len(rare)) < chances
        # Each stage keeps its number of cells, whatever the draw.
        boosts = 1 / chances[kept]
        drawn = np.bincount(stages[kept], boosts * counts[kept], len(is_few))
        boosts *= np.bincount(stages, counts)[stages[kept]] / drawn[stages[kept]]
        thinned = copy.copy(self)
        thinned._use(rare[kept], np.r_[np.ones(len(self._common)), boosts])
        return thinned

    def sums(self, covariances: Array, noise: float) -> Sums:
        """`covariances` holds the model at the lattice's lags, and then its derivatives."""
        work = partial(self._sum_batch, self.lattice.tabulate(covariances), noise)
        firsts, members = range(0, len(self._patterns), BATCH), len(self.lattice.slots)
        workers = fourier.threads((len(self._patterns), members, members))
        if workers == 1:
            return reduce(_merge, map(work, firsts))
        with (
            ThreadPoolExecutor(workers) as pool,
            closing(cast(Generator, pool.map(work, firsts))) as parts,
        ):
            return reduce(_merge, parts)

    def _use(self, rare: Array, boosts: Array | float) -> None:
        self._patterns = np.r_[self._common, rare]
        self._boosts = np.broadcast_to(boosts, self._patterns.shape)
        self._kept: dict[int, list[_Cells]] = {}
        grids = 1 + len(self.trend.covariates)
        self._may_keep = grids * self.lattice.counts[rare].sum() <= _MOST_CELLS_KEPT

    @np.errstate(all="ignore")  # a singular pattern shows in the steepness
    def _sum_batch(self, table: Array, noise: float, first: int) -> Sums:
        patterns, boosts = (
            self._patterns[first : first + BATCH],
            self._boosts[first : first + BATCH],
        )
        slots, counts = self.lattice.slots[:, patterns], self.lattice.counts[patterns] * boosts
        found = regress(self.lattice, slots, table, noise)
        moves = (found.moves * np.sqrt(counts)).reshape(-1, len(counts) * (len(slots) - 1))
        per_block, width = (len(table), len(self.block_sizes)), len(self.trend) + 1
        total = Sums(
            logs=np.zeros(per_block),
            squares=np.zeros(per_block),
            products=np.zeros((len(table), width, width)),
            information=moves @ moves.T + (found.logs[1:] * counts) @ found.logs[1:].T / 2,
            steepness=np.einsum("jp,jp->p", found.weights[0], found.weights[0]).max(),
        )
        weights, logs = found.weights * np.sqrt(boosts), found.logs * boosts
        moments = np.einsum("kjp,ajp->kap", weights, self._offset_monomials[:, slots])
        mixing = np.einsum("jla,kap->kjlp", self.trend.binomial, moments)
        for p, (grams, whole, sizes) in enumerate(self._grams[first : first + BATCH]):
            _add_gram(total, weights[..., p], mixing[..., p], grams, whole)
            total.logs += np.outer(logs[:, p], sizes)
        for cells in self._rare_cells(first):
            _add_cells(total, weights, mixing, logs, cells)
        return total

    def _rare_cells(self, first: int) -> Iterator[_Cells] | list[_Cells]:
        if self._may_keep and first not in self._kept:
            self._kept[first] = list(self._gather(first))
        return self._kept[first] if self._may_keep else self._gather(first)

    def _gather(self, first: int) -> Iterator[_Cells]:
        lattice, skipped = self.lattice, max(len(self._common) - first, 0)
        patterns = self._patterns[first + skipped : first + BATCH]
        shifts = lattice.shifts.take(lattice.slots[:, patterns])
        cells, owners = lattice.cells_of(patterns)
        for start in range(0, len(cells), _CELLS_AT_ONCE):
            some, own = (each[start : start + _CELLS_AT_ONCE] for each in (cells, owners))
            members = some + shifts.take(own, axis=1)
            values, monomials, *covariates = self._rows(some, members)
            yield _Cells(own + skipped, self._blocks[some], values, monomials, covariates)

    def _rows(self, cells: Array, members: Array) -> list[Array]:
        """A monomial is whitened from its value at the cell, and a covariate like the data."""
        covariates = (grid.take(members) for grid in self.trend.covariates)
        return [self._values.take(members), self.trend.monomials_at(cells), *covariates]

    def _gram(self, pattern: int) -> tuple[Array, Array, Array]:
        """Gram matrices of the members' values per block and of all `_rows`; the blocks' cells."""
        lattice = self.lattice
        cells = lattice.cells[lattice.starts[pattern] : lattice.starts[pattern + 1]]
        blocks = self._blocks[cells]
        cells = cells[np.argsort(blocks, kind="stable")]
        sizes = np.bincount(blocks, minlength=len(self.block_sizes))
        shifts = lattice.shifts[lattice.slots[:, pattern], None]
        members = len(shifts)
        width = members * (1 + len(self.trend.covariates)) + len(self.trend.monomials)
        grams, whole = np.zeros((len(sizes), members, members)), np.zeros((width, width))
        for gram, own in zip(grams, np.split(cells, np.cumsum(sizes)[:-1]), strict=True):
            checkpoint()
            for start in range(0, len(own), _CELLS_AT_ONCE):
                some = own[start : start + _CELLS_AT_ONCE]
                rows = np.vstack(self._rows(some, some + shifts))
                products = rows @ rows.T
                gram += products[:members, :members]
                whole += products
        return grams, whole, sizes


def _merge(total: Sums, part: Sums) -> Sums:
    checkpoint()  # those of other threads reach no watcher
    return Sums(
        total.logs + part.logs,
        total.squares + part.squares,
        total.products + part.products,
        total.information + part.information,
        np.maximum(total.steepness, part.steepness),
    )


def _add_gram(total: Sums, weights: Array, mixing: Array, grams: Array, whole: Array) -> None:
    members, monomials = weights.shape[1], mixing.shape[1]
    total.squares += weights @ (grams @ weights[0]).T
    filters = np.zeros((*total.products.shape[:2], len(whole)))
    filters[:, 0, :members] = weights
    filters[:, 1 : 1 + monomials, members : members + monomials] = mixing
    for row, first in enumerate(range(members + monomials, len(whole), members), 1 + monomials):
        filters[:, row, first : first + members] = weights
    total.products += filters @ (whole @ filters[0].T)


def _add_cells(total: Sums, weights: Array, mixing: Array, logs: Array, cells: _Cells) -> None:
    owners, blocks = cells.owners, cells.blocks.astype(np.intp)
    white, end = np.empty((*total.products.shape[:2], len(owners))), 1 + mixing.shape[1]
    weights = weights.take(owners, axis=2)
    for row, values in (0, cells.values), *enumerate(cells.covariates, end):
        np.einsum("kjc,jc->kc", weights, values, out=white[:, row])
    np.einsum("kjlc,lc->kjc", mixing.take(owners, axis=3), cells.monomials, out=white[:, 1:end])
    total.products += white @ white[0].T
    for sums, terms in (total.squares, white[:, 0] * white[0, 0]), (total.logs, logs[:, owners]):
        sums += [np.bincount(blocks, row, sums.shape[1]) for row in terms]
