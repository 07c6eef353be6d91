import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dsw_core as dsw
from dsw_core.analysis import Analysis, Corrections
from dsw_core.analysis.changes import (
    add_covariate,
    adopt_fit,
    change_corrections,
    change_cures,
    subtract_field,
)
from dsw_core.field.damage.cures import parse_cure
from tests.support.damaged import upsample

FIELD = dsw.Field(1 + np.arange(35.0).reshape(5, 7))
TERRAIN = dsw.simulate(dsw.Matern(1, 5, 1), (24, 24), seed=0)

CHANGES = {
    "crop": lambda analysis: analysis.with_crop((slice(1, 4), slice(2, None))),
    "whole": lambda analysis: analysis.with_crop(None),
    "mask": lambda analysis: analysis.with_mask(analysis.cropped.values % 4 > 0),
    "clear": lambda analysis: analysis.with_mask(None),
    "log": lambda analysis: analysis.changed(cures=(parse_cure("log"),)),
    "spacing": lambda analysis: analysis.changed(corrections=Corrections(spacing=(2, 3))),
    "model": lambda analysis: analysis.with_plan(model=dsw.Exponential()),
}


@given(st.lists(st.sampled_from(sorted(CHANGES)), max_size=6))
def test_work_that_is_shared_between_steps_equals_work_done_afresh(names):
    analysis = Analysis.of(FIELD)
    for name in names:
        _ = analysis.to_fit, analysis.token, analysis.observed_count
        analysis = CHANGES[name](analysis)
    expected = np.where(True if analysis.mask is None else analysis.mask, FIELD.values, np.nan)
    expected = expected[analysis.crop]
    np.testing.assert_equal(
        analysis.to_fit.values, np.log(expected) if "log" in names else expected
    )
    assert analysis.to_fit.spacing == ((2, 3) if "spacing" in names else (1, 1))
    assert analysis.observed_count == np.isfinite(expected).sum()


def test_the_mask_stays_on_its_cells_when_the_crop_changes():
    cropped = CHANGES["crop"](Analysis.of(FIELD))
    masked = cropped.with_mask(cropped.field.values != 18)
    assert np.array_equal(masked.with_crop(None).field.observed, FIELD.values != 18)
    assert masked.view_token == cropped.view_token
    assert masked.token != cropped.token == masked.with_mask(None).token


def test_a_mask_beyond_the_crop_is_still_known():
    masked = Analysis.of(FIELD).with_mask(FIELD.values != 1)
    assert masked.with_crop((slice(1, 4), slice(None))).is_masked_outside_crop
    assert not masked.with_crop((slice(0, 4), slice(None))).is_masked_outside_crop


def test_values_that_were_held_on_another_scale_are_released_with_a_note():
    held = Analysis.of(FIELD).with_plan(model=dsw.Matern(2, 5, 1.5)).with_filling(bounds=(0, None))
    resized, note = change_corrections(held, Corrections(spacing=(30, 30)))
    assert resized.plan.model == dsw.Matern(sigma=2, nu=1.5) and "the held ρ" in note
    logged, note = change_cures(held, (parse_cure("log"),))
    assert logged.plan.model == dsw.Matern(rho=5, nu=1.5) and "the held σ" in note
    assert logged.filling.bounds is None and "bounds" in note


def test_a_model_that_was_found_keeps_the_taper_and_says_what_it_replaces():
    mine = Analysis.of(TERRAIN).with_plan(model=dsw.Matern(nu=2), trend="plane", taper="hann")
    after, note = adopt_fit(mine, dsw.fit(TERRAIN, dsw.Matern(), "refined"))
    assert (after.plan.model, after.plan.trend, after.plan.taper) == (dsw.Matern(), "mean", "hann")
    assert "ν is no longer held" in note and "the trend is now" in note


def test_a_covariate_follows_the_crop_and_only_fits_leave_out_the_cells_that_it_lacks():
    values = np.random.default_rng(1).normal(size=TERRAIN.shape)
    values[:2] = np.nan
    after, note = add_covariate(Analysis.of(TERRAIN), dsw.Field(values))
    assert after.field.observed.all()
    assert np.array_equal(after.to_fit.observed, np.isfinite(values)) and "48 observed" in note
    cropped = after.with_crop((slice(3, 20), slice(5, 24)))
    np.testing.assert_equal(cropped.fitted_covariates[0].values, values[3:20, 5:])
    with pytest.raises(dsw.InputError, match="constant"):
        add_covariate(Analysis.of(TERRAIN), dsw.Field(np.ones(TERRAIN.shape)))


def test_a_difference_keeps_the_crop_and_the_mask_but_not_the_model():
    before = CHANGES["model"](CHANGES["mask"](CHANGES["crop"](Analysis.of(FIELD))))
    after, _ = subtract_field(before, dsw.Field(FIELD.values / 4), "old")
    np.testing.assert_equal(after.field.values, 0.75 * before.field.values)
    assert after.plan.model == dsw.Matern() and after.origin != before.origin


def test_the_region_to_fill_stays_on_the_ground_under_a_crop_and_thinning():
    fine = dsw.Field(upsample(TERRAIN.values, 2))
    analysis = Analysis.of(fine).with_filling(only="region", region=fine.values > 0)
    analysis = analysis.with_crop((slice(3, 44), slice(0, 40)))
    thinned = analysis.changed(cures=(parse_cure("thin=2"),))
    assert thinned.field.shape[1] == 20
    assert np.array_equal(thinned.fill_options["only"], thinned.field.values > 0)
