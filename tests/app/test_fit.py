import re
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from scipy import fft

import dsw_core as dsw
from dsw_core.diagnostics.model_selection import compare, taper_advice
from dsw_core.inference.figures.estimate_rows import estimate_rows
from dsw_core.inference.whittle import fit
from dsw_core.ui.fit import downloads
from tests.app.harness import errors, go, open_page, plain, press, run, upload

TRUTH = dsw.Matern(2, 1.8, 0.5)
FIELD = dsw.simulate(TRUTH, (16, 16), seed=3)
SAVED = Path(__file__).parents[1] / "fixtures" / "analysis_v1.nc"
TABS = ["Covariance", "Periodogram", "Residuals", "Simulations"]


def html(app):
    return unescape("".join(element.proto.body for element in app.get("html")))


def cells(app):
    return dict(re.findall(r'data-cell="([^"]*)"><span><span class="value">([^<]*)', html(app)))


def cells_of(*results):
    return {f"{r.method.title()}/{row.name}": row.text for r in results for row in estimate_rows(r)}


def words(app):
    return plain(" ".join(element.value for element in [*app.markdown, *app.caption, *app.info]))


def open_tab(app, name):
    app.session_state.fit_tab = name
    return run(app)


def press_in_tab(app, name, start):
    next(button for button in app.button if plain(button.label).startswith(start)).click()
    return open_tab(app, name)


@pytest.fixture
def fits(monkeypatch):
    """The method of every Whittle fit that is made."""
    made, real = [], fit.whittle_fit

    def counted(field, model, settings):
        made.append(settings.method)
        return real(field, model, settings)

    monkeypatch.setattr(fit, "whittle_fit", counted)
    return made


def test_the_page_shows_three_methods_and_refits_only_what_changes(fits):
    app = open_page("fit", FIELD, truth=TRUTH)
    assert "<th>Truth</th>" in html(app)
    assert "The model fits" in words(app)
    assert "errors assume the model" in words(app)
    shown = cells(app)
    for tab in TABS:
        assert open_tab(app, tab).get("plotly_chart")
    run(app.selectbox(key="fit_taper").select("Tukey"))
    run(app.selectbox(key="fit_taper").select("None"))
    assert fits == ["debiased", "standard", "tapered", "debiased", "tapered"]
    expected = cells_of(*(dsw.fit(FIELD, dsw.Matern(), method) for method in fits[:3]))
    assert shown == cells(app) == expected


@pytest.mark.parametrize("shape", [(120,), (1, 120), (5, 6, 7)])
def test_lines_and_volumes_have_every_tab(shape):
    app = open_page("fit", dsw.simulate(TRUTH, shape, seed=0))
    for tab in [*TABS, "Uncertainty"]:
        assert errors(open_tab(app, tab)) == []
        assert app.get("plotly_chart") or "Distance to 5% correlation" in html(app)


def test_a_method_without_a_spectral_density_says_so_and_the_others_still_show():
    app = run(open_page("fit", FIELD).selectbox(key="fit_family").select("Spherical"))
    assert cells(app) == cells_of(dsw.fit(FIELD, dsw.Spherical()))
    assert "Standard and Tapered not shown.** The Spherical model has no spectral" in words(app)


def test_bad_choices_get_a_message_and_a_way_back():
    assert "constant" in errors(open_page("fit", dsw.Field(np.ones((9, 9)))))[0]
    assert (
        "No cell is observed" in errors(open_page("fit", FIELD, mask=np.zeros((16, 16), bool)))[0]
    )
    app = open_page("fit", FIELD)
    before = cells(app)
    assert (
        "must be positive" in errors(run(app.number_input(key="fit_value_rho").set_value(-1.0)))[0]
    )
    assert cells(app) == {}
    app.number_input(key="fit_value_rho").set_value(None)
    assert (
        "Too few frequencies"
        in errors(run(app.number_input(key="fit_shortest").set_value(99.0)))[0]
    )
    assert cells(press(app, "Reset the wavelengths")) == before


def test_a_band_limit_is_applied_explained_movable_and_left_behind_with_its_field():
    rough = dsw.simulate(dsw.Exponential(1, 3), (64, 64), seed=0).values
    frequency = np.hypot(*np.meshgrid(fft.fftfreq(64), fft.fftfreq(64)))
    field = dsw.Field(fft.ifft2(fft.fft2(rough) * (frequency < 0.25)).real)
    app = open_page("mask", field)
    app.session_state.fit_methods, app.session_state.fit_family = [], "Exponential"
    go(app, "fit")
    limit = app.number_input(key="fit_shortest").value
    assert limit == pytest.approx(4, rel=0.1)
    assert f"almost no power in waves shorter than {limit:g}" in words(app)
    expected = cells_of(dsw.fit(field, dsw.Exponential(), wavelengths=(limit, None)))
    assert expected.items() <= cells(app).items()
    slider = app.select_slider(key="fit_band_slider")
    ends = float(slider.options[5]), float(slider.options[-5])
    run(slider.set_range(*ends))
    assert app.session_state.fit_plan.wavelengths == ends
    assert "almost no power at wavelengths below" in html(app)
    assert press(app, f"Leave out waves below {limit:g}").session_state.fit_plan.wavelengths == (
        limit,
        ends[1],
    )
    app.session_state.workspace = open_page("mask", FIELD).session_state.workspace
    assert run(app).session_state.fit_plan.wavelengths == (None, None)


def test_models_are_compared_and_the_best_can_be_used():
    app = run(open_page("fit", FIELD).selectbox(key="fit_family").select("Gaussian"))
    ranking = compare([dsw.fit(FIELD, dsw.Matern()), dsw.fit(FIELD, dsw.Gaussian())])
    shown = html(open_tab(app, "Compare"))
    assert f"Gaussian (in use)</td><td>worse</td><td>{ranking[1].excess:.1f}<" in shown
    press_in_tab(app, "Compare", "Score the methods")
    result = ranking[1].result
    assert f"{dsw.log_likelihood(FIELD, result.model, 'mean'):.1f}" in html(
        open_tab(app, "Compare")
    )
    assert press_in_tab(app, "Compare", "Use Matérn").session_state.fit_plan.model == dsw.Matern()


def test_a_model_that_is_ahead_by_chance_is_not_urged():
    field = dsw.simulate(dsw.Matern(1, 10, 1.5), (64, 64), seed=0)
    app = open_tab(open_page("fit", field), "Compare")
    assert "Matérn (in use)</td><td>too close to call<" in html(app)
    assert "A Hann taper" in words(app)
    assert not [button for button in app.button if button.label.startswith("Use ")]


def test_the_bootstrap_and_the_advice_are_those_of_the_library():
    app = open_tab(open_page("fit", FIELD), "Uncertainty")
    result = dsw.fit(FIELD, dsw.Matern())
    assert taper_advice(result).sentence in words(app)
    app.number_input(key="fit_runs").set_value(5)
    press_in_tab(open_tab(app, "Uncertainty"), "Uncertainty", "Run the bootstrap")
    shown = cells(open_tab(app, "Uncertainty"))["Bootstrap, 5 runs/nu"]
    assert float(shown.split("±")[1]) == pytest.approx(
        dsw.bootstrap(result, 5).stderr["nu"], rel=0.05
    )


def test_the_slow_methods_state_their_time_and_join_the_table():
    field = FIELD.cropped(slice(12), slice(12))
    app = run(open_page("fit", field).number_input(key="fit_value_nu").set_value(0.5))
    for method in ("exact", "imputed"):
        box = app.checkbox(key=f"fit_by_{method}")
        assert re.search(r"about \d+ s", box.label)
        expected = cells_of(dsw.fit(field, dsw.Matern(nu=0.5), method))
        assert expected.items() <= cells(run(box.check())).items()


def test_stop_keeps_what_is_done_and_resume_does_the_rest(fits):
    app = open_page("fit", FIELD)
    before, plan = cells(app), app.session_state.fit_plan
    wider = type(plan)(plan.model, (*plan.methods, "aliased"))
    # What the Stop button leaves behind, had it been pressed during the fourth fit.
    app.session_state.fit_estimates_stopped = app.session_state.workspace.token, wider
    app.session_state.fit_methods = list(wider.methods[1:])
    assert cells(run(app)) == before
    assert "Fitting was stopped" in words(app)
    assert "Aliased/rho" in cells(press(app, "Resume"))


def test_a_saved_analysis_restores_the_page():
    saved = dsw.read_analysis(SAVED)
    app = open_page("field")
    app.session_state.field_source = "Upload"
    go(upload(run(app), "a.nc", SAVED.read_bytes()), "fit")
    assert app.session_state.fit_plan == saved.plan
    assert np.array_equal(app.session_state.workspace.source_mask, saved.mask)
    assert cells(app) == cells_of(*(saved.plan.fit(saved.field, m) for m in saved.plan.methods))


def test_a_large_fields_report_is_made_on_request_and_goes_with_its_inputs(monkeypatch):
    monkeypatch.setattr(downloads, "_MOST_CELLS_REPORTED_AT_ONCE", 100)

    def offered(app):
        return [button.proto.label for button in app.get("download_button")]

    app = open_page("fit", FIELD)
    assert "Download the report" not in offered(app)
    assert "Download the report" in offered(press(app, "Prepare the report"))
    app.session_state.fit_methods = []
    assert "Download the report" not in offered(run(app))


def test_a_prepared_report_holds_what_the_page_has_just_worked_out(monkeypatch):
    included = []

    def report_html(analysis, results, verdict, tables):
        included.append(list(tables))
        return "report"

    monkeypatch.setattr(downloads, "_MOST_CELLS_REPORTED_AT_ONCE", 100)
    monkeypatch.setattr(downloads, "report_html", report_html)
    app = run(open_page("fit", FIELD).selectbox(key="fit_family").select("Gaussian"))
    open_tab(press(run(app), "Prepare the report"), "Compare")
    assert included == [[], ["Models compared"]]
    open_tab(app, "Spectrum")
    assert len(included) == 2
