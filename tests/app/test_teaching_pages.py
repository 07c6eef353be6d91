import re

import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.lesson.scene import PRESETS
from dsw_core.ui.widgets.progress.steps import Job
from tests.app.harness import ROOT, AppTest, bound, go, labelled, open_page, plain, run


def steps(app):
    return list(app.button_group(key="step").options)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["Thin strip", "Ship tracks"])
def test_every_step_works_under_a_preset(preset):
    app = open_page("why-debias")
    run(labelled(app.selectbox, "Preset").select(preset))
    assert labelled(app.selectbox, "Preset").value == preset
    for step in steps(app):
        run(app.button_group(key="step").set_value(step))
        assert not app.error
        assert "**" in app.info[0].value
        assert "nan" not in app.info[0].value


@pytest.mark.slow
@pytest.mark.parametrize("preset", PRESETS)
def test_the_averaging_step_opens_with_the_data_on_their_expectation(preset):
    app = open_page("why-debias")
    run(labelled(app.selectbox, "Preset").select(preset))
    run(app.button_group(key="step").set_value("4 Averaging"))
    expected, density = map(float, re.findall(r"\*\*([\d.]+)\*\*", app.info[0].value))
    assert expected < 1.3 and density > 2


def test_the_lesson_uses_the_drawn_mask():
    keep = np.tri(64, dtype=bool)
    field = dsw.simulate(dsw.Exponential(1, 3), (64, 64), seed=0)
    app = open_page("why-debias", field, mask=keep)
    run(app.selectbox(key="mask").select("Your mask"))
    direct = dsw.noise_free_fit(field.masked(keep), dsw.Exponential(1, 10), dsw.Exponential(1))
    assert f"ρ = {direct.params['rho']:.1f}" in app.info[0].value


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "cause"),
    [(np.arange(50.0), "is a line"), (np.where(np.eye(64, k=60), 1.0, np.nan), "Too few cells")],
)
def test_an_unusable_mask_gets_a_message_and_keeps_the_controls(values, cause):
    app = open_page("why-debias", dsw.Field(values))
    run(app.selectbox(key="mask").select("Your mask"))
    assert cause in plain(app.error[0].value)
    assert not run(app.selectbox(key="mask").select("Disc")).error


def latest_job(app):
    return list(app.session_state.study_jobs.values())[-1]


def start(app, runs=2):
    run(labelled(app.number_input, "Runs").set_value(runs))
    return run(app.button(key="study_start").click())


@pytest.mark.slow
def test_ones_own_study_shows_the_functions_numbers_until_an_input_changes():
    app = open_page("experiments")
    start(run(app.selectbox(key="study").select("Your own study")))
    fits = dsw.study(dsw.Exponential(1, 10), dsw.Exponential(1), [(32, 32), (64, 64)], runs=2).fits
    shown = [each.estimates["rho"][0] for each in latest_job(app).results]
    assert shown == fits.estimate.tolist()
    for view in "Error", "Coverage", "Time", "Table":
        run(app.button_group(key="study_view_Estimates").set_value(view))
        assert " 0 of 8 fits failed" in app.info[0].value
    assert "The study fits 2" in run(app.number_input(key="seed").set_value(1)).info[0].value
    assert "at least one method" in plain(
        run(bound(app.multiselect, "study_methods").set_value([])).error[0].value
    )


@pytest.mark.slow
def test_a_study_starts_from_the_current_fit():
    field = dsw.simulate(dsw.Matern(2, 6, 0.5), (40, 40), spacing=2.0, seed=0)
    app = open_page("experiments", field)
    start(run(app.selectbox(key="study").select("From the current fit")))
    fitted = dsw.fit(field, dsw.Matern(), "vecchia").params
    assert any(f"ρ = {fitted['rho']:.3g}" in text.value for text in app.markdown)
    assert [set(each.estimates) for each in latest_job(app).results] == [{*fitted}] * 4


def follow_link(**parameters):
    app = AppTest.from_file(ROOT / "app.py", default_timeout=60)
    app.query_params.update(parameters)
    return go(app, "experiments")


@pytest.mark.slow
@pytest.mark.parametrize("mask", ["Clouds", "Your mask"])
def test_the_address_of_ones_own_study_gives_another_visitor_the_same_study(mask):
    app = open_page("experiments", dsw.Field(np.where(np.tri(40), 1.0, np.nan)))
    run(app.selectbox(key="study").select("Your own study"))
    run(bound(app.selectbox, "study_mask").select(mask))
    if mask == "Clouds":
        run(bound(app.slider, "study_percent").set_value(45))
    run(bound(app.selectbox, "study_truth_family").select("Matérn"))
    run(bound(app.number_input, "study_truth_value_rho").set_value(3.0))
    run(bound(app.multiselect, "study_sizes").set_value([16]))
    run(bound(app.selectbox, "study_trend").select("Plane"))
    start(run(bound(app.toggle, "study_intervals").set_value(False)), runs=3)

    other = follow_link(**app.query_params | {"study": "Your own study"})
    run(other.button(key="study_start").click())
    ours, theirs = (
        [fit.estimates["rho"][0] for fit in latest_job(a).results] for a in (app, other)
    )
    assert len(ours) == 6 and ours == theirs
    assert any(re.search(r"ρ = 3, .*hides 4\d%", text.value) for text in other.markdown)


def test_a_damaged_link_says_what_it_could_not_read():
    app = follow_link(study="Your own study", runs="1e9", truth='{"type":"Matern"}', sizes="16")
    assert "runs, truth could not be read" in plain(app.warning[0].value)
    assert labelled(app.number_input, "Runs").value == 100
    assert bound(app.multiselect, "study_sizes").value == [16]


@pytest.mark.slow
def test_a_stopped_study_resumes_and_outlasts_a_second_study(monkeypatch):
    advance, seen = Job.advance, []

    def stop_after_three(job):
        advance(job)
        seen.append(len(job.results))
        if len(seen) == 3:
            job.stop()

    monkeypatch.setattr(Job, "advance", stop_after_three)
    app = start(follow_link(study="Your own study", sizes="16", intervals="False"), runs=4)
    first_three = list(latest_job(app).results)
    assert "Stopped after 3 of 8 fits." in [caption.value for caption in app.caption]

    start(run(app.selectbox(key="study").select("Disc of diameter 97")))
    go(go(app, "field"), "experiments")
    run(app.selectbox(key="study").select("Your own study"))
    results = latest_job(run(app.button(key="study_resume").click())).results
    assert all(kept is fit for kept, fit in zip(first_three, results, strict=False))
    whole = dsw.study(dsw.Exponential(1, 10), dsw.Exponential(1), [(16, 16)], runs=4).fits
    assert [fit.estimates["rho"][0] for fit in results] == whole.estimate.tolist()
