import io
import re

import numpy as np
import pytest
import streamlit as st

import dsw_core as dsw
from dsw_core.analysis import Analysis
from dsw_core.analysis.history import History
from dsw_core.base.number_format import format_number
from dsw_core.field.damage.cures import Cure
from dsw_core.io.source import as_file
from dsw_core.ui.session.uploads import Upload
from tests.app.harness import ROOT, AppTest, go, in_use, labelled, open_page, plain, run, use
from tests.support.hostile import HOSTILE, named
from tests.support.mosaics import mosaic
from tests.support.shared_data import DATA, needs_shared_data


@pytest.fixture(autouse=True)
def no_pool(monkeypatch):
    monkeypatch.setattr("dsw_core.base.parallel.cores", lambda: 1)


def patches_page(view, field, files=()):
    app = AppTest.from_file(ROOT / "app.py", default_timeout=120)
    app.session_state.history = History(Analysis.of(field, "Test field"))
    app.session_state.patches_view = view
    uploads = (Upload(name, as_file(data, name)) for name, data in files)
    app.session_state.patch_uploads = dict(zip("ABCD", uploads, strict=False))
    return go(app, "patches")


def npy(values):
    file = io.BytesIO()
    np.save(file, values)
    return file.getvalue()


def table(app):
    (html,) = (item.proto.body for item in app.main.get("html") if "dsw-table" in item.proto.body)
    return html


def words(app):
    return plain(" ".join(item.value for item in [*app.main.markdown, *app.main.caption]))


@pytest.mark.slow
def test_the_page_opens_on_a_comparison_and_a_box_goes_to_fit_and_back():
    app = open_page("patches", mosaic([[1, 1], [4, 4]], 48))
    assert "A and B differ by more than their errors" in words(app)
    run(app.button(key="patch_open_B").click())
    patch = in_use(app)
    assert app.title[0].value == "Fit" and patch.field.shape == (38, 38)
    assert not in_use(go(app, "patches")).is_cropped
    shown = format_number(*(d["rho"] for d in fitted(patch.field)))
    assert f">{shown} ±" in table(app).partition("B/rho")[2]
    assert dsw.fit(patch.field, dsw.Matern(), "vecchia").verdict.message in words(app)
    run(app.radio(key="patches_method").set_value("debiased"))
    result = dsw.fit(patch.field, dsw.Matern())
    shown = format_number(result.params["rho"], result.stderr["rho"])
    assert f">{shown} ±" in table(app).partition("B/rho")[2]


@pytest.mark.slow
@pytest.mark.parametrize("view", ["Compare boxes", "Map by tiles"])
def test_cures_and_repeats_apply_to_patches(view):
    days = dsw.Field([mosaic([[2]], 64).values * scale for scale in (1, -1.1)])
    app = patches_page(view, mosaic([[2]], 16))
    cures = (Cure("thin", (1, 2, 2)),)
    use(app, Analysis.of(days, "Days").changed(repeats=True).changed(cures=cures))
    assert not run(app).error
    if view == "Map by tiles":
        result = dsw.fit(
            [days.thinned((1, 2, 2)).sliced(k) for k in (0, 1)], dsw.Matern(), "vecchia"
        )
        ((_, tile),) = [*app.session_state.tiles_jobs.values()][-1].results
        assert tile.figures["nu"].value == pytest.approx(result.params["nu"])
    else:
        assert "RMS difference over 2" in table(app)


def test_a_band_limited_field_gets_debiased_fits():
    waves, cycles = np.fft.fft2(mosaic([[3]], 128).values), np.fft.fftfreq(128)
    smooth = np.fft.ifft2(waves * (np.hypot(cycles[:, None], cycles) < 0.25)).real
    assert "Matérn, debiased, wavelengths from" in words(open_page("patches", dsw.Field(smooth)))


@pytest.mark.slow
def test_roughness_leads_where_the_range_is_undetermined():
    html = table(app := open_page("patches", mosaic([[3000]], 60)))
    assert all(name in html for name in ("A/rms_difference", "B/rms_difference"))
    assert "A/rho" not in html and re.search("they are undetermined.*[Rr]ange ρ", words(app))
    assert "rho" in dsw.fit(in_use(app).field, dsw.Matern(), "vecchia").undetermined
    assert html.index("A/rms_difference") < html.index("A/nu")


def fitted(field):
    result = dsw.fit(field, dsw.Matern(), "vecchia")
    return result.params, result.stderr


@pytest.mark.slow
@needs_shared_data
def test_the_venus_patches_need_no_expert_setting():
    files = [(path.name, path.read_bytes()) for path in sorted((DATA / "venus").glob("*.mat"))]
    app = patches_page("Compare files", mosaic([[2]], 16), files)
    cells = [part.partition('"value">')[2] for part in table(app).split('/nu"')[1:]]
    smoothness = [float(cell.split()[0]) for cell in cells]
    assert smoothness == pytest.approx([0.58, 0.67, 0.55, 0.71], abs=0.015)
    assert "wavelengths below" in words(app)


@pytest.mark.slow
def test_a_file_that_cannot_be_fitted_stops_no_other_and_names_stay_text(monkeypatch):
    offered = []
    monkeypatch.setattr(st, "download_button", lambda _, data, *a, **k: offered.append(data))
    good = npy(mosaic([[2]], 24).values)
    files = [("<b>x</b>", good), ("![a](b)", npy(np.ones((9, 9)))), ("=1+1", good)]
    app = patches_page("Compare files", mosaic([[2]], 16), files)
    (error,) = app.error
    assert "![a]" not in error.value and "B: ![a](b): The field is constant" in plain(error.value)
    assert "A: &lt;b&gt;x" in table(app) and "<b>x" not in table(app)
    assert b'\n"C: =1+1","sigma"' in offered[-1]()


@pytest.mark.slow
def test_the_map_follows_its_inputs_and_says_why_tiles_are_marked():
    values = mosaic([[1.5, 1.5]], 32).values.copy()
    values[:20, :32] = np.nan
    app = patches_page("Map by tiles", dsw.Field(values))
    assert "2 tiles:" in words(app) and "1 skipped" in words(app)
    assert "Fewer than 50% of the cells" in table(app)
    run(labelled(app.number_input, "Least observed (%)").set_value(30))
    assert "2 fitted" in words(app) and "skipped" not in words(app)


@pytest.mark.slow
@pytest.mark.parametrize("text", HOSTILE[1:3])
def test_names_stay_text_on_the_map(text):
    app = patches_page("Map by tiles", named(mosaic([[2]], 16), text))
    (chart,) = app.get("plotly_chart")
    assert "<b>x" not in chart.proto.spec.encode().decode("unicode_escape")
    labels = [item.label + item.help for item in [*app.number_input, *app.selectbox]]
    assert text in plain("".join(labels)) and text not in "".join(labels)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(200,), (2, 20, 20), (3, 3)])
def test_other_shapes_get_an_answer_or_a_message(shape):
    app = open_page("patches", dsw.simulate(dsw.Exponential(1, 2), shape, seed=0))
    if shape == (3, 3):
        assert "Too few cells" in plain(app.error[0].value)
    else:
        assert "A and B" in words(app) and not app.error
    app.session_state.patches_view = "Map by tiles"
    assert (
        "1 fitted" in words(run(app))
        if len(shape) == 3
        else "A map needs" in run(app).info[0].value
    )
