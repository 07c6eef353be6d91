"""Written maps lie over their source, in valid CF, and keep what the source stated."""

import json
import resource
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import CRS, Transformer

import dsw_core as dsw
from dsw_core.export.filled_maps import EXTRA_MAPS, filled_file, unfilled_file
from dsw_core.export.grid_files import fields_geotiff, fields_netcdf
from dsw_core.field.axis import Axis
from dsw_core.field.metadata import Metadata
from dsw_core.field.units import LENGTHS
from dsw_core.io.formats import netcdf_writer
from tests.support.shared_data import DATA, needs_shared_data
from tests.support.writers import geotiff, lat_lon, netcdf

MODEL = dsw.Matern(1, 300, 1.5)
VALUES = 5 + dsw.simulate(dsw.Matern(1, 3, 1.5), (12, 14), seed=0).values
VALUES = np.where(np.arange(168).reshape(12, 14) % 11, VALUES, np.nan)

ORIGIN = {"latitude_of_projection_origin", "longitude_of_projection_origin"}
CONIC = {"latitude_of_projection_origin", "longitude_of_central_meridian", "standard_parallel"}
POLAR = {"latitude_of_projection_origin", "straight_vertical_longitude_from_pole"}
SCALE = "scale_factor_at_projection_origin"
TRANSVERSE = CONIC - {"standard_parallel"} | {"scale_factor_at_central_meridian"}
# A system, a longitude and latitude in it, and the parameters that CF asks of its projection.
SYSTEMS = [
    (32632, 9.5, 46, TRANSVERSE),
    (32719, -71, -37, TRANSVERSE),
    (27700, -1, 52, TRANSVERSE),
    (3857, 20, 60, {"longitude_of_projection_origin", "standard_parallel"}),
    (3395, 20, 60, {"longitude_of_projection_origin", SCALE}),
    (3413, 10, 75, POLAR | {"standard_parallel"}),
    (3031, 60, -75, POLAR | {"standard_parallel"}),
    (5041, 10, 85, POLAR | {SCALE}),
    (2056, 9, 46, ORIGIN | {SCALE, "azimuth_of_central_line"}),
    (27572, 1, 44, CONIC),  # in grads from Paris, with a scale factor
    (24200, -77.5, 18.2, CONIC),
    (2263, -73.5, 41, CONIC),  # in feet
    (5070, -110, 40, CONIC),
    (3035, 0, 45, ORIGIN),
    (3408, 10, 75, ORIGIN),
    (3410, 10, 45, {"longitude_of_central_meridian", "standard_parallel"}),
    ("+proj=sinu +R=6371007.181", 30, 40, {"longitude_of_projection_origin"}),
    ("+proj=tmerc +lon_0=9 +ellps=intl +towgs84=-87,-98,-121", 10, 44, TRANSVERSE),
]


def own_degrees(system):
    """To longitude and latitude on the system's own datum, from its own prime meridian."""
    system = system.source_crs if system.is_bound else system
    figure = system.ellipsoid
    globe = CRS(proj="longlat", a=figure.semi_major_metre, b=figure.semi_minor_metre)
    return Transformer.from_crs(system, globe, always_xy=True)


def placed(code, longitude, latitude, unit=None):
    system = CRS(code)
    x, y = own_degrees(system).transform(longitude, latitude, direction="INVERSE")
    factor = system.axis_info[0].unit_conversion_factor / LENGTHS[unit] if unit else 1
    axes = [
        Axis.regular(name, size, 100 * factor, start * factor, unit or "")
        for name, size, start in (("y", 12, y), ("x", 14, x))
    ]
    return dsw.Field(VALUES, axes=axes).with_crs(system)


def save(folder, content, name="out.nc"):
    (folder / name).write_bytes(content)
    return folder / name


@pytest.mark.parametrize(("code", "longitude", "latitude", "parameters"), SYSTEMS)
@pytest.mark.filterwarnings("ignore:You will likely lose")
def test_the_cf_parameters_alone_give_the_position(code, longitude, latitude, parameters):
    data = placed(code, longitude, latitude).to_xarray()
    mapping = dict(data.spatial_ref.attrs)
    starts = ("lat", "longitude_of_pro", "longitude_of_c", "sta", "str", "sca", "azi")
    assert {key for key in mapping if key.startswith(starts)} == parameters
    metres = LENGTHS[data.x.units] if data.x.units != "ft" else 1200 / 3937
    mapping |= {key: mapping[key] * metres for key in ("false_easting", "false_northing")}
    for key in [key for key in mapping if key.endswith(("wkt", "ref", "crs_name", "datum_name"))]:
        del mapping[key]
    system = CRS.from_cf(mapping)
    if azimuth := mapping.get("azimuth_of_central_line"):  # pyproj turns the grid by it as well
        system = CRS(system.to_dict() | {"gamma": azimuth})
    found = own_degrees(system).transform(data.x[0] * metres, data.y[0] * metres)
    assert found == pytest.approx((longitude, latitude), abs=1e-7)


@pytest.mark.parametrize("code", [28992, 2053, "+proj=eqc +R=3396190"])
def test_a_projection_that_cf_lacks_gets_only_its_wkt(code):
    assert set(placed(code, 5, 10).to_xarray().spatial_ref.attrs) == {"crs_wkt", "spatial_ref"}


@pytest.mark.parametrize("unit", [None, "km"])
@pytest.mark.parametrize("code", [32632, 3857, 2263, 28992, SYSTEMS[-1][0]])
def test_gdal_and_the_coordinates_put_both_files_over_their_source(tmp_path, code, unit):
    place = (-73.5, 41) if code == 2263 else (7, 50)
    field = placed(code, *place, unit)
    path = save(tmp_path, fields_netcdf({"z": field}, {}))
    for each in (path, save(tmp_path, fields_geotiff({"z": field}, {}), "out.tif")):
        with rasterio.open(each) as raster:
            to_degrees = own_degrees(CRS(raster.crs.to_wkt()))
            assert to_degrees.transform(*raster.xy(11, 0)) == pytest.approx(place, abs=1e-6)
            assert_array_equal(raster.read(1), VALUES[::-1])
        assert np.nanmax(np.abs((dsw.read(each) - field).values)) == 0
    for data in (xr.load_dataset(path), field.to_xarray()):  # as rioxarray places them
        to_degrees = own_degrees(CRS(data.spatial_ref.crs_wkt))
        assert to_degrees.transform(data.x[0], data.y[0]) == pytest.approx(place, abs=1e-6)
        assert_array_equal(data.x, field.axes[1].coords)


@needs_shared_data
@pytest.mark.slow
def test_a_real_file_in_kilometres_lies_over_its_source(tmp_path):
    source = DATA / "misread" / "axes_in_km.nc"
    found = []
    for path in (source, save(tmp_path, fields_netcdf({"z": dsw.read(source)}, {}))):
        with rasterio.open(path) as raster:
            found.append(own_degrees(CRS(raster.crs.to_wkt())).transform(*raster.xy(3, 20)))
    assert found[1] == pytest.approx(found[0], abs=1e-7)


def dated_file(**attrs):
    time = {
        "time": ("time", [58, 59, 61], {"units": "days since 2001-01-01", "calendar": "360_day"})
    }
    cube = ("time lat lon", [VALUES, VALUES + 1, VALUES + 2], attrs)
    return netcdf(lat_lon(40.0 + np.arange(12), 10.0 + np.arange(14)) | time | {"z": cube})


def test_a_slice_keeps_its_date_its_standard_name_and_its_datum(tmp_path):
    stated = {"standard_name": "surface_altitude", "vertical_datum": "EGM96", "units": "m"}
    filled = dsw.fill(dsw.read(dated_file(**stated), select={"time": 1}), MODEL)
    path = save(tmp_path, filled_file(filled, extra=["filled"]))
    maps = xr.load_dataset(path, decode_times=False)
    assert maps["mean"].attrs.items() >= stated.items()
    assert maps.sd.standard_name == "surface_altitude standard_error"
    assert not {"vertical_datum", "standard_name", "units"} & set(maps.filled.attrs)
    assert (maps.time.item(), maps.time.calendar, maps.date) == (59, "360_day", "2001-02-30")
    for back in (dsw.read(path, "mean"), dsw.Field.from_xarray(filled.mean.to_xarray())):
        assert (back.metadata.date, back.metadata.vertical_datum) == ("2001-02-30", "EGM96")
    with rasterio.open(save(tmp_path, filled_file(filled, geotiff=True), "a.tif")) as raster:
        assert raster.tags()["date"] == "2001-02-30"
        assert raster.tags(1)["standard_name"] == "surface_altitude"
        assert (raster.tags()["vertical_datum"], raster.units) == ("EGM96", ("m", "m"))


def test_a_compound_system_stays_compound(tmp_path):
    field = dsw.read(geotiff(VALUES, (30, 0, 5e5, 0, -30, 5e6), crs="EPSG:32632+3855"))
    path = save(tmp_path, unfilled_file(field))
    assert xr.load_dataset(path).spatial_ref.geopotential_datum_name == "EGM2008 geoid"
    for name in (
        f"netcdf:{path}:mean",
        save(tmp_path, unfilled_file(field, geotiff=True), "a.tif"),
    ):
        with rasterio.open(name) as raster:
            assert [part.to_epsg() for part in CRS(raster.crs.to_wkt()).sub_crs_list] == [
                32632,
                3855,
            ]


def test_further_maps_follow_the_usual_ones_and_the_record_is_whole(tmp_path):
    field = placed(32632, 9, 46)
    height = replace(field, values=np.add.outer(np.arange(12.0) ** 2, np.arange(14)), name="height")
    filled = dsw.fill(field, dsw.Matern(0.2, 300, 1.5), [height], "log", (0, None))
    maps = xr.load_dataset(save(tmp_path, filled_file(filled, 3, extra=EXTRA_MAPS)))
    expected = [filled.mean, filled.sd, filled.simulate(3), *filled.interval(0.95), filled.median]
    expected += [filled.variance_factor, dsw.Field(~field.observed)]
    names = "mean sd simulation low_95 high_95 median variance_factor filled"
    assert list(maps.data_vars) == names.split()
    for name, each in zip(names.split(), expected, strict=True):
        assert_allclose(maps[name], each.values)
    assert eval(maps.attrs["model"]) == filled.model
    assert (maps.value_transform, maps.value_bounds, maps.seed) == ("log", "0.0 none", 3)
    assert (maps.covariates[:6], maps.verdict) == ("height", filled.fit.verdict.state)
    with pytest.raises(dsw.InputError, match="no map 'mode'"):
        filled_file(filled, extra=["mode"])


def test_a_stack_is_written_with_its_dates_or_its_bands(tmp_path):
    stack = dsw.read(dated_file())
    back = dsw.read(save(tmp_path, unfilled_file(stack)), "mean")
    assert_array_equal(back.values, stack.values)
    assert [back.sliced(n).metadata.date[5:] for n in range(4)] == [
        "02-29",
        "02-30",
        "03-01",
        "03-02",
    ]
    bands = Axis("band", np.arange(4.0), 1, kind="band", labels=("B2", "B3", "B4", "B8"))
    for field, label in (
        (stack, "2001-03-02"),
        (replace(stack, axes=(bands, *stack.axes[1:])), "B8"),
    ):
        with rasterio.open(save(tmp_path, unfilled_file(field, geotiff=True), "a.tif")) as raster:
            assert raster.descriptions[3::4] == (f"mean {label}", f"sd {label}")
            assert_array_equal(raster.read(4), VALUES[::-1] + 2)
    path = save(tmp_path, unfilled_file(field))
    assert xr.load_dataset(path).band_name.values.tolist() == list(bands.labels)
    with rasterio.open(f"netcdf:{path}:mean") as raster:
        assert (raster.count, raster.xy(0, 0)) == (4, (10, 51))


def test_a_name_that_is_not_valid_text_is_still_written(tmp_path):
    field = replace(placed(32632, 9, 46), name="h\udcf6he {0}")
    assert xr.load_dataset(save(tmp_path, unfilled_file(field))).sd.long_name == "sd of h?he {0}"
    assert unfilled_file(field, geotiff=True)


def test_a_failure_of_the_netcdf_library_is_a_message(monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("NetCDF: HDF error")

    monkeypatch.setattr(xr.Dataset, "to_netcdf", fail)
    assert_array_equal(dsw.read(unfilled_file(dsw.Field(VALUES)), "mean").values, VALUES)
    monkeypatch.setattr(netcdf_writer, "_write_in_memory", fail)
    with pytest.raises(dsw.InputError, match="could not be written: NetCDF: HDF error"):
        unfilled_file(dsw.Field(VALUES))


@pytest.mark.slow
def test_a_full_disk_is_a_message_and_keeps_the_earlier_file(tmp_path):
    def limit_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    np.save(tmp_path / "a.npy", np.random.default_rng(0).random((90, 90)))
    out = save(tmp_path, b"earlier")
    command = [sys.executable, "-B", "-m", "dsw_core.cli", "fill", tmp_path / "a.npy", "-o", out]
    done = subprocess.run(command, preexec_fn=limit_files, capture_output=True, text=True)
    assert (done.returncode, out.read_bytes()) == (2, b"earlier")
    assert done.stderr == f"dsw fill: {out} could not be written: File too large.\n"


@pytest.mark.filterwarnings("ignore:Dataset has no geotransform")
def test_a_curvilinear_grid_keeps_the_position_of_every_cell(tmp_path):
    rows, columns = np.mgrid[:12, :14]
    lat, lon = 40 + 0.04 * rows + 0.01 * columns, 10 + 0.05 * columns - 0.01 * rows
    places = {"lat": ("j i", lat, {}), "lon": ("j i", lon, {})}
    source = netcdf(places | {"z": ("time j i", [VALUES] * 3, {"coordinates": "lat lon"})})
    stack = dsw.read(source, spacing=4)
    record = json.loads(json.dumps(stack.metadata.to_record()))
    opened = xr.load_dataset(save(tmp_path, source)).z
    for whole in (
        replace(stack, metadata=Metadata.from_record(record)),
        dsw.Field.from_xarray(opened, spacing=4),
    ):
        field = whole.sliced(1).cropped(slice(2, None), slice(9)).transformed("log")
        path = save(tmp_path, unfilled_file(field))
        for maps in (xr.load_dataset(path).sd, field.to_xarray()):
            assert_array_equal([maps.lat, maps.lon], [lat[2:, :9], lon[2:, :9]])
        assert dsw.read(path, "mean").spacing == (4, 4)
        assert "lat" not in {
            *field.thinned(2).to_xarray().coords,
            *whole.sliced(0, 1).to_xarray().coords,
        }
    with rasterio.open(f"netcdf:{path}:mean") as raster:
        assert raster.tags(ns="GEOLOCATION")["X_DATASET"].endswith(":lon")
