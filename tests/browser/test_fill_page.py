import numpy as np
import pytest
import rasterio
import xarray as xr
from playwright.sync_api import expect

import dsw_core as dsw
from dsw_core.base.number_format import format_number

RANGES = "(plot) => ['', 2, 3, 4].map((n) => plot._fullLayout['xaxis' + n].range)"


def test_a_drawn_mask_is_filled_with_the_numbers_of_the_library(app, tmp_path):
    values = 500 + dsw.simulate(dsw.Matern(20, 120, 1.5), (40, 40), 30, seed=0).values
    grid = rasterio.Affine(30, 0, 500_000, 0, -30, 5_200_000)
    place = {"crs": "EPSG:32632", "transform": grid, "dtype": "float64"}
    with rasterio.open(dem := tmp_path / "dem.tif", "w", "GTiff", 40, 40, 1, **place) as file:
        file.write(values, 1)
    app.open().click("Upload").upload(dem).go("Mask")
    app.click("Rectangle").drag((0.1, 0.6), (0.5, 0.9)).go("Fill")
    keep = np.ones((40, 40), bool)
    keep[4:16, 4:20] = False
    field = dsw.read(dem).masked(keep)
    filled = dsw.krige(field, dsw.fit(field, dsw.Matern(), method="vecchia").model)

    median = format_number(np.median(filled.sd.values[~keep]))
    assert f"Filled 192 cells, with a median sd of {median}" in app.main.inner_text()
    saved = xr.load_dataset(app.download("NetCDF"), engine="netcdf4")
    layers = {"mean": filled.mean, "sd": filled.sd, "simulation": filled.simulate(0)}
    for name, layer in layers.items():
        np.testing.assert_allclose(saved[name], layer.values, atol=1e-4)
    with rasterio.open(app.download("GeoTIFF")) as file:
        assert file.transform.almost_equals(grid)
        np.testing.assert_array_equal(file.read(1), saved["mean"])

    plot = app.page.locator(".js-plotly-plot")
    box = plot.locator(".nsewdrag").last.bounding_box()
    app.page.mouse.move(box["x"] + 20, box["y"] + 20)
    app.page.mouse.down()
    app.page.mouse.move(box["x"] + 90, box["y"] + 90, steps=3)
    app.page.mouse.up()
    app.idle()
    first, *others = plot.evaluate(RANGES)
    assert first[1] - first[0] < 600 and others == [pytest.approx(first, abs=1)] * 3

    rmse = np.sqrt(np.mean((filled.mean.values - values)[~keep] ** 2))
    expect(app.click("Check").main).to_contain_text(f"the RMS error is {format_number(rmse)}")
    app.click("Area mean").drag((0.1, 0.6), (0.5, 0.9))
    area, shown = filled.area_mean(~keep), app.page.get_by_test_id("stMetricValue")
    expected = area.mean, area.fill_error, area.stderr, area.effective_cells
    found = [float(text.split()[0]) for text in shown.all_inner_texts()]
    assert found == pytest.approx(expected, rel=0.006)
