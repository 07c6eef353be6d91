from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import dsw_core as dsw
from dsw_core import examples
from dsw_core.field import masks
from dsw_core.prediction.check import check_fill
from dsw_core.prediction.check.simple_methods import interpolate_simply
from dsw_core.prediction.check.trials import patches_like

MODEL = dsw.Matern(1, 3, 1.5)
DEM = Path(examples.__file__).with_name("jacksboro_fault_dem.nc")


def test_values_that_a_mask_hid_give_the_real_errors():
    whole, keep = dsw.simulate(MODEL, (30, 30), seed=1), masks.blobs((30, 30))
    filled = dsw.krige(whole.masked(keep), MODEL)
    check, errors = check_fill(filled, whole), (filled.mean.values - whole.values)[~keep]
    assert not check.held_out and check.cells == len(errors)
    assert check.scores[0][1:] == pytest.approx((np.mean(errors**2) ** 0.5, np.abs(errors).mean()))
    assert check.coverage == np.mean(np.abs(errors) <= 1.96 * filled.sd.values[~keep])


def test_known_values_that_are_not_those_of_the_field_are_not_taken_for_its_truth():
    whole = dsw.simulate(MODEL, (30, 30), seed=1)
    filled = dsw.krige(whole.masked(masks.blobs((30, 30))), MODEL)
    assert check_fill(filled, dsw.Field(whole.values + 1)).held_out
    assert check_fill(filled, whole.thinned(2)).held_out


@pytest.mark.slow
def test_held_out_patches_expose_a_model_that_is_too_sure():
    field = dsw.simulate(MODEL, (44, 44), seed=2).masked(masks.random_cells((44, 44), 0.3))
    right = check_fill(dsw.krige(field, MODEL), field)
    wrong = check_fill(dsw.krige(field, MODEL.with_params({"sigma": 0.3})))
    assert right.held_out and not np.isfinite(right.errors[~field.observed]).any()
    assert 0.9 < right.coverage < 0.99 and wrong.coverage < 0.6
    assert right.scores[0].rmse == pytest.approx(right.expected_rmse, rel=0.25)  # 3 sd


def test_held_out_patches_are_shaped_like_the_gaps_and_leave_most_of_the_data():
    gaps = np.zeros((100, 100), bool)
    gaps[40:46, 50:53] = True
    held = patches_like(gaps, ~gaps)
    assert held.sum() >= 499 and np.median(np.bincount(ndimage.label(held)[0].ravel())[1:]) == 18
    sea = np.indices((100, 100))[1] > 30
    assert 0 < patches_like(sea, ~sea).sum() <= 0.2 * (~sea).sum()


@pytest.mark.parametrize("shape", [(50,), (20, 20), (8, 8, 8)])
def test_simple_interpolation_fills_every_gap_whatever_the_level(shape):
    values = 1e9 + np.indices(shape)[-1]
    field = dsw.Field(values).masked(masks.random_cells(shape, 0.2))
    for fill in interpolate_simply(field).values():
        assert np.abs(fill - values).max() <= 2


def test_too_few_cells_to_check_are_refused():
    with pytest.raises(dsw.InputError, match="too few"):
        check_fill(dsw.krige(dsw.Field([1, np.nan, 2, 3]), MODEL))


@pytest.mark.slow
def test_on_real_terrain_under_cloud_kriging_beats_interpolation_and_its_band_holds():
    whole = dsw.read(DEM).cropped(slice(160), slice(160))
    field = whole.masked(masks.blobs(whole.shape, 0.3))
    model = dsw.fit(field, dsw.Anisotropic(dsw.Matern()), method="vecchia").model
    check = check_fill(dsw.krige(field, model), whole)
    assert check.scores[0].rmse < min(other.rmse for other in check.scores[1:])
    assert 0.9 <= check.coverage <= 0.98


def test_a_check_of_a_fill_uses_its_own_units_and_its_own_interval():
    whole = dsw.Field(np.exp(dsw.simulate(MODEL, (30, 30), seed=1).values))
    keep = masks.random_cells((30, 30), 0.3)
    filled = dsw.fill(whole.masked(keep), MODEL, transform="log")
    check, (low, high) = check_fill(filled, whole), filled.interval()
    np.testing.assert_allclose(check.errors[~keep], (filled.mean.values - whole.values)[~keep])
    inside = (low.values <= whole.values) & (whole.values <= high.values)
    assert check.coverage == inside[~keep].mean() and not check.advice


@pytest.mark.slow
def test_a_fill_that_interpolation_beats_is_offered_a_change_that_was_tried():
    whole = dsw.simulate(dsw.Exponential(1, 6), (16, 16), seed=1)
    field = whole.masked(masks.blobs((16, 16), 0.3))
    check = check_fill(dsw.fill(field, dsw.Matern(1, 8, 4)), whole)
    (advice,) = check.advice
    followed = check_fill(dsw.fill(field, **advice.changes), whole)
    assert followed.scores[0].rmse < 0.7 * check.scores[0].rmse
    assert f"{followed.scores[0].rmse:.3f}" in advice.message and advice.label


@pytest.mark.slow
def test_where_no_model_can_reach_far_from_the_data_it_is_advised_to_fill_only_near_them():
    columns = np.indices((12, 30))[1]
    rough = dsw.simulate(dsw.Exponential(1, 1), columns.shape, seed=0).values
    # The last observed column is low by chance, and so is the ground far beyond it.
    whole = dsw.Field(rough - 1.5 * (columns == 14) - 3 * (columns > 22))
    field = whole.masked(columns < 15)
    filled = dsw.fill(field, dsw.Exponential())
    (advice,) = check_fill(filled, whole).advice
    assert list(advice.changes) == ["within"]
    assert not check_fill(dsw.fill(field, filled.fit, **advice.changes), whole).advice


@pytest.mark.slow
def test_an_interval_that_no_model_mends_is_given_the_factor_that_would():
    keep, noise = masks.random_cells((16, 16), 0.3), np.random.default_rng(0).normal(size=(16, 16))
    whole = dsw.Field(np.where(keep, noise, 3 * noise))
    (advice,) = check_fill(dsw.fill(whole.masked(keep), dsw.Nugget()), whole).advice
    assert not advice.changes and float(advice.message.split()[-4]) == pytest.approx(3, rel=0.25)
