"""Uploads as a person makes them: with companions, unreadable, waiting or interrupted."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect

import dsw_core as dsw
from tests.app.random_walk import make_files
from tests.browser.test_field_and_mask import saved_mask
from tests.support.raster_writers import envi


@pytest.mark.blank_figures
def test_an_envi_pair_is_uploaded_masked_by_geojson_and_fitted(app, tmp_path):
    values = dsw.simulate(dsw.Matern(20, 150, 1.5), (48, 64), 30, seed=1).values
    files = envi(values, 5e6 + 30 * np.arange(48), 5e5 + 30 * np.arange(64))
    east_half = [[9.012, 45], [10, 45], [10, 46], [9.012, 46], [9.012, 45]]
    files["east.geojson"] = json.dumps({"type": "Polygon", "coordinates": [east_half]}).encode()
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)

    app.open("field").click("Upload").upload(tmp_path / "dem.dat", tmp_path / "dem.hdr")
    expect(app.main).to_contain_text("dem.dat + dem.hdr")
    expect(app.sidebar).to_contain_text("48 × 64")

    app.go("Mask").click("Load or save").upload(tmp_path / "east.geojson", within=app.page)
    expect(app.main).to_contain_text("read as longitude and latitude and projected")
    expect(app.main).to_contain_text("1,536 of 3,072 cells")
    app.page.keyboard.press("Escape")
    app.click("Clear")
    expect(app.main).not_to_contain_text("read as longitude")

    app.go("Fit")
    expect(app.main).to_contain_text("Smoothness ν")
    expect(app.main).to_contain_text("Range ρ (m)")


@pytest.mark.blank_figures
def test_the_previous_file_cannot_be_fitted_while_an_upload_waits(app, tmp_path):
    points = np.random.default_rng(0).uniform(0, 100, (400, 3))
    np.savetxt(tmp_path / "points.csv", points, delimiter=",", header="x,y,z", comments="")
    app.open().click("Upload").upload(tmp_path / "points.csv")
    buttons = [app.page.get_by_role("button", name=n) for n in ("Fit this field", "Mask it first")]
    for button in buttons:
        expect(button.filter(visible=True)).to_be_disabled()
    expect(app.sidebar).to_contain_text("Simulated terrain")

    app.click("Bin the points").click("Mask it first")
    expect(app.page.locator("h1")).to_have_text("Mask")
    expect(app.sidebar).to_contain_text("points.csv")


@pytest.mark.blank_figures
def test_the_controls_come_back_unchanged_after_a_file_that_gives_no_field(app, tmp_path):
    good, refused = make_files()
    for name, data in (good | refused).items():
        (tmp_path / name).write_bytes(data)
    app.open().click("Upload").upload(tmp_path / "dem.tif")
    app.click("Crop").drag((-0.02, -0.02), (0.5, 0.5)).choose("Transform the values", "Logarithm")
    app.click("Cell size, units and orientation").click("Flip y")
    before = app.sidebar.inner_text()
    assert "cropped" in before and "Logarithm" in before
    for name in "cut.tif", "points.csv":
        app.upload(tmp_path / name).click("Remove").click("Cell size, units and orientation")
        expect(app.page.get_by_role("checkbox", name="Flip y")).to_be_checked()
        expect(app.widget("correct_step_0").locator("input")).to_have_value("30")
    app.click("Mask it first")
    assert app.sidebar.inner_text() == before


@pytest.mark.blank_figures
def test_a_click_while_a_mask_file_is_read_loses_neither(app, brake, tmp_path):
    np.save(tmp_path / "half.npy", np.broadcast_to(np.arange(256) < 128, (256, 256)))
    app.open("mask").click("Load or save")
    with brake.holding():
        with brake.until_work_is_held():
            app.page.locator("input[type=file]").set_input_files(tmp_path / "half.npy")
        app.page.keyboard.press("Escape")
        with brake.until_work_is_held():
            app.page.get_by_role("radio", name="Eraser").click()
    expect(app.idle().sidebar).to_contain_text("Hides")
    expect(app.page.get_by_role("radio", name="Eraser")).to_be_checked()
    assert saved_mask(app, "NPY").mean() == 0.5
