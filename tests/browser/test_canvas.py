import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser.test_field_and_mask import saved_mask

SIDE = 640  # more cells than the whole map's picture has
Y, X = np.meshgrid(*[(np.arange(SIDE) + 0.5) / SIDE] * 2, indexing="ij")


@pytest.mark.blank_figures
def test_shapes_land_where_they_are_drawn_on_a_zoomed_map_and_ctrl_z_undoes(app, tmp_path):
    np.save(path := tmp_path / "grid.npy", np.random.default_rng(0).random((SIDE, SIDE), "f4"))
    app.open().click("Upload").upload(path).go("Mask").click("Rectangle")
    app.page.get_by_role("button", name="Zoom in").click()
    expect(app.page.locator(".map")).to_have_attribute("data-sheets", "2")
    app.idle().drag((0.1, 0.2), (0.5, 0.6))
    # Dragging the map further than it goes ends at its top left corner.
    app.page.get_by_role("button", name="Move the map").click()
    app.drag((0.1, 0.9), (0.9, 0.1), settle=False).idle().click("Brush")
    expect(app.page.locator(".map")).to_have_attribute("data-tool", "brush")
    app.drag((0.2, 0.8), (0.2, 0.8)).drag((0.5, 0.5), (0.9, 0.9), settle=False)
    app.page.keyboard.press("Control+z")
    hidden = ~saved_mask(app.strokes_received().idle(), "NPY")

    def shapes(margin):
        rectangle = np.maximum(abs(X - 0.4), abs(Y - 0.45)) < 0.1 + margin
        return rectangle | (np.hypot(X - 0.1, Y - 0.9) < 0.015 + margin)

    assert hidden[shapes(-1 / SIDE)].all() and not hidden[~shapes(1 / SIDE)].any()


@pytest.mark.blank_figures
def test_interrupted_strokes_are_applied_once_and_a_pinch_never(app, brake):
    app.open().click("Try real terrain: Jacksboro").go("Mask").click("Rectangle")
    with brake.holding():
        for corner in (-0.02, -0.02), (1.01, 1.01):
            with brake.until_work_is_held():
                app.drag(corner, (0.5, 0.5), settle=False)
        with brake.until_work_is_held():
            app.page.get_by_role("radio", name="Ellipse").click()
    expect(app.strokes_received().sidebar).to_contain_text("Hides 50")
    expect(app.idle().click("Undo").sidebar).to_contain_text("Hides 25")
    expect(app.click("Undo").sidebar).to_contain_text("100% observed")
    check_that_two_fingers_zoom_and_draw_nothing(app.click("Brush"))


def check_that_two_fingers_zoom_and_draw_nothing(app):
    touch = app.context.new_cdp_session(app.page)
    for kind, reach in [("touchStart", 0.1), ("touchMove", 0.2), ("touchMove", 0.4)]:
        pixels = [app.map_point(0.5 + side * reach, 0.5) for side in (-1, 1)]
        fingers = [{"x": x, "y": y, "id": number} for number, (x, y) in enumerate(pixels)]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    expect(app.idle().sidebar).to_contain_text("100% observed")
    # The whole view is now a quarter of the map each way.
    app.click("Rectangle").drag((0, 0), (1, 1))
    expect(app.sidebar).to_contain_text("Hides 6.")
