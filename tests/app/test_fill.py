import json

import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.analysis.fills import fill_by
from dsw_core.export.saved_analysis import analysis_bytes, read_analysis
from dsw_core.field import masks
from dsw_core.field.axis import Axis
from dsw_core.field.damage.cures import Cure
from dsw_core.inference.selection import model_choice
from tests.app.harness import (
    bound,
    errors,
    go,
    in_use,
    labelled,
    open_page,
    plain,
    press,
    run,
    use,
)
from tests.app.test_field import uploaded
from tests.support.shared_data import DATA, needs_shared_data

pytestmark = pytest.mark.slow

MODEL = dsw.Matern(1, 4, 1.2)
QUICK = dsw.Matern(nu=1.5)  # a chosen model spares the test a search
FIELD = dsw.simulate(MODEL, (24, 24), seed=0)
KEEP = np.ones(FIELD.shape, bool)
KEEP[6:14, 8:16] = KEEP[20:, :] = False  # a hole of 64 cells, and 96 cells along an edge
RAIN = dsw.Field(np.maximum(FIELD.values, 0) ** 3, name="rain", unit="mm")


def words(app):
    shown = [*app.markdown, *app.caption, *app.info, *app.warning]
    return " ".join(plain(each.value) for each in shown)


def on_tab(app, name):
    app.session_state.fill_tab = name
    assert errors(run(app)) == []
    return app


def figures(app):
    return {each.label: plain(each.value) for each in on_tab(app, "Area mean").metric}


def shown_fill(app):
    ((filled,),) = app.session_state.cache["fill"].values()
    return filled


def assert_same_maps(one, other):
    for name in ("mean", "sd"):
        np.testing.assert_array_equal(getattr(one, name).values, getattr(other, name).values)


def outline(left, bottom, right, top):
    ring = [[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]]
    return json.dumps({"type": "Polygon", "coordinates": [ring]}).encode()


def test_a_model_is_found_once_for_both_pages_and_fit_keeps_its_own(monkeypatch):
    expected, searches = dsw.fill(FIELD.masked(KEEP)), []
    choice = model_choice._Search.choice
    monkeypatch.setattr(
        model_choice._Search, "choice", lambda self: searches.append(self) or choice(self)
    )
    app = open_page("fill", FIELD, mask=KEEP)
    assert "The model found: Matérn" in words(app)
    assert_same_maps(shown_fill(app), expected)
    assert app.session_state.history.past == ()
    press(go(app, "fit"), "Find a model")
    assert_same_maps(shown_fill(go(app, "fill")), expected)
    assert len(set(searches)) == 1


def test_a_chosen_model_is_named_with_its_held_values_and_survives_a_search():
    field = dsw.Field(FIELD.values, axes=[Axis.regular(name, 24, 30, unit="m") for name in "yx"])
    app = open_page("fill", field, mask=KEEP, model=dsw.Matern(rho=5, nu=0.5), trend="plane")
    assert "Your model from Fit: Matérn with a plane. It holds ρ = 5 m, ν = 0.5." in words(app)
    run(bound(app.toggle, "fill_own_model").set_value(False))
    assert "The model found" in words(app) and "It holds" not in words(app)
    assert in_use(app).plan.model == dsw.Matern(rho=5, nu=0.5)


def test_advice_is_followed_by_one_click_and_undo_takes_it_back():
    app = open_page("fill", RAIN, mask=KEEP, model=QUICK)
    assert "No observed value is negative" in words(app)
    (advice,) = (each for each in shown_fill(app).advice if "transform" in each.changes)
    press(app, advice.label)
    assert_same_maps(shown_fill(app), dsw.fill(RAIN.masked(KEEP), QUICK, transform="sqrt"))
    assert bound(app.selectbox, "fill_transform").value == "sqrt"
    assert "No observed value is negative" not in words(app)
    assert bound(press(app, "Undo").selectbox, "fill_transform").value == "none"


def test_options_are_refused_whole_and_stay_with_their_field_and_its_saved_file():
    app = open_page("fill", RAIN, mask=KEEP, model=QUICK)
    run(bound(app.number_input, "fill_lower").set_value(0.0))
    run(bound(app.selectbox, "fill_gaps").set_value("holes"))
    assert "Filled 64 cells" in words(app) and "at or above 0 mm" in words(app)
    rain, filled = in_use(app), shown_fill(app)
    (error,) = errors(run(bound(app.number_input, "fill_upper").set_value(0.5)))
    assert "outside the bounds" in error
    (error,) = errors(run(bound(app.selectbox, "fill_transform").set_value("log")))
    assert "logarithm cannot be taken" in error
    assert in_use(app) is rain and bound(app.number_input, "fill_upper").value is None

    run(use(app, type(rain).of(FIELD.masked(KEEP)).with_plan(model=QUICK)))
    assert "Filled 160 cells" in words(app) and bound(app.number_input, "fill_lower").value is None
    assert bound(press(app, "Undo").number_input, "fill_lower").value == 0
    assert_same_maps(fill_by(read_analysis(analysis_bytes(rain, [filled.fit]))), filled)


def test_gaps_are_filled_near_data_or_inside_an_outline():
    app = open_page("fill", FIELD, mask=KEEP, model=QUICK)
    run(bound(app.selectbox, "fill_gaps").set_value("near"))
    assert "Filled 52 cells" in words(run(bound(app.number_input, "fill_within").set_value(1.0)))
    assert "load the mask" in words(run(bound(app.selectbox, "fill_gaps").set_value("region")))
    assert len(errors(run(app.file_uploader[0].upload("bad.geojson", b"{")))) == 1
    run(app.file_uploader[0].upload("west.geojson", outline(-1, -1, 11.5, 30)))
    assert "Filled 80 cells" in words(app)


def test_a_field_without_gaps_gets_an_area_mean_or_a_mask_whose_values_check_the_fill():
    app = open_page("fill", FIELD, model=QUICK)
    assert "no gaps" in words(app) and not app.tabs
    run(labelled(app.toggle, "Area mean and noise removal").set_value(True))
    assert float(figures(app)["Mean of the field"]) == pytest.approx(FIELD.values.mean(), abs=0.01)
    assert "Filled 173 cells" in words(press(app, "Try it under clouds"))
    assert "173 known cells that the mask hides" in words(on_tab(app, "Check"))


def test_classes_are_not_filled_until_the_user_insists():
    classes = np.kron(np.random.default_rng(0).choice([1, 4, 7, 9], (8, 8)), np.ones((4, 4)))
    app = open_page("fill", dsw.Field(classes), mask=masks.blobs((32, 32)), model=QUICK)
    assert "codes of 4 classes" in words(app) and not app.tabs
    run(labelled(app.toggle, "Fill it anyway").set_value(True))
    assert "codes of 4 classes" in words(app) and "Filled 307 cells" in words(app)


@pytest.mark.parametrize("shape", [(300,), (6, 6, 6)])
def test_every_tab_works_on_a_line_and_a_volume_with_gaps_of_their_own(shape):
    field = dsw.simulate(MODEL, shape, seed=0).masked(masks.blobs(shape))
    app = open_page("fill", field, model=QUICK)
    assert errors(app) == [] and "held out" in words(on_tab(app, "Check"))
    assert list(figures(app)) == ["Mean of the field, as filled", "Standard error"]
    assert len(on_tab(app, "Local variance").get("plotly_chart")) == 1


def test_the_check_of_a_cured_field_is_in_its_own_units():
    app = open_page("fill", dsw.Field(100 * np.exp(FIELD.values)), mask=KEEP, model=QUICK)
    use(app, in_use(app).changed(cures=(Cure("log"),)))
    ((check,),) = on_tab(app, "Check").session_state.cache["fill_check"].values()
    assert not check.held_out and check.scores[0].rmse < 1.5


def test_a_stack_is_filled_whole_and_averaged_by_the_slice_shown():
    stack = dsw.Field([dsw.simulate(MODEL, (16, 16), seed=n).values + 9 * n for n in range(3)])
    app = open_page("field", stack, mask=masks.random_cells(stack.shape, 0.3), model=QUICK)
    go(use(app, in_use(app).changed(repeats=True)), "fill")
    expected = dsw.fill(in_use(app).field, QUICK, repeats=True)
    assert_same_maps(shown_fill(app), expected)
    app.select_slider[0].set_value(2)
    mean = float(figures(app)["Mean of this slice, as filled"])
    assert mean == pytest.approx(expected.mean.values[2].mean(), abs=0.01)


def test_a_range_beyond_the_field_leaves_the_standard_error_undetermined():
    assert float(figures(open_page("fill", FIELD, mask=KEEP, model=QUICK))["Standard error"]) < 1
    ramp = dsw.Field(np.indices(FIELD.shape)[1] + 0.05 * FIELD.values)
    app = open_page("fill", ramp, mask=KEEP, model=dsw.Matern(nu=0.5))
    assert figures(app)["Standard error"] == "undetermined"


def test_a_field_that_is_all_hidden_gets_a_message():
    app = open_page("fill", dsw.Field(np.eye(9)), mask=np.zeros((9, 9), bool))
    assert errors(app) == ["The field has no observed cell to fill its gaps from."]


def test_a_model_with_a_nugget_is_not_advised_to_add_one():
    rounded = dsw.Field(np.round(dsw.simulate(dsw.Matern(10, 15, 1.5), (64, 64), seed=0).values))
    keep = masks.blobs(rounded.shape, 0.1)
    assert "Add a nugget" in words(open_page("fill", rounded, mask=keep, model=QUICK))
    app = open_page("fill", rounded, mask=keep, model=QUICK + dsw.Nugget())
    assert "Filled" in words(app) and "Add a nugget" not in words(app)


@needs_shared_data
def test_an_hour_of_radar_rain_is_filled_by_the_advice_of_the_page():
    path = DATA / "jobs" / "test_stageiv_xyt.nc"
    app = go(press(uploaded(path.name, path.read_bytes()), "Use this cell size"), "fill")
    press(press(app, "Try it under clouds"), "Use the square root")
    hour = dsw.read(path, select={"time": 0}, spacing=(4.016, 4.016))
    expected = dsw.fill(hour.masked(masks.blobs(hour.shape)), transform="sqrt")
    for name in "mean", "sd":
        shown = getattr(shown_fill(app), name).values
        np.testing.assert_allclose(shown, getattr(expected, name).values, rtol=1e-6, atol=1e-6)
        assert shown.min() >= 0
