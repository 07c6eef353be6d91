"""The sums over a field's cells that the likelihood needs, and how cells are added to them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.cancellation import checkpoint


@dataclass
class Sums:
    """The first axis holds a value and then its derivatives. y is a cell's innovation, followed
    by those of the trend's monomials and covariates.

    The last four are filled only on request, and concern the innovations e about a given trend.
    """

    logs: Array  # Σ log variance, per block
    squares: Array  # Σ y₀ times y₀ or its derivative, per block
    products: Array  # Σ y yᵀ, with the derivative in the first factor
    information: Array
    amplification: float  # of rounding: the largest sum of squared weights
    lag_gradients: Array | float = 0.0  # of Σ log variance and Σ e², in the covariance at each lag
    stage_squares: Array | float = 0.0  # Σ e² over each stage's rare patterns
    pattern_slopes: Array | float = 0.0  # those two sums' derivatives, for each pattern apart
    pattern_products: Array | float = 0.0  # Σ e·y, for each rare pattern apart


class Cells(NamedTuple):
    """Cells of rare patterns: their places in a batch, their blocks and their `rows`.

    The rows are the members' values of the data and of each covariate, and then the cell's
    monomials. The owners are in order, and change only after a multiple of `run` cells.
    """

    owners: Array
    blocks: Array
    rows: Array
    run: int


class Grams(NamedTuple):
    """Per common pattern: the products of its members' values in each block, those of all its
    rows, and its cells in each block.
    """

    blocks: Array
    whole: Array
    sizes: Array

    def pooled(self) -> "Grams":
        """As if the map were one block."""
        blocks, sizes = (each.sum(axis=1, keepdims=True) for each in (self.blocks, self.sizes))
        return Grams(blocks, self.whole, sizes)


def merge(total: Sums, part: Sums) -> Sums:
    checkpoint()  # those of other threads reach no watcher
    merged = Sums(*(a + b for a, b in zip(vars(total).values(), vars(part).values(), strict=True)))
    merged.amplification = np.maximum(total.amplification, part.amplification)
    return merged


def add_grams(total: Sums, weights: Array, mixing: Array, logs: Array, grams: Grams) -> Array:
    """Returns, per pattern, Σ y times each of its rows, with a column per component of y.

    The common patterns are the first along the last axis of `weights`, `mixing` and `logs`.
    """
    (count, blocks, members, _), width = grams.blocks.shape, grams.whole.shape[1]
    weights, mixing = (np.moveaxis(each[..., :count], -1, 0).copy() for each in (weights, mixing))
    of_blocks = grams.blocks.reshape(count, blocks * members, members) @ weights[:, 0, :, None]
    total.squares += (weights @ of_blocks.reshape(count, blocks, members).mT).sum(axis=0)
    total.logs += logs[:, :count] @ grams.sizes
    filters, monomials = np.zeros((count, *total.products.shape[:2], width)), mixing.shape[2]
    filters[:, :, 1 : 1 + monomials, width - monomials :] = mixing
    for k, first in enumerate(range(0, width - monomials, members)):
        filters[:, :, k and k + monomials, first : first + members] = weights
    images = grams.whole @ filters[:, 0].mT
    total.products += np.tensordot(filters, images, ([0, 3], [0, 1]))
    return images


def add_cells(total: Sums, weights: Array, mixing: Array, logs: Array, cells: Cells) -> Array:
    """Returns y for each cell."""
    owners, members, monomials = cells.owners, weights.shape[1], mixing.shape[1]
    white, end = np.empty((*total.products.shape[:2], len(owners))), len(cells.rows) - monomials
    if not np.array_equal(owners, np.arange(weights.shape[2])):
        weights, mixing = (each.take(owners[:: cells.run], axis=-1) for each in (weights, mixing))
        logs = logs.take(owners, axis=-1)
    mixing = mixing.reshape(len(white) * monomials, *mixing.shape[2:])
    of_trend = white[:, 1 : 1 + monomials]
    of_trend[...] = _apply(mixing, cells.rows[end:]).reshape(of_trend.shape)
    for k, first in enumerate(range(0, end, members)):
        white[:, k and k + monomials] = _apply(weights, cells.rows[first : first + members])
    total.products += white @ white[0].T
    terms, blocks = np.vstack([white[:, 0] * white[0, 0], logs]), cells.blocks
    if cells.run > 1:  # such cells mostly follow one another through a block
        firsts = np.flatnonzero(np.diff(blocks, prepend=-1))
        terms, blocks = np.add.reduceat(terms, firsts, axis=1), blocks[firsts]
    by_block = np.array([np.bincount(blocks, row, total.logs.shape[1]) for row in terms])
    total.squares += by_block[: len(logs)]
    total.logs += by_block[len(logs) :]
    return white[0]


def _apply(filters: Array, rows: Array) -> Array:
    """`filters` has one matrix along its last axis for each run of the columns of `rows`."""
    runs, cells = filters.shape[2], rows.shape[1]
    if runs == cells:
        return np.einsum("kjc,jc->kc", filters, rows)
    by_run = rows.reshape(len(rows), runs, cells // runs).transpose(1, 0, 2)
    products = np.ascontiguousarray(filters.transpose(2, 0, 1)) @ by_run
    return products.transpose(1, 0, 2).reshape(len(filters), cells)
