"""Products with the matrices of lags, against those matrices written out one by one,
and the gradient that they give, against finite differences.
"""

import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.field import masks
from dsw_core.inference.vecchia import batch, observations
from dsw_core.inference.vecchia.lattice import Lattice
from dsw_core.inference.vecchia.likelihood import Evaluation, Likelihood
from dsw_core.models.trend import Trend


@pytest.mark.parametrize("fewest_for_dense", [1, 10**9], ids=["dense", "sparse"])
def test_products_match_the_written_out_matrices(fewest_for_dense, monkeypatch):
    monkeypatch.setattr(batch, "_FEWEST_PATTERNS", fewest_for_dense)
    field = dsw.simulate(dsw.Exponential(1, 4), (24, 24), seed=0)
    field = field.masked(masks.blobs(field.shape, 0.3))
    (lattice,) = dsw.fit(field, dsw.Exponential(1, 4), "refined").lattices
    patterns = batch.Batch(lattice, np.arange(lattice.slots.shape[1]))
    rng = np.random.default_rng(0)
    weights, left = rng.standard_normal((2, *patterns.slots.shape))
    is_present = patterns.slots != patterns.slots[-1]  # an absent neighbour has the cell's slot
    is_present[-1] = True
    weights, left = weights * is_present, left * is_present
    slopes = rng.standard_normal((4, lattice.lags.shape[1]))
    lag_numbers = lattice.lag_numbers[patterns.rows[:, None] - patterns.codes]

    images = np.einsum("dijp,jp->dip", slopes[:, lag_numbers], weights)
    sums = np.bincount(lag_numbers.ravel(), (left[:, None] * weights).ravel(), slopes.shape[1])
    assert patterns.multiply(slopes, weights) == pytest.approx(images)
    assert patterns.sum_by_lag(left[None], weights)[0] == pytest.approx(sums)

    # A nugget's slope takes a shortcut, which differs only for neighbours that get no weight.
    slopes[1, 1:] = 0
    images = np.einsum("dijp,jp->dip", slopes[:, lag_numbers], weights)
    assert patterns.multiply(slopes, weights)[:, is_present] == pytest.approx(images[:, is_present])


@pytest.mark.parametrize("size", [4, 1024], ids=["common patterns span batches", "one batch"])
def test_the_gradient_in_the_lags_is_that_of_the_sums(size, monkeypatch):
    monkeypatch.setattr(observations, "BATCH", size)
    monkeypatch.setattr(observations, "_COMMON_CELLS", 3)
    model, height = dsw.Exponential(1, 4), dsw.simulate(dsw.Exponential(1, 9), (36, 36), seed=1)
    field = dsw.simulate(model, (36, 36), seed=0).masked(masks.disc((36, 36)))
    residuals, trend = np.nan_to_num(field.values), Trend("plane", (height,))
    whole = Likelihood([field], [lattice := Lattice(field)], [residuals], trend)
    assert (lattice.counts >= 3).sum() > 8
    (part,), (contrast,) = whole.parts, Evaluation(whole, model).contrasts

    def logs_and_squares(covariances):
        sums = part.sums(covariances[None], 0.0)
        return np.array([sums.logs.sum(), contrast @ sums.products[0] @ contrast])

    here = lattice.covariances(model)
    change = 1e-6 * np.random.default_rng(0).standard_normal(len(here))
    expected = (logs_and_squares(here + change) - logs_and_squares(here - change)) / 2
    gradients = part.sums(here[None], 0.0, contrast).lag_gradients
    assert gradients @ change == pytest.approx(expected, rel=1e-5)
