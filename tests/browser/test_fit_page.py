import csv
import json
import os
import re
import shutil
import subprocess
import sys

import h5py
import numpy as np
import pytest
import xarray as xr
from playwright.sync_api import expect

import dsw_core as dsw
from dsw_core import examples
from dsw_core.base.number_format import format_number
from dsw_core.export.saved_analysis.layout import RESULTS
from dsw_core.inference.methods import METHODS
from dsw_core.inference.selection.model_choice import climb
from dsw_core.report.estimate_rows import estimate_rows
from tests.browser import shared_server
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


def opened_report(app, folder, figures=9):
    page = app.context.new_page()
    asked, failures = [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: failures.append(error.message))
    shutil.copy(app.download("Report"), folder / "report.html")
    page.goto((folder / "report.html").as_uri())
    expect(page.locator("figure .cartesianlayer")).to_have_count(figures)
    assert [url for url in asked[1:] if not url.startswith(("data:", "blob:"))] == failures == []
    return page


@pytest.mark.blank_figures
def test_a_drawn_mask_gives_the_numbers_of_the_library_and_they_can_be_taken_away(app, tmp_path):
    dem = write_dem(tmp_path / "dem.nc")
    app.open().click("Upload").upload(dem).go("Mask")
    app.click("Rectangle").drag((0.1, 0.6), (0.5, 0.9)).go("Fit")
    app.click("Hold parameters fixed").fill("Smoothness ν", 0.5)
    app.click("Tapered").click("Expert settings").choose("Remove", "Plane")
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


def test_the_first_fit_shows_the_debiased_estimate_on_the_truth_and_leads_on(app):
    app.open().click("Fit this field")
    expect(app.widget("fit_truth")).to_contain_text(
        re.compile("debiased and refined intervals contain .* standard and tapered estimates miss")
    )
    expect(app.widget("fit_words")).to_contain_text("The model fits")
    result = dsw.fit(examples.OPENING.load(), dsw.Matern())
    assert numbers_of(result).items() <= numbers(app.idle().page).items()
    for row in estimate_rows(result):
        cell = app.page.locator(f"[data-cell='Debiased/{row.name}']")
        expect(cell.locator("small")).to_have_text(f"✓ {row.interval_text}")
    for place in "Standard/rho", "Standard/nu", "Tapered/rho", "Tapered/nu":
        expect(app.page.locator(f"[data-cell='{place}'] small")).to_contain_text("✗")

    figure = app.widget("fit_spectrum")
    legend = figure.locator(".legend")
    for name in "Periodogram", "Expected periodogram (debiased)", "Spectral density (standard)":
        expect(legend).to_contain_text(name)
    for part in (
        app.widget("fit_answer"),
        legend,
        *app.widget("fit_methods").locator("button").all(),
    ):
        expect(part).to_be_in_viewport(ratio=0.99)
    expect(figure).to_be_in_viewport(ratio=0.7)
    expect(app.widget("fit_frequencies")).to_contain_text("Expected periodogram")
    app.page.set_viewport_size({"width": 820, "height": 1180})
    table = app.idle().page.locator(".dsw-table").first
    assert table.evaluate("table => table.scrollWidth - table.clientWidth") == 0
    expect(app.widget("fit_truth").get_by_role("link")).to_have_attribute(
        "href", re.compile("why-debias")
    )
    app.widget("open_jacksboro").get_by_role("button").filter(visible=True).click()
    expect(app.sidebar).to_contain_text("Jacksboro")
    app.go("Mask")


@needs_shared_data
def test_a_venus_patch_needs_no_expert_setting_and_leaves_as_a_report(app, tmp_path):
    app.open().click("Upload").upload(DATA / "venus" / "patch4.mat").go("Fit")
    expect(app.main).to_contain_text("almost no power at wavelengths below 2 cells")
    expect(app.widget("fit_spectrum")).to_contain_text("not fitted")
    shown = numbers(app.page)
    smoothness = float(shown["Debiased/nu"].split()[0])
    (known,) = (fit for fit in reference()["venus"]["fits"] if fit["patch"] == 4)
    assert smoothness == pytest.approx(known["debiased"]["nu"], abs=0.02)
    expect(app.main).to_contain_text(
        re.compile(r"it is 0\.7\d+ ± 0\.02\d above 2 cells, and 0\.2\d+ ± 0\.02\d above 4 cells")
    )
    expect(app.widget("fit_limits")).to_contain_text("Shortest wavelength fitted")
    report = opened_report(app.idle(), tmp_path, figures=10)
    assert numbers(report) == shown
    expect(report.locator("body")).to_contain_text("Only wavelengths from 2")


@pytest.mark.blank_figures
def test_three_compared_models_are_saved_and_reopened_on_another_server(
    app, new_app, brake, tmp_path
):
    noisy = dsw.simulate(dsw.Exponential(1, 4) + dsw.Nugget(0.7), (40, 40), seed=0)
    np.save(tmp_path / "noisy.npy", noisy.values)
    app.open().click("Upload").upload(tmp_path / "noisy.npy")
    app.go("Fit").click("Nugget").choose("Model", "Exponential").click("Models")
    ranking = app.page.locator(".dsw-table", has_text="Models that you tried")
    expect(ranking.locator("tbody tr")).to_have_count(3)
    before = numbers(app.page), ranking.inner_text(), app.widget("in_use").inner_text()
    saved = shutil.copy(app.download("Save analysis"), tmp_path / "saved.nc")
    with serve(shared_server.command(brake)) as restarted:
        app = new_app(restarted.url).open().click("Upload").upload(saved).go("Fit").click("Models")
        ranking = app.page.locator(".dsw-table", has_text="Models that you tried")
        assert (
            numbers(app.page),
            ranking.inner_text(),
            app.widget("in_use").inner_text(),
        ) == before
        expect(app.main).not_to_contain_text("better optimum")

        # As if an earlier version had stopped short of the optimum.
        with h5py.File(saved, "r+") as file:
            results = json.loads(np.ravel(file.attrs[RESULTS])[0])
            results["params"]["tau"] += 5 * results["stderr"]["tau"]
            file.attrs[RESULTS] = json.dumps(results)
        app.go("Field").upload(saved).go("Fit")
        stored = format_number(results["params"]["tau"], results["stderr"]["tau"])
        expect(app.main).to_contain_text(re.compile(f"better optimum .* had τ = {stored}"))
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


def write_ridges(path):
    ridges = dsw.Anisotropic(dsw.Exponential(1, 8), 3, 30)
    np.save(path, dsw.simulate(ridges, (64, 64), seed=0).values)
    return path


@pytest.mark.blank_figures
def test_stop_leaves_the_best_model_that_was_shown_and_resume_finishes(app, brake, tmp_path):
    ridges = write_ridges(tmp_path / "ridges.npy")
    steps = list(climb(dsw.read(ridges)))
    app.open().click("Upload").upload(ridges)
    with brake.holding(after_steps=2):
        app.page.get_by_test_id("stSidebarNavLink").filter(has_text="Fit").click()
        expect(app.widget("fit_status")).to_contain_text("Trying other models")
        app.widget("find_model").get_by_role("button").first.click()
        search = app.page.locator(".dsw-table", has_text="best so far")
        expect(search.locator("tbody tr")).to_have_count(2)
        shown = search.locator("tr.marked td").first.inner_text()
        app.widget("model_search_stop").get_by_role("button").filter(visible=True).click()
        expect(app.main).to_contain_text(f"{shown} is the best of 2 tried, until the search was")
    assert shown == steps[1].best.template.describe() != "Matérn"
    assert numbers_of(steps[1].best).items() <= numbers(app.idle().page).items()
    expect(app.click("Resume").main).to_contain_text(f"best of {len(steps[-1].rows)} tried.")
    assert numbers_of(steps[-1].best).items() <= numbers(app.page).items()


@pytest.mark.blank_figures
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
