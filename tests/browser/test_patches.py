import numpy as np
import pytest
import rasterio
import xarray
from playwright.sync_api import expect

import dsw_core as dsw
from tests.support.mosaics import mosaic
from tests.support.shared_data import DATA, needs_shared_data

SRTM = DATA / "files" / "N43E007.hgt.zip"


def click_on_map(app, panel, x, y):
    """At shares of a panel's width and height, from its top left corner."""
    box = app.widget("tile_maps").locator(".nsewdrag").nth(panel).bounding_box()
    app.page.mouse.move(box["x"] + x * box["width"], box["y"] + y * box["height"], steps=2)
    expect(app.page.locator(".hovertext")).to_be_visible()
    app.page.mouse.down()
    app.page.mouse.up()


@needs_shared_data
def test_from_an_srtm_tile_to_a_map_of_roughness(app):
    app.open().click("Upload").upload(SRTM)
    app.go("Mask").click("By value").choose("Hide the cells", "at or below").click("Hide them")
    app.go("Field").click("Crop")
    for end, degrees in {"0_from": 43.7475, "0_to": 43.8, "1_from": 7.45, "1_to": 7.5292}.items():
        box = app.widget(f"crop_{end}").locator("input")
        box.fill(str(degrees))
        box.press("Enter")
        app.idle()
    expect(app.sidebar).to_contain_text("64 × 96 cells")
    app.go("Fit").click("Anisotropy")
    expect(app.page.locator("[data-cell='Debiased/ratio']")).to_be_visible()

    app.go("Patches").click("Map by tiles")
    expect(app.main).to_contain_text("Anisotropic Matérn")
    expect(app.widget("tile_summary")).to_contain_text("6 tiles")
    expect(app.widget("tile_summary")).to_contain_text("skipped")
    expect(app.widget("tile_maps")).to_contain_text("Roughness (m)")

    heights = dsw.read(SRTM)
    land = heights.masked(heights.values > 0).cropped(slice(240, 272), slice(540, 572))
    alone = dsw.fit(land, dsw.Anisotropic(dsw.Matern()), "vecchia")
    maps = xarray.load_dataset(app.download("NetCDF"), engine="netcdf4")
    assert maps.nu[0, 0].item() == pytest.approx(alone.params["nu"], rel=1e-6)
    assert np.isnan(maps.roughness[1, 2])
    with rasterio.open(app.download("GeoTIFF")) as raster:
        band = raster.descriptions.index("roughness") + 1
        centre = [axis.centre for axis in reversed(land.axes)]
        assert next(raster.sample([centre], band)) == maps.roughness[0, 0].item()

    click_on_map(app, 1, 0.1, 0.2)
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
    expect(app.main).to_contain_text("Carry on")
    maps = xarray.load_dataset(app.download("NetCDF"), engine="netcdf4")
    assert maps.roughness.count() == 20
