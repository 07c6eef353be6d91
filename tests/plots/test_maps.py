import base64
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from dsw_core import Field
from dsw_core.field import masks
from dsw_core.field.axis import Axis
from dsw_core.plots.field import canvas_images, maps, mask_effects, relief
from dsw_core.plots.screen_grid import Plane, block_average


def north_first(values):
    rows, columns = values.shape
    latitude = Axis("lat", 60 + 0.1 * ((rows - 1) / 2 - np.arange(rows)), -0.1, kind="latitude")
    longitude = Axis("lon", 10 + 0.1 * np.arange(columns), 0.1, kind="longitude")
    return Field(values, axes=[latitude, longitude])


def test_block_average_ignores_gaps_and_keeps_empty_blocks_empty():
    values = np.random.default_rng(0).normal(size=(12, 20))
    assert np.allclose(block_average(values, 4), values.reshape(4, 3, 4, 5).mean(axis=(1, 3)))
    values[:3, :5] = values[4, 7] = np.nan
    averaged = block_average(values, 4)
    assert np.isnan(averaged).sum() == 1
    assert averaged[1, 1] == pytest.approx(np.nanmean(values[3:6, 5:10]))
    assert np.array_equal(block_average(np.ones((1013, 7), bool), 100), np.ones((100, 7)))


@given(st.lists(st.integers(1, 14), min_size=1, max_size=3), st.integers(1, 6), st.integers(0, 99))
def test_each_block_is_the_mean_of_its_observed_cells(shape, most, seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random(shape) < rng.random() ** 2, np.nan, rng.normal(size=shape))
    edges = [np.linspace(0, cells, min(cells, most) + 1).round().astype(int) for cells in shape]
    averaged = block_average(values, most)
    assert averaged.shape == tuple(min(cells, most) for cells in shape)
    for index, mean in np.ndenumerate(averaged):
        block = values[tuple(slice(*e[i : i + 2]) for e, i in zip(edges, index, strict=True))]
        seen = block[~np.isnan(block)]
        assert mean == pytest.approx(seen.mean() if seen.size else np.nan, nan_ok=True)


def test_a_map_has_north_up_and_true_aspect():
    field = north_first(np.arange(12.0).reshape(3, 4))
    figure = maps.field_map(field)
    heatmap = figure.data[0]
    assert heatmap.z[0].tolist() == [8, 9, 10, 11]
    assert (heatmap.y0, heatmap.dy, heatmap.x0) == pytest.approx((59.9, 0.1, 10))
    assert figure.layout.yaxis.scaleratio == pytest.approx(2)
    assert Plane.of(field).aspect == pytest.approx(4 / 3 / 2)


def test_small_differences_on_a_large_offset_survive():
    values = 1e9 + np.arange(4.0).reshape(2, 2)
    assert np.array_equal(maps.field_map(Field(values)).data[0].z, values)


def test_names_stay_text():
    figure = maps.field_map(Field(np.eye(2), name="<b>x</b>", unit="%{z}"))
    assert figure.data[0].colorbar.title.text == "&lt;b&gt;x&lt;/b&gt; (%&#123;z})"


@pytest.mark.parametrize("value", [0.0, 1e30, np.nan])
def test_constant_and_empty_fields_can_be_shown(value):
    field = Field(np.full((4, 4), value))
    assert sum(sum(bars.y) for bars in maps.histogram(field).data) == field.observed.sum()
    heatmap = maps.field_map(field).data[0]
    assert heatmap.zmin < heatmap.zmax


def test_the_canvas_veils_the_north_at_the_top():
    keep = np.ones((3, 4), bool)
    keep[0, 0] = False
    address = canvas_images.mask_picture(north_first(np.zeros((3, 4))), keep)
    image = Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2])))
    assert np.argwhere(np.asarray(image)[..., 1]).tolist() == [[0, 0]]


def test_mask_effects_of_a_diagonal_line_lie_along_and_across_it():
    line = np.eye(21, dtype=bool)[::-1]  # rises to the north-east, as the north row is first
    field = north_first(np.zeros(line.shape))
    weights = mask_effects.lag_weights_figure(field, line, 200).data[0].z
    assert np.allclose(weights, np.diag(1 - abs(np.arange(-20, 21)) / 21), atol=1e-6)
    decibels = mask_effects.window_figure(field, line, 200).data[0].z
    assert np.allclose(np.diag(decibels[::-1]), 0, atol=1e-4)


def test_coarsening_keeps_the_level_of_the_window_and_the_weights():
    keep = masks.random_cells((1024, 1024), 0.5)
    field = Field(np.zeros(keep.shape))
    decibels = mask_effects.window_figure(field, keep, 200).data[0].z
    assert np.median(decibels) == pytest.approx(10 * np.log10(1 / keep.size), abs=1)
    weights = mask_effects.lag_weights_figure(field, keep, 200).data[0].z
    assert weights[len(weights) // 2, 3 * len(weights) // 4] == pytest.approx(0.5 * 0.5, abs=0.01)


def test_a_hill_is_lit_from_the_north_west_however_its_rows_are_stored():
    y, x = np.mgrid[-10:11, -10:11]
    hill = np.exp(-(x**2 + y**2) / 40)
    for field in (Field(hill), north_first(hill)):
        shades = maps.field_map(field, relief=True).data[1].z  # row 0 is the south
        assert shades[13, 7] > 50 and shades[7, 13] < -50 and shades[10, 10] == 0


def test_a_slope_has_lambert_s_shade_on_oblong_cells_right_up_to_a_gap():
    y, x = np.mgrid[:9, :9]
    values = 3.0 * (2 * x) + 4.0 * (5 * y)
    values[3:5, 3:5] = np.nan
    shades = relief.shade_relief(Plane.of(Field(values, (5, 2))))
    normal = np.array([-0.9 * 3 / 5, -0.9 * 4 / 5, 1])
    light = normal @ [-0.5, 0.5, 0.5**0.5] / np.linalg.norm(normal)
    assert np.allclose(shades, np.where(np.isnan(values), 0, light / 0.5**0.5 - 1))


@given(st.integers(1, 6), st.integers(1, 6), st.integers(-30, 30), st.integers(0, 99))
def test_relief_does_not_depend_on_the_unit_of_height(rows, columns, power, seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((rows, columns)) < 0.3, np.nan, rng.normal(size=(rows, columns)))
    first, second = (
        relief.shade_relief(Plane(values * unit, (0, 1), (0, 1), "", ""))
        for unit in (1, 10.0**power)
    )
    assert np.allclose(first, second) and np.abs(first).max() <= 1


@pytest.mark.parametrize(
    ("name", "unit", "title", "expected"),
    [
        ("elevation", "m", "", True),
        ("topodata", "", "patch1.mat", True),
        ("z", "m", "holes.grd", True),
        ("value", "", "my_DEM_5m.asc", True),
        ("value", "", "demand.csv", False),
        ("z", "mGal", "gravity_over_topography.nc", False),
        ("precipitation", "mm", "", False),
    ],
)
def test_elevation_is_told_by_name_unit_and_file(name, unit, title, expected):
    assert relief.looks_like_elevation(Field(np.eye(3), name=name, unit=unit), title) == expected
