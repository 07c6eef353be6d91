"""Codes of classes are not measurements, and the dry cells of rain are."""

import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.field import masks
from tests.support.shared_data import DATA, needs_shared_data

SMOOTH = np.array([dsw.simulate(dsw.Matern(1, 8, 1.5), (96, 96), seed=n).values for n in range(5)])


def codes(field):
    return [warning.code for warning in field.warnings]


@pytest.mark.parametrize("numbers", [(1, 2, 3, 4, 5), (11, 21, 41, 42, 90)])
def test_classes_get_one_warning_that_says_what_to_use(numbers):
    field = dsw.Field(np.array(numbers)[SMOOTH.argmax(axis=0)])
    assert codes(field) == ["classes"]
    assert "5 classes" in field.warnings[0].message and "nearest cell" in field.warnings[0].message
    assert "classes" not in codes(dsw.Field(field.values == numbers[0]))
    assert codes(field.masked(masks.random_cells(field.shape, 0.5))) == ["classes"]


@pytest.mark.parametrize("relief", [0.7, 2, 5, 12, 100])
def test_rounded_heights_are_not_classes(relief):
    heights = np.round(relief * SMOOTH[0])
    for values in (heights, heights.clip(0), heights[::3, ::3].repeat(3, 0).repeat(3, 1)):
        assert "classes" not in codes(dsw.Field(values))


@pytest.mark.slow
@needs_shared_data
def test_land_cover_is_classes_and_radar_rain_is_sound():
    assert codes(dsw.read(DATA / "jobs" / "nlcd.tif")) == ["classes"]
    assert codes(dsw.read(DATA / "jobs" / "test_stageiv_xyt.nc", None, {"time": 10}, 4)) == []


@pytest.mark.parametrize(("name", "unit"), [("rainfall", ""), ("tp", "m"), ("value", "mm/h")])
def test_dry_cells_are_neither_a_code_nor_a_lake(name, unit):
    rain = SMOOTH[0].clip(0)
    field = dsw.Field(rain, name=name, unit=unit)
    assert codes(field) == codes(field.transformed("sqrt")) == []
    assert not (field.suspect | field.flats).any()
    rain[0, :5] = -9999
    assert dsw.Field(rain, name=name, unit=unit).suspect.sum() == 5


@pytest.mark.parametrize(("name", "unit", "lift"), [("terrain", "m", 0), ("sst", "°C", 3)])
def test_a_flat_sea_and_land_coded_as_zero_stay_suspect(name, unit, lift):
    values = np.where(SMOOTH[0] > 0, SMOOTH[0] + lift, 0)
    assert codes(dsw.Field(values, name=name, unit=unit)) == ["suspect_values"]
