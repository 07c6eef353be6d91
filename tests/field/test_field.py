import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from rasterio.crs import CRS

from dsw_core import Field, InputError

NOISE = np.random.default_rng(0).normal(size=(61, 40))


def located(y, x, names=("lat", "lon")):
    return Field.from_xarray(
        xarray.DataArray(NOISE, dict(zip(names, (y, x), strict=True)), [*names])
    )


def codes(field):
    return [warning.code for warning in field.warnings]


GLOBE = located(np.arange(61.0), np.arange(40.0))


def test_degrees_become_km_at_the_centre_of_the_crop():
    north = GLOBE.cropped(slice(59, 61), slice(None))
    assert north.spacing == pytest.approx((111.195, 111.195 * np.cos(np.radians(59.5))), rel=1e-5)
    assert (codes(GLOBE), codes(north)) == (["distorted_grid"], [])
    assert north.on_planet("the Moon").spacing[0] == pytest.approx(30.323, abs=1e-3)
    assert north.on_planet(180 / np.pi).spacing[0] == pytest.approx(1)


def test_unlabelled_degrees_and_the_switch():
    field = located(38 + np.arange(61) / 60, -30 + np.arange(40) / 60, "yx")
    assert codes(field) == codes(Field.from_xarray(field.to_xarray())) == ["maybe_degrees"]
    assert (codes(field.as_degrees()), field.as_degrees().length_unit) == ([], "km")
    assert codes(field.with_spacing(2)) == []
    with pytest.raises(InputError, match="cannot be latitude"):
        Field(NOISE, 10).as_degrees()


def test_ordinary_axes_are_not_taken_for_degrees():
    crop = Field(NOISE, 0.1).cropped(slice(20, 40), slice(10, 30))
    unit_square = located(np.linspace(0, 1, 61), np.linspace(0, 1, 40), "yx")
    centred = located(np.linspace(-5, 5, 61), np.linspace(-5, 5, 40), "yx")
    for field in (crop, Field.from_xarray(crop.to_xarray()), unit_square, centred):
        assert codes(field) == []


def test_spacing_flip_and_slice():
    field = GLOBE.flipped(0).with_spacing((2, 3), "m")
    assert (field.steps, field.length_unit, field.geographic) == ((-2, 3), "m", False)
    assert field.values is GLOBE.values
    cube = Field(np.arange(24).reshape(2, 3, 4), (1, 2, 3))
    assert_array_equal(cube.sliced(1, axis=1).values, cube.values[:, 1])
    assert cube.sliced(1, axis=1).spacing == (1, 3)
    with pytest.raises(InputError, match="no slice 2"):
        cube.sliced(2)


def test_the_callers_array_stays_its_own():
    values = NOISE.copy()
    field = Field(values)
    values[0, 0] = 99
    assert field.values[0, 0] == NOISE[0, 0]


def test_xarray_round_trip():
    projected = Field(NOISE, 30, name="z", unit="m").with_spacing(30, "ft").flipped(0)
    projected = Field(NOISE, axes=projected.axes, unit="m", crs=CRS.from_epsg(2227).to_wkt())
    for field in (GLOBE.on_planet("Mars"), projected, Field(np.ones((2, 3, 4)), (1, 2, 3))):
        back = Field.from_xarray(field.to_xarray())
        assert_array_equal(back.values, field.values)
        for name in ("steps", "spacing_units", "name", "unit", "crs", "radius", "geographic"):
            assert getattr(back, name) == getattr(field, name)
        assert back.to_xarray().identical(field.to_xarray())


@pytest.mark.parametrize(
    ("background", "code", "count"),
    [
        (NOISE, -9999, 1),
        (NOISE, 1e20, 1),
        (NOISE, -3.4e38, 50),
        (NOISE, -327.68, 5),
        (NOISE + 288, 0, 5),
        (np.round(NOISE * 900), -32768, 2),
        (np.round(NOISE * 1500 - 7000), -9999, 200),
        (np.round(np.abs(NOISE) * 300) + 1, 0, 900),
        (NOISE, -9999, 2300),
    ],
)
def test_undeclared_no_data_is_found_and_masked(background, code, count):
    values = background.copy()
    values.flat[:count] = code
    field = Field(values)
    assert codes(field) == ["suspect_values"]
    assert_array_equal(field.suspect, values == code)
    assert codes(field.masked(~field.suspect)) == []


def test_several_codes_at_once():
    values = NOISE.copy()
    values[0, :3] = -9999, -8888, 1e20
    assert Field(values).suspect.sum() == 3


@pytest.mark.slow
@given(st.integers(0, 10**6), st.integers(-25, 25))
def test_ordinary_values_raise_no_alarm(seed, exponent):
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(40, 40))
    for values in (
        noise * 10.0**exponent,
        noise + 10.0 ** (exponent % 9),
        np.exp(3 * noise),
        np.round(noise * 10 ** (exponent % 5)),
        rng.poisson(10.0 ** (exponent % 3 - 1), (40, 40)),
        noise > 0,
        np.full((40, 40), np.nan),
    ):
        assert codes(Field(values)) == []
