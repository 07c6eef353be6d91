import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dsw_core as dsw
from dsw_core.base.cancellation import watched_by
from dsw_core.field import masks
from dsw_core.prediction import system, variance
from dsw_core.prediction.covariance import GridCovariance
from dsw_core.prediction.draws import Sampler
from dsw_core.spectral import TRENDS
from tests.support import dense
from tests.support.dense_kriging import dense_kriging, dense_sd, gappy

RIDGES = dsw.Anisotropic(dsw.Matern(1, 12, 1.5), 3, 35)
TERRAIN = dsw.Multiscale(dsw.Matern(nu=2.2), sigma=(0.2, 1), rho=(3, 30))
NOISY = dsw.Matern(1, 10, 1.5) + dsw.Nugget(0.2)


@pytest.fixture
def as_if_large(monkeypatch):
    """Small grids then take the ways of large ones, where dense algebra can check them."""
    monkeypatch.setattr(system, "_DENSE_CELLS", 0)
    monkeypatch.setattr(variance, "_AFFORDABLE", 0)
    monkeypatch.setattr(variance, "_FEW_TILES", 0)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.sampled_from([(40,), (9, 12), (5, 4, 6)]),
    st.sampled_from([dsw.Exponential(2, 4), NOISY, dsw.Spherical(1, 5), dsw.Gaussian(1, 1.2)]),
    st.sampled_from(TRENDS),
    st.integers(0, 99),
)
def test_any_small_field_is_kriged_as_by_dense_algebra(shape, model, trend, seed):
    field = gappy(model, masks.random_cells(shape, 0.4, seed), seed)
    filled, gaps = dsw.krige(field, model, trend), ~field.observed
    mean, errors = dense_kriging(field, model, trend)
    np.testing.assert_allclose(filled.mean.values, mean, atol=1e-6, rtol=0)
    np.testing.assert_allclose(filled.sd.values[gaps], dense_sd(errors, field)[gaps], rtol=1e-3)
    assert (filled.mean.values == field.values)[~gaps].all() and not filled.sd.values[~gaps].any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "keep", "trend"),
    [
        (TERRAIN, ~masks.disc((44, 44), size=0.8), "mean"),
        (RIDGES, masks.blobs((40, 48), 0.4), "plane"),
        (NOISY, np.indices((40, 48))[1] < 24, "quadratic"),
        (dsw.Exponential(1, 2), np.indices((40, 48))[1] < 24, "quadratic"),
        (dsw.Matern(1, 40, 1.5), masks.blobs((1500,), 0.4), None),
        (dsw.Matern(1, 6, 1.2), masks.blobs((12, 12, 12), 0.3), "plane"),
    ],
)
def test_the_ways_of_large_grids_match_dense_kriging_deep_in_gaps(as_if_large, model, keep, trend):
    field = gappy(model, keep)
    filled = dsw.krige(field, model, trend)
    mean, errors = dense_kriging(field, model, trend)
    np.testing.assert_allclose(filled.mean.values, mean, atol=1e-6, rtol=0)
    np.testing.assert_allclose(filled.sd.values[~keep], dense_sd(errors, field)[~keep], rtol=0.05)


@pytest.mark.slow
def test_the_sd_holds_far_out_in_a_sea_beside_a_long_ranged_terrain(monkeypatch):
    model = dsw.Matern(1, 200, 1.8)
    field = dsw.Field(np.zeros((64, 128))).masked(np.indices((64, 128))[1] < 40)
    exact = dsw.krige(field, model, "plane").sd.values  # small enough to use every cell
    monkeypatch.setattr(variance, "_AFFORDABLE", 0)
    monkeypatch.setattr(variance, "_FEW_TILES", 0)
    tiled = dsw.krige(field, model, "plane").sd.values
    assert (tiled != exact).any()
    np.testing.assert_allclose(tiled, exact, rtol=0.05)


@pytest.mark.slow
def test_the_loose_solve_of_a_huge_grid_stays_well_within_the_sd_of_a_smooth_model(
    as_if_large, monkeypatch
):
    model = dsw.Matern(1, 200, 1.8)
    field = gappy(model, masks.blobs((64, 64), 0.3))
    exact = dsw.krige(field, model)
    monkeypatch.setattr(system, "_LARGE_CELLS", 0)
    errors = np.abs(dsw.fill(field, model).mean.values - exact.mean.values)
    assert errors.any() and (errors <= 0.25 * exact.sd.values).all()


def test_denoising_predicts_the_field_without_its_nugget_everywhere(as_if_large):
    field = gappy(NOISY, masks.blobs((30, 34)))
    filled = dsw.krige(field, NOISY, "plane", denoise=True)
    mean, errors = dense_kriging(field, NOISY, "plane", denoise=True)
    np.testing.assert_allclose(filled.mean.values, mean, atol=1e-6, rtol=0)
    np.testing.assert_allclose(filled.sd.values, dense_sd(errors, field), rtol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "denoise"), [(TERRAIN, False), (NOISY, False), (NOISY, True)])
def test_realistic_fills_honour_the_data_and_have_the_dense_covariance(model, denoise):
    field = gappy(model, masks.blobs((7, 8), 0.3))
    filled, free = dsw.krige(field, model, "plane", denoise=denoise), ~field.observed | denoise
    draws = np.array([filled.simulate(seed).values for seed in range(500)])
    mean, errors = dense_kriging(field, model, "plane", denoise)
    lower = np.linalg.cholesky(errors[free.ravel()][:, free.ravel()])
    white = np.linalg.solve(lower, (draws - mean)[:, free].T)
    assert (draws[:, ~free] == field.values[~free]).all()
    assert np.abs(white @ white.T / 500 - np.eye(len(white))).max() < 0.25
    assert np.mean(white**2) == pytest.approx(1, abs=0.05)
    np.testing.assert_array_equal(filled.simulate(3).values, draws[3])


def test_a_smooth_long_ranged_draw_is_exact_where_circulant_embedding_fails(as_if_large):
    blank, model = dsw.Field(np.zeros((10, 10))), dsw.Matern(1, 25, 2.2)
    covariance = GridCovariance(blank, model)
    assert covariance.draw_periodic(np.random.default_rng()) is None
    sampler, noise = Sampler(blank, covariance), np.eye(100) * 10
    draws = np.array([sampler._colour(sampler._invert_root(each)) for each in noise]) / 10
    white = np.linalg.solve(np.linalg.cholesky(dense.covariance_matrix(blank, model)), draws.T)
    np.testing.assert_allclose(white @ white.T, np.eye(100), atol=5e-3)


@pytest.mark.parametrize("denoise", [False, True])
def test_an_area_mean_has_the_errors_of_dense_algebra(as_if_large, denoise):
    field, region = gappy(NOISY, masks.blobs((20, 24))), masks.disc((20, 24), size=0.9)
    area = dsw.krige(field, NOISY, "plane", denoise=denoise).area_mean(region)
    mean, errors = dense_kriging(field, NOISY, "plane", denoise)
    weights = region.ravel() / region.sum()
    whole = dense.covariance_matrix(dsw.Field(mean, axes=field.axes), NOISY)
    spread, missed = weights @ whole @ weights, weights @ errors @ weights
    expected = mean[region].mean(), spread**0.5, 1.04 / spread, missed**0.5, region.sum()
    assert area == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
def test_the_gaps_error_in_a_mean_is_right_where_it_is_a_minute_share_of_sigma():
    field = dsw.Field(np.zeros((192, 192))).masked(masks.blobs((192, 192), 0.3))
    filled = dsw.krige(field, dsw.Matern(1, 200, 1.8), "plane")
    sd = np.where(field.observed, np.inf, filled.sd.values)
    assert filled.area_mean(sd == sd.min()).fill_error == pytest.approx(sd.min(), rel=0.02)


def test_cells_beyond_the_distance_asked_for_stay_missing():
    field = gappy(NOISY, np.indices((12, 20))[1] < 8)
    near, whole = dsw.krige(field, NOISY, within=3), dsw.krige(field, NOISY)
    for found in near.mean, near.sd, near.simulate(0):
        np.testing.assert_array_equal(found.observed, np.indices((12, 20))[1] < 11)
    np.testing.assert_allclose(near.sd.values[:, :11], whole.sd.values[:, :11])
    assert near.area_mean().cells == 12 * 11


@pytest.mark.parametrize(("factor", "offset"), [(1e-12, 0), (1e9, 0), (1, 1e7)])
def test_the_fill_follows_the_units_and_the_level(as_if_large, factor, offset):
    field = gappy(dsw.Matern(1, 6, 1.5), masks.blobs((20, 20)))
    plain = dsw.krige(field, dsw.Matern(1, 6, 1.5))
    moved = dsw.Field(field.values * factor + offset, axes=field.axes)
    other = dsw.krige(moved, dsw.Matern(factor, 6, 1.5))
    np.testing.assert_allclose((other.mean.values - offset) / factor, plain.mean.values, atol=1e-6)
    np.testing.assert_allclose(other.sd.values / factor, plain.sd.values, rtol=1e-5)


def test_one_observed_cell_and_no_gap_at_all_are_both_fine():
    lone = dsw.krige(dsw.Field([np.nan, 4, np.nan]), dsw.Exponential(1, 2))
    np.testing.assert_allclose(lone.mean.values, 4)
    assert lone.sd.values[0] ** 2 == pytest.approx(2 * (1 - np.exp(-0.5)))
    whole = dsw.krige(dsw.Field([1, 2, 4]), dsw.Exponential(1, 2))
    assert whole.simulate(0).values.tolist() == [1, 2, 4] and not whole.sd.values.any()


@pytest.mark.parametrize("shape", [(20, 20), (50, 50)])
def test_a_solve_that_does_not_converge_gives_no_map(shape):
    rough = gappy(dsw.Exponential(1, 5), masks.blobs(shape))
    with pytest.raises(dsw.InputError, match=r"did not converge.*add a nugget"):
        dsw.krige(rough, dsw.Gaussian(1, 10))


@pytest.mark.parametrize("nugget", [0, 1e-6])
def test_a_model_too_smooth_for_double_precision_kriges_data_that_are_as_smooth(
    as_if_large, nugget
):
    truth = np.sin(np.arange(32) / 9) * np.cos(np.arange(32) / 7)[:, None]
    model = dsw.Matern(1.5, 19, 100) + dsw.Nugget(nugget) if nugget else dsw.Matern(1.5, 19, 100)
    filled = dsw.krige(dsw.Field(truth).masked(masks.blobs((32, 32), 0.3)), model)
    for found in filled.mean, filled.simulate(0):
        np.testing.assert_allclose(found.values, truth, atol=0.02)
    assert filled.sd.values.max() < 0.02 and filled.area_mean().fill_error < 0.01


@pytest.mark.parametrize("is_large", [False, True])
def test_covariates_join_the_trend_as_in_dense_algebra(is_large, request):
    if is_large:
        request.getfixturevalue("as_if_large")
    field = gappy(NOISY, masks.blobs((20, 24)))
    covariates = [gappy(dsw.Exponential(9, 3), np.ones(field.shape, bool), seed) for seed in (1, 2)]
    filled = dsw.krige(field, NOISY, "plane", covariates=covariates)
    mean, errors = dense_kriging(field, NOISY, "plane", covariates=covariates)
    np.testing.assert_allclose(filled.mean.values, mean, atol=1e-6, rtol=0)
    tolerance = 0.05 if is_large else 1e-3
    np.testing.assert_allclose(filled.sd.values, dense_sd(errors, field), tolerance, 1e-6)


def test_an_sd_that_has_not_settled_is_flagged(as_if_large, monkeypatch):
    field = gappy(NOISY, masks.blobs((30, 30)))
    assert not dsw.krige(field, NOISY).warnings
    monkeypatch.setattr(variance, "_FEWEST_NEIGHBOURS", (8, 8))
    monkeypatch.setattr(variance, "_MOST_NEIGHBOURS", 8)
    assert [notice.code for notice in dsw.krige(field, NOISY).warnings] == ["approximate_sd"]


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        ([np.nan, np.nan], {}, "no observed cell"),
        (np.ones((2, 2, 2, 2)), {}, "1 to 3 dimensions"),
        ([[1, 2, 3], [np.nan] * 3], {"trend": "plane"}, "simpler trend"),
        ([1, np.nan], {"trend": "cubic"}, "Unknown trend"),
        ([1, np.nan], {"within": 0}, "at least 1 cell"),
        ([1, np.nan], {"denoise": True}, "no nugget"),
        ([1, np.nan], {"model": dsw.Matern(1, 2)}, "needs a value for nu"),
        (np.broadcast_to(True, (4097, 4096)), {}, "at most 16,777,216"),
    ],
)
def test_what_cannot_be_kriged_is_refused_with_its_cause(values, options, cause):
    with pytest.raises(dsw.InputError, match=cause):
        dsw.krige(dsw.Field(values), **{"model": dsw.Exponential(1, 2), **options})


def test_kriging_reports_its_progress_and_can_be_stopped(as_if_large):
    field, shares = gappy(NOISY, masks.blobs((30, 30))), []
    dsw.krige(field, NOISY, progress=shares.append)
    assert len(shares) > 5 and shares == sorted(shares) and shares[-1] == 1

    def stop():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), watched_by(stop):
        dsw.krige(field, NOISY)
