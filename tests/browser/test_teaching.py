import csv
import re
import time
from contextlib import suppress

import psutil
import pytest
from playwright.sync_api import expect

import dsw_core as dsw
from dsw_core.lesson.mask_encoding import Sketch
from dsw_core.ui.why_debias.steps import STEPS
from tests.browser.harness import PATIENCE_MS


def caption(app):
    return app.main.get_by_test_id("stAlertContentInfo").last


def assert_fits_the_screen(app):
    box = caption(app).bounding_box()
    assert box["y"] + box["height"] <= 768
    expect(app.main.locator(".js-plotly-plot")).to_be_in_viewport(ratio=1)


def nudge(app, key, arrow):
    app.widget(key).get_by_role("slider").press(arrow)
    app.idle()


def press_run(app):
    app.widget("study_start").get_by_role("button").filter(visible=True).click()


def start_a_long_study(app):
    app.open("experiments?study=Disc+of+diameter+97&scale=Full").fill("Runs", 10_000)
    press_run(app)
    expect(caption(app)).to_contain_text("the mean estimate is", timeout=PATIENCE_MS)


def comes_to_rest(server):
    """Whether it spends a whole second idle. A server that is waiting for a core is not idle."""

    def family():
        return [server, *server.children(recursive=True)]

    def work_done():
        return sum(each.cpu_times().user for each in family())

    def wants_a_core():
        threads = (thread.id for each in family() for thread in each.threads())
        return any(psutil.Process(thread).status() == psutil.STATUS_RUNNING for thread in threads)

    for _ in range(PATIENCE_MS // 1000):
        before, waiting = work_done(), 0
        with suppress(psutil.NoSuchProcess):  # one has ended, so look again
            for _ in range(10):
                time.sleep(0.1)
                waiting += wants_a_core()
            if work_done() - before < 0.03 and waiting < 3:
                return True
    return False


@pytest.mark.blank_figures
def test_a_slider_changes_the_caption_and_the_link_shares_it(app):
    app.open("why-debias?step=3+Leakage")
    nudge(app, "size", "ArrowRight")
    nudge(app, "size", "ArrowRight")
    expect(caption(app)).to_contain_text("would return ρ = 4.6 for a true 10")
    app.click("Aliasing").click("Edges")
    expect(caption(app)).to_contain_text("would return ρ = 10.0 for a true 10")
    app.click("Edges").choose("Preset", "Ship tracks")
    expect(caption(app)).to_contain_text(re.compile("With edges and gaps.*for a true 20"))
    shown, link = caption(app).inner_text(), app.page.url.removeprefix(f"{app.url}/")
    expect(caption(app.open(link))).to_have_text(shown)


@pytest.mark.blank_figures
def test_a_link_carries_a_drawn_mask(app):
    field = dsw.Field([[0.0] * (k + 1) + [float("nan")] * (31 - k) for k in range(32)])
    fit = dsw.noise_free_fit(field, dsw.Exponential(1, 10), dsw.Exponential(1))
    app.open(f"why-debias?size=32&mask=Your+mask&drawn={Sketch.of(field).to_text()}")
    expect(caption(app)).to_contain_text(f"ρ = {fit.params['rho']:.1f} for")


def test_a_lecture(app):
    app.open("why-debias")
    for number, words in enumerate(STEPS, 1):
        app.click(f"{number} {words.tab}")
        expect(app.main.get_by_role("heading", name=words.title)).to_be_visible()
        assert_fits_the_screen(app)
    app.click("8 Blind spots")
    expect(caption(app)).to_contain_text("cannot be estimated at all")
    nudge(app, "lines", "ArrowRight")
    expect(caption(app)).not_to_contain_text("cannot be estimated")

    app.go("Experiments").fill("Runs", 2)
    press_run(app)
    expect(caption(app)).to_contain_text("0 of 32 fits failed")
    for view in "Estimates", "Error", "Coverage":
        assert_fits_the_screen(app.idle().click(view))
    last_row = app.click("Table").main.locator("tbody tr").nth(15)
    expect(last_row).to_be_in_viewport(ratio=1)
    app.click("Estimates")
    means = [float(mean) for mean in re.findall(r"([\d.]+) ±", caption(app).inner_text())]
    assert means == pytest.approx([10, 10, 4.63, 4.95], rel=0.08)


@pytest.mark.blank_figures
def test_a_stopped_study_keeps_and_downloads_what_is_done(app):
    start_a_long_study(app)
    app.widget("study_stop").get_by_role("button").filter(visible=True).click()
    app.idle()
    note = app.main.get_by_text("Stopped after").inner_text()
    with app.download("Download CSV").open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["parameter"] == "rho"]
    assert note == f"Stopped after {len(rows):,} of 20,000 fits."
    field = dsw.simulate(dsw.Exponential(1, 5), (97, 97), seed=[0, 0, 97, 97])
    disc = [[x * x + y * y <= 48**2 for x in range(-48, 49)] for y in range(-48, 49)]
    first = dsw.fit(field.masked(disc), dsw.Exponential(), trend=None)
    assert float(rows[0]["estimate"]) == pytest.approx(first.params["rho"])


@pytest.mark.blank_figures
def test_a_study_carries_on_after_a_reload_and_rests_while_its_tab_is_away(app, server):
    def fits_done():
        return int(app.main.get_by_text("of 20,000 fits").inner_text().split()[0].replace(",", ""))

    start_a_long_study(app)
    expect(app.main).to_contain_text(re.compile(r"[1-9]\d of 20,000 fits"))
    before, address = fits_done(), app.page.url
    app.page.goto(f"{server.url}/_stcore/health")
    assert comes_to_rest(psutil.Process(server.pid))
    app.page.goto(address)
    resumed = fits_done()
    assert resumed >= before
    expect(app.main.get_by_text("of 20,000 fits")).not_to_have_text(re.compile(f"^{resumed:,} of"))
    assert fits_done() > resumed
    app.widget("study_stop").get_by_role("button").filter(visible=True).click()
    app.idle().fill("Runs", 2)
    press_run(app)
    expect(caption(app)).to_contain_text(re.compile("At 97 × 97.* 0 of 4 fits failed"))
