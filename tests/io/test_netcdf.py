import io
import pickle
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
import xarray
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from dsw_core import Field, InputError
from dsw_core.io import ChoiceNeeded, SpacingNeeded, contents, read
from tests.support.writers import lat_lon, netcdf

VALUES = np.arange(12.0).reshape(3, 4)
GRID = lat_lon([59.0, 60.0, 61.0], [10.0, 11.0, 12.0, 13.0])
KM_PER_DEGREE = 111.19493
F4, I2 = np.float32, np.int16


@pytest.mark.parametrize(
    ("stored", "attributes", "expected"),
    [
        (
            I2([100, 200, -32768]),
            {"scale_factor": 0.01, "add_offset": 273.15, "_FillValue": -32768},
            [274.15, 275.15, nan],
        ),
        (F4([1, -9.9, 1e20]), {"missing_value": [-9.9, 1e20]}, [1, nan, nan]),
        (F4([1, 2, -999]), {"missing_value": "-999"}, [1, 2, nan]),
        (np.int8([1, -2, -1]), {"_Unsigned": "true", "_FillValue": -1}, [1, 254, nan]),
        (I2([1, 5, 11]), {"valid_range": I2([2, 10]), "scale_factor": 2.0}, [nan, 10, nan]),
        (I2([1, 5, 11]), {"valid_range": F4([4, 20]), "scale_factor": 2.0}, [nan, 10, nan]),
        (I2([0, 8000, 9000]), {"valid_min": F4(7500), "scale_factor": 0.02}, [nan, 160, 180]),
        (F4([1, 2, 9.96921e36]), {}, [1, 2, nan]),
        (np.int8([1, 2, -127]), {}, [1, 2, -127]),
    ],
)
def test_packing_and_gaps(stored, attributes, expected):
    assert_allclose(read(netcdf({"v": ("x", stored, attributes)})).values, expected)


def test_lon_lat_order_is_transposed_and_units_carry():
    field = read(netcdf(GRID | {"v": ("lon lat", VALUES.T, {"units": "mGal"})}))
    assert_array_equal(field.values, VALUES)
    assert field.spacing == pytest.approx((KM_PER_DEGREE, KM_PER_DEGREE / 2))
    assert (field.name, field.unit, field.length_unit) == ("v", "mGal", "km")


def test_groups_use_the_coordinates_above_them():
    data = netcdf(GRID | {"a/v": ("lat lon", VALUES, {}), "b/w": ("lat lon", -VALUES, {})})
    with pytest.raises(ChoiceNeeded, match="a/v, b/w") as refusal:
        read(data)
    assert pickle.loads(pickle.dumps(refusal.value)).options == ("a/v", "b/w")
    for name in ("w", "b/w", "/b/w"):
        assert read(data, name).geographic
        assert_array_equal(read(data, name).values, -VALUES)


@pytest.mark.parametrize("format", ["NETCDF3_64BIT_OFFSET", "NETCDF4"])
def test_slices_along_a_time_that_cannot_be_decoded(format):
    cube = np.arange(48.0).reshape(2, 2, 3, 4)
    extra = {
        "time": ("time", [0.0, 1.0], {"units": "months since 1850-01-01", "bounds": "edges"}),
        "edges": ("time side", [[0.0, 1], [1, 2]], {}),
        "v": ("time depth lat lon", cube, {}),
    }
    data = netcdf(extra | GRID, format, unlimited=["time"])
    (variable,) = contents(data)
    assert [dimension.name for dimension in variable.slices] == ["time", "depth"]
    with pytest.raises(ChoiceNeeded, match="time") as refusal:
        read(data)
    assert refusal.value.dimension == "time"
    assert read(data, select={"depth": 1}).spacing_units == ("months", "km", "km")
    assert_array_equal(read(data, select={"time": -1, "depth": 0}).values, cube[1, 0])
    for select in ({"time": 2}, {"month": 0}, {"time": 0.5}):
        with pytest.raises(InputError, match=r"time"):
            read(data, select=select)
    with pytest.raises(InputError, match="truncated"):
        read(data.rstrip(b"\0")[:-1])


def test_uneven_times_need_a_slice_or_a_spacing():
    time = {"time": ("time", [0, 31, 59, 100], {"units": "days since 2001-01-01"})}
    data = netcdf(GRID | time | {"v": ("time lat lon", np.ones((4, 3, 4)), {})})
    with pytest.raises(ChoiceNeeded, match=r"uneven.*2001-02-01"):
        read(data)
    assert read(data, spacing=(30, 2, 1)).spacing == (30, 2, 1)


@pytest.mark.parametrize(
    ("longitudes", "joined", "columns"),
    [
        ([178, 179, -180, -179], [178, 179, 180, 181], [0, 1, 2, 3]),
        ([358, 359, 0, 1], [358, 359, 360, 361], [0, 1, 2, 3]),
        ([-180, -179, 178, 179], [178, 179, 180, 181], [2, 3, 0, 1]),
        ([13, 12, 11, 10], [13, 12, 11, 10], [0, 1, 2, 3]),
    ],
)
def test_longitudes_that_wrap_or_fall(longitudes, joined, columns):
    field = read(netcdf(lat_lon([-1, 0, 1], longitudes) | {"v": ("lat lon", VALUES, {})}))
    assert_array_equal(field.axes[1].coords, joined)
    assert_array_equal(field.values, VALUES[:, columns])
    assert field.spacing == pytest.approx((KM_PER_DEGREE, KM_PER_DEGREE))


def test_uneven_steps_pass_then_warn_then_need_a_spacing():
    def stretched(by):
        return netcdf({"x": ("x", [0, 100, 200 + by, 300], {}), "v": ("y x", VALUES, {})})

    assert not read(stretched(0.5)).warnings
    assert [warning.code for warning in read(stretched(4)).warnings] == ["uneven_steps"]
    with pytest.raises(SpacingNeeded, match="uneven") as refusal:
        read(stretched(6))
    copy = pickle.loads(pickle.dumps(refusal.value))
    assert (copy.suggested, str(copy)) == ((1, 100), str(refusal.value))
    assert read(stretched(6), spacing=copy.suggested).spacing == (1, 100)


def test_float32_rounding_of_fine_coordinates_is_not_unevenness():
    grid = lat_lon(F4(60 + np.arange(50) / 3600), F4(300 + np.arange(50) / 3600))
    field = read(netcdf(grid | {"v": ("lat lon", np.eye(50), {})}))
    assert field.spacing[0] == pytest.approx(KM_PER_DEGREE / 3600, rel=1e-3)
    assert not field.warnings


def test_meshes_are_regular_or_curvilinear():
    lon, lat = np.meshgrid(GRID["lon"][1], GRID["lat"][1])

    def meshed(lat):
        return netcdf(
            {"XLAT": ("j i", lat, {}), "XLONG": ("j i", lon, {}), "v": ("j i", VALUES, {})}
        )

    assert read(meshed(lat)).spacing == pytest.approx((KM_PER_DEGREE, KM_PER_DEGREE / 2))
    with pytest.raises(SpacingNeeded, match="curvilinear"):
        read(meshed(lat + lon / 4))
    assert read(meshed(lat[::-1] + lon / 4), spacing=5).steps == (-5, 5)


def test_projected_axes_win_over_the_latitudes_beside_them():
    skewed = ("y x", VALUES + 40, {})
    axes = {name: (name, 25.0 * np.arange(n), {"units": "km"}) for name, n in (("y", 3), ("x", 4))}
    field = read(netcdf(axes | {"lat": skewed, "lon": skewed, "v": ("y x", VALUES, {})}))
    assert (field.spacing, field.length_unit) == ((25, 25), "km")


def test_a_list_of_stations_is_scattered():
    lat, lon, value = np.random.default_rng(0).uniform(0, 10, (3, 200))
    data = netcdf({"lat": ("n", lat, {}), "lon": ("n", lon, {}), "v": ("n", value, {})})
    with pytest.raises(SpacingNeeded, match="scattered"):
        read(data)
    assert read(data, spacing=1).shape == (11, 11)


def test_the_planet_comes_from_the_file_unless_one_is_given():
    mars = {"crs": ("", 0, {"earth_radius": 3389500.0})}
    data = netcdf(GRID | mars | {"v": ("lat lon", VALUES, {"grid_mapping": "crs"})})
    assert read(data).spacing[0] == pytest.approx(np.radians(3389.5))
    assert read(data, radius="venus").spacing[0] == pytest.approx(np.radians(6051.8))
    with pytest.raises(InputError, match="Mercury"):
        read(data, radius="Vulcan")


def test_a_line_of_latitude_keeps_its_width():
    field = read(netcdf(GRID | {"v": ("lat lon", VALUES, {})}), select={"lat": 1})
    assert field.spacing == pytest.approx((KM_PER_DEGREE / 2,))
    assert Field.from_xarray(field.to_xarray()).spacing == field.spacing


def test_xarray_and_read_agree(tmp_path):
    path = tmp_path / "cube.nc"
    time = {"time": ("time", [0, 6], {"units": "hours since 2001-01-01"})}
    packed = {"scale_factor": 0.5, "_FillValue": 3, "units": "K"}
    cube = ("lon lat time", np.arange(24, dtype=I2).reshape(4, 3, 2), packed)
    path.write_bytes(netcdf(GRID | time | {"v": cube}))
    expected = read(path)
    for decode in (True, False):
        with xarray.open_dataset(path, decode_cf=decode) as dataset:
            field = Field.from_xarray(dataset["v"])
        assert_array_equal(field.values, expected.values)
        assert (field.spacing, field.unit) == (expected.spacing, "K")


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_a_file_cannot_reach_another(way, tmp_path):
    other = str(tmp_path / "other.h5")
    with h5py.File(other, "w") as root:
        root["v"] = VALUES
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as root:
        if way == "link":
            root["v"] = h5py.ExternalLink(other, "v")
        elif way == "storage":
            root.create_dataset("v", (3, 4), "f8", external=[(other, 0, 96)])
        else:
            layout = h5py.VirtualLayout((3, 4), "f8")
            layout[:] = h5py.VirtualSource(other, "v", (3, 4))
            root.create_virtual_dataset("v", layout)
    assert_array_equal(read(other).values, VALUES)
    with pytest.raises(InputError, match="other files"):
        read(buffer.getvalue())


def test_simultaneous_uploads_get_their_own_data():
    formats = ["NETCDF4", "NETCDF3_CLASSIC"] * 3
    files = [netcdf(GRID | {"v": ("lat lon", VALUES + i, {})}, f) for i, f in enumerate(formats)]
    with ThreadPoolExecutor(6) as pool:
        corners = pool.map(lambda data: read(data, name="same.nc").values[0, 0], files * 15)
    assert list(corners) == list(range(6)) * 15
