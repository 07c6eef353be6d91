"""A field is carried onto another grid, and subtracted there."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import Transformer

import dsw_core as dsw
from dsw_core.field.axis import Axis
from dsw_core.field.metadata import Metadata


def sample(function, shape, corner, steps, crs=None, unit=""):
    axes = [
        Axis.regular(name, size, step, start, unit)
        for name, size, step, start in zip("yx", shape, steps, corner, strict=True)
    ]
    y, x = np.meshgrid(*(axis.coords for axis in axes), indexing="ij")
    field = dsw.Field(function(y, x), axes=axes)
    return field.with_crs(crs) if crs else field


def plane(y, x):
    return 3 + 0.5 * y - 0.2 * x


def blank(y, x):
    return 0 * x


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0.3, 2), st.floats(15, 20), st.sampled_from([1, -1]), st.sampled_from([1, -1]))
def test_a_plane_comes_through_unchanged_in_any_stored_order(step, start, up, right):
    source = sample(plane, (30, 30), (0, 0), (2, 2))
    source = source.cropped(slice(None, None, up), slice(None, None, right))
    target = sample(plane, (9, 7), (start + 20, start), (-step, step))
    assert_allclose(source.regridded(target).values, target.values, atol=1e-6)


def test_degrees_land_where_proj_puts_them():
    source = sample(lambda y, x: 900 * y + 400 * x, (60, 60), (47.3, 9.7), (-0.01, 0.01), 4326)
    target = sample(blank, (200, 200), (5_215_000, 565_000), (-100, 100), "EPSG:32632")
    east, north = np.meshgrid(target.axes[1].coords, target.axes[0].coords)
    lon, lat = Transformer.from_crs(32632, 4326, always_xy=True).transform(east, north)
    result = source.regridded(target)
    assert_allclose(result.values, 900 * lat + 400 * lon, rtol=0, atol=0.02)  # 1/500 of a cell
    assert (result.crs, result.spacing) == (target.crs, target.spacing)


@pytest.mark.parametrize(("source_west", "target_west"), [(0.5, -20), (-179.5, 160), (0.5, -170)])
def test_longitudes_match_in_either_range(source_west, target_west):
    def wave(y, x):
        return np.sin(np.radians(x)) + y / 50

    source = sample(wave, (40, 360), (-20, source_west), (1, 1), 4326)
    target = sample(wave, (10, 57), (-3, target_west), (0.7, 0.7), 4326)
    assert_allclose(source.regridded(target).values, target.values, atol=1e-5)
    part = sample(wave, (40, 60), (-20, (target_west - 5) % 360 - 360), (1, 1), 4326)
    assert_allclose(part.regridded(target).values, target.values, atol=1e-5)


def test_kilometres_meet_metres():
    source = sample(lambda y, x: plane(y, x), (20, 20), (100, 50), (1, 1), unit="km")
    target = sample(
        lambda y, x: plane(y / 1e3, x / 1e3), (5, 5), (105e3, 55e3), (700, 700), unit="m"
    )
    assert_allclose(source.regridded(target).values, target.values)


def test_gaps_stay_gaps_and_rain_stays_positive():
    rain = np.zeros((12, 12))
    rain[3, 3], rain[8:10, 8:10] = 50, np.nan
    result = dsw.Field(rain, 3).regridded(dsw.Field(np.zeros((45, 34)))).values
    assert np.nanmin(result) == 0
    gaps = np.zeros(result.shape, bool)
    gaps[23:29, 23:29] = gaps[35:] = True
    assert_array_equal(np.isnan(result), gaps)


def test_a_stack_keeps_its_slices_and_a_line_is_interpolated():
    stack = dsw.Field(np.arange(3.0)[:, None, None] * np.ones((6, 6)), 2)
    assert_allclose(stack.regridded(dsw.Field(np.zeros((4, 5)))).values[:, 1, 1], [0, 1, 2])
    line = dsw.Field(np.arange(0.0, 20, 2), 2).regridded(dsw.Field(np.zeros(12)))
    assert_allclose(line.values, np.arange(12))


def test_grids_that_do_not_overlap_are_refused_with_both_extents():
    here, there = (sample(plane, (5, 5), (5e6, east), (30, 30), 32632) for east in (4e5, 6e5))
    with pytest.raises(dsw.InputError, match=r"do not overlap.*400000.*600000"):
        here.regridded(there)
    with pytest.raises(dsw.InputError, match="no coordinate system"):
        replace(here, crs=None).regridded(sample(plane, (5, 5), (45, 9), (1, 1), 4326))


def test_a_difference_needs_the_same_cells_and_converts_lengths():
    new = replace(sample(plane, (6, 5), (100, 50), (-2, 2)), unit="m")
    old = replace(new, values=(new.values - 1) / 0.3048, unit="feet")
    change = new - old.cropped(slice(None, None, -1), slice(None))
    assert_allclose(change.values, 1)
    assert (change.name, change.unit) == ("change in value", "m")
    with pytest.raises(dsw.InputError, match="regridded"):
        new - sample(plane, (6, 5), (101, 50), (-2, 2))
    with pytest.raises(dsw.InputError, match="in K cannot"):
        new - replace(new, unit="K")


def test_a_difference_warns_of_two_vertical_datums_and_drops_the_valid_range():
    bare = replace(sample(plane, (4, 4), (5e6, 5e5), (30, 30)), metadata=Metadata("a", "", (0, 9)))
    change = bare.with_crs("EPSG:32632+5773") - bare.with_crs("EPSG:32632+3855")
    assert "EGM96 height and EGM2008 height" in change.warnings[0].message
    assert change.metadata == Metadata()


@pytest.mark.parametrize(("size", "unit"), [(30, "metres"), (30, "M"), (30, None), (0.03, "km")])
def test_the_same_spacing_in_another_spelling_keeps_the_georeferencing(size, unit):
    field = sample(plane, (4, 4), (5e6, 5e5), (-30, 30), 32632)
    restated = field.with_spacing(size, unit)
    assert_allclose(restated.grid.placement.transform, field.grid.placement.transform)
    assert restated.spacing == (size, size)
    assert field.with_spacing(31, unit).crs is None


@pytest.mark.parametrize("crs", ["EPSG:1", "utm", "+proj=utm +zone=3", "EPSG:5773", 4326])
def test_a_coordinate_system_that_cannot_be_meant_is_refused(crs):
    with pytest.raises(dsw.InputError, match=r"not a known|cannot be latitude"):
        sample(plane, (4, 4), (5e6, 5e5), (-30, 30)).with_crs(crs)


def test_subtracting_a_bare_array_says_what_to_do():
    field = dsw.Field(np.ones((3, 4)))
    with pytest.raises(dsw.InputError, match="Wrap an array"):
        field - field.values
