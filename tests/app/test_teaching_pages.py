import re

import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.lesson.scene import PRESETS
from tests.app.harness import labelled, open_page, plain, run


def steps(app):
    return list(app.button_group(key="step").options)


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


def test_ones_own_study_shows_the_functions_numbers_until_an_input_changes():
    app = open_page("experiments")
    start(run(app.selectbox(key="study").select("Your own study")))
    fits = dsw.study(dsw.Exponential(1, 10), dsw.Exponential(1), [(32, 32), (64, 64)], runs=2).fits
    shown = [each.estimates["rho"][0] for each in latest_job(app).results]
    assert shown == fits.estimate.tolist()
    for view in "Error", "Coverage", "Time", "Table":
        run(app.button_group(key="study_view_Estimates").set_value(view))
        assert " 0 of 8 fits failed" in app.info[0].value
    assert "Press **Run**" in run(app.number_input(key="seed").set_value(1)).info[0].value
    assert "at least one method" in plain(
        run(app.multiselect(key="study_methods").set_value([])).error[0].value
    )


def test_a_study_starts_from_the_current_fit():
    field = dsw.simulate(dsw.Matern(2, 6, 0.5), (40, 40), spacing=2.0, seed=0)
    app = open_page("experiments", field)
    start(run(app.selectbox(key="study").select("From the current fit")))
    fitted = dsw.fit(field, dsw.Matern(), "vecchia").params
    assert any(f"ρ = {fitted['rho']:.3g}" in text.value for text in app.markdown)
    assert [set(each.estimates) for each in latest_job(app).results] == [{*fitted}] * 4
