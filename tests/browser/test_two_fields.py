import csv

from playwright.sync_api import expect


def estimates(app):
    with app.download("Estimates as CSV").open(encoding="utf-8-sig") as saved:
        return {row["parameter"]: row for row in csv.DictReader(saved)}


def test_the_example_recovers_its_correlation_even_without_overlap(app):
    app.open("two-fields")
    expect(app.main.get_by_text("with a 95% interval of")).to_be_visible()
    expect(app.main.locator(".js-plotly-plot")).to_have_count(5)
    overlapping = estimates(app)["correlation"]

    app.click("Masks").choose("Mask of field 2", "Only the gaps of field 1")
    expect(app.main.get_by_text("30% observed")).to_be_visible()
    apart = estimates(app.idle())["correlation"]
    assert float(apart["stderr"]) > float(overlapping["stderr"])
    for row in (overlapping, apart):
        assert abs(float(row["estimate"]) - 0.6) < 3 * float(row["stderr"])
