"""The jobs on real files that a fill must get right. The benchmarks run them at full size."""

import numpy as np
import pandas
import pytest

import dsw_core as dsw
from dsw_core.field import masks
from dsw_core.prediction.check import check_fill
from tests.support.shared_data import DATA, needs_shared_data

pytestmark = [needs_shared_data, pytest.mark.slow]
FILES, JOBS = DATA / "files", DATA / "jobs"


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def covers(filled, whole):
    low, high = filled.interval()
    return (low.values <= whole.values) & (whole.values <= high.values)


@pytest.mark.slow
def test_very_smooth_geopotential_is_filled_under_the_model_that_the_search_chooses():
    filled = dsw.fill(dsw.read(JOBS / "eraint_z500_crop.nc"))
    check, codes = check_fill(filled), [notice.code for notice in filled.warnings]
    assert filled.model.white_variance() and "quantised" not in codes
    assert check.scores[0].rmse < 0.1 * check.scores[1].rmse and check.coverage > 0.88


@pytest.mark.slow
def test_radar_rain_in_roots_is_never_negative_and_its_wettest_cells_are_covered():
    name = "Total_precipitation_surface_1_Hour_Accumulation"
    whole = dsw.read(JOBS / "test_stageiv_xyt.nc", name, {"time": 10}, 4.0)
    hidden = ~masks.blobs(whole.shape, 0.3, seed=2) & whole.observed
    filled = dsw.fill(whole.masked(~hidden), dsw.Matern(), transform="sqrt")
    assert min(each.values.min() for each in (filled.interval()[0], filled.simulate(0))) >= 0
    wettest = hidden & (whole.values >= np.quantile(whole.values[hidden], 0.8))
    assert covers(filled, whole)[wettest].mean() > 0.88


@pytest.mark.slow
def test_the_advice_on_filling_beyond_a_border_leads_to_a_fill_that_passes(monkeypatch):
    monkeypatch.setattr("dsw_core.prediction.variance._AFFORDABLE", 0)  # tiles are quicker
    field = dsw.read(FILES / "elev.tif")
    filled = dsw.fill(field)
    (advice,) = check_fill(filled).advice
    followed = check_fill(dsw.fill(field, **{"model": filled.fit, **advice.changes}))
    assert advice.label and not followed.advice
    assert followed.scores[0].rmse < min(other.rmse for other in followed.scores[1:])


def test_a_quadratic_does_not_dig_out_the_sea_beside_a_coast():
    tile = dsw.read(FILES / "N43E007.hgt.zip").thinned(12)
    land = tile.masked(tile.values > 0)
    fit = dsw.fit(land, dsw.Exponential(), "refined", trend="quadratic")
    textbook = dsw.krige(land, fit.model, "quadratic").mean.values
    filled = dsw.fill(land, fit).mean.values
    lowest, highest = -0.1 * np.nanmax(land.values), np.nanmax(land.values)
    assert not lowest < textbook.min() < textbook.max() <= highest
    assert lowest < filled.min() < filled.max() <= highest


def test_the_date_line_leaves_no_mark_on_a_fill_of_the_oceans():
    ocean = dsw.read(FILES / "reduced.nc", "sst").cropped(slice(25, 65), slice(None))
    model, turned = dsw.Matern(16, 25_000, 0.8), np.roll(ocean.values, 90, axis=1)
    first, second = (dsw.fill(f, model) for f in (ocean, dsw.Field(turned, axes=ocean.axes)))
    gaps, moved = ~ocean.observed, np.roll(second.mean.values, -90, axis=1)
    assert gaps[:, 0].any()
    assert np.max(np.abs(first.mean.values - moved)[gaps] / first.sd.values[gaps]) < 0.1


@pytest.mark.slow
def test_other_days_improve_a_day_of_sea_temperature_and_no_land_is_filled():
    coarse = np.s_[::4, ::4]
    whole = dsw.read(JOBS / "alboranSST_small.nc", "SST").cropped(slice(5), *coarse)
    sea = dsw.read(JOBS / "alboranSST_small.nc", "mask").values[coarse] == 1
    keep = np.ones(whole.shape, bool)
    keep[1] = whole.observed[4]
    stack, hidden = whole.masked(keep), whole.observed[1] & ~keep[1] & sea
    filled = dsw.fill(stack, dsw.Exponential(), only=sea)
    maps = filled.mean.values[1], dsw.fill(stack.sliced(1), filled.model).mean.values
    helped, alone = (rms((each - whole.values[1])[hidden]) for each in maps)
    assert helped < 0.95 * alone
    np.testing.assert_array_equal(filled.mean.observed, sea | stack.observed)


def test_the_logarithm_is_suggested_for_zinc_in_soil():
    zinc = dsw.read(JOBS / "meuse_zinc.csv", "zinc", spacing=80)
    assert dsw.fill(zinc, dsw.Exponential()).advice[0].changes == {"transform": "log"}


@pytest.mark.slow
def test_swiss_gauges_predict_the_others_by_the_defaults_and_with_cells_of_half_the_size():
    others, errors = pandas.read_csv(JOBS / "sic97_val.csv"), []
    gauges = dsw.read(JOBS / "sic97_obs.csv", "rainfall", spacing="auto")
    for field in (
        gauges,
        dsw.read(JOBS / "sic97_obs.csv", "rainfall", spacing=gauges.spacing[0] / 2),
    ):
        mean, sd = dsw.fill(field).at(others["Y"], others["X"])
        assert np.mean(np.abs(mean - others["rainfall"]) < 1.96 * sd) >= 0.9
        errors.append(rms(mean - others["rainfall"]))
    assert errors[0] <= 58 and errors[1] == pytest.approx(errors[0], rel=0.03)
