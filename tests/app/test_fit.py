import re
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from scipy import fft

import dsw_core as dsw
from dsw_core import examples
from dsw_core.analysis import Analysis
from dsw_core.analysis.changes import add_covariate
from dsw_core.analysis.fits import fit_by
from dsw_core.assessment.method_agreement import explain_difference
from dsw_core.assessment.taper_advice import taper_advice
from dsw_core.base.number_format import with_error
from dsw_core.export.python_script import script_text
from dsw_core.export.saved_analysis import analysis_bytes
from dsw_core.inference.methods import METHODS
from dsw_core.inference.plan import Plan
from dsw_core.inference.selection.model_choice import ModelChoice, Row
from dsw_core.inference.selection.rivals import mark_dependence
from dsw_core.inference.whittle import fit
from dsw_core.report.estimate_rows import estimate_rows, terrain_rows
from dsw_core.ui.fit import advice, answer, downloads, likelihood_check
from dsw_core.ui.widgets import model_search
from tests.app.harness import bound, errors, go, in_use, open_page, plain, press, run, upload, use

TRUTH = dsw.Matern(2, 1.8, 0.5)
FIELD = dsw.simulate(TRUTH, (16, 16), seed=3)
SAVED = Path(__file__).parents[1] / "fixtures" / "analysis_v1.nc"
CHECKS = ["Residuals", "Simulations", "Errors", "Likelihood"]
FIGURES = ["Periodogram", "Variogram", "Roughness", *CHECKS[:2]]
RIDGES = dsw.simulate(dsw.Anisotropic(dsw.Exponential(1, 8), 3, 30), (64, 64), seed=0)
BOTH = ("debiased", "vecchia")
USUAL = ("vecchia", "debiased", "standard", "tapered")


def html(app):
    return unescape("".join(element.proto.body for element in app.get("html")))


def cells(app):
    return dict(re.findall(r'data-cell="([^"]*)"><span><span class="value">([^<]*)', html(app)))


def cells_of(*results):
    rows = ((METHODS[r.method].label, row) for r in results for row in estimate_rows(r))
    return {f"{label}/{row.name}": row.text for label, row in rows}


def parameters(app):
    """The cells without any figures of terrain."""
    names = in_use(app).plan.model.params
    return {place: text for place, text in cells(app).items() if place.split("/")[1] in names}


def quoted_heading(app):
    heading = re.search(r'<th scope="col" class="main">(.*?)</th>', html(app))[1]
    return re.sub(r'<span class="dsw-mark".*?</span>|<.*?>', "", heading)


def words(app):
    return plain(" ".join(element.value for element in [*app.markdown, *app.caption, *app.info]))


def searches(app):
    return [job for (slot,) in app.session_state.cache["model_search"].values() for job in slot]


def open_tab(app, name):
    if name in CHECKS:
        name, app.session_state.fit_check = "Checks", name
    app.session_state.fit_tab = name
    return run(app)


def press_in_tab(app, name, start):
    next(button for button in app.button if plain(button.label).startswith(start)).click()
    return open_tab(app, name)


@pytest.fixture
def fits(monkeypatch):
    """The method of every Whittle fit that is made."""
    made, real = [], fit.whittle_fit

    def counted(field, model, settings, start=None):
        made.append(settings.method)
        return real(field, model, settings, start)

    monkeypatch.setattr(fit, "whittle_fit", counted)
    return made


@pytest.mark.slow
def test_the_page_shows_four_methods_and_refits_only_what_changes(fits):
    app = open_page("fit", FIELD, truth=TRUTH)
    assert ">Truth</th>" in html(app)
    assert dsw.fit(FIELD, dsw.Matern(), "vecchia").verdict.message in words(app)
    assert quoted_heading(app).startswith("Refined")
    shown = cells(app)
    for tab in FIGURES:
        assert open_tab(app, tab).get("plotly_chart")
    run(bound(app.selectbox, "fit_taper").select("Tukey"))
    run(bound(app.selectbox, "fit_taper").select("None"))
    assert fits == ["debiased", "standard", "tapered", "debiased", "tapered"]
    expected = cells_of(*(dsw.fit(FIELD, dsw.Matern(), method) for method in USUAL))
    assert shown == cells(app) == expected


@pytest.mark.parametrize("shape", [(120,), (1, 120), (5, 6, 7)])
@pytest.mark.slow
def test_lines_and_volumes_have_every_tab(shape):
    app = open_page("fit", dsw.simulate(TRUTH, shape, seed=0))
    for tab in FIGURES:
        assert errors(open_tab(app, tab)) == []
        assert app.get("plotly_chart")
    assert "Correlations between estimates" in [
        each.value for each in open_tab(app, "Errors").subheader
    ]


@pytest.mark.slow
def test_a_method_without_a_spectral_density_says_so_and_the_others_still_show():
    app = run(bound(open_page("fit", FIELD).selectbox, "fit_family").select("Spherical"))
    assert cells(app) == cells_of(*(dsw.fit(FIELD, dsw.Spherical(), each) for each in USUAL[:2]))
    assert "Not shown: Standard and Tapered. The Spherical model has no spectral" in html(app)


@pytest.mark.slow
def test_bad_choices_get_a_message_and_a_way_back():
    assert "constant" in errors(open_page("fit", dsw.Field(np.ones((9, 9)))))[0]
    assert (
        "No cell is observed" in errors(open_page("fit", FIELD, mask=np.zeros((16, 16), bool)))[0]
    )
    app = open_page("fit", FIELD)
    before = cells(app)
    assert (
        "must be positive"
        in errors(run(bound(app.number_input, "fit_value_rho").set_value(-1.0)))[0]
    )
    assert (cells(app), bound(app.number_input, "fit_value_rho").value) == (before, None)
    assert (
        "Too few frequencies"
        in errors(run(bound(app.number_input, "fit_shortest").set_value(99.0)))[0]
    )
    assert cells(press(app, "Reset the wavelengths")) == before


@pytest.mark.slow
def test_a_band_limit_is_applied_explained_movable_and_left_behind_with_its_field():
    rough = dsw.simulate(dsw.Exponential(1, 3), (64, 64), seed=0).values
    frequency = np.hypot(*np.meshgrid(fft.fftfreq(64), fft.fftfreq(64)))
    field = dsw.Field(fft.ifft2(fft.fft2(rough) * (frequency < 0.25)).real)
    app = open_page("fit", field, methods=BOTH, model=dsw.Exponential())
    limit = bound(app.number_input, "fit_shortest").value
    assert limit == pytest.approx(4, rel=0.1)
    assert f"almost no power at wavelengths below {limit:g} cells" in words(app)
    expected = cells_of(dsw.fit(field, dsw.Exponential(), wavelengths=(limit, None)))
    assert expected.items() <= cells(app).items()
    assert quoted_heading(app).startswith("Debiased")
    assert "The refined method does not support wavelength limits." in html(app)
    slider = bound(app.select_slider, "fit_band_slider")
    ends = float(slider.options[5]), float(slider.options[-5])
    run(slider.set_range(*ends))
    assert in_use(app).plan.wavelengths == ends
    assert "almost no power at wavelengths below" in html(app)
    press(app, f"Leave out wavelengths below {limit:g} cells")
    assert in_use(app).plan.wavelengths == (limit, ends[1])
    use(app, in_use(open_page("mask", FIELD)))
    assert in_use(run(app)).plan.wavelengths == (None, None)


@pytest.mark.slow
def test_models_are_compared_and_the_best_can_be_used():
    app = run(bound(open_page("fit", FIELD).selectbox, "fit_family").select("Gaussian"))
    best, worse = (dsw.fit(FIELD, model, "vecchia") for model in (dsw.Matern(), dsw.Gaussian()))
    shortfall = worse.objective - best.objective
    assert f"Gaussian (in use)</td><td>−{shortfall:.1f}</td><td>worse<" in html(
        open_tab(app, "Models")
    )
    press_in_tab(open_tab(app, "Likelihood"), "Likelihood", "Score the methods")
    score = dsw.log_likelihood(FIELD, dsw.fit(FIELD, dsw.Gaussian()).model, "mean")
    assert f"{score:.1f}" in html(open_tab(app, "Likelihood"))
    press_in_tab(open_tab(app, "Models"), "Models", "Use Matérn")
    assert in_use(app).plan.model == dsw.Matern()


@pytest.mark.slow
def test_a_model_that_is_ahead_by_chance_is_not_urged():
    app = run(bound(open_page("fit", FIELD).selectbox, "fit_family").select("Exponential"))
    open_tab(run(bound(app.selectbox, "fit_family").select("Matérn")), "Models")
    assert re.search(r"Matérn \(in use\)</td><td>\+[\d.]+</td><td>too close to call<", html(app))
    assert not [button for button in app.button if button.label.startswith("Use ")]


@pytest.mark.slow
def test_find_a_model_puts_the_winner_and_its_trend_in_the_controls(monkeypatch):
    field = dsw.Field(RIDGES.values + 0.5 * np.arange(64))
    choice, refitted, real = dsw.choose_model(field), [], Plan.fit
    assert ("ratio" in choice.best.params, choice.best.trend) == (True, "plane")
    app = open_page("fit", field, methods=BOTH)
    monkeypatch.setattr(Plan, "fit", lambda *given: refitted.append(given[2]) or real(*given))
    run(app.button(key="find_model").click())
    assert bound(app.pills, "fit_extras").value == ["Anisotropy"]
    assert bound(app.selectbox, "fit_trend").value == "Plane"
    assert cells_of(choice.best).items() <= cells(app).items()
    assert f" with a plane is the best of {len(choice.rows)} tried." in words(app)
    assert refitted == ["debiased"]
    assert html(open_tab(app, "Models")).count("<td>Anisotropic Matérn") == sum(
        row.model.startswith("Anisotropic") for row in choice.rows
    )


@pytest.mark.slow
def test_advice_has_been_tried_and_following_it_gives_a_model_that_holds():
    app = open_page("fit", RIDGES)
    assert "The model does not fit" in words(app)
    assert "the one to quote" not in quoted_heading(app)
    assert "were tried: Anisotropic Matérn fits the data." in words(app)
    assert "check_circle:] The model fits" in words(press(app, "Use it"))
    assert quoted_heading(app) == "Refined the one to quote"
    assert "were tried" not in words(app)


@pytest.mark.slow
def test_use_it_says_what_it_replaces_and_keeps_the_taper():
    app = open_page("fit", RIDGES, methods=BOTH, model=dsw.Matern(nu=1.5), trend="plane")
    run(bound(app.selectbox, "fit_taper").select("Tukey"))
    assert "Trend" in [tab.label for tab in app.tabs]
    press(app, "Use it")
    assert re.search("ν is no longer held and the trend is now .*mean", words(app))
    assert "Debiased with a taper" in re.sub("<.*?>", "", html(app))
    assert bound(app.selectbox, "fit_taper").value == "Tukey"


@pytest.mark.slow
def test_a_large_field_is_searched_only_on_request(monkeypatch):
    monkeypatch.setattr(advice, "_MOST_CELLS_TRIED_UNASKED", 100)
    app = open_page("fit", RIDGES)
    assert searches(app) == []
    assert "The model fits" in words(run(app.button(key="fit_find_advice").click()))


@pytest.mark.slow
def test_a_slow_search_pauses_unasked_and_the_button_goes_on_from_there(monkeypatch):
    monkeypatch.setattr(model_search, "_SECONDS_UNASKED", 1e-6)
    app = open_page("fit", RIDGES)
    (first,) = searches(app)[0].results
    assert "The model fits" in words(run(app.button(key="fit_find_advice").click()))
    assert searches(app)[0].results[0] is first


@pytest.mark.slow
def test_several_scales_on_a_large_field_get_the_other_methods_on_request(monkeypatch):
    monkeypatch.setattr(answer, "_MOST_CELLS_WITH_SCALES", 100)
    app = open_page("mask", FIELD, methods=BOTH, model=dsw.Multiscale(dsw.Exponential(), 2))
    assert {place.split("/")[0] for place in cells(go(app, "fit"))} == {"Refined"}
    assert "Debiased/rho_2" in cells(press(app, "Add the other methods"))


@pytest.mark.slow
def test_a_test_with_little_power_gets_no_tick():
    shown = words(open_page("fit", FIELD))
    assert "Cannot tell" in shown
    assert "check_circle" not in shown


@pytest.mark.slow
def test_one_sentence_says_why_the_refined_and_debiased_columns_differ():
    field = examples.JACKSBORO.load().cropped(slice(64), slice(96))
    keep = np.random.default_rng(0).random(field.shape) > 0.02
    sentence = explain_difference(
        *(dsw.fit(field.masked(keep), dsw.Matern(), m) for m in USUAL[:2])
    )
    assert "spectral leakage" in sentence
    assert sentence in html(open_page("fit", field, mask=keep))


@pytest.mark.slow
def test_roughness_is_taken_at_the_chosen_distance_which_stays_with_its_field():
    app = open_tab(open_page("fit", FIELD), "Roughness")
    bound(app.number_input, "fit_distance").set_value(3.0)
    rows = terrain_rows(dsw.fit(FIELD, dsw.Matern(), "vecchia"), 3.0)
    expected = {f"Refined/{row.name}": row.text for row in rows}
    assert expected.items() <= cells(open_tab(app, "Roughness")).items()
    bound(app.number_input, "fit_distance").set_value(-1.0)
    assert "must be positive" in errors(open_tab(app, "Roughness"))[0]
    use(app, Analysis.of(FIELD, "Another file"))
    assert bound(open_tab(app, "Roughness").number_input, "fit_distance").value is None


@pytest.mark.slow
def test_roughness_leads_the_table_when_the_range_is_undetermined():
    shown = cells(open_page("fit", dsw.simulate(dsw.Exponential(30, 3000), (24, 24), seed=0)))
    assert shown["Refined/rho"] == "undetermined"
    assert next(iter(shown)) == "Refined/rms_difference"
    assert "±" in shown["Refined/rms_difference"]


@pytest.mark.slow
def test_the_slices_of_a_stack_are_fitted_as_repeats():
    days = [dsw.simulate(TRUTH, (16, 16), seed=seed) for seed in range(4)]
    app = open_page("mask", dsw.Field(np.stack([day.values for day in days])))
    use(app, in_use(app).changed(repeats=True))
    assert cells(go(app, "fit")) == cells_of(*(dsw.fit(days, dsw.Matern(), m) for m in USUAL))
    for tab in [*FIGURES, *CHECKS[2:]]:
        assert errors(open_tab(app, tab)) == []


@pytest.mark.parametrize("method", USUAL[:2])
@pytest.mark.slow
def test_the_bootstrap_is_that_of_the_library_for_the_quoted_fit(method):
    app = open_page("mask", FIELD, methods=BOTH if method == "vecchia" else BOTH[:1])
    result = dsw.fit(FIELD, dsw.Matern(), method)
    open_tab(go(app, "fit"), "Errors")
    if method == "debiased":
        assert taper_advice(result).sentence in words(app)
    app.number_input(key="fit_runs").set_value(5)
    press_in_tab(open_tab(app, "Errors"), "Errors", "Run the bootstrap")
    shown = cells(open_tab(app, "Errors"))["Bootstrap, 5 runs/nu"]
    assert float(shown.split("±")[1]) == pytest.approx(
        dsw.bootstrap(result, 5).stderr["nu"], rel=0.05
    )


@pytest.mark.slow
def test_the_slow_methods_state_their_time_and_join_the_table():
    field = FIELD.cropped(slice(12), slice(12))
    app = run(bound(open_page("fit", field).number_input, "fit_value_nu").set_value(0.5))
    for method in ("exact", "imputed"):
        box = bound(app.checkbox, f"fit_by_{method}")
        assert re.search(r"about \d+ s", box.label)
        expected = cells_of(dsw.fit(field, dsw.Matern(nu=0.5), method))
        assert expected.items() <= cells(run(box.check())).items()


@pytest.mark.slow
def test_stop_keeps_what_is_done_and_resume_does_the_rest(fits):
    app = open_page("fit", FIELD)
    before, plan = cells(app), in_use(app).plan
    wider = type(plan)(plan.model, (*plan.methods, "aliased"))
    # What the Stop button leaves behind, had it been pressed during the fifth fit.
    app.session_state.fit_others_stopped = in_use(app).token, wider
    bound(app.pills, "fit_methods").set_value(list(wider.methods))
    assert cells(run(app)) == before
    assert "Fitting by the other methods was stopped" in words(app)
    assert "Aliased/rho" in cells(press(app, "Resume"))


@pytest.mark.slow
def test_the_debiased_method_cannot_be_switched_off_and_is_quoted_without_the_refined_one():
    app = open_page("fit", FIELD, methods=BOTH)
    run(run(bound(app.pills, "fit_methods").set_value([])))
    assert bound(app.pills, "fit_methods").value == ["debiased"]
    assert quoted_heading(app).startswith("Debiased")


@pytest.mark.slow
def test_a_parameter_that_depends_on_the_model_has_its_span_below_the_steady_figures(monkeypatch):
    best = dsw.fit(FIELD, dsw.Matern(), "refined")
    rival = dsw.fit(FIELD, dsw.Matern(rho=40), "refined")
    spans = mark_dependence(best, [rival.model])
    row = Row("Matérn", "mean", 3, 23.0, "no better than chance", "One block holds the gain.")
    choice = ModelChoice(best, (row,), (rival,), spans)
    monkeypatch.setattr(model_search, "climb", lambda *_, **__: [choice])
    app = run(open_page("fit", FIELD, methods=BOTH).button(key="find_model").click())
    saved = dsw.read_analysis(analysis_bytes(in_use(app), [best]))
    for page in app, run(use(open_page("fit", FIELD), saved)):
        assert next(iter(cells(page))) == "Refined/rms_difference"
        rho = re.search(r'data-cell="Refined/rho">(.*?)</td>', html(page))[1]
        assert "to 40.0 across models" in rho and "Another model fits about as well" in rho
    assert "Another model fits about as well" in script_text(saved, [fit_by(saved, "vecchia")], "a")
    assert "One block holds the gain." in html(open_tab(app, "Models"))
    assert "across models" not in html(run(bound(app.selectbox, "fit_trend").select("Plane")))


@pytest.mark.slow
def test_the_trend_has_a_tab_only_with_a_plane_or_a_covariate():
    app = open_page("fit", FIELD, methods=BOTH)
    assert "Trend" not in [tab.label for tab in app.tabs]
    height = dsw.Field(dsw.simulate(TRUTH, (16, 16), seed=4).values, name="height")
    use(app, add_covariate(in_use(app), height).analysis)
    row = dsw.fit(FIELD, dsw.Matern(), "refined", covariates=[height]).coefficients.loc["height"]
    expected = f"<td>height</td><td>{with_error(row['estimate'], row['stderr'])}</td>"
    assert expected in html(open_tab(run(app), "Trend"))


@pytest.mark.slow
def test_the_likelihood_is_computed_only_on_request_and_for_the_parameters_asked(monkeypatch):
    asked, real = [], likelihood_check.likelihood_profile
    monkeypatch.setattr(
        likelihood_check,
        "likelihood_profile",
        lambda *given: asked.append(given[1]) or real(*given),
    )
    app = open_tab(open_page("fit", FIELD, methods=BOTH, model=dsw.Exponential()), "Likelihood")
    app.selectbox(key="fit_first").select("Range ρ")
    assert (asked, len(open_tab(app, "Likelihood").get("plotly_chart"))) == ([], 0)
    (chart,) = press_in_tab(app, "Likelihood", "Draw the profile").get("plotly_chart")
    assert asked == ["rho"]
    assert "Implied by the standard error" in chart.proto.spec
    app.selectbox(key="fit_second").select("Standard deviation σ")
    assert not open_tab(app, "Likelihood").get("plotly_chart")
    (chart,) = press_in_tab(app, "Likelihood", "Draw the contours").get("plotly_chart")
    assert "95% error ellipse" in chart.proto.spec


@pytest.mark.slow
def test_classes_get_their_warning_in_place_of_a_verdict_and_no_search():
    covers = [dsw.simulate(dsw.Matern(1, 6, 2), (48, 48), seed=seed).values for seed in range(5)]
    codes = np.array([11.0, 21, 42, 71, 90])[np.argmax(covers, axis=0)]
    app = open_page("fit", dsw.Field(codes), methods=BOTH)
    assert "codes of 5 classes" in words(app)
    assert "The model" not in words(app)
    assert quoted_heading(app) == "Refined not to be quoted"
    assert searches(app) == []


@pytest.mark.slow
def test_a_saved_analysis_restores_the_page():
    saved = dsw.read_analysis(SAVED)
    app = open_page("field")
    app.session_state.field_source = "Upload"
    go(upload(run(app), "a.nc", SAVED.read_bytes()), "fit")
    assert in_use(app).plan == saved.plan
    assert np.array_equal(in_use(app).mask, saved.mask)
    assert parameters(app) == cells_of(
        *(saved.plan.fit(saved.field, m) for m in saved.plan.methods)
    )


@pytest.mark.slow
def test_a_large_fields_report_is_made_on_request_and_goes_with_its_inputs(monkeypatch):
    monkeypatch.setattr(downloads, "_MOST_CELLS_REPORTED_AT_ONCE", 100)

    def offered(app):
        return [button.proto.label for button in app.get("download_button")]

    app = open_page("fit", FIELD)
    assert "Download the report" not in offered(app)
    assert "Download the report" in offered(press(app, "Prepare the report"))
    bound(app.pills, "fit_methods").set_value(["debiased"])
    assert "Download the report" not in offered(run(app))


@pytest.mark.slow
def test_a_prepared_report_holds_what_the_page_has_just_worked_out(monkeypatch):
    included = []

    def report_html(analysis, results, tables, *_):
        included.append(list(tables))
        return "report"

    monkeypatch.setattr(downloads, "_MOST_CELLS_REPORTED_AT_ONCE", 100)
    monkeypatch.setattr(downloads, "report_html", report_html)
    app = run(bound(open_page("fit", FIELD).selectbox, "fit_family").select("Gaussian"))
    open_tab(press(run(app), "Prepare the report"), "Models")
    assert included == [[], ["Models compared"]]
    open_tab(app, "Periodogram")
    assert len(included) == 2
