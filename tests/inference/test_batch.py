"""Products with the matrices of lags, against those matrices written out one by one."""

import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.field import masks
from dsw_core.inference.vecchia import batch


@pytest.mark.parametrize("fewest_for_dense", [1, 10**9], ids=["dense", "sparse"])
def test_products_match_the_written_out_matrices(fewest_for_dense, monkeypatch):
    monkeypatch.setattr(batch, "_FEWEST_PATTERNS", fewest_for_dense)
    field = dsw.simulate(dsw.Exponential(1, 4), (24, 24), seed=0)
    field = field.masked(masks.blobs(field.shape, 0.3))
    (lattice,) = dsw.fit(field, dsw.Exponential(1, 4), "refined").lattices
    patterns = batch.Batch(lattice, np.arange(lattice.slots.shape[1]))
    rng = np.random.default_rng(0)
    weights, left = rng.standard_normal((2, *patterns.slots.shape))
    for values in weights, left:
        values[:-1][patterns.slots[:-1] == patterns.slots[-1]] = 0  # absent neighbours
    slopes = rng.standard_normal((4, lattice.lags.shape[1]))
    lag_numbers = lattice.lag_numbers[patterns.rows[:, None] - patterns.codes]

    images = np.einsum("dijp,jp->dip", slopes[:, lag_numbers], weights)
    sums = np.bincount(lag_numbers.ravel(), (left[:, None] * weights).ravel(), slopes.shape[1])
    assert patterns.multiply(slopes, weights) == pytest.approx(images)
    assert patterns.sum_by_lag(left[None], weights)[0] == pytest.approx(sums)
