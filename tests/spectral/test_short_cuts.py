import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dsw_core as dsw
from dsw_core.field import masks
from dsw_core.spectral import lags
from dsw_core.spectral.bins import Bins
from dsw_core.spectral.expectation import Expectation
from dsw_core.spectral.lag_nodes import sample_covariance
from dsw_core.spectral.sampling import Sampling


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(2, 2000), st.floats(0.1, 4), st.floats(1, 30), st.floats(0, 180))
def test_interpolated_lags_are_within_their_tolerance(rho, nu, ratio, angle):
    model = dsw.Anisotropic(dsw.Matern(3, rho, nu), ratio, angle) + dsw.Nugget(1)
    nodes, values = sample_covariance(model, (-1, 1.3), (150, 260), 1e-10)
    y, x = np.ogrid[0:151, -260:261]
    np.testing.assert_allclose(nodes.block(values), model.covariance(-y, 1.3 * x), 0, 1e-9)


@pytest.mark.parametrize("reach", [(20_000,), (200, 300), (6, 150, 140)])
def test_a_smooth_model_needs_few_lags_and_one_with_a_kink_all(reach):
    steps = (1.0,) * len(reach)
    for model, is_smooth in [(dsw.Exponential(1, 70), True), (dsw.Spherical(1, 100), False)]:
        nodes, values = sample_covariance(model, steps, reach, 1e-11)
        exact = lags.covariance_block(model, steps, reach)
        assert (values.size < exact.size / 2) == is_smooth
        np.testing.assert_allclose(nodes.block(values), exact, 0, 1e-11)


@pytest.mark.parametrize("taper", [None, "hann"])
def test_an_island_far_from_the_corner_has_the_dense_expectation(taper):
    keep = np.zeros((15, 18), bool)
    keep[4:11, 9:16] = masks.random_cells((7, 7), 0.2)
    field, model = dsw.Field(np.zeros(keep.shape)).masked(keep), dsw.Exponential(2, 6)
    y, x = np.nonzero(keep)
    trend = np.column_stack([np.ones(len(y)), y, x])
    detrend = np.eye(len(y)) - trend @ np.linalg.pinv(trend)
    covariance = detrend @ model.covariance(y[:, None] - y, x[:, None] - x) @ detrend
    window = np.hanning(17)[1 + y] * np.hanning(20)[1 + x] if taper else np.ones(len(y))
    ky, kx = np.indices(keep.shape).reshape(2, -1, 1)
    waves = np.exp(-2j * np.pi * (ky * y / 15 + kx * x / 18)) * window
    dense = np.sum(waves @ covariance * waves.conj(), axis=1).real / (window @ window)
    found = dsw.expected_periodogram(field, model, taper, "plane").ravel()
    np.testing.assert_allclose(found, dense / (2 * np.pi) ** 2, atol=1e-12)


@pytest.mark.parametrize("shape", [(3001,), (120, 141), (20, 33, 40)])
def test_bins_follow_the_mean_expectation_under_clouds(shape):
    sampling = Sampling(dsw.Field(np.zeros(shape)).masked(masks.blobs(shape, 0.3)))
    model, bins = dsw.Matern(1, 8, 1.2), Bins(sampling)
    model = dsw.Anisotropic(model, 2, 30) if len(shape) > 1 else model
    exact = Expectation(sampling).of_model(model)
    ratio = bins.expectation(bins.nodes().covariance(model)) / bins.sum(exact)
    assert np.abs(ratio * bins.sum(np.ones_like(exact)) - 1).mean() < 0.02
