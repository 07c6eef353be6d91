"""No click loses or changes the user's work."""

import numpy as np
import pytest
import streamlit as st
import xarray as xr

import dsw_core as dsw
from dsw_core.io.formats.netcdf_writer import netcdf_bytes
from tests.app.harness import errors, go, in_use, plain, press, upload, use
from tests.app.random_walk import Walk, make_files
from tests.app.test_field import set_to, uploaded
from tests.support.analyses import state_of

GOOD, REFUSED = make_files()

pytestmark = pytest.mark.slow


def notes(app):
    return " ".join(plain(note.value) for note in app.info)


@pytest.mark.parametrize("name", ["cut.tif", "nothing.tif", "points.csv"])
def test_a_file_that_gives_no_field_changes_nothing_now_or_later(name):
    app = uploaded("dem.tif", GOOD["dem.tif"])
    use(app, in_use(app).with_crop((slice(2, 16), slice(0, 20))))
    set_to(go(app, "field").selectbox, "Transform the values", "log")
    before = state_of(in_use(set_to(app.checkbox, "Flip y", True)))

    upload(app, name, REFUSED[name])
    assert ("Answer the question" in notes(app)) == (not errors(app)) == (name == "points.csv")
    assert state_of(in_use(app)) == before
    assert state_of(in_use(press(press(app, "Remove"), "Mask it first"))) == before

    upload(go(app, "field"), "shifted.tif", GOOD["shifted.tif"])
    assert (in_use(app).field.spacing, in_use(app).field.length_unit) == ((30, 30), "m")


def test_undo_takes_back_the_mask_that_followed_a_cure():
    app = press(uploaded("spikes.npy", GOOD["spikes.npy"]), "Hide spikes")
    cured = state_of(in_use(app))
    set_to(go(app, "mask").number_input, "Level", 95)
    assert in_use(press(app, "Hide them")).is_masked
    assert state_of(in_use(press(go(app, "field"), "Undo"))) == cured


def test_another_slice_or_variable_starts_afresh_and_the_way_back_restores_everything():
    app = press(uploaded("days.nc", GOOD["days.nc"]), "Hide them")
    first = state_of(in_use(set_to(app.selectbox, "Transform the values", "log")))
    analysis = in_use(set_to(app.selectbox, "Slice along time", 1))
    assert analysis.field.observed.all() and not analysis.cures
    assert "starts without the mask and the cures" in notes(app)
    assert state_of(in_use(set_to(app.selectbox, "Slice along time", 0))) == first
    assert not in_use(set_to(app.selectbox, "Variable", "b")).cures
    assert state_of(in_use(press(app, "Undo"))) == first
    assert (app.selectbox[0].value, app.selectbox[1].value) == ("a", 0)


def test_a_held_range_stays_with_its_file():
    app = uploaded("dem.tif", GOOD["dem.tif"])
    set_to(go(app, "fit").number_input, "Range ρ (m)", 5.0)
    upload(go(app, "field"), "shifted.tif", GOOD["shifted.tif"])
    assert in_use(app).plan.model == dsw.Matern()
    assert in_use(press(app, "Previous field")).plan.model == dsw.Matern(rho=5)


def test_another_name_for_the_same_unit_keeps_the_georeferencing():
    app = uploaded("dem.tif", GOOD["dem.tif"])
    before = in_use(app).field
    after = in_use(set_to(app.text_input, "Unit of length", "metres")).field
    assert after.crs == before.crs is not None
    assert np.array_equal(after.axes[0].coords, before.axes[0].coords)
    assert in_use(set_to(app.number_input, "Cell size, x", 7.0)).field.crs is None
    assert "coordinate system no longer applies" in notes(app)


def test_a_mask_that_was_saved_from_a_crop_loads_on_the_whole_field():
    app = uploaded("dem.tif", GOOD["dem.tif"])
    crop = slice(3, 12), slice(5, 20)
    part = in_use(app).with_crop(crop).cropped
    upload(go(app, "mask"), "mask.nc", dsw.io.write_mask(part.values > 100, part, "nc"))
    expected = np.ones((18, 22), bool)
    expected[crop] = part.values > 100
    assert np.array_equal(in_use(app).kept, expected) and not expected.all()


def test_a_second_grid_joins_the_trend_or_is_subtracted():
    app = uploaded("dem.tif", GOOD["dem.tif"])
    dem = in_use(app).field
    other = dsw.read(GOOD["shifted.tif"], name="shifted.tif").regridded(dem)

    def use_second(label):
        app.session_state.second_grid = True
        go(app, "field").file_uploader[1].upload("shifted.tif", GOOD["shifted.tif"]).run()
        return in_use(press(app, label))

    np.testing.assert_equal(use_second("Use as a covariate").covariates[0].values, other.values)
    assert "no value at 44 observed cells" in notes(app)
    assert not in_use(press(app, "Undo")).covariates
    np.testing.assert_equal(use_second("Subtract it").field.values, dem.values - other.values)


def test_unevenly_spaced_dates_can_be_taken_together():
    days = np.array(["2020-01-01", "2020-01-04", "2020-03-09T07"], "datetime64[ns]")
    values = np.random.default_rng(0).normal(size=(3, 8, 9))
    data = netcdf_bytes(xr.Dataset({"a": (("time", "y", "x"), values)}, {"time": days}))
    app = set_to(uploaded("days.nc", data).selectbox, "Slice along time", -1)
    assert np.array_equal(in_use(app).field.values, values)
    assert "1: 2020-01-04" in map(plain, app.select_slider[0].options)


def test_the_app_runs_on_and_says_so_when_the_internals_of_streamlit_change(monkeypatch):
    monkeypatch.setattr(type(st.context), "url", "http://127.0.0.1")
    monkeypatch.setattr("dsw_core.ui.session.streamlit_session._run_context", object)
    app = uploaded("dem.tif", GOOD["dem.tif"])
    assert in_use(go(app, "mask")).title == "dem.tif"
    assert "reloading the page loses your work" in app.sidebar.warning[0].value


def test_a_random_walk_leaves_every_page_in_agreement_with_its_analysis():
    walk = Walk(seed=0).take(40)
    assert walk.counts["values checked"] > 100
    assert sum(n for key, n in walk.counts.items() if key[1] == "changed") > 5
