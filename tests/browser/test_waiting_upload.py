import numpy as np
from playwright.sync_api import expect


def test_the_previous_file_cannot_be_fitted_while_an_upload_waits(app, tmp_path):
    points = np.random.default_rng(0).uniform(0, 100, (400, 3))
    np.savetxt(tmp_path / "points.csv", points, delimiter=",", header="x,y,z", comments="")
    app.open().click("Upload").upload(tmp_path / "points.csv")
    buttons = [app.page.get_by_role("button", name=n) for n in ("Fit this field", "Mask it first")]
    for button in buttons:
        expect(button.filter(visible=True)).to_be_disabled()
    expect(app.sidebar).to_contain_text("Jacksboro")

    app.click("Bin the points").click("Mask it first")
    expect(app.page.locator("h1")).to_have_text("Mask")
    expect(app.sidebar).to_contain_text("points.csv")
