"""Stacks with absent dates or of bands, and scattered points, as they are read."""

import json

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import CRS

import dsw_core as dsw
from dsw_core.field.metadata import Metadata
from dsw_core.io import open_grid
from tests.support.shared_data import DATA, needs_shared_data
from tests.support.writers import lat_lon, netcdf

CUBE = np.random.default_rng(0).normal(size=(4, 3, 5))
ROWS = np.random.default_rng(1).uniform((0, 0, 1), (100, 60, 9), (300, 3)).round(3)


def dated(days, **attrs):
    time = {"time": ("time", days, {"units": "days since 2001-01-01"} | attrs)}
    grid = lat_lon(40.0 + np.arange(3), 10.0 + np.arange(5))
    return netcdf(grid | time | {"v": ("time lat lon", CUBE, {})})


def table(rows, header="x,y,v"):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]).encode()


def codes(field):
    return [warning.code for warning in field.warnings]


@pytest.mark.parametrize(
    ("days", "places", "absent"),
    [
        ([0, 1, 3, 4], [0, 1, 3, 4], "2001-01-03"),
        ([9, 8, 7, 4], [0, 1, 2, 5], "2001-01-07, 2001-01-06"),
        ([0, 31, 59, 120], [0, 1, 2, 4], "2001-04-01"),
    ],
)
def test_an_absent_date_is_an_empty_slice(tmp_path, days, places, absent):
    (path := tmp_path / "a.nc").write_bytes(dated(days))
    with xr.open_dataset(path) as opened:
        fields = dsw.read(path), dsw.Field.from_xarray(opened.v)
    for field in fields:
        assert_array_equal(field.values[places], CUBE)
        assert field.is_stack and field.geographic and field.observed.sum() == CUBE.size
        assert absent in field.warnings[0].message
        assert codes(field.sliced(0)) == []
    for index, expected in enumerate(fields[0].values):
        window = open_grid(path).window(slice(index, index + 1), slice(None), slice(None))
        assert_array_equal(window.values[0], expected)


def test_uneven_dates_are_kept_on_request_and_the_advice_keeps_the_degrees():
    data = dated([0, 1.0, 3.5, 40])
    with pytest.raises(dsw.InputError, match=r"select=\{'time': 'all'\}") as refusal:
        dsw.read(data)
    assert "spacing" not in str(refusal.value)
    field = dsw.read(data, select={"time": "all"})
    assert (field.axes[0].coords.tolist(), field.geographic) == ([0, 1, 3.5, 40], True)
    assert codes(field) == ["uneven_steps"]


def test_a_date_that_is_off_the_monthly_beat_is_not_taken_for_a_month():
    with pytest.raises(dsw.InputError, match="uneven"):
        dsw.read(dated([0, 31, 59, 200]))


def test_xarray_and_read_both_see_through_degrees_that_are_marked_as_metres(tmp_path):
    axes = {
        name: (name, 40 + 0.1 * np.arange(n), {"units": "m"}) for name, n in (("y", 3), ("x", 5))
    }
    mapping = {"crs": ("", 0, {"crs_wkt": CRS(4326).to_wkt()})}
    path = tmp_path / "a.nc"
    path.write_bytes(netcdf(axes | mapping | {"v": ("y x", CUBE[0], {"grid_mapping": "crs"})}))
    for field in (
        dsw.read(path),
        dsw.Field.from_xarray(xr.load_dataset(path, decode_coords="all").v),
    ):
        assert (round(field.spacing[0], 1), codes(field)) == (11.1, ["maybe_degrees"])


def test_a_spacing_that_replaces_degrees_says_so_and_leaves_the_dates():
    field = dsw.read(dated([0, 2, 4, 6]), spacing=1)
    assert (field.spacing, field.is_stack) == ((2, 1, 1), True)
    assert "taken as 1 × 1 km" in field.warnings[0].message
    assert field.with_spacing(5, "m").sliced(1).metadata.date == "2001-01-03"


def test_a_slice_keeps_its_date_in_its_own_calendar():
    data = dated([58, 59, 60, 61], calendar="360_day")
    for field in (dsw.read(data, select={"time": 1}), dsw.read(data).sliced(1)):
        changed = field.cropped(slice(2), slice(3)).transformed("normal_scores")
        assert changed.metadata.date == "2001-02-30"


@needs_shared_data
def test_bands_are_read_as_a_stack_on_request():
    path = DATA / "files" / "sent2_L2A_2024-08-24.tif"
    stack = dsw.read(path, select={"band": "all"})
    assert stack.is_stack and stack.axes[0].labels == ("B02", "B03", "B04", "B08")
    assert_array_equal(stack.values[3], dsw.read(path, select={"band": 3}).values)
    assert str(stack.sliced(3).metadata.slices[0]) == "B08"


@pytest.mark.parametrize("cluster", [0, 0.1])
def test_the_automatic_spacing_keeps_nearly_every_point_apart(cluster):
    rows = ROWS.copy()
    if cluster:
        rows[:200, :2] *= cluster
    field = dsw.read(table(rows), spacing="auto")
    assert field.observed.sum() >= 0.9 * len(rows)
    assert field.values.size <= 1.1 * 512**2


def test_the_automatic_spacing_leaves_a_regular_grid_alone():
    assert dsw.read(dated([0, 1, 2, 3]), spacing="auto").geographic


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(2, 12), st.integers(0, 3), st.sampled_from([1, -1, 2]))
def test_points_follow_their_cells_through_a_crop_a_mask_and_a_logarithm(size, start, stride):
    whole = dsw.read(table(ROWS), spacing=size)
    part = whole.cropped(slice(start, None), slice(None, None, stride))
    field = part.masked(~(part.values < 3)).transformed("log")
    x, y, values = ROWS.T
    down, across = (
        np.abs(along[:, None] - axis.coords) < size / 2
        for along, axis in zip((y, x), field.axes, strict=True)
    )
    members = down[:, :, None] & across[:, None] & field.observed
    kept = members.any(axis=(1, 2))
    assert_allclose(field.points.positions, [y[kept], x[kept]], atol=1e-6)
    assert_allclose(field.points.values, np.log(values[kept]), atol=1e-12)
    assert_array_equal(field.points.counts, members.sum(axis=0))


def test_the_points_of_a_series_belong_to_their_own_dates():
    values = np.random.default_rng(2).normal(size=(3, 300))
    time = {"time": ("time", [0, 1, 3], {"units": "days since 2001-01-01"})}
    places = {"lon": ("n", ROWS[:, 0], {}), "lat": ("n", ROWS[:, 1], {})}
    data = netcdf(time | places | {"v": ("time n", values, {})})
    for field in (dsw.read(data, "v", {"time": 2}, 9), dsw.read(data, "v", None, 9).sliced(3)):
        assert_allclose(field.points.values, values[2])
        assert_allclose(field.points.positions[1], ROWS[:, 0], atol=1e-6)


def test_metadata_come_back_from_their_record():
    field = dsw.read(table(ROWS), spacing=9)
    record = json.loads(json.dumps(field.metadata.to_record(), allow_nan=False))
    again = dsw.Field(field.values, axes=field.axes, metadata=Metadata.from_record(record))
    assert_allclose(again.points.values, ROWS[:, 2])


def test_rows_without_a_position_are_counted():
    rows = [*ROWS.tolist(), ["", 3, 4], [5, "NA", 6]]
    (warning,) = dsw.read(table(rows), spacing=9).notices
    assert (warning.code, warning.message[:12]) == ("points_without_position", "2 of the 302")


def test_one_map_masks_every_slice_of_a_stack():
    keep = CUBE[0] > 0
    assert_array_equal(dsw.read(dated([0, 1, 2, 3])).masked(keep).observed, [keep] * 4)


def test_a_valid_range_and_a_standard_name_reach_the_field(tmp_path):
    stated = {"valid_range": np.int16([0, 1000]), "scale_factor": 0.1, "standard_name": "cover"}
    (path := tmp_path / "a.nc").write_bytes(netcdf({"v": ("x", np.int16([1, 5, 9]), stated)}))
    for field in dsw.read(path), dsw.Field.from_xarray(xr.load_dataset(path).v):
        assert (field.metadata.valid_range, field.metadata.standard_name) == ((0, 100), "cover")
