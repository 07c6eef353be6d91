"""What a NetCDF, HDF5 or Zarr file says about its array is applied, or else reported."""

import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pyproj import CRS

from dsw_core import InputError
from dsw_core.io import read
from tests.support.writers import hdf5, netcdf, zipped

VALUES = np.arange(1, 21, dtype="i2").reshape(4, 5)
GDAL_ORDER, AFFINE = "500000 30 0 5000000 0 -20", [30, 0, 500_000, 0, -20, 5_000_000]
WKT = CRS(32632).to_wkt()


def codes(field):
    return [warning.code for warning in field.warnings]


def zarr(attributes):
    array = {
        "zarr_format": 3,
        "node_type": "array",
        "shape": VALUES.shape,
        "data_type": "int16",
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": VALUES.shape}},
        "chunk_key_encoding": {"name": "default"},
        "codecs": [{"name": "bytes", "configuration": {"endian": "little"}}],
        "fill_value": 0,
        "attributes": attributes,
    }
    return zipped({"v/zarr.json": json.dumps(array), "v/c/0/0": VALUES.tobytes()})


def with_attributes(**attributes):
    return netcdf({"v": ("y x", VALUES, attributes)})


PLACED = {
    "in a mapping": lambda: netcdf(
        {
            "v": ("y x", VALUES, {"grid_mapping": "m"}),
            "m": ("", 0, {"GeoTransform": GDAL_ORDER, "crs_wkt": WKT}),
        }
    ),
    "global": lambda: netcdf({"v": ("i j", VALUES, {})}, GeoTransform=GDAL_ORDER, crs="EPSG:32632"),
    "transposed": lambda: netcdf({"v": ("x y", VALUES.T, {"transform": AFFINE, "crs": WKT})}),
    "proj string": lambda: with_attributes(transform=AFFINE, crs="+proj=utm +zone=32 +datum=WGS84"),
    "gdal's order": lambda: with_attributes(transform=f"({GDAL_ORDER})", crs="+init=epsg:32632"),
    "zarr": lambda: zarr({"spatial:transform": AFFINE, "proj:code": "EPSG:32632"}),
    "zarr nodes": lambda: zarr(
        {
            "spatial:transform": [30, 0, 500_015, 0, -20, 4_999_990],
            "spatial:registration": "node",
            "proj:wkt2": WKT,
        }
    ),
    "hdf5 arrays": lambda: hdf5({"v": VALUES, "meta/affine": AFFINE, "meta/crs": "EPSG:32632"}),
}


@pytest.mark.parametrize("way", PLACED)
def test_a_transform_and_a_coordinate_system_in_attributes(way):
    field = read(PLACED[way]())
    assert_array_equal(field.values, VALUES)
    assert (field.steps, field.length_unit, codes(field)) == ((-20, 30), "m", [])
    assert [axis.coords[0] for axis in field.axes] == [4_999_990, 500_015]
    assert CRS(field.crs).to_epsg() == 32632


def test_coordinates_win_over_a_transform_from_before_a_crop():
    axes = {"y": ("y", 60.0 * np.arange(4), {}), "x": ("x", 5e5 + 60.0 * np.arange(5), {})}
    field = read(netcdf(axes | {"v": ("y x", VALUES, {"transform": AFFINE, "crs": WKT})}))
    assert (field.steps, field.length_unit) == ((60, 60), "m")


def test_a_proj_string_cannot_name_a_file(tmp_path):
    system = f"+proj=utm +zone=32 +ellps=WGS84 +nadgrids={tmp_path / 'shift.gsb'}"
    assert "shift.gsb" not in read(with_attributes(transform=AFFINE, crs=system)).crs


@pytest.mark.parametrize(
    "mapping", [{"crs_wkt": CRS(4326).to_wkt()}, {"grid_mapping_name": "latitude_longitude"}]
)
@pytest.mark.parametrize(
    ("start", "step", "metres", "code"),
    [(60, 1e-5, 1.112, "maybe_degrees"), (5e5, 30, 30, "unknown_projection")],
)
def test_axes_marked_as_metres_under_a_system_in_degrees(mapping, start, step, metres, code):
    axes = {
        name: (name, start + step * np.arange(size), {"units": "m"})
        for name, size in zip("yx", VALUES.shape, strict=True)
    }
    field = read(
        netcdf(axes | {"v": ("y x", VALUES, {"grid_mapping": "m"}), "m": ("", 0, mapping)})
    )
    assert field.spacing[0] * {"km": 1000, "m": 1}[field.length_unit] == pytest.approx(metres, 1e-3)
    assert codes(field) == [code]


@pytest.mark.parametrize(
    ("name", "path", "attributes"),
    [
        ("ODIM", "dataset1/data1/data", {"what": {"object": "COMP"}}),
        ("KNMI", "image1/image_data", {"overview": {"hdftag_version_number": "3.5"}}),
    ],
)
def test_radar_products_are_named(name, path, attributes):
    with pytest.raises(InputError, match=f"radar product in {name}.*Convert it"):
        read(hdf5({path: VALUES}, attributes))


@pytest.mark.parametrize("place", ["scan/rain", "scan", "/", "scan/how", "as an array"])
@pytest.mark.parametrize(
    ("key", "value", "code"),
    [
        ("gain", 0.5, "unused_scale"),
        ("Error_DN", 7, "unused_scale"),
        ("xscale", 1000.0, "unused_coordinates"),
    ],
)
def test_a_setting_is_reported_wherever_it_stands(place, key, value, code):
    arrays = {"scan/rain": VALUES} | ({f"meta/{key}": value} if place == "as an array" else {})
    field = read(hdf5(arrays, {} if place == "as an array" else {place: {key: value}}))
    assert codes(field) == [code]
    assert f"{key} = {value}" in field.warnings[0].message


@pytest.mark.parametrize(
    ("code", "attributes"),
    [
        ("unused_scale", {"SCALING_FACTOR": 100, "Intercept": 3, "rain_gain": 2, "MISS_VALUE": 7}),
        ("unused_scale", {"calibration_formulas": "GEO=0.01*PV", "missing_value": "-99.f"}),
        ("unused_coordinates", {"Map_Info": "UTM,1,1", "pixel_width": 30, "extent": [0, 1, 2, 3]}),
        ("unused_scale", {"RescaleSlope": 2, "QUANTIFICATION_VALUE": 1e4, "offset_value": 3}),
        ("unused_coordinates", {"spacing_x": 2, "nm_per_pixel": 5, "multiscales": "[{}]"}),
    ],
)
def test_each_programs_name_for_a_setting_is_reported(code, attributes):
    for key, value in attributes.items():
        assert codes(read(hdf5({"rain": VALUES}, {"rain": {key: value}}))) == [code], key


def test_settings_that_were_applied_or_change_nothing_are_not_reported():
    own = {"scale_factor": 2, "Slope": 2, "offset": 0, "_FillValue": 7, "NoDataValue": 7}
    field = read(hdf5({"rain": VALUES}, {"rain": own, "/": {"time_step": 5, "gain": 1}}))
    assert_array_equal(field.values, np.where(VALUES == 7, np.nan, 2 * VALUES))
    assert not field.warnings


@pytest.mark.parametrize("columns", [4, 5], ids=["square", "oblong"])
@pytest.mark.parametrize(("grid", "folder"), [("v", ""), ("data/v", ""), ("data/v", "axes/")])
def test_plain_hdf5_finds_its_coordinates_by_name_and_length(grid, folder, columns):
    axes = {f"{folder}x": 5e5 + 30 * np.arange(columns), f"{folder}y": 5e6 + 20 * np.arange(4)}
    field = read(hdf5({grid: VALUES[:, :columns]} | axes))
    assert_array_equal(field.values, VALUES[:, :columns])
    assert field.steps == (20, 30)


def test_plain_hdf5_takes_neither_cell_edges_nor_another_grids_coordinates():
    edges = read(hdf5({"v": VALUES, "x": 30.0 * np.arange(6), "y": 20.0 * np.arange(5)}))
    assert (edges.steps, codes(edges)) == ((1, 1), ["unused_coordinates"])
    other = {"b/v": VALUES, "b/x": 30.0 * np.arange(5), "b/y": 20.0 * np.arange(4)}
    assert read(hdf5({"a/v": VALUES} | other), "a/v").steps == (1, 1)
