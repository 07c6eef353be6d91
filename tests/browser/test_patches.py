import re
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
import rasterio
import xarray
from playwright.sync_api import expect

import dsw_core as dsw
from tests.browser.harness import App
from tests.support.mosaics import mosaic
from tests.support.shared_data import DATA, needs_shared_data

SRTM = DATA / "files" / "N43E007.hgt.zip"


def click_on_map(app, panel, x, y):
    """At shares of a panel's width and height, from its top left corner."""
    box = app.widget("tile_maps").locator(".nsewdrag").nth(panel).bounding_box()
    app.page.mouse.move(box["x"] + x * box["width"], box["y"] + y * box["height"], steps=2)
    # Plotly follows the mouse after a short delay, until which a click takes the earlier tile.
    expect(app.idle().page.locator(".hovertext")).to_be_visible()
    app.page.mouse.down()
    app.page.mouse.up()


@needs_shared_data
def test_from_an_srtm_tile_to_a_map_of_roughness(app):
    app.open().click("Upload").upload(SRTM).click("Crop")
    for end, degrees in {"0_from": 43.7475, "0_to": 43.8, "1_from": 7.45, "1_to": 7.5292}.items():
        box = app.widget(f"crop_{end}").locator("input")
        box.fill(str(degrees))
        box.press("Enter")
        app.idle()
    expect(app.sidebar).to_contain_text("64 × 96 cells")
    app.go("Mask").click("By value").choose("Hide the cells", "at or below").click("Hide them")
    app.go("Fit").click("Anisotropy")
    expect(app.page.locator("[data-cell='Debiased/ratio']")).to_be_visible()

    app.go("Patches").click("Map by tiles")
    expect(app.main).to_contain_text("Anisotropic Matérn")
    expect(app.widget("tile_summary")).to_contain_text("6 tiles")
    expect(app.widget("tile_summary")).to_contain_text("skipped")
    expect(app.widget("tile_maps")).to_contain_text(
        re.compile(r"RMS difference over [\d.]+ km \(m\)")
    )

    heights = dsw.read(SRTM)
    land = heights.masked(heights.values > 0).cropped(slice(240, 272), slice(540, 572))
    alone = dsw.fit(land, dsw.Anisotropic(dsw.Matern()), "vecchia")
    maps = xarray.load_dataset(app.click("Download").download("NetCDF"), engine="netcdf4")
    assert maps.nu[0, 0].item() == pytest.approx(alone.params["nu"], rel=1e-6)
    assert np.isnan(maps.roughness[1, 2])
    with rasterio.open(app.download("All maps as GeoTIFF")) as raster:
        band = raster.descriptions.index("roughness") + 1
        centre = [axis.centre for axis in reversed(land.axes)]
        assert next(raster.sample([centre], band)) == maps.roughness[0, 0].item()
    with rasterio.open(app.download("This map as GeoTIFF")) as raster:
        assert next(raster.sample([centre], 1)) == maps.rms_difference[0, 0].item()

    app.page.keyboard.press("Escape")
    click_on_map(app.idle(), 1, 0.1, 0.2)
    expect(app.page.locator("h1")).to_have_text("Fit")
    expect(app.sidebar).to_contain_text("32 × 32 cells")
    shown = app.idle().page.locator("[data-cell='Refined/nu'] .value").inner_text()
    assert float(shown.split()[0]) == pytest.approx(alone.params["nu"], abs=0.006)
    app.go("Patches")
    expect(app.sidebar).to_contain_text("64 × 96 cells")
    expect(app.widget("tile_summary")).to_contain_text("6 tiles")


def test_boxes_are_compared_and_a_stopped_map_keeps_its_tiles(app, brake, tmp_path):
    np.save(tmp_path / "halves.npy", mosaic([[2, 7]], 96).values)
    app.open().click("Upload").upload(tmp_path / "halves.npy").go("Patches")
    app.drag((0.55, 0.05), (0.95, 0.95)).drag((0.05, 0.05), (0.45, 0.95))
    expect(app.widget("patch_verdicts")).to_contain_text("A > B")

    app.click("Map by tiles").fill("Tile size (cells)", 16).choose("Overlap", "75%")
    with brake.holding(after_steps=20):
        app.page.get_by_role("button", name="Fit 945 tiles").filter(visible=True).click()
        expect(app.main).to_contain_text("20 of 945 tiles")
        expect(app.page.locator("[class*=st-key-tiles_preview]").first).to_be_visible()
        app.click("Stop", within=app.main)
    expect(app.widget("tile_summary")).to_contain_text("pending")
    expect(app.main).to_contain_text("Stopped after 20 of 945 tiles")
    maps = xarray.load_dataset(app.click("Download").download("NetCDF"), engine="netcdf4")
    assert maps.roughness.count() == 20


def test_one_tap_opens_a_tile_and_a_model_tried_on_it_leaves_the_map(browser, server, tmp_path):
    np.save(tmp_path / "halves.npy", mosaic([[2, 7]], 32).values)
    tablet = SimpleNamespace(context=browser.new_context(reduced_motion="reduce", has_touch=True))
    with closing(App(browser, server.url, (820, 1180), beside=tablet)) as app:
        app.open().click("Upload").upload(tmp_path / "halves.npy").go("Patches")
        app.click("Map by tiles")
        expect(app.widget("tile_summary")).to_contain_text("2 fitted")
        toolbar = app.widget("tile_maps").get_by_role("button", name="Download plot").first
        toolbar.click(trial=True)  # nothing covers or clips it
        above, figure = toolbar.bounding_box(), app.widget("tile_maps").bounding_box()
        assert above["y"] + above["height"] <= figure["y"] + 2

        box = app.widget("tile_maps").locator(".nsewdrag").nth(1).bounding_box()
        app.page.touchscreen.tap(box["x"] + box["width"] / 4, box["y"] + box["height"] / 2)
        expect(app.page.locator("h1")).to_have_text("Fit")
        expect(app.sidebar).to_contain_text("32 × 32 cells")
        app.idle().choose("Model", "Exponential").go("Patches")
        expect(app.main).to_contain_text("The map keeps its model")
        expect(app.widget("tile_summary")).to_contain_text("2 fitted")


@pytest.mark.blank_figures
def test_compared_files_follow_a_model_chosen_for_one_of_them(app, tmp_path):
    paths = [tmp_path / f"{rho}.npy" for rho in (2, 4)]
    for path in paths:
        np.save(path, mosaic([[int(path.stem)]], 32).values)
    app.open().click("Upload").upload(paths[0]).go("Fit").click("Nugget").go("Patches")
    app.click("Compare files").upload(*paths).click("B").click("Open in Fit")
    expect(app.page.locator("h1")).to_have_text("Fit")
    app.idle().choose("Model", "Exponential").go("Patches")
    expect(app.main).to_contain_text("Every patch is now fitted with the model chosen on Fit")
    expect(app.page.locator("[data-cell$='/rho']")).to_have_count(2)
    expect(app.page.locator("[data-cell$='/nu']")).to_have_count(0)
    expect(app.sidebar).to_contain_text("2.npy")
    expect(app.go("Fit").page.locator("[data-cell='Debiased/tau']")).to_be_visible()
    expect(app.page.locator("[data-cell='Debiased/nu']")).to_be_visible()
