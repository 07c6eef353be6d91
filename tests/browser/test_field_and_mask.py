from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr
from PIL import Image
from playwright.sync_api import expect

from tests.support.shared_data import DATA, needs_shared_data

# Cell centres as shares of the map's height and width, with the top row first as in a picture.
Y, X = np.meshgrid((np.arange(40)[::-1] + 0.5) / 40, (np.arange(40) + 0.5) / 40, indexing="ij")
PLAIN_TEXT = "![a](b) <b>x</b> :smile: www.a.b $x$ ->"


def write_grid(path, y_step=1, x_step=1, name="height", unit="m"):
    coords = {
        "y": ("y", 30.0 * np.arange(40)[::y_step], {"units": "m"}),
        "x": ("x", 30.0 * np.arange(40)[::x_step], {"units": "m"}),
    }
    values = np.random.default_rng(0).normal(size=(40, 40))
    xr.Dataset({name: (("y", "x"), values, {"units": unit})}, coords).to_netcdf(path)
    return path


def saved_mask(app, kind="PNG"):
    """As a picture for PNG, and in stored order for NPY."""
    app.click("Load or save")
    path = app.download(kind)
    app.page.keyboard.press("Escape")
    expect(app.page.get_by_test_id("stPopoverBody")).to_have_count(0)
    return np.asarray(Image.open(path)) > 0 if kind == "PNG" else np.load(path)


@pytest.mark.blank_figures
def test_each_tool_hides_the_cells_under_it(app, tmp_path):
    app.open().click("Upload").upload(write_grid(tmp_path / "grid.nc")).go("Mask")
    app.click("Rectangle").drag((0.1, 0.6), (0.5, 0.9))
    app.click("Ellipse").drag((0.65, 0.65), (0.95, 0.95))
    app.click("Eraser").drag((0.3, 0.55), (0.3, 0.95))
    app.click("Polygon")
    for corner in [(0.5, 0.1), (0.91, 0.1), (0.5, 0.51), (0.5, 0.1)]:
        app.page.mouse.click(*app.map_point(*corner))
    app.strokes_received().click("Brush")
    # Strokes that follow faster than the server answers must all arrive.
    for y in (0.1, 0.2, 0.3, 0.4):
        app.drag((-0.02, y), (0.3, y), settle=False)
    app.strokes_received().click("Undo")

    rectangle = (abs(X - 0.3) < 0.2) & (abs(Y - 0.75) < 0.15) & (abs(X - 0.3) > 0.03)
    ellipse = np.hypot(X - 0.8, Y - 0.8) < 0.15
    triangle = (X > 0.5) & (Y > 0.1) & (X + Y < 1.01)
    lines = [np.hypot(np.maximum(X - 0.3, 0), Y - y) < 0.03 for y in (0.1, 0.2, 0.3)]
    assert np.array_equal(~saved_mask(app), np.any([rectangle, ellipse, triangle, *lines], axis=0))


@pytest.mark.blank_figures
def test_things_out_of_order(new_app, tmp_path):
    app, other = new_app().open(), new_app().open("field")
    app.click("Upload").upload(write_grid(tmp_path / "grid.nc", y_step=-1, x_step=-1))
    app.go("Mask").click("Rectangle").drag((0.1, 0.6), (0.3, 0.9))
    # The shape lands where it is drawn, although this file runs from the north-east.
    hidden = (abs(X - 0.2) < 0.1) & (abs(Y - 0.75) < 0.15)
    assert np.array_equal(~saved_mask(app, "NPY"), hidden[:, ::-1])

    app.go("Field").click("Crop").drag((-0.02, 0.5), (0.5, 1.01))
    expect(app.sidebar).to_contain_text("20 × 20 cells, cropped from 40 × 40")
    expect(app.sidebar).to_contain_text("Hides 24% of the cells")

    app.click("Example").choose("Example", "Cube (3-D)").go("Mask")
    expect(app.sidebar).to_contain_text("100% observed")
    app.drag((-0.02, -0.02), (0.5, 0.5))
    expect(app.sidebar).to_contain_text("Hides 25% of the cells")

    app.click("Previous field")
    assert np.array_equal(~saved_mask(app), hidden[:20, :20])

    other.click("Crop")
    expect(other.sidebar).to_contain_text("Simulated terrain")
    expect(other.sidebar).not_to_contain_text("Hides")


@pytest.mark.blank_figures
def test_a_large_download_follows_a_small_change(app, tmp_path):
    """The file is over 1 MiB, and its length, start, middle and end stay the same."""
    np.save(path := tmp_path / "large.npy", np.random.default_rng(0).random((1100, 1100), "f4"))
    app.open().click("Upload").upload(path).go("Mask").click("Rectangle")
    for left, hidden in (0.1, 0.02), (0.4, 0.04):
        app.drag((left, 0.2), (left + 0.2, 0.3))
        assert round((~saved_mask(app, "NPY")).mean(), 2) == hidden


def test_names_stay_text_and_figures_download(app, tmp_path):
    path = write_grid(tmp_path / "![a](b) *x*.nc", unit=PLAIN_TEXT)
    app.open().click("Upload").upload(path)
    expect(app.sidebar).to_contain_text("![a](b) *x*.nc")
    expect(app.widget("field_map")).to_contain_text(f"height ({PLAIN_TEXT})")
    app.widget("field_map").hover()
    drawing = ElementTree.parse(app.download("Download plot as an SVG"))
    assert PLAIN_TEXT in "".join(drawing.getroot().itertext())
    assert app.download("Download plot as a PNG").read_bytes().startswith(b"\x89PNG")
    app.go("Mask").click("By value")
    expect(app.page.get_by_test_id("stPopoverBody")).to_contain_text(f"Level ({PLAIN_TEXT})")


@needs_shared_data
@pytest.mark.blank_figures
def test_real_files_go_through_the_upload(app):
    app.open().click("Upload")
    for name, answer, shown in [
        ("AK_gulf_grav.nc", None, " × 2.113 km"),
        ("elev_vinschgau.tif", None, "194 × 252 cells"),
        ("N43E007.hgt.zip", "Hide them", "Hides "),
        ("bathy_1m.nc", "Use degrees", "Cell size 1.853 × "),
        ("c201923412.out1_4.nc", "Use this cell size", "90 × 87 cells"),
        ("ship_03.txt", "Bin the points", "ship_03.txt"),
    ]:
        app.upload(DATA / "files" / name)
        if answer:
            app.click(answer)
        expect(app.sidebar).to_contain_text(name)
        expect(app.sidebar).to_contain_text(shown)
