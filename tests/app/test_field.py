import gc
import io
import weakref

import numpy as np
import pytest
import xarray as xr

import dsw_core as dsw
from dsw_core.examples import EXAMPLES, OPENING
from dsw_core.io.formats.netcdf_writer import netcdf_bytes
from tests.app.harness import (
    errors,
    go,
    in_use,
    labelled,
    open_page,
    plain,
    press,
    run,
    upload,
)

VALUES = np.random.default_rng(0).normal(size=(3, 12, 16))


def npy(values):
    buffer = io.BytesIO()
    np.save(buffer, values)
    return buffer.getvalue()


def stack(units=("degrees_north", "degrees_east")):
    dims = ("time", "row", "column")
    coords = {
        "row": ("row", 41.1 - 0.1 * np.arange(12), {"units": units[0]}),
        "column": ("column", 10 + 0.1 * np.arange(16), {"units": units[1]}),
    }
    return netcdf_bytes(xr.Dataset({"a": (dims, VALUES), "b": (dims, -VALUES)}, coords))


def source(app, name):
    return run(app.segmented_control(key="field_source").set_value(name))


def uploaded(name, data):
    return upload(source(open_page("field"), "Upload"), name, data)


def set_to(widgets, label, value):
    return run(labelled(widgets, label).set_value(value))


@pytest.mark.slow
def test_a_real_dem_is_one_click_away_and_every_example_can_be_shown_and_masked():
    app = press(open_page("field"), "Try real terrain: Jacksboro")
    assert in_use(app).field.spacing == pytest.approx((0.09266, 0.0744), rel=1e-3)
    for title, example in EXAMPLES.items():
        set_to(app.selectbox, "Example", title)
        assert (in_use(app).title, in_use(app).truth) == (title, example.truth)
        assert errors(go(app, "mask")) == []
        go(app, "field")


def test_variable_and_slice_are_offered():
    app = uploaded("stack.nc", stack())
    assert np.array_equal(in_use(app).field.values, VALUES[0])
    set_to(app.selectbox, "Variable", "b")
    set_to(app.selectbox, "Slice along time", 2)
    assert np.array_equal(in_use(app).field.values, -VALUES[2])
    set_to(app.selectbox, "Slice along time", -1)
    assert np.array_equal(in_use(app).field.values, -VALUES)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (stack()[:900], "truncated"),
        (npy(np.array([[1, np.inf], [2, 3]])), "infinite"),
        (b"", "empty"),
    ],
    ids=["truncated", "infinite", "empty"],
)
def test_a_bad_file_gets_a_message_and_the_field_stays(data, cause):
    app = uploaded("good.npy", npy(VALUES[0]))
    before = in_use(app)
    upload(app, "bad.nc", data)
    assert cause in errors(app)[0]
    assert in_use(app) is before


def test_a_bare_matrix_takes_a_spacing_and_a_flip():
    app = uploaded("bare.npy", npy(VALUES[0]))
    set_to(app.number_input, "Cell size, y", 30.0)
    set_to(app.text_input, "Unit of length", "m")
    set_to(app.checkbox, "Flip y", True)
    assert (in_use(app).field.steps, in_use(app).field.length_unit) == ((-30, 1), "m")
    set_to(app.number_input, "Cell size, x", 0.0)
    assert "positive" in errors(app)[0]
    assert labelled(app.number_input, "Cell size, x").value == 1
    assert in_use(press(app, "Back to what the file says")).field.steps == (1, 1)


def test_one_click_for_degrees_then_another_planet_at_the_centre_of_the_crop():
    app = uploaded("stack.nc", stack(units=("", "")))
    press(app, "Use degrees")
    assert not app.warning
    set_to(app.selectbox, "Planet", "Mars")
    app.session_state.field_view = "Crop"
    labelled(run(app).number_input, "Latitude (°N) from").set_value(40.72)
    run(app)
    step = np.radians(0.1) * 3389.5
    assert in_use(app).field.spacing == pytest.approx((step, step * np.cos(np.radians(40.9))))
    assert np.array_equal(in_use(app).field.values, VALUES[0, :5])


def test_one_click_hides_undeclared_no_data():
    values = np.where(VALUES[0] > 1, -9999, VALUES[0])
    app = press(uploaded("holes.npy", npy(values)), "Hide them")
    assert np.array_equal(in_use(app).field.observed, values != -9999)
    assert not app.warning


def test_scattered_points_are_binned_with_the_suggested_or_a_chosen_cell_size():
    points = np.random.default_rng(1).uniform(1000, 1100, (400, 3))
    data = "\n".join(["x,y,z", *(",".join(map(str, row)) for row in points)]).encode()
    app = uploaded("points.csv", data)
    assert in_use(app).title != "points.csv"
    press(app, "Bin the points")
    assert in_use(app).title == "points.csv"
    set_to(app.number_input, "Cell size along x", 20.0)
    spacing = (labelled(app.number_input, "Cell size along y").value, 20)
    expected = dsw.read(data, spacing=spacing, name="points.csv")
    np.testing.assert_equal(in_use(app).field.values, expected.values)


@pytest.mark.slow
def test_simulation_waits_to_be_asked_then_follows_its_controls():
    app = source(open_page("field"), "Simulate")
    assert in_use(app).title == OPENING.title
    press(app, "Simulate this field")
    set_to(app.number_input, "Rows", 40)
    set_to(app.pills, "Add to the model", ["Anisotropy", "Nugget"])
    truth = dsw.Anisotropic(dsw.Matern(1, 10, 1.5), 2, 30) + dsw.Nugget(0.2)
    assert in_use(app).truth == truth
    assert np.array_equal(in_use(app).field.values, dsw.simulate(truth, (40, 256), seed=0).values)
    set_to(app.number_input, "Range ρ", -1.0)
    assert "positive" in errors(app)[0]
    assert in_use(app).truth == truth
    set_to(app.number_input, "Range ρ", 5.0)
    assert in_use(set_to(app.number_input, "Rows", 1)).field.shape == (256,)


def test_replaced_uploads_leave_memory(monkeypatch):
    monkeypatch.setattr("dsw_core.analysis.history._MOST_BYTES", VALUES[0].nbytes)
    app, fields = source(open_page("field"), "Upload"), []
    for scale in range(1, 5):
        upload(app, "field.npy", npy(scale * VALUES[0]))
        fields.append(weakref.ref(in_use(app).source))
    run(app)  # Streamlit holds the state of the run before
    gc.collect()
    assert [field() is not None for field in fields[:2] + fields[-1:]] == [False, False, True]


def test_every_control_has_help():
    app = uploaded("stack.nc", stack())
    kinds = ["button", "checkbox", "number_input", "selectbox", "slider", "text_input", "pills"]
    for move in (run, lambda app: source(app, "Simulate"), lambda app: go(app, "mask")):
        move(app)
        controls = [control for kind in kinds for control in getattr(app, kind)]
        assert controls
        assert [plain(control.label) for control in controls if not control.help] == []
