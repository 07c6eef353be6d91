"""Files that need their companions, and polygons that need projecting, as a person loads them."""

import json

import numpy as np
from playwright.sync_api import expect

import dsw_core as dsw
from tests.support.raster_writers import envi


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
