"""Grid mappings, from a file and through xarray, and what is written back or laid over them."""

import json

import numpy as np
import pytest
import rasterio
import xarray
from numpy.testing import assert_array_equal
from pyproj import CRS, Transformer

from dsw_core import Field, InputError
from dsw_core.export.grid_files import fields_geotiff, fields_netcdf
from dsw_core.field.axis import Axis
from dsw_core.field.projections import ground_scales
from dsw_core.io import SpacingNeeded, load_mask, read
from dsw_core.io.source import as_file
from tests.support.writers import geotiff, lat_lon, netcdf

VALUES = np.random.default_rng(0).normal(size=(6, 8))
MERCATOR = {"grid_mapping_name": "mercator", "standard_parallel": 0.0, "earth_radius": 6371e3}
POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 39.25,
    "grid_north_pole_longitude": -162.0,
}
MARS = {"grid_mapping_name": "latitude_longitude", "earth_radius": 3389500.0}


def mapped(mapping, y, x, unit="m", name="crs", **others):
    return netcdf(
        {
            "y": ("y", y + np.arange(6.0), {"units": unit}),
            "x": ("x", x + np.arange(8.0), {"units": unit}),
            "crs": ("", 0, mapping),
            "z": ("y x", VALUES, {"grid_mapping": name}),
        }
        | others
    )


def opened(data, folder, **options):
    (folder / "a.nc").write_bytes(data)
    return xarray.load_dataset(folder / "a.nc", **options)


def codes(field):
    return [warning.code for warning in field.warnings]


@pytest.mark.slow
def test_a_mapping_without_wkt_has_mercators_scale():
    field = read(mapped(MERCATOR, 6371 * np.arcsinh(np.sqrt(3)), 0, "km"))  # at 60° north
    assert codes(field) == ["distorted_grid"]
    assert ground_scales(*field.axes, field.crs) == pytest.approx(0.5, rel=1e-3)
    assert codes(read(mapped(MERCATOR, 100, 0, "km"))) == []
    assert codes(read(mapped(MERCATOR | {"false_northing": 9000.0}, 9000, 0, "km"))) == []
    assert codes(read(mapped({"grid_mapping_name": "unheard_of"}, 0, 0))) == ["unknown_projection"]


@pytest.mark.parametrize("name", ["crs: x y globe: lat lon", "globe: lat lon crs: x y"])
def test_the_extended_form_gives_the_mapping_of_the_axes(name):
    field = read(mapped(MERCATOR, 9e6, 0, name=name, globe=("", 0, MARS)))
    assert (codes(field), field.radius) == (["distorted_grid"], 6371)


def test_a_rotated_pole_is_written_back_where_it_was(tmp_path):
    field = read(mapped(POLE, 1, 0, "degrees"))
    written = opened(fields_netcdf({"z": field}, {}), tmp_path)
    mapping = written[written.z.grid_mapping].attrs
    assert mapping.items() >= POLE.items()
    assert (written.y.standard_name, written.y.units) == ("grid_latitude", "degrees")
    to_globe = Transformer.from_crs(CRS.from_cf(mapping), 4326, always_xy=True)
    assert to_globe.transform(written.x[0], written.y[0]) == pytest.approx((18, 51.75))
    with pytest.raises(InputError, match="rotated pole"):
        fields_geotiff({"z": field}, {})


def test_fields_are_written_over_their_source(tmp_path):
    corner = (30, 0, 500_000, 0, -20, 5_000_000)
    field = read(geotiff(VALUES, corner, crs="EPSG:32632"))
    flipped = {"z": field.cropped(slice(None, None, -1), slice(None))}
    with rasterio.MemoryFile(fields_geotiff(flipped, {})) as file, file.open() as raster:
        assert (raster.crs.to_epsg(), raster.transform[:6]) == (32632, corner)
        assert_array_equal(raster.read(1), VALUES)
    for data in (opened(fields_netcdf(flipped, {}), tmp_path), field.to_xarray()):
        assert data.spatial_ref.grid_mapping_name == "transverse_mercator"


def test_a_datum_shift_is_written_back():
    crs = "+proj=tmerc +lon_0=9 +ellps=intl +towgs84=-87,-98,-121"
    field = read(geotiff(VALUES, (30, 0, 0, 0, -20, 5e6), crs=crs))
    with rasterio.MemoryFile(fields_geotiff({"z": field}, {})) as file, file.open() as raster:
        assert "TOWGS84[-87,-98,-121" in raster.crs.to_wkt()
    assert (field.length_unit, codes(field)) == ("m", [])


def test_xarray_agrees_with_read_or_says_what_it_cannot_see(tmp_path):
    data = mapped(MARS, 10, 20, "degrees")
    whole = Field.from_xarray(opened(data, tmp_path, decode_coords="all").z)
    assert (whole.spacing, whole.radius, codes(whole)) == (read(data).spacing, 3389.5, [])
    assert codes(Field.from_xarray(opened(data, tmp_path).z)) == ["unknown_projection"]


@pytest.mark.parametrize(
    ("stored", "attributes"),
    [
        (np.int16([1, 50, 120, -32767]), {"valid_range": np.int16([0, 100]), "scale_factor": 0.1}),
        (np.int16([1, 50, 120, -5]), {"valid_range": [0.0, 10.0], "scale_factor": 0.1}),
        (np.int8([1, -106, -6, -1]), {"valid_max": np.int8(-56), "_Unsigned": "true"}),
        (np.float32([1, 2, -3, 9.96921e36]), {"valid_min": 0.0}),
    ],
)
def test_xarray_applies_the_valid_range(stored, attributes, tmp_path):
    data = netcdf({"z": ("x", stored, attributes)})
    for options in ({}, {"mask_and_scale": False}):
        array = opened(data, tmp_path, **options).z
        assert Field.from_xarray(array).observed.tolist() == [1, 1, 0, 0]
    assert read(data).observed.tolist() == [1, 1, 0, 0]
    assert "unused_valid_range" in codes(Field.from_xarray(array.drop_encoding()))


def test_calendar_months_are_even_steps_and_other_steps_can_be_stated(tmp_path):
    def cube(days):
        time = {"time": ("time", days, {"units": "days since 2001-01-01"})}
        grid = lat_lon(np.arange(6), np.arange(8))
        return netcdf(grid | time | {"z": ("time lat lon", [VALUES] * 4, {})})

    monthly = cube([0, 31, 59, 90])
    for field in (read(monthly), Field.from_xarray(opened(monthly, tmp_path).z)):
        assert (field.spacing[0], codes(field)) == (30, [])
    uneven = opened(cube([0, 31, 59, 73]), tmp_path).z
    with pytest.raises(SpacingNeeded) as refusal:
        Field.from_xarray(uneven)
    suggested = refusal.value.suggested
    assert Field.from_xarray(uneven, spacing=suggested).spacing == suggested


def masked_by(ring, field, **members):
    polygon = {"type": "Polygon", "coordinates": [ring]} | members
    return load_mask(as_file(json.dumps(polygon).encode(), "a.geojson"), field)


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def plane(crs, y, x, step, unit="m"):
    axes = [Axis.regular(name, 40, step, start, unit) for name, start in (("y", y), ("x", x))]
    return Field(np.ones((40, 40)), axes=axes, crs=CRS(crs).to_wkt())


@pytest.mark.parametrize(
    ("field", "bounds"),
    [
        (plane(32632, 5e6, 5e5, 1000), (9.1, 45.2, 9.3, 45.4)),
        (plane(32632, 5000, 500, 1, "km"), (9.2, -80, 170, 85)),
        (plane(32660, 5e6, 6e5, 7001), (-180, 45.5, -179, 47)),
        (plane(3413, -2e6, -2e6, 101_000), (-180, 80, 100, 90)),
        (plane("+proj=eqc +lon_0=180 +R=3396190", -4e6, -4e6, 2e5), (150, -10, 200, 30)),
    ],
    ids=["utm", "far beyond the zone", "dateline", "pole", "mars"],
)
def test_geojson_is_projected_from_longitude_and_latitude(field, bounds):
    system = CRS(field.crs)
    y, x = (axis.coords * (1000 if axis.unit == "km" else 1) for axis in field.axes)
    to_globe = Transformer.from_crs(system, system.geodetic_crs, always_xy=True)
    lon, lat = to_globe.transform(*np.meshgrid(x, y))
    west, south, east, north = bounds
    expected = ((lon - west) % 360 < east - west) & (south < lat) & (lat < north)
    keep, reading = masked_by(box(*bounds), field)
    assert 0 < expected.mean() < 1
    assert_array_equal(keep, expected)
    assert "longitude and latitude" in reading


def test_geojson_in_the_fields_own_or_a_named_system_keeps_working():
    field, expected = plane(32632, 5e6, 5e5, 1000), np.zeros((40, 40), bool)
    expected[1:11, 2:6] = True
    ring = box(501_500, 5_000_500, 505_500, 5_010_500)
    keep, reading = masked_by(ring, field)
    assert_array_equal(keep, expected)
    assert "own coordinates" in reading
    elsewhere = np.transpose(Transformer.from_crs(32632, 32633).transform(*np.transpose(ring)))
    named = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32633"}}
    assert_array_equal(masked_by(elsewhere.tolist(), field, crs=named).keep, expected)
