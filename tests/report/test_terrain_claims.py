"""What the figures of terrain claim: their errors, their north, and their data frame."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pyproj import CRS

import dsw_core as dsw
from benchmarks.terrain_coverage import coverage
from dsw_core.assessment.measurements import Measurements
from dsw_core.field.axis import Axis
from dsw_core.report.compass import Compass
from dsw_core.report.estimate_rows import terrain_rows
from dsw_core.report.summary_text import methods_paragraph, plain_summary
from dsw_core.report.terrain import terrain_figures
from dsw_core.tiling.homogeneity_test import comparable_figures

RIDGES = dsw.Anisotropic(dsw.Exponential(1, 6000), 3, 90)  # along y


def placed(values, crs, x, y, step=1000.0):
    axes = [
        Axis.regular(name, size, step, centre - step * (size - 1) / 2, "m")
        for name, size, centre in zip("yx", values.shape, (y, x), strict=True)
    ]
    return dsw.Field(values, axes=axes, crs=crs and CRS(crs).to_wkt())


@pytest.mark.slow
def test_intervals_of_measured_figures_hold_the_truth_on_small_smooth_tiles():
    """The scatter between blocks alone covers about 75%, 90% and 35%."""
    assert all(share >= 0.88 for share in coverage(nu=1.5, size=32, runs=60))


def test_the_covariance_between_blocks_is_that_of_dense_algebra():
    """With one cell to a patch, nothing is approximated."""
    model, shape = dsw.Matern(1, 4, 1.5), (12, 12)
    y, x = (index.ravel() for index in np.indices(shape))
    lag_y, lag_x = np.subtract.outer(y, y) * 1.0, np.subtract.outer(x, x) * 1.0
    block = y // 2 * 6 + x // 2
    apart = block[:, None] != block
    steps = sum(k * model.covariance(lag_y, lag_x + h) for k, h in ((2, 0), (-1, 1), (-1, -1)))
    terms = np.column_stack([np.ones(144), y, x])
    residual = np.eye(144) - terms @ np.linalg.pinv(terms)
    heights = residual @ model.covariance(lag_y, lag_x) @ residual
    field, kept = dsw.simulate(model, shape, seed=0), heights.diagonal().mean()

    found = Measurements([field], "mean").dependence(model).of_differences({(0, 1): 1.0})
    assert found == pytest.approx((2 * np.mean(steps[apart] ** 2) / steps[0, 0] ** 2, 0))
    found = Measurements([field], "plane").dependence(model).of_heights()
    wanted = np.mean(heights[apart] ** 2) / kept**2 / 2, -math.log(kept) / 2
    assert found == pytest.approx(wanted)


@pytest.mark.slow
def test_a_tile_a_box_and_fit_give_one_value_and_one_error():
    field, model = dsw.simulate(dsw.Matern(1, 10, 1.5), (32, 32), seed=0), dsw.Exponential()
    result, maps = dsw.fit(field, model), dsw.fit_tiles(field, model, size=32)
    frame, box = result.terrain(), comparable_figures({"A": result})["A"]
    assert frame.measured.sum() == 4
    for name, row in frame[frame.measured].iterrows():
        tile = [maps[name + part].item() for part in ("", "_stderr", "_low", "_high")]
        assert [row.estimate, row.stderr, row.low, row.high] == pytest.approx(tile)
        assert [box[name].value, box[name].stderr, *box[name].interval] == pytest.approx(tile)


def test_the_frame_holds_the_figures_at_the_distance_asked_for():
    field = replace(dsw.simulate(dsw.Exponential(2, 90), (64, 64), 30, seed=0), unit="m")
    result = dsw.fit(field.with_spacing(30, "m"), dsw.Exponential())
    row = result.terrain(60).loc["rms_difference"]
    assert row.low < 2 * math.sqrt(2 * -math.expm1(-60 / 90)) < row.high < 1.2 * row.low
    assert (row.unit, row.label) == ("m", "RMS difference over 60 m")
    pair = dsw.simulate(truth := dsw.Correlated(dsw.Exponential(1, 2), 0.5), (16, 16), seed=0)
    with pytest.raises(dsw.InputError, match="one field"):
        dsw.fit_joint(pair, truth).terrain()


def test_the_azimuth_on_a_polar_grid_is_from_true_north_in_the_fit_and_its_maps():
    """At 90° E the meridian runs along x, so ridges along y run east to west."""
    field = placed(dsw.simulate(RIDGES, (64, 64), 1000, seed=0).values, "EPSG:3031", 1e6, 0)
    model = dsw.Anisotropic(dsw.Exponential())
    result, maps = dsw.fit(field, model), dsw.fit_tiles(field, model, size=64)
    figure = terrain_figures(result)["azimuth"]
    assert figure.value == pytest.approx(90, abs=4)
    assert figure.stderr == pytest.approx(result.stderr["angle"], rel=0.01)
    assert maps.azimuth.item() == pytest.approx(figure.value)
    assert "true north" in figure.label and "true north" in maps.azimuth.long_name
    assert f"azimuth of {figure.value:.0f}°, clockwise from true north" in plain_summary(result)


@pytest.mark.parametrize(
    ("crs", "x", "y", "grid_north"),
    [
        ("EPSG:3031", 1e6, 1e6, 135),  # at 45° E, where north points away from the origin
        ("EPSG:32633", 500_000, 5e6, 0),
        ("EPSG:32633", 667_294.8, 6_655_205.5, 3 * math.sin(math.radians(60))),  # 18° E, 60° N
    ],
)
def test_the_y_axis_has_the_azimuth_of_the_meridians_convergence(crs, x, y, grid_north):
    compass = Compass.of(placed(np.zeros((3, 3)), crs, x, y))
    assert compass.is_true
    for angle in (90, 30):
        turn = compass.azimuth(angle) - (grid_north + 90 - angle)
        assert (turn + 90) % 180 - 90 == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("crs", [None, "EPSG:3031"], ids=["no system", "centred on the pole"])
def test_without_a_north_the_azimuth_says_what_it_counts_from(crs):
    field = placed(dsw.simulate(RIDGES, (32, 32), 1000, seed=0).values, crs, 0, 0)
    figure = terrain_figures(dsw.fit(field, RIDGES.with_params({"angle": None})))["azimuth"]
    assert figure.label == "Azimuth of the grain, from the y axis"


def test_each_term_of_a_sum_keeps_its_grain_in_the_headline_and_the_figures():
    short, long = dsw.Matern(1, 3, 0.5), dsw.Matern(1, 14, 2.5)
    truth = dsw.Anisotropic(short, 3, 20) + dsw.Anisotropic(long, 3, 110)
    free = dict.fromkeys(["angle_1", "angle_2", "nu_1"])
    result = dsw.fit(dsw.simulate(truth, (96, 96), seed=0), truth.with_params(free))
    near, far = ({row.name: row.value for row in terrain_rows(result, h)} for h in (1, 10))
    assert [near["azimuth_1"], near["azimuth_2"]] == pytest.approx([70, 160], abs=10)
    assert [near["azimuth"], far["azimuth"]] == pytest.approx([70, 160], abs=12)
    headline = plain_summary(result)
    assert "the field is rough" in headline
    for k in (1, 2):
        assert f"3.0:1 along an azimuth of {near[f'azimuth_{k}']:.0f}° in term {k}" in headline


def test_a_large_cell_is_written_out_with_its_unit():
    field = dsw.simulate(dsw.Exponential(1, 9e4), (24, 24), 28_500, seed=0)
    result = dsw.fit(field.with_spacing(28_500, "m"), dsw.Exponential())
    assert "28500 m × 28500 m" in methods_paragraph([result])
    assert result.terrain(2.85e6).label["rms_slope"].startswith("RMS slope over 2850000 m")
    assert "a constant mean" in methods_paragraph([result])
    assert terrain_rows(dsw.fit(field, dsw.Exponential()))[1].label.count("28500 grid units") == 1


@pytest.mark.parametrize(
    ("side", "likelihood"),
    [(16, "the exact Gaussian likelihood"), (20, "with 32 neighbours"), (30, "with 24 neighbours")],
)
def test_the_methods_paragraph_names_the_likelihood_that_a_refined_fit_used(side, likelihood):
    field = dsw.simulate(dsw.Exponential(1, 3), (side, side), seed=0)
    assert likelihood in methods_paragraph([dsw.fit(field, dsw.Exponential(), "refined")])


def test_a_rotated_raster_does_not_claim_to_know_north(tmp_path):
    import rasterio

    turned = rasterio.Affine.rotation(30) @ rasterio.Affine.scale(1000, -1000)
    shape = {"width": 32, "height": 32, "count": 1, "dtype": "float64"}
    with rasterio.open(tmp_path / "a.tif", "w", crs="EPSG:32633", transform=turned, **shape) as out:
        out.write(dsw.simulate(RIDGES, (32, 32), 1000, seed=0).values, 1)
    result = dsw.fit(dsw.read(tmp_path / "a.tif"), RIDGES.with_params({"angle": None}))
    assert "north" not in terrain_figures(result)["azimuth"].label + plain_summary(result)


def test_figures_are_measured_without_the_part_that_covariates_explain():
    noise, height = (dsw.simulate(dsw.Exponential(1, 3), (40, 40), seed=k) for k in (0, 1))
    result = dsw.fit(
        dsw.Field(noise.values + 50 * height.values), dsw.Matern(), covariates=[height]
    )
    measured = comparable_figures({"A": result})["A"]["rms_difference"]
    assert measured.value == pytest.approx(np.diff(noise.values).std(), rel=0.05)
