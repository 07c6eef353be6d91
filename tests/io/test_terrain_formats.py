"""Planetary, lidar and survey formats: they come back whole, or are refused with the cause."""

import gzip
import io
import json
import pickle
import re
import struct
import tracemalloc

import h5py
import numpy as np
import pytest
import rasterio
import rasterio.shutil
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import CRS

from dsw_core import InputError
from dsw_core.io import ChoiceNeeded, contents, open_grid, read
from tests.support.raster_writers import TERRAIN, UTM, bag, by_gdal, zarr_store
from tests.support.writers import assert_in_our_words, lines, zipped

ZARR = {
    "zarr 2": zarr_store(2),
    "zarr 3": zarr_store(3),
    "zarr 3 by gdal": by_gdal("dem.zarr", "Zarr", UTM, FORMAT="ZARR_V3", ARRAY_NAME="z"),
}
WRITERS = TERRAIN | ZARR


def terrain(seed=0, rows=6, columns=7):
    rng = np.random.default_rng(seed)
    values = rng.integers(100, 3000, (rows, columns)).astype(float)
    values[2, 1] = np.nan
    return values, 30_000.0 + 30 * np.arange(rows), 450_000.0 + 30 * np.arange(columns)


def on_disk(files, folder):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return folder / next(iter(files)).partition("/")[0]


def assert_is(field, values, y, x):
    rising = slice(None, None, 1 if field.steps[0] > 0 else -1)
    assert_array_equal(field.values[rising], values)
    assert_allclose(field.axes[0].coords[rising], y, atol=1e-2, rtol=0)
    assert_allclose(field.axes[1].coords, x, atol=1e-2, rtol=0)


@pytest.mark.parametrize("format", WRITERS)
@settings(max_examples=2)
@given(st.integers(0, 2**32 - 1), st.integers(8, 14), st.integers(8, 14))
def test_values_and_positions_come_back_from_a_zip(format, seed, rows, columns):
    grid = terrain(seed, rows, columns)
    assert_is(read(zipped(WRITERS[format](*grid))), *grid)


@pytest.mark.parametrize("format", WRITERS)
def test_a_window_on_disk_is_a_crop(format, tmp_path):
    (folder := tmp_path / "Höhen & 地形").mkdir()
    path = on_disk(WRITERS[format](*terrain()), folder)
    whole = read(path)
    assert_is(whole, *terrain())
    window = pickle.loads(pickle.dumps(open_grid(path))).window(slice(1, 5), slice(3, 6))
    assert_array_equal(window.values, whole.values[1:5, 3:6])


@pytest.mark.parametrize(
    "format", ["envi", "bil", "pds3 detached", "pds4", "isis detached", "r raster", "saga"]
)
def test_either_of_a_pair_opens_it_and_neither_does_alone(format, tmp_path):
    files = TERRAIN[format](*terrain())
    on_disk(files, tmp_path)
    for name, data in files.items():
        if not name.startswith(("dem.History", "dem.prj")):
            assert_is(read(tmp_path / name), *terrain())
            with pytest.raises(InputError, match="together") as refusal:
                read(data, name=name)
            assert "damaged" not in str(refusal.value)


@pytest.mark.parametrize("format", ["pds3 attached", "pds4", "isis"])
def test_a_planetary_grid_keeps_its_planet(format):
    field = read(zipped(TERRAIN[format](*terrain())))
    assert (field.radius, field.length_unit) == (pytest.approx(3396.19), "m")


def test_dted_is_placed_on_its_degree():
    values = terrain(0, 121, 121)[0]
    y, x = 43 + np.arange(121) / 120, 7 + np.arange(121) / 120
    data = by_gdal("n43.dt0", "DTED", "EPSG:4326", "i2", -32767)(values, y, x)["n43.dt0"]
    assert_is(read(data), values, y, x)
    assert (read(data).unit, read(data).geographic) == ("m", True)
    with pytest.raises(InputError, match="truncated"):
        read(data[:-100])


def test_srtm_tiles_of_high_latitudes_are_not_square():
    heights = (np.arange(3601 * 1801) % 999).astype(">i2").reshape(3601, 1801)
    field = read(heights.tobytes(), name="N60E010.hgt")
    assert_array_equal(field.values[-3:], heights[-3:])
    assert [axis.coords[-1] for axis in field.axes] == pytest.approx([60, 11])


@pytest.mark.slow
@pytest.mark.parametrize("format", WRITERS)
def test_a_truncated_file_is_an_error_or_loses_nothing(format):
    files = WRITERS[format](*terrain())
    holders = [name for name in files if re.search(r"\.(ige|img|cub|gri)$|z/(c/)?0.0$", name)]
    name = holders[-1] if holders else next(iter(files))
    data, refused = files[name], 0
    # Text cannot show a cut within its last number, which has at most six characters here.
    for length in np.linspace(len(data) / 4, len(data) - 8, 10).astype(int):
        try:
            assert_is(read(zipped(files | {name: data[:length]})), *terrain())
        except InputError as refusal:
            assert_in_our_words(refusal)
            refused += 1
    assert refused >= 3


def oversized(format):
    """The file with a header that declares 20,000 × 20,000 cells."""
    files = WRITERS[format](*terrain(0, 23, 29))
    sizes = (
        rb"(?i)((?:samples|lines|rows|cols|points|elements>|_[xy])\s*=?\s*|\n|, |n1 |9 )(?:23|29)\b"
    )
    for name, data in files.items():
        if format.startswith("erdas"):
            data = data.replace(struct.pack("<2I", 29, 23), struct.pack("<2I", 20_000, 20_000))
        elif format == "grib":
            data = data.replace(struct.pack(">I", 23 * 29), struct.pack(">I", 20_000**2))
        elif format == "usgs dem":
            data = data[:828] + b"0.300000D+00" + data[840:858] + b" 99999" + data[864:]
        elif format == "bag":
            with h5py.File(buffer := io.BytesIO(data), "r+") as root:
                del root["BAG_root/elevation"]
                root.create_dataset("BAG_root/elevation", (20_000, 20_000), "f4", chunks=(99, 99))
            data = buffer.getvalue()
        elif format == "isis 2":
            data = data.replace(b"(29,23,1)", b"(20000,20000,1)")
        elif format == "gslib":
            data = data.replace(b"1 29 23 1", b"1 20000 20000 1")
        elif format.startswith("zarr"):
            data = (
                re.sub(rb"\b(23|29)\b", b"20000", data)
                if name.endswith((".zarray", ".json"))
                else data
            )
        else:
            data = re.sub(sizes, rb"\g<1>20000", data)
        files[name] = data
    return zipped(files)


@pytest.mark.parametrize("format", [name for name in WRITERS if name != "zmap by gdal"])
def test_too_much_is_refused_before_anything_is_allocated(format):
    data = oversized(format)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"too large.*limit"):
            read(data)
        assert tracemalloc.get_traced_memory()[1] < 2**25
    finally:
        tracemalloc.stop()


def test_a_header_that_belongs_to_another_file_is_not_applied(tmp_path):
    values, y, x = terrain()
    files = TERRAIN["envi"](values, y, x) | {"dem.csv": lines(-values, ",").encode()}
    on_disk(files, tmp_path)
    assert_array_equal(read(tmp_path / "dem.csv").values, -values)
    with pytest.raises(InputError, match="belong together"):
        read(zipped(files | {"dem.dat": files["dem.dat"] * 3, "dem.csv": b""}))


def test_an_envi_header_scales_and_sizes_a_picture():
    files = TERRAIN["envi"](*terrain())
    extra = b"pixel size = {2, 3, units=Meters}\ndata gain values = {0.5}\n"
    field = read(zipped(files | {"dem.hdr": files["dem.hdr"].partition(b"map info")[0] + extra}))
    assert (field.steps, field.length_unit) == ((-3, 2), "m")
    assert_array_equal(field.values, terrain()[0][::-1] / 2)


def test_envi_values_may_be_compressed():
    values, header = TERRAIN["envi"](*terrain()).values()
    files = {"dem.dat": gzip.compress(values), "dem.hdr": header + b"file compression = 1\n"}
    assert_is(read(zipped(files)), *terrain())


def test_grib_messages_are_bands_of_one_grid():
    values, y, x = terrain()
    first, second, other = (
        TERRAIN["grib"](*grid)["map.grib2"]
        for grid in ((values, y, x), (values + 1, y, x), (values, y + 900, x))
    )
    with pytest.raises(ChoiceNeeded, match="2 layers"):
        read(first + second)
    assert_is(read(b"BULLETIN\r\r\n" + first + second, select={"band": 1}), values + 1, y, x)
    with pytest.raises(InputError, match="different grids"):
        read(first + other)
    with pytest.raises(InputError, match="truncated"):
        read(first + second[:-9], select={"band": 0})


@pytest.mark.parametrize(
    ("title", "steps", "warned"),
    [
        ("3 2 2\n2", (1, 1, 1), False),
        ("grid (3x2x2)\n2", (1, 1, 1), False),
        ("3 2 2 10 20 5 0 0 0\n2", (5, 20, 10), False),
        ("3 2 2 5 10 2.5 10 20 5\n2", (5, 20, 10), False),
        ("3 2 2 7 8 9 10 20 5\n2", (1, 1, 1), True),
        ("An image\ngrid\n3 2 2\n0 0 0\n10 20 5\n2", (5, 20, 10), False),
    ],
)
def test_gslib_and_sgems_headers(title, steps, warned):
    data = f"{title}\nfacies\nporosity (%)\n{lines([(0, n) for n in range(12)])}".encode()
    field = read(data, "porosity")
    assert_array_equal(field.values, np.arange(12).reshape(2, 2, 3))
    assert (field.steps, field.unit) == (steps, "%")
    assert ("unused_coordinates" in [warning.code for warning in field.warnings]) == warned


def test_gslib_realisations_are_chosen():
    data = f"3 2 1\n1\nv\n{lines([[n] for n in range(12)])}".encode()
    assert_array_equal(read(data, select={"realisation": 1}).values, [[6, 7, 8], [9, 10, 11]])


@pytest.mark.parametrize("version", [2, 3])
def test_a_bare_zarr_array_far_beyond_the_limit_is_read_by_window(version, tmp_path):
    import zarr

    path = tmp_path / "large.zarr"
    array = zarr.create_array(
        path, shape=(200_000, 200_000), chunks=(64, 64), dtype="f4", zarr_format=version
    )
    array[150_000, 99] = 5
    with pytest.raises(InputError, match="too large"):
        read(path)
    window = open_grid(path).window(slice(150_000, 150_001), slice(98, 100))
    assert_array_equal(window.values, [[0, 5]])


def test_a_zarr_store_offers_its_fields_and_unpickles_nothing():
    files = ZARR["zarr 2"](*terrain())
    assert [variable.name for variable in contents(zipped(files))] == ["z"]
    described = json.loads(files["dem.zarr/z/.zarray"]) | {"filters": [{"id": "pickle"}]}
    with pytest.raises(InputError, match="pickle"):
        read(zipped(files | {"dem.zarr/z/.zarray": json.dumps(described)}))


def test_a_compressed_gxf_grid_is_counted_through_its_runs():
    head = b"#POINTS\n4\n#ROWS\n2\n#GTYPE\n1\n#TRANSFORM\n2 10\n#GRID\n"
    assert_array_equal(
        read(head + b"%&'(\n\"(&!\n").values, [[12, 12, 12, np.nan], [10, 12, 14, 16]]
    )
    with pytest.raises(InputError, match="truncated"):
        read(head + b"%&'(\n\"(&")


@pytest.mark.parametrize("format", ["zmap", "gxf", "gslib"])
def test_text_grids_as_editors_save_them(format):
    (text,) = (data.decode() for data in TERRAIN[format](*terrain()).values())
    for ending, encoding in (("\r", "utf-8"), ("  \r\n", "utf-8-sig"), ("\n", "utf-16")):
        assert_is(read(text.replace("\n", ending).encode(encoding)), *terrain())


def test_a_pds3_label_may_wrap_its_image_as_lola_does():
    files = TERRAIN["pds3 detached"](*terrain())
    label = files["dem.lbl"].replace(b"RECORD_TYPE", b"OBJECT = UNCOMPRESSED_FILE\nRECORD_TYPE")
    label = label.replace(b"END_OBJECT = IMAGE\n", b"NAME = HEIGHT\nEND_OBJECT\nEND_OBJECT\n")
    field = read(zipped(files | {"dem.lbl": label.replace(b"\n", b"  \r\n")}))
    assert_is(field, *terrain())
    assert field.unit == "m"


def test_a_usgs_dem_with_an_old_header():
    data = TERRAIN["usgs dem"](*terrain())["map.dem"]
    assert_is(read(data[:168] + b"   0.0".ljust(24) * 15 + data[528:]), *terrain())


def test_a_usgs_dem_in_degrees_and_feet():
    values, y, x = terrain()[0], 43 + np.arange(6) / 1200, -110 + np.arange(7) / 1200
    data = by_gdal("map.dem", "USGSDEM", "EPSG:4269", "i2", -32767)(values, y, x)["map.dem"]
    field = read(data[:534] + b"     1" + data[540:])
    assert_is(field, values, y, x)
    assert (field.unit, field.steps[0]) == ("ft", pytest.approx(-0.09266, abs=1e-5))


def test_a_rotated_grib_grid_is_not_plain_latitude_and_longitude():
    pole = "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +o_lon_p=0 +lon_0=18 +R=6371229"
    values = terrain(0, 9, 9)[0]
    with (
        rasterio.MemoryFile() as file,
        rasterio.open(
            "", "w+", "MEM", 9, 9, 1, pole, rasterio.Affine(1, 0, 0, 0, -1, 9), "float32"
        ) as made,
    ):
        made.write(np.nan_to_num(values), 1)
        rasterio.shutil.copy(made, file.name, driver="GRIB")
        field = read(file.read())
    mapping = field.to_xarray().spatial_ref
    assert (mapping.grid_north_pole_latitude, mapping.grid_north_pole_longitude) == (39.25, -162)
    assert all(axis.rotated for axis in field.axes)


def test_gslib_with_no_size_is_a_series_and_says_so_unless_it_lists_positions():
    field = read(f"A run\n1\nv\n{lines([[n % 5] for n in range(12)])}".encode())
    assert (field.shape, field.warnings[0].code) == ((12,), "unused_coordinates")
    rows = lines((n % 3, n // 3, n) for n in range(12))
    assert read(f"Cut from 50x50\n3\nXlocation\nYlocation\nv\n{rows}".encode()).shape == (4, 3)


def test_a_bag_survey_keeps_its_names_gaps_and_place():
    data = by_gdal("survey.bag", "BAG", UTM, nodata=1e6)(*terrain())["survey.bag"]
    for name in ("BAG_root/elevation", "elevation"):
        assert_is(field := read(data, name), *terrain())
    assert (field.unit, field.length_unit, CRS(field.crs).to_epsg()) == ("m", "m", 32632)


@pytest.mark.parametrize("metadata", ["<MI_Metadata/>", "<MI_Metadata><cut"])
def test_a_bag_survey_with_no_corners_keeps_its_gaps_and_warns(metadata):
    field = read(bag(*terrain(), metadata)["survey.bag"])
    assert_array_equal(field.values, terrain()[0])
    assert [warning.code for warning in field.warnings] == ["unused_coordinates"]


def test_a_bag_survey_warns_of_refinements_and_of_corners_that_do_not_fit():
    with h5py.File(buffer := io.BytesIO(bag(*terrain())["survey.bag"]), "r+") as root:
        metadata = root["BAG_root/metadata"][:].tobytes().decode()
        root["BAG_root/varres_metadata"] = np.zeros((6, 7), "u4,u4,f4")
        root["BAG_root/varres_refinements"] = np.zeros((1, 9), "f4,f4")
    assert_is(field := read(buffer.getvalue()), *terrain())
    assert "variable resolution" in field.warnings[0].message
    field = read(bag(*terrain(), metadata.replace(">30.0<", ">2<"))["survey.bag"])
    assert "do not fit" in field.warnings[0].message


def test_an_early_zarr_store_may_nest_its_chunks_without_saying_so(tmp_path):
    files = {
        re.sub(r"(\d)\.(\d)$", r"\1/\2", name): data.replace(b'"dimension_separator": ".",', b"")
        for name, data in ZARR["zarr 2"](*terrain()).items()
    }
    assert b"separator" not in files["dem.zarr/z/.zarray"]
    for source in (zipped(files), on_disk(files, tmp_path)):
        assert_is(read(source), *terrain())


def test_a_gxf_grid_may_open_with_comments_under_any_name():
    text = TERRAIN["gxf"](*terrain())["map.gxf"].replace(b"A map\n", b"! Gridded, 30 m\n!\n")
    assert_is(read(text, name="map.dat", select={"band": 0}), *terrain())


@pytest.mark.parametrize(
    ("sense", "stored"),
    [
        (1, lambda v: v),
        (-1, lambda v: v.T),
        (2, lambda v: v[::-1].T),
        (-2, lambda v: v[::-1]),
        (3, lambda v: v[::-1, ::-1]),
        (-3, lambda v: v[::-1, ::-1].T),
        (4, lambda v: v[:, ::-1].T),
        (-4, lambda v: v[:, ::-1]),
    ],
)
def test_a_gxf_grid_may_start_at_any_corner(sense, stored):
    south_first = np.arange(6.0).reshape(2, 3)
    rows = stored(south_first)
    text = f"#POINTS\n{rows.shape[1]}\n#ROWS\n{len(rows)}\n#SENSE\n{sense}\n#GRID\n{lines(rows)}"
    assert_array_equal(read(text.encode()).values, south_first[::-1])


@pytest.mark.parametrize(
    "title", ["2019 5 survey", "Blocks of 10x10 m", "Blocks of 10x10", "5 10 2019 run", "2x2 cells"]
)
def test_numbers_in_a_gslib_title_are_not_a_size_unless_they_fit(title):
    field = read(f"{title}\n1\nv\n{lines([[n % 7] for n in range(2500)])}".encode())
    assert (field.shape, field.warnings[0].code) == ((2500,), "unused_coordinates")


@pytest.mark.parametrize("format", ["zarr 2", "zarr 3"])
def test_a_zipped_zarr_store_may_have_backslashes_and_an_array_in_another_codec(format):
    files = ZARR[format](*terrain())
    name = "dem.zarr/x/" + (".zarray" if format == "zarr 2" else "zarr.json")
    unknown = (
        {"filters": [{"id": "zfpy"}]} if format == "zarr 2" else {"codecs": [{"name": "zfpy"}]}
    )
    files[name.replace("/x/", "/other/")] = json.dumps(json.loads(files[name]) | unknown)
    data = zipped({name.replace("/", "\\"): content for name, content in files.items()})
    assert_is(read(data), *terrain())
    with pytest.raises(InputError, match=r"zfpy.*not supported"):
        read(data, "other")


@pytest.mark.parametrize("header", ["1E+30, ", " , 1E+30", ",0.1E+31"])
def test_a_zmap_no_data_code_may_have_no_point_and_stand_in_either_place(header):
    text = TERRAIN["zmap"](*terrain())["map.dat"].replace(b"-9999.0000", b"     1E+30")
    assert_is(read(text.replace(b" -9999.0, ", header.encode())), *terrain())
