import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, stats

import dsw_core as dsw
from dsw_core.base.cancellation import watched_by
from dsw_core.field import masks
from dsw_core.field.metadata import Metadata
from dsw_core.prediction import predictor
from dsw_core.prediction.filling.fill import fit_for_fill, search_for_fill
from dsw_core.prediction.filling.value_scale import ValueScale
from tests.support.dense_kriging import dense_kriging, gappy

MODEL = dsw.Matern(1, 4, 1.2)
SHAPE = (24, 28)
KEEP = masks.blobs(SHAPE, 0.3)


def codes(filled):
    return [notice.code for notice in filled.warnings]


def simulated(shape=SHAPE, seed=0, model=MODEL):
    return dsw.simulate(model, shape, seed=seed).values


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def test_a_fill_is_dense_kriging_with_its_errors_scaled_by_the_local_factor():
    field, region = gappy(MODEL, KEEP), masks.disc(SHAPE, size=0.9)
    filled, (mean, errors) = dsw.fill(field, MODEL), dense_kriging(field, MODEL, "mean")
    roots = np.sqrt(filled.variance_factor.values).ravel()
    errors *= np.outer(roots, roots)
    np.testing.assert_allclose(filled.mean.values, mean, atol=1e-6)
    np.testing.assert_allclose(filled.sd.values.ravel() ** 2, errors.diagonal(), 1e-3, 1e-9)
    low, high = filled.interval(0.8)
    np.testing.assert_allclose(high.values - low.values, 2 * 1.281552 * filled.sd.values, 1e-6)
    weights = region.ravel() / region.sum()
    assert filled.area_mean(region).fill_error ** 2 == pytest.approx(weights @ errors @ weights)


@pytest.mark.slow
def test_the_sd_and_the_realistic_fill_follow_a_roughness_that_changes_across_the_map():
    shape, model = (36, 96), dsw.Exponential(1, 2)
    size = np.where(np.indices(shape)[1] < 48, 0.3, 1.4)
    truth, keep = size * simulated(shape, model=model), masks.random_cells(shape, 0.3)
    filled = dsw.fill(dsw.Field(truth).masked(keep), model)
    realistic, errors = filled.simulate(0).values - filled.mean.values, truth - filled.mean.values
    for side, expected in (np.s_[:, :36], 0.3), (np.s_[:, 60:], 1.4):
        gaps = ~keep[side]
        assert (
            0.91 < np.mean(np.abs(errors[side][gaps]) < 1.96 * filled.sd.values[side][gaps]) < 0.99
        )
        assert rms(realistic[side][gaps]) == pytest.approx(rms(errors[side][gaps]), rel=0.25)
        assert np.median(filled.variance_factor.values[side]) == pytest.approx(expected**2, rel=0.3)


def test_the_noise_that_lets_a_very_smooth_model_be_kriged_does_not_shrink_the_sd():
    truth = np.sin(np.arange(48) / 9) * np.cos(np.arange(48) / 7)[:, None]
    keep = masks.blobs(truth.shape, 0.3)
    filled = dsw.fill(dsw.Field(truth).masked(keep), dsw.Matern(1.5, 18, 100))
    errors = np.abs(filled.mean.values - truth)[~keep]
    assert filled.surface.predictor.noise_floor and errors.max() < 0.01
    assert np.mean(errors < 1.96 * filled.sd.values[~keep]) > 0.85


@pytest.mark.slow
def test_without_a_model_it_uses_the_one_that_the_search_finds():
    field = dsw.Field(simulated((14, 14))).masked(masks.blobs((14, 14), 0.2))
    assert dsw.fill(field).fit.params == dsw.choose_model(field).best.params


def test_a_fit_is_used_as_it_is_unless_it_is_of_values_on_another_scale():
    field = dsw.Field(np.exp(simulated((14, 14)))).masked(masks.blobs((14, 14), 0.2))
    raw = dsw.fit(field, dsw.Exponential(), trend="plane")
    logs = dsw.fill(field, raw, transform="log").fit
    assert dsw.fill(field, raw).fit is raw and dsw.fill(field, logs, transform="log").fit is logs
    assert (logs.field.name, logs.trend) == ("log(value)", "plane")
    assert dsw.fill(field, logs).fit.field.name == "value"


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.floats(-3, 3), st.floats(0.01, 2))
def test_roots_and_bounds_come_back_with_the_moments_of_closed_forms(mean, sd):
    a, centre, spread = mean / sd, np.array([mean]), np.array([sd])
    above = mean * stats.norm.cdf(a) + sd * stats.norm.pdf(a)
    square = (mean**2 + sd**2) * stats.norm.cdf(a) + mean * sd * stats.norm.pdf(a)
    assert ValueScale("sqrt").moments(centre, spread)[0] == pytest.approx(square, abs=1e-3 * sd**2)
    found = ValueScale(low=0).moments(centre, spread)
    assert found[0] == pytest.approx(above, abs=3e-3 * sd)
    assert found[1] ** 2 == pytest.approx(square - above**2, abs=3e-3 * sd**2)


@pytest.mark.slow
@pytest.mark.parametrize("transform", ["log", "normal_scores"])
def test_a_lognormal_field_comes_back_without_bias_where_its_median_would_not(transform):
    shape, model = (80, 80), dsw.Exponential(1, 0.7)
    truth, keep = np.exp(simulated(shape, model=model)), masks.random_cells(shape, 0.6)
    filled = dsw.fill(dsw.Field(truth, unit="mm").masked(keep), model, transform=transform)
    total = truth[~keep].sum()
    assert filled.mean.values[~keep].sum() / total == pytest.approx(1, abs=0.08)
    assert filled.median.values[~keep].sum() / total < 0.8
    low, high = filled.interval()
    assert 0.93 < np.mean(((low.values <= truth) & (truth <= high.values))[~keep]) < 0.97
    assert filled.mean.unit == "mm" and (filled.mean.values == truth)[keep].all()


def test_negative_rain_is_warned_of_and_each_piece_of_advice_cures_it():
    rain = dsw.Field(np.maximum(simulated() - 0.3, 0) ** 2).masked(KEEP)
    plain = dsw.fill(rain, MODEL)
    assert plain.mean.values.min() < 0 and codes(plain)[:2] == ["non_gaussian", "out_of_bounds"]
    assert [each.changes for each in plain.advice] == [{"transform": "sqrt"}, {"bounds": (0, None)}]
    assert "--bounds 0 none" in plain.warnings[1].message
    for advice in plain.advice:
        cured = dsw.fill(rain, MODEL, **advice.changes)
        maps = cured.mean, cured.interval()[0], cured.simulate(0)
        assert min(each.values.min() for each in maps) >= 0 and "out_of_bounds" not in codes(cured)


def test_a_stated_valid_range_is_the_default_bound():
    cover = np.clip(50 + 60 * simulated(), 0, 100)
    field = dsw.Field(cover, metadata=Metadata(valid_range=(0, 100))).masked(KEEP)
    model = MODEL.with_params({"sigma": 50})
    assert np.ptp(dsw.fill(field, model).simulate(0).values) == 100
    assert np.ptp(dsw.fill(field, model, bounds=(None, None)).simulate(0).values) > 100


@pytest.mark.parametrize(("name", "centre"), [("value", 0), ("wind direction", 360 - 2.8 * 15)])
def test_directions_come_back_within_their_turn(name, centre):
    truth = (centre + 15 * simulated()) % 360
    field = dsw.Field(truth, name=name, unit="degrees").masked(KEEP & ((truth > 9) | (centre == 0)))
    filled = dsw.fill(field, MODEL.with_params({"sigma": 15}))
    for each in filled.mean, filled.simulate(0), *filled.interval(0.9999):
        assert 0 <= each.values.min() <= each.values.max() < 360
    assert rms((filled.mean.values - truth + 180) % 360 - 180) < 8


def test_only_holes_fills_a_lake_and_not_the_outside_of_a_survey():
    survey, lake = masks.disc(SHAPE, size=0.9), masks.disc(SHAPE, size=0.3)
    field = dsw.Field(simulated()).masked(survey & ~lake)
    whole, holes = dsw.fill(field, MODEL), dsw.fill(field, MODEL, only="holes")
    for each in holes.mean, holes.sd, holes.simulate(0), holes.variance_factor, *holes.interval():
        np.testing.assert_array_equal(each.observed, survey)
    np.testing.assert_allclose(holes.mean.values[survey], whole.mean.values[survey])
    np.testing.assert_array_equal(dsw.fill(field, MODEL, only=lake).mean.observed, survey)
    assert np.isnan(holes.at(0, 0)).all() and holes.area_mean().cells == survey.sum()


def test_a_grid_round_the_planet_has_no_seam():
    rows, columns = np.indices((10, 72))
    truth = np.sin(columns * np.pi / 9 + 1) + np.cos(rows / 3)
    axes = dsw.Field(truth, 5).as_degrees().axes
    field, model = dsw.Field(truth, axes=axes).masked(columns < 68), dsw.Matern(2, 5000, 2.5)
    filled, flat = dsw.fill(field, model), dsw.krige(field, model)
    assert rms(filled.mean.values - truth) < 0.2 * rms(flat.mean.values - truth)
    assert filled.sd.values[5, 71] == pytest.approx(filled.sd.values[5, 68], rel=0.2)
    np.testing.assert_allclose(filled.at(20, -7.5), filled.at(20, 352.5))


@pytest.mark.parametrize("trend", ["plane", "quadratic"])
def test_a_trend_is_not_carried_far_out_to_sea(trend):
    x = np.indices((12, 80))[1]
    coast = dsw.Field(400 - 10 * x - 0.5 * x**2 + 5 * simulated(x.shape)).masked(x < 18)
    fit = dsw.fit(coast, dsw.Exponential(), "refined", trend=trend)
    filled, lowest = dsw.fill(coast, fit), np.nanmin(coast.values)
    assert dsw.krige(coast, fit.model, trend).mean.values.min() < -800
    assert filled.mean.values.min() > lowest - 20 and "trend_limited" in codes(filled)
    assert filled.sd.values[:, -1].min() > 0.8 * np.nanstd(coast.values)
    assert "trend_limited" not in codes(dsw.fill(coast, fit, within=2))


def test_a_trend_is_followed_into_gaps_near_the_data():
    field = dsw.Field(np.indices(SHAPE).sum(axis=0) + simulated()).masked(KEEP)
    fit = fit_for_fill(field, MODEL, trend="plane")
    expected = dsw.krige(field, MODEL, "plane").mean.values
    np.testing.assert_allclose(dsw.fill(field, fit).mean.values, expected, atol=1e-6)


def test_the_gradients_of_a_covariate_join_the_trend_only_if_it_is_displaced():
    terrain = 10 * simulated(model=dsw.Matern(1, 5, 2.5))
    truth = terrain + 0.1 * simulated(seed=1)
    field, model = dsw.Field(truth).masked(KEEP), dsw.Matern(0.1, 4, 1.2)
    aligned = dsw.Field(terrain, name="old")
    assert dsw.fill(field, model, [aligned]).trend.covariate_names == ("old",)
    moved = replace(aligned, values=ndimage.shift(terrain, (0.3, -0.4), mode="nearest"))
    filled = dsw.fill(field, dsw.Exponential(), [moved])
    plain = dsw.krige(field, filled.model, covariates=[moved])
    assert rms(filled.mean.values - truth) < 0.7 * rms(plain.mean.values - truth)
    assert filled.fit.coefficients["estimate"].iloc[-2:].tolist() == pytest.approx(
        [0.3, -0.4], abs=0.1
    )
    assert dsw.fill(field, filled.fit, [moved]).fit is filled.fit


@pytest.mark.slow
def test_a_search_in_steps_leads_to_the_same_fill():
    covariate = dsw.Field(simulated((12, 12), 1), name="height")
    values = np.exp(covariate.values + 0.3 * simulated((12, 12)))
    field = dsw.Field(values).masked(masks.blobs((12, 12), 0.2))
    *_, choice = search_for_fill(field, [covariate], "log")
    stepped, whole = (dsw.fill(field, each, [covariate], "log") for each in (choice.best, None))
    np.testing.assert_array_equal(stepped.mean.values, whole.mean.values)


def test_a_prediction_between_cells_is_dense_kriging_on_a_finer_grid(monkeypatch):
    fine = gappy(MODEL, np.ones((23, 27), bool))
    keep = (np.indices(fine.shape) % 2 == 0).all(axis=0) & masks.random_cells(fine.shape, 0.1)
    mean, errors = dense_kriging(fine.masked(keep), MODEL, "mean")
    filled = dsw.fill(fine.masked(keep).cropped(*np.s_[::2, ::2]), MODEL)
    y, x = np.meshgrid(*(axis.coords for axis in fine.axes), indexing="ij")
    for direct_cells, tolerance in (3000, 1e-6), (0, 0.03):
        monkeypatch.setattr("dsw_core.prediction.positions._DIRECT_CELLS", direct_cells)
        found, sd = filled.at(y, x)
        np.testing.assert_allclose(found, mean, atol=tolerance)
        ratios = sd[~keep] ** 2 / errors.diagonal()[~keep.ravel()]
        assert np.median(ratios) == pytest.approx(filled.variance_factor.values.mean(), rel=0.1)
    np.testing.assert_array_equal(sd[::2, ::2], filled.sd.values)


@pytest.mark.slow
def test_an_area_mean_has_no_standard_error_where_the_range_is_undetermined():
    field = dsw.Field(simulated(model=dsw.Exponential(1, 500))).masked(KEEP)
    filled = dsw.fill(field, dsw.Exponential())
    area = filled.area_mean()
    assert "rho" in filled.fit.undetermined and np.isnan(area.stderr) and area.fill_error > 0
    noise = dsw.Field(np.random.default_rng(0).normal(size=SHAPE)).masked(KEEP)
    assert dsw.fill(noise, dsw.Exponential()).area_mean().stderr == pytest.approx(
        672**-0.5, rel=0.5
    )


@pytest.mark.slow
def test_classes_are_warned_of():
    classes = np.array([11, 21, 42, 52, 71])[np.digitize(simulated((60, 60)), [-1, -0.3, 0.3, 1])]
    field = dsw.Field(np.random.default_rng(0).permutation(100)[classes], name="land cover")
    assert "classes" in codes(dsw.fill(field.masked(masks.random_cells((60, 60), 0.02)), MODEL))


def test_the_map_does_not_wait_for_the_sd_and_a_whole_field_waits_for_nothing(monkeypatch):
    monkeypatch.setattr(predictor, "kriging_variance", None)
    assert dsw.fill(dsw.Field(simulated()).masked(KEEP), MODEL).mean.observed.all()
    constant = dsw.fill(dsw.Field(np.ones(SHAPE)))  # which no search would accept
    assert constant.simulate(0).values.min() == 1 and not constant.sd.values.any()


def test_a_fill_reports_its_progress_can_be_stopped_and_can_be_pickled():
    field, shares = dsw.Field(simulated()).masked(KEEP), []
    filled = dsw.fill(field, MODEL)
    assert filled.compute_sd(shares.append) is filled.sd and shares[-1] == 1
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(filled)).sd.values, filled.sd.values)

    def stop():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), watched_by(stop):
        dsw.fill(field)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "matern"}, "must be a model"),
        ({"transform": "cube"}, "no transform"),
        ({"transform": "log"}, "zero or negative"),
        ({"bounds": 0}, "a lowest and a highest"),
        ({"bounds": (1, 1)}, "below the upper"),
        ({"bounds": (0, None)}, "outside the bounds"),
        ({"only": "lakes"}, "read_mask"),
        ({"only": np.ones((3, 3), bool)}, "has the shape"),
        ({"only": np.full(SHAPE, 0.5)}, "True and False"),
        ({"repeats": True}, "stack of maps"),
        ({"denoise": True}, "no nugget"),
        ({"covariates": [np.ones(SHAPE)]}, "must be a dsw.Field"),
        ({"covariates": [dsw.Field(np.ones(SHAPE))]}, "is constant"),
        ({"covariates": [dsw.Field(simulated(seed=1)).masked(KEEP)]}, "cells to fill"),
    ],
)
def test_what_cannot_be_filled_is_refused_with_its_cause(options, cause):
    with pytest.raises(dsw.InputError, match=cause):
        dsw.fill(dsw.Field(simulated()).masked(KEEP), **{"model": MODEL, **options})
