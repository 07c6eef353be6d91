from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import dsw_core as dsw
from dsw_core import examples
from dsw_core.field import masks
from dsw_core.prediction.check import check_fill, interpolate_simply, patches_like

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


def test_on_real_terrain_under_cloud_kriging_beats_interpolation_and_its_band_holds():
    whole = dsw.read(DEM).cropped(slice(160), slice(160))
    field = whole.masked(masks.blobs(whole.shape, 0.3))
    model = dsw.fit(field, dsw.Anisotropic(dsw.Matern()), method="vecchia").model
    check = check_fill(dsw.krige(field, model), whole)
    assert check.scores[0].rmse < min(other.rmse for other in check.scores[1:])
    assert 0.9 <= check.coverage <= 0.98
