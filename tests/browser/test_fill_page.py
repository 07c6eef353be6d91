import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
import xarray as xr
from playwright.sync_api import expect

import dsw_core as dsw
from dsw_core.base.number_format import format_number, with_error
from tests.support.shared_data import DATA, needs_shared_data
from tests.support.writers import geotiff

JOBS = DATA / "jobs"
GRID = (30, 0, 500_000, 0, -30, 5_200_000)
RANGES = "(plot) => ['', 2, 3, 4].map((n) => plot._fullLayout['xaxis' + n].range)"


def write_map(path, values):
    path.write_bytes(geotiff(values, GRID, crs="EPSG:32632"))
    return path


def simulate(sigma, seed):
    return dsw.simulate(dsw.Matern(sigma, 120, 1.5), (30, 30), 30, seed=seed).values.copy()


def check_download(app, filled):
    saved = xr.load_dataset(app.download("NetCDF"), engine="netcdf4")
    layers = {"mean": filled.mean, "sd": filled.sd, "simulation": filled.simulate(0)}
    for name, layer in layers.items():
        np.testing.assert_allclose(saved[name], layer.values, rtol=1e-6, atol=1e-6)
        assert saved[name].min() >= 0
    return saved


def measure_change(app, new, old, outlines):
    """From the files to the largest outline's change, by mouse alone. Returns the library's too."""
    parts = [outlines.with_suffix(suffix) for suffix in (".shp", ".shx", ".dbf", ".prj")]
    app.open().click("Upload").upload(new).click("Use a second grid")
    app.upload(old, within=app.widget("second_grid")).click("Subtract it")
    app.go("Mask").click("Load or save").upload(*parts, within=app.page.locator("body"))
    app.page.keyboard.press("Escape")
    app.click("Invert").go("Fill").click("Area mean").click("From a file")
    app.upload(*parts, within=app.page.get_by_test_id("stPopoverBody")).click("From a file")
    app.pick(app.widget("fill_outline"), app.page.get_by_role("option").nth(1))
    shown = app.page.get_by_test_id("stMetricValue").first.inner_text()

    change = (later := dsw.read(new)) - dsw.read(old).regridded(later)
    count = pyogrio.read_info(outlines)["features"]
    inside = dsw.read_mask(outlines, change)
    shapes = shapely.from_wkb(pyogrio.raw.read(outlines)[2])
    y, x = (axis.coords for axis in change.axes)
    areas = shapely.area(shapely.clip_by_rect(shapes, x.min(), y.min(), x.max(), y.max()))
    largest = dsw.read_mask(outlines, change, select={"feature": int(np.argmax(areas))})
    assert count > 1 and 0 < largest.sum() < inside.sum()
    found = dsw.anomaly(change, largest, surroundings=~inside)
    assert shown.startswith(with_error(found.value, found.stderr))
    return found


def test_rain_is_filled_with_the_numbers_of_the_library(app, tmp_path):
    values = np.maximum(simulate(1, seed=0) + 0.3, 0) ** 3
    app.open().click("Upload").upload(rain := write_map(tmp_path / "rain.tif", values)).go("Mask")
    app.click("Rectangle").drag((0.1, 0.6), (0.5, 0.9)).go("Fill")
    app.click("Options").choose("Transform", "Square root")
    keep = np.ones(values.shape, bool)
    keep[3:12, 3:15] = False
    filled = dsw.fill(dsw.read(rain).masked(keep), transform="sqrt")
    saved = check_download(app, filled)
    assert "low_95" not in saved
    with rasterio.open(app.download("GeoTIFF")) as file:
        assert file.transform.almost_equals(rasterio.Affine(*GRID))
        np.testing.assert_array_equal(file.read(1), saved["mean"])

    plot = app.page.locator(".js-plotly-plot")
    box = plot.locator(".nsewdrag").last.bounding_box()
    app.page.mouse.move(box["x"] + 20, box["y"] + 20)
    app.page.mouse.down()
    app.page.mouse.move(box["x"] + 90, box["y"] + 90, steps=3)
    app.page.mouse.up()
    app.idle()
    first, *others = plot.evaluate(RANGES)
    assert first[1] - first[0] < 450 and others == [pytest.approx(first, abs=1)] * 3

    rmse = np.sqrt(np.mean((filled.mean.values - values)[~keep] ** 2))
    expect(app.click("Check").main).to_contain_text(f"the RMS error is {format_number(rmse)}")
    app.click("Area mean").drag((0.1, 0.6), (0.5, 0.9))
    area = filled.area_mean(~keep)
    expect(app.main).to_contain_text(
        f"Mean of the region, as filled{format_number(area.mean, area.fill_error)}"
    )


@pytest.mark.blank_figures
def test_a_stopped_search_fills_with_the_best_model_so_far_and_resumes(app, brake, tmp_path):
    values = simulate(20, seed=0)
    values[5:12, 5:15] = np.nan
    app.open().click("Upload").upload(write_map(tmp_path / "dem.tif", values))
    with brake.holding(after_steps=1):
        app.page.get_by_test_id("stSidebarNav").get_by_text("Fill", exact=True).click()
        expect(app.main).to_contain_text("1 tried")
        expect(app.click("Stop").main).to_contain_text("The best model so far: Matérn")
    expect(app.main).to_contain_text("Filled 70 cells")
    expect(app.click("Resume").main).to_contain_text("The model found")


@pytest.mark.blank_figures
def test_an_outline_that_sank_is_told_from_the_offset_of_two_dems(app, tmp_path):
    old = 500 + simulate(20, seed=0)
    new = old + 15 + simulate(1, seed=1)
    new[4:12, 4:14] -= 10
    new[20:24, 20:26] -= 40  # other unstable ground, which must stay out of the surroundings
    boxes = [(4, 12, 14, 4), (20, 24, 26, 20)]
    shapes = [
        shapely.box(*np.multiply(box, [30, -30] * 2) + [GRID[2], GRID[5]] * 2) for box in boxes
    ]
    place = {"crs": "EPSG:32632", "geometry_type": "Polygon"}
    pyogrio.raw.write(outlines := tmp_path / "ice.shp", shapely.to_wkb(shapes), [], [], **place)
    dems = write_map(tmp_path / "new.tif", new), write_map(tmp_path / "old.tif", old)
    found = measure_change(app, *dems, outlines)
    assert found.stderr < 1 and abs(found.value + 10) < 3 * found.stderr


@needs_shared_data
@pytest.mark.blank_figures
def test_the_nevados_glacier_goes_from_its_files_to_a_change_by_mouse_alone(app):
    names = "LasTermas_2024.tif", "IGM_1954.tif", "Nevados_polygons_DGA2000.shp"
    found = measure_change(app, *(JOBS / name for name in names))
    assert found.value == pytest.approx(-10.4, abs=2) and 2 < found.stderr < 6
