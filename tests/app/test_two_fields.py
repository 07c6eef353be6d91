import io
import re

import numpy as np
import pytest
import xarray as xr

import dsw_core as dsw
from dsw_core.inference.joint.fit import fit_joint
from dsw_core.plots.fit.cross_spectra import PairSpectra, cross_figure
from tests.app.harness import bound, errors, labelled, open_page, run, upload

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


def test_the_verdict_tells_a_model_that_fits_from_one_that_does_not(small_pair):
    app = open_page("two-fields")
    assert any("The model fits" in text.value for text in app.markdown)
    run(bound(app.number_input, "joint_value_nu").set_value(1.5))
    assert any("The model does not fit" in text.value for text in app.markdown)


def test_two_scales_can_be_shared(small_pair):
    app = open_page("two-fields")
    for name, value in {"rho_1": 3.0, "rho_2": 12.0, "nu": 0.5}.items():
        app.session_state[f"joint_value_{name}"] = value
    run(bound(app.button_group, "joint_scales").set_value("2"))
    assert not app.error
    assert any("Joint fit/rho_2" in item.proto.body for item in app.get("html"))
