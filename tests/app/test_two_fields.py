import csv
import io
import re

import numpy as np
import pytest
import streamlit as st
import xarray as xr

import dsw_core as dsw
from dsw_core.analysis import Analysis
from dsw_core.inference.joint.fit import fit_joint
from dsw_core.plots.fit.cross_spectra import PairSpectra, cross_figure
from dsw_core.report.joint_text import describe_correlation
from tests.app.harness import bound, errors, go, labelled, open_page, plain, run, upload, use
from tests.support.shared_data import DATA, needs_shared_data

FIELDS = dsw.simulate(dsw.Correlated(dsw.Exponential(1, 2), -0.7), (40, 40), seed=0)


def stated_correlation(app):
    (found,) = (
        m for text in app.markdown if (m := re.search(r"correlation is (\S+),", text.value))
    )
    return float(found[1])


def npy(values):
    np.save(buffer := io.BytesIO(), values)
    return buffer.getvalue()


def with_source(source, **options):
    app = open_page("field", **options)
    app.session_state.joint_source = source
    return run(app.switch_page("pages/two-fields.py"))


@pytest.mark.slow
@pytest.mark.parametrize("stacked", [False, True])
def test_one_file_opens_on_two_different_fields_and_takes_the_drawn_mask(stacked, tmp_path):
    maps = {f"v{n}": (("y", "x"), field.values) for n, field in enumerate(FIELDS)}
    stack = {"v": (("time", "y", "x"), [field.values for field in FIELDS])}
    coords = {"y": np.arange(40.0), "x": np.arange(40.0)}
    xr.Dataset(stack if stacked else maps, coords).to_netcdf(tmp_path / "pair.nc")
    keep = np.indices((40, 40))[0] > 12
    north_first = FIELDS[0].cropped(slice(None, None, -1), slice(None))
    app = with_source("One file", field=north_first, mask=keep[::-1])
    app = upload(app, "pair.nc", (tmp_path / "pair.nc").read_bytes())
    model = dsw.Correlated(dsw.Matern())
    assert stated_correlation(app) == round(fit_joint(FIELDS, model).params["correlation"], 3)

    app = run(labelled(app.selectbox, "Mask of field 2").select("From the Mask page"))
    wanted = fit_joint([FIELDS[0], FIELDS[1].masked(keep)], model).params["correlation"]
    assert stated_correlation(app) == round(wanted, 3)


def test_grids_that_differ_get_a_message():
    app = upload(with_source("Two files"), "a.npy", npy(FIELDS[0].values))
    app = run(app.file_uploader[1].upload("b.npy", npy(FIELDS[1].values[:30])))
    (message,) = errors(app)
    assert "40 × 40 cells in field 1 and 30 × 40 cells in field 2" in message


def test_coherence_is_the_correlation_once_a_shift_is_undone():
    truth = dsw.Correlated(dsw.Exponential(1, 2), -0.7, shift=(1.0, -2.0))
    pair = PairSpectra(fit_joint(dsw.simulate(truth, (64, 64), seed=0), truth, taper="hann"))
    assert pair.coherence(pair.expected) == pytest.approx(-0.7, abs=0.03)
    assert pair.coherence(pair.observed)[-5:] == pytest.approx(-0.7, abs=0.15)
    dots, positive, negative = cross_figure(pair, 300).data
    assert np.isnan(positive.y).all() and (negative.y > 0).all()
    assert dots.marker.symbol[-1] == "circle-open"


@pytest.fixture
def small_pair(monkeypatch):
    monkeypatch.setattr("dsw_core.ui.two_fields.sources._SHAPE", (64, 64))


@pytest.mark.slow
def test_the_verdict_tells_a_model_that_fits_from_one_that_does_not(small_pair):
    app = open_page("two-fields")
    assert any("The model fits" in text.value for text in app.markdown)
    run(bound(app.number_input, "joint_value_nu").set_value(1.5))
    assert any("The model does not fit" in text.value for text in app.markdown)


@pytest.mark.slow
def test_two_scales_can_be_shared(small_pair):
    app = open_page("two-fields")
    run(bound(app.number_input, "joint_value_nu").set_value(0.5))
    run(bound(app.button_group, "joint_scales").set_value("2"))
    assert not app.error
    assert any("Joint fit/rho_2" in item.proto.body for item in app.get("html"))


def answer(app):
    return plain(next(text.value for text in app.main.markdown if text.value.startswith("**")))


def paired_with_the_field_in_use(first, second, **changes):
    app = open_page("field", second)
    use(app, Analysis.of(first, "First", origin=("first",)).changed(**changes))
    app.session_state.joint_source = "The field in use"
    return go(app, "two-fields")


@pytest.mark.slow
def test_the_field_in_use_brings_its_crop_and_mask_and_meets_an_earlier_field():
    crop, keep = (slice(4, 36), slice(0, 30)), np.indices((40, 40))[1] > 5
    app = paired_with_the_field_in_use(*FIELDS, crop=crop, mask=keep)
    fields = FIELDS[0].masked(keep).cropped(*crop), FIELDS[1].cropped(*crop)
    wanted = fit_joint(fields, dsw.Correlated(dsw.Matern())).params["correlation"]
    assert stated_correlation(app) == round(wanted, 3)
    shared = np.corrcoef([field.values[4:36, 6:30].ravel() for field in FIELDS])[0, 1]
    assert f"the 768 cells observed in both is {shared:.2f}." in answer(app)

    run(bound(app.selectbox, "joint_second_origin").select("A file"))
    assert stated_correlation(upload(app, "b.npy", npy(FIELDS[1].values))) == round(wanted, 3)


@pytest.mark.slow
def test_a_failed_model_leads_the_answer_and_is_in_the_csv(monkeypatch):
    offered = []
    monkeypatch.setattr(st, "download_button", lambda _, data, *a, **k: offered.append(data))
    smooth = dsw.simulate(dsw.Matern(1, 6, 2.5), (48, 48), seed=0)
    noisy = dsw.Field(smooth.values + np.random.default_rng(0).standard_t(3, (48, 48)) / 9)
    app = paired_with_the_field_in_use(smooth, noisy)
    shared = np.corrcoef(smooth.values.ravel(), noisy.values.ravel())[0, 1]
    assert answer(app).startswith("**The model does not fit, so do not quote its correlation.**")
    assert f"is {shared:.3f}." in answer(app)
    rows = {
        row["parameter"]: row
        for row in csv.DictReader(offered[-1].decode("utf-8-sig").splitlines())
    }
    assert rows["correlation"]["verdict"] == "fails"
    assert float(rows["plain_correlation"]["estimate"]) == pytest.approx(shared)
    (notes,) = (item.proto.body for item in app.main.get("html") if "dsw-notes" in item.proto.body)
    assert "heavy tails" in notes and "refined" not in notes and "RMS slope" not in notes


@pytest.mark.slow
@needs_shared_data
@pytest.mark.parametrize(
    ("name", "choices", "shared"),
    [
        ("hawaii-gravity.npz", [{"variable": "topography"}, {"variable": "topo-free"}], "-0.63"),
        ("hgt_djf.nc", [{"select": {"time": 0}}, {"select": {"time": 1}}], "0.985"),
    ],
)
def test_real_pairs_that_share_no_model_state_only_their_plain_correlation(name, choices, shared):
    fields = [dsw.read(DATA / "files" / name, **choice) for choice in choices]
    headline, detail = describe_correlation(fit_joint(fields, dsw.Correlated(dsw.Matern())))
    assert headline == "The model does not fit, so do not quote its correlation."
    assert detail.endswith(f"observed in both is {shared}.")


@pytest.mark.slow
def test_held_values_outlast_a_slider_and_a_visit_to_another_pair(small_pair):
    app = open_page("two-fields")
    run(bound(app.number_input, "joint_value_nu").set_value(0.5))
    run(app.slider(key="joint_true_correlation").set_value(0.3))
    upload(
        run(app.selectbox(key="joint_source").select("Two files")), "a.npy", npy(FIELDS[0].values)
    )
    run(app.file_uploader[1].upload("b.npy", npy(FIELDS[1].values)))
    assert bound(app.number_input, "joint_value_nu").value is None
    run(app.selectbox(key="joint_source").select("Simulation"))
    assert bound(app.number_input, "joint_value_nu").value == 0.5
