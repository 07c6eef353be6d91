import csv
import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from playwright.sync_api import expect

import dsw_core as dsw
from dsw_core import examples
from dsw_core.inference.methods import METHODS
from dsw_core.report.estimate_rows import estimate_rows
from dsw_core.report.summary_text import plain_summary
from tests.browser.harness import ROOT, serve
from tests.support.hostile import HOSTILE
from tests.support.shared_data import DATA, needs_shared_data, reference


def numbers(page):
    """The table of estimates, as {"Debiased/rho": "1.2 ± 0.3"}."""
    read = "cells => cells.map(cell => [cell.dataset.cell, cell.querySelector('.value').innerText])"
    return dict(page.locator(".dsw-table").first.locator("[data-cell]").evaluate_all(read))


def numbers_of(*results):
    rows = ((METHODS[r.method].label, row) for r in results for row in estimate_rows(r))
    return {f"{label}/{row.name}": row.text for label, row in rows}


def write_dem(path, name="height", unit="m"):
    """40 × 40 cells of 30 m, with the north row first."""
    values = 500 + dsw.simulate(dsw.Matern(20, 90, 0.5), (40, 40), 30, seed=0).values
    coords = {
        "y": ("y", 30.0 * np.arange(40)[::-1], {"units": "m"}),
        "x": ("x", 30.0 * np.arange(40), {"units": "m"}),
    }
    attrs = {"units": unit, "long_name": name}
    xr.Dataset({"height": (("y", "x"), values, attrs)}, coords).to_netcdf(path)
    return path


def opened_report(app, folder):
    page = app.context.new_page()
    asked, failures = [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: failures.append(error.message))
    shutil.copy(app.download("Report"), folder / "report.html")
    page.goto((folder / "report.html").as_uri())
    expect(page.locator("figure .cartesianlayer")).to_have_count(9)
    assert [url for url in asked[1:] if not url.startswith(("data:", "blob:"))] == failures == []
    return page


def test_a_drawn_mask_gives_the_numbers_of_the_library_and_they_can_be_taken_away(app, tmp_path):
    dem = write_dem(tmp_path / "dem.nc")
    app.open().click("Upload").upload(dem).go("Mask")
    app.click("Rectangle").drag((0.1, 0.6), (0.5, 0.9)).go("Fit")
    app.click("Hold parameters fixed").fill("Smoothness ν", 0.5)
    app.click("Expert settings").choose("Remove", "Plane").click("Tapered")
    keep = np.ones((40, 40), bool)
    keep[4:16, 4:20] = False
    field, model = dsw.read(dem).masked(keep), dsw.Matern(nu=0.5)
    methods = "vecchia", "debiased", "standard"
    results = [dsw.fit(field, model, method, trend="plane") for method in methods]
    assert numbers(app.page) == numbers_of(*results)
    assert numbers(app.go("Field").go("Fit").page) == numbers_of(*results)

    shutil.copy(app.download("Save analysis"), tmp_path / "dem_nc_analysis.nc")
    assert np.array_equal(dsw.read_analysis(tmp_path / "dem_nc_analysis.nc").mask, keep)
    app.click("Numbers and code")
    assert json.loads(app.download("JSON").read_text())["params"] == results[0].params
    command = [sys.executable, shutil.copy(app.download("Script"), tmp_path / "again.py")]
    printed = subprocess.check_output(
        command, env=os.environ | {"PYTHONPATH": str(ROOT)}, text=True
    )
    assert re.findall(r"rho = (\S+)", printed) == [f"{r.params['rho']:.8g}" for r in results]


def test_a_newcomer_reaches_an_answer_in_words_with_one_click(app):
    app.open().click("Fit this field")
    result = dsw.fit(examples.DEFAULT.load(), dsw.Matern(), "vecchia")
    expect(app.widget("fit_words")).to_contain_text(result.verdict.message)
    assert numbers_of(result).items() <= numbers(app.idle().page).items()
    assert plain_summary(result) in app.widget("fit_words").inner_text().replace("\u200b", "")
    for part in app.widget("fit_answer"), app.widget("fit_spectrum"):
        expect(part).to_be_in_viewport(ratio=0.9)


@needs_shared_data
def test_a_venus_patch_needs_no_expert_setting_and_leaves_as_a_report(app, tmp_path):
    app.open().click("Upload").upload(DATA / "venus" / "patch3.mat").go("Fit")
    expect(app.main).to_contain_text("almost no power in waves shorter than 2")
    expect(app.widget("fit_spectrum")).to_contain_text("not fitted")
    shown = numbers(app.page)
    smoothness = float(shown["Debiased/nu"].split()[0])
    (known,) = (fit for fit in reference()["venus"]["fits"] if fit["patch"] == 3)
    assert smoothness == pytest.approx(known["debiased"]["nu"], abs=0.02)
    report = opened_report(app, tmp_path)
    assert numbers(report) == shown
    expect(report.locator("body")).to_contain_text("Only wavelengths from 2")


@needs_shared_data
def test_three_models_are_compared_saved_and_reopened_on_another_server(app, new_app, tmp_path):
    app.open().click("Upload").upload(DATA / "files" / "elev.tif")
    app.go("Fit").click("Nugget").choose("Model", "Exponential").click("Models")
    ranking = app.page.locator(".dsw-table", has_text="Models that you tried")
    expect(ranking.locator("tbody tr")).to_have_count(3)
    before = numbers(app.page), ranking.inner_text(), app.widget("in_use").inner_text()
    saved = shutil.copy(app.download("Save analysis"), tmp_path / "saved.nc")
    with serve() as restarted:
        app = new_app(restarted.url).open().click("Upload").upload(saved).go("Fit").click("Models")
        ranking = app.page.locator(".dsw-table", has_text="Models that you tried")
        assert (
            numbers(app.page),
            ranking.inner_text(),
            app.widget("in_use").inner_text(),
        ) == before
        app.page.close()


def test_users_text_stays_text_on_the_page_and_in_what_leaves_it(app, tmp_path):
    text = " ".join(HOSTILE[:4])
    path = write_dem(tmp_path / '=1+1 <b>x ![a](b) "); print("x.nc', text, text)
    app.open().click("Upload").upload(path).go("Fit")
    with app.click("Numbers and code").download("CSV").open(encoding="utf-8-sig") as file:
        assert next(csv.DictReader(file))["unit"] == f"'{text}"
    app.page.keyboard.press("Escape")
    for page in app.page, opened_report(app, tmp_path):
        expect(page.locator(".dsw-table").first).to_contain_text(f"Standard deviation σ ({text})")
        expect(page.locator(".ytitle", has_text="Power").first).to_contain_text(text)
        assert page.locator("b:text-is('x'), img[alt=a]").count() == 0


def test_find_a_model_shows_its_steps_and_stop_keeps_the_best_so_far(app, brake, tmp_path):
    ridges = dsw.Anisotropic(dsw.Exponential(1, 6), 3, 30)
    np.save(tmp_path / "ridges.npy", dsw.simulate(ridges, (520, 520), seed=0).values)
    app.open().click("Upload").upload(tmp_path / "ridges.npy")
    with brake.holding(after_steps=2):
        app.page.get_by_test_id("stSidebarNavLink").filter(has_text="Fit").click()
        app.widget("fit_find_advice").get_by_role("button").first.click()
        expect(app.page.locator("tr.marked", has_text="best so far")).to_contain_text("Anisotropic")
        app.widget("model_search_stop").get_by_role("button").filter(visible=True).click()
        expect(app.main).to_contain_text(
            "Anisotropic Matérn is the best of 2 tried, until the search was stopped."
        )
    expect(app.page.locator("[data-cell='Refined/ratio'] .value")).to_contain_text(
        re.compile(r"^(2\.9|3\.0)")
    )
    app.go("Mask")


def test_a_long_fit_shows_progress_stops_and_resumes(app, brake, tmp_path):
    dem = write_dem(tmp_path / "dem.nc")
    app.open().click("Upload").upload(dem)
    with brake.holding():
        app.page.get_by_test_id("stSidebarNavLink").filter(has_text="Fit").click()
        expect(app.widget("fit_status")).to_contain_text(re.compile(r"Fitting… \d+ s"))
        app.widget("fit_status").get_by_role("button", name="Stop").first.click()
        expect(app.main).to_contain_text("Fitting was stopped.")
    expect(app.idle().page.locator("[data-cell]")).to_have_count(0)
    expected = numbers_of(dsw.fit(dsw.read(dem), dsw.Matern(), "vecchia"))
    assert expected.items() <= numbers(app.click("Resume").page).items()
