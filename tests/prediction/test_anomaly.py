import numpy as np
import pytest
from scipy import ndimage

import dsw_core as dsw
from dsw_core.field import masks
from tests.support.dense_kriging import dense_kriging, gappy

MODEL, SHAPE = dsw.Exponential(1, 5), (22, 24)
GLACIER = masks.disc(SHAPE, size=0.4)


def test_an_anomaly_is_the_mean_error_of_dense_kriging_from_outside():
    field = gappy(MODEL, masks.random_cells(SHAPE, 0.2))
    beyond, cells = ~ndimage.binary_dilation(GLACIER), GLACIER & field.observed
    found = dsw.anomaly(field, GLACIER, MODEL, surroundings=beyond)
    mean, errors = dense_kriging(field.masked(beyond), MODEL, "mean")
    weights = np.sqrt(found.filled.surface.factor).ravel() * cells.ravel() / cells.sum()
    assert found.value == pytest.approx((field.values - mean)[cells].mean())
    assert found.stderr**2 == pytest.approx(weights @ errors @ weights)
    assert found.mean == pytest.approx(field.values[cells].mean()) and found.cells == cells.sum()
    assert [notice.code for notice in found.warnings] == ["region_has_gaps"]


def test_neither_an_offset_nor_the_change_itself_nor_unstable_ground_moves_the_reference():
    errors, landslide = gappy(MODEL, np.ones(SHAPE, bool)).values, np.indices(SHAPE)[1] > 17
    changed = dsw.Field(errors + 20 - 10 * GLACIER + 50 * landslide)
    still = dsw.anomaly(dsw.Field(errors), GLACIER, dsw.Exponential(), surroundings=~landslide)
    of_all = dsw.fit(changed, dsw.Exponential())
    found = dsw.anomaly(changed, GLACIER, of_all, surroundings=~landslide)
    assert (found.value, found.stderr) == pytest.approx((still.value - 10, still.stderr), rel=1e-3)


def test_cells_that_the_outline_cuts_through_do_not_hide_the_change():
    errors = 0.1 * gappy(MODEL, np.ones(SHAPE, bool)).values
    changed = dsw.Field(errors - 5 * GLACIER - 5 * ndimage.binary_dilation(GLACIER))
    found, carried_in = (
        dsw.anomaly(changed, GLACIER, MODEL),
        dsw.krige(changed.masked(~GLACIER), MODEL),
    )
    assert found.value == pytest.approx(-10, abs=0.2) and found.stderr < 0.1
    assert found.mean == pytest.approx(changed.values[GLACIER].mean())
    assert (changed.values - carried_in.mean.values)[GLACIER].mean() > -7


def test_a_rim_that_has_not_changed_makes_the_anomaly_more_accurate():
    model, small = dsw.Matern(1, 4, 1.5), masks.disc((12, 12), size=0.4)
    fields = [gappy(model, np.ones((12, 12), bool), seed) for seed in range(16)]
    used, left_out = (
        np.array([dsw.anomaly(each, small, model, surroundings=ground).value for each in fields])
        for ground in (None, ~ndimage.binary_dilation(small))
    )
    assert np.mean(used**2) < 0.7 * np.mean(left_out**2)


@pytest.mark.parametrize(
    ("region", "cause"),
    [(np.zeros(SHAPE), "holds no"), (np.ones(SHAPE), "surroundings"), ([True], "has the shape")],
)
def test_a_region_that_cannot_be_measured_is_refused(region, cause):
    with pytest.raises(dsw.InputError, match=cause):
        dsw.anomaly(dsw.Field(np.ones(SHAPE)), region, MODEL)
