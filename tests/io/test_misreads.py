"""Sound files that are easily misread, or taken for damaged ones."""

import io
import struct

import h5py
import netCDF4
import numpy as np
import openpyxl
import pytest
import rasterio
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from dsw_core import InputError
from dsw_core.io import SpacingNeeded, contents, limits, read
from dsw_core.io.formats.netcdf_writer import netcdf_bytes
from tests.support.writers import (
    esri,
    geotiff,
    lines,
    netcdf,
    points,
    saved,
    surfer,
    workbook,
    zipped,
)

VALUES = np.random.default_rng(0).normal(0, 9, (5, 6)).round(2)
Y, X = 1000 + 30.0 * np.arange(5), 2000 + 30.0 * np.arange(6)


def codes(field):
    return [warning.code for warning in field.warnings]


def with_first_cell(text, row):
    rows = VALUES.tolist()
    rows[row][0] = text
    return [*(lines(rows, separator).encode() for separator in ",\t "), workbook(grid=rows)]


@pytest.mark.parametrize("row", [0, 2, 4])
@pytest.mark.parametrize("error", ["#REF!", "#NAME?", "#NULL!", "#BEZUG!", "#¿NOMBRE?", "Err:502"])
def test_a_failed_formula_that_starts_a_row_is_a_gap(error, row):
    expected = VALUES.copy()
    expected[row, 0] = nan
    for data in with_first_cell(error, row):
        assert_array_equal(read(data).values, expected)


@pytest.mark.parametrize("row", [0, 2, 4])
@pytest.mark.parametrize("bound", [">100", ">=1e3", "<0.5"])
def test_a_bound_that_starts_a_row_is_reported(bound, row):
    for data in with_first_cell(bound, row):
        with pytest.raises(InputError, match=f"Line {row + 1}, column 1: '{bound}'"):
            read(data)


@pytest.mark.parametrize(
    "note", ["#NOTE! checked", "> segment 2", ">", "> 12", "#1,2,3,4,5,6", "####"]
)
def test_comments_stay_comments(note):
    assert_array_equal(read(lines([*VALUES[:2], [note], *VALUES[2:]], ",").encode()).values, VALUES)


@settings(max_examples=12)
@given(
    st.sampled_from([(0.15625, 1), (1 / 3, 1), (2.5, 0), (1.37, 0), (1 / 120, 3), (0.117, 1)]),
    st.floats(-500, 500),
    st.integers(40, 60),
)
@pytest.mark.slow
def test_positions_with_few_digits_are_a_complete_grid(printing, start, size):
    step, digits = printing
    values = np.random.default_rng(0).normal(size=(size, size))
    along = np.round(start + step * np.arange(size), digits)
    headed = [["", *along[::-1]], *np.column_stack([along, values[:, ::-1]])]
    for rows in ([["x", "y", "z"], *points(values, along, along)], headed):
        field = read(lines(rows, ",").encode())
        assert_array_equal(field.values[:, :: int(np.sign(field.steps[1]))], values)
        assert field.spacing == pytest.approx((step, step), abs=2 * 10.0**-digits / size)


@pytest.mark.parametrize("step", [1, 0.1, 0.15625])
def test_lines_that_are_really_absent_stay_gaps(step):
    kept = np.delete(np.arange(60), [7, 8, 20, 31, 33, 50])
    field = read(lines(np.column_stack([np.round(step * kept, 1), np.sin(kept)])).encode())
    assert_array_equal(np.flatnonzero(field.observed), kept)
    assert field.spacing == pytest.approx([step])


@pytest.mark.parametrize(
    ("header", "steps", "length_unit", "unit"),
    [
        (
            "# Channel: Z\n# Width: 12.00 µm\n# Height: 500 nm\n# Value units: m",
            (-0.1, 2),
            "µm",
            "m",
        ),
        ("# Breite: 12,0 um\n# Höhe: 10,0 um\n# Werteinheiten: nm", (-2, 2), "µm", "nm"),
        ("Cell size: 30 m\nUnits: feet", (30, 30), "m", "ft"),
        ("% dx = 2, dy = 3", (3, 2), "", ""),
        ("Pixel size (mm),0.5,,,,", (0.5, 0.5), "mm", ""),
        ("north: 100\nsouth: 0\neast: 660\nwest: 600\nrows: 5\ncols: 6", (-20, 10), "", ""),
        ("# Width: 6\n# Height: 5\n# Map at a scale of 1:25000", (1, 1), "", ""),
    ],
)
def test_a_plain_header_is_used(header, steps, length_unit, unit):
    field = read(f"{header}\n{lines(VALUES, ',')}".encode())
    assert_array_equal(field.values, VALUES)
    assert field.steps == pytest.approx(steps)
    assert (field.length_unit, field.unit, codes(field)) == (length_unit, unit, [])


def test_rows_of_points_take_a_headers_units_and_report_its_size():
    field = read(f"# Lateral units: mm\n# Value units: nm\n{lines(points(VALUES, Y, X))}".encode())
    assert (field.length_unit, field.unit, codes(field)) == ("mm", "nm", [])
    numbered = lines(points(VALUES, np.arange(5), np.arange(6)))
    assert codes(read(f"# Pixel size: 3 µm\n{numbered}".encode())) == ["unused_coordinates"]


def test_full_width_brackets_and_digits():
    text = lines([["x (m)", "y (m)", "z"], *points(VALUES, Y, X)], ",")
    field = read(text.translate(str.maketrans("()12", "（）１２")).encode())
    assert_array_equal(field.values, VALUES)
    assert field.length_unit == "m"


def test_a_plain_scale_and_no_data_value_are_applied():
    field = read(f"# Scale factor: 0.01\n# NoData = {VALUES[1, 1]}\n{lines(VALUES)}".encode())
    assert_allclose(field.values, np.where(VALUES[1, 1] == VALUES, nan, VALUES / 100))
    assert not field.warnings


@pytest.mark.parametrize(
    ("header", "code"),
    [
        ("# x-length = 2000\n# y-length = 2000", "unused_coordinates"),
        ("# Width: 10 µm", "unused_coordinates"),
        ("# Resolution: 512", "unused_coordinates"),
        ("# Resolution: 2 nm\n# Scan size: 10 µm", "unused_coordinates"),
        ("A scan of 5 by 6 mm", "unused_coordinates"),
        ("# Z scale: 2.5 V/div", "unused_scale"),
    ],
)
def test_a_header_that_is_not_plain_is_reported(header, code):
    field = read(f"{header}\n{lines(VALUES)}".encode())
    assert_array_equal(field.values, VALUES)
    assert (field.steps, codes(field)) == ((1, 1), [code])
    assert header.partition("\n")[0].lstrip("# ") in field.warnings[0].message


@pytest.mark.parametrize(
    ("label", "unit"),
    [(f"Albedo ({word})", "") for word in ("mean", "max", "min", "std", "2019", "WGS84")]
    + [(f"Albedo ({words})", "") for words in ("2 m", "500 hPa", "in situ", "day 3", "cell mean")]
    + [(f"v ({unit})", unit) for unit in ("mGal", "m/s", "kg m-2", "°C", "%", "10^3 kg", "m asl")],
)
def test_only_a_unit_in_brackets_is_a_unit(label, unit):
    table = lines([["x", "y", label], *points(VALUES, Y, X)], ",").encode()
    assert read(table, label.partition(" ")[0]).unit == unit
    assert read(netcdf({"v": ("y x", VALUES, {"long_name": label})})).unit == unit


def test_an_overview_is_not_a_page(tmp_path):
    (path := tmp_path / "a.tif").write_bytes(geotiff(VALUES, (30, 0, 0, 0, -30, 0)))
    with rasterio.open(path, "r+") as made:
        made.build_overviews([2])
    profile = {"height": 5, "width": 6, "count": 1, "dtype": "float64", "APPEND_SUBDATASET": "YES"}
    with rasterio.open(
        path, "w", "GTiff", transform=rasterio.Affine.scale(7, -7), **profile
    ) as made:
        made.write(-VALUES, 1)
    assert [variable.name for variable in contents(path)] == ["page_1", "page_2"]
    field = read(path.read_bytes(), "page_2")
    assert_array_equal(field.values, -VALUES)
    assert field.spacing == (7, 7)


@pytest.mark.parametrize("block", [512, 4096])
def test_hdf5_with_a_user_block_is_not_matlab(block, tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w", userblock_size=block) as root:
        root["v"] = VALUES
        root["v"].attrs["scale_factor"] = 2.0
    for source in (path, path.read_bytes()):
        assert_array_equal(read(source).values, 2 * VALUES)


def test_esri_no_data_defaults_to_minus_9999():
    gappy = np.where(VALUES > 9, nan, VALUES)
    data = esri(gappy, Y, X).replace(b"NODATA_value -9999\n", b"")
    assert_array_equal(read(data).values, gappy[::-1])


@pytest.mark.parametrize("version", [1, 2])
def test_surfer_7_blanks_by_its_version(version):
    data = bytearray(surfer(VALUES, Y, X, 7))
    struct.pack_into("<i", data, 8, version)
    struct.pack_into("<d", data, 84, blank := VALUES[0, 0])
    assert_array_equal(read(data).observed, blank > VALUES if version == 1 else blank != VALUES)


def test_a_long_variable_does_not_make_a_small_grid_too_large(tmp_path, monkeypatch):
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w") as dataset:
        for name, size in {"y": 5, "x": 6, "sample": 10**9}.items():
            dataset.createDimension(name, size)
        dataset.createVariable("v", "f8", ("y", "x"))[:] = VALUES
        for name in ("sample", "log"):
            dataset.createVariable(name, "f4", ("sample",), chunksizes=(1000,))
    assert_array_equal(read(path).values, VALUES)
    with pytest.raises(InputError, match="too large"):
        read(path, "log")
    monkeypatch.setattr(limits, "MAX_UPLOAD_BYTES", 10**5)
    arrays = {"v": VALUES, "log": np.zeros(10**5)}
    for data in (
        saved(np.savez_compressed, **arrays),
        saved(scipy.io.savemat, arrays, do_compression=True),
    ):
        assert_array_equal(read(data).values, VALUES)


def test_a_distant_formatted_cell_does_not_make_a_sheet_large():
    book = openpyxl.load_workbook(io.BytesIO(workbook(grid=VALUES)))
    book["grid"]["XFD20000"].number_format = "0.00"
    assert_array_equal(read(saved(book.save)).values, VALUES)


def test_an_empty_row_in_a_sheet_is_as_in_csv():
    def files(values):
        text = lines(values, ",").replace("nan", "")
        return text.encode(), text.replace(",", "\t").encode(), workbook(grid=values)

    values = VALUES.copy()
    values[2] = nan
    for data in files(values):
        with pytest.raises(InputError, match="row of gaps or a blank line"):
            read(data)
    values[1, 1] = nan
    for data in files(values):
        assert_array_equal(read(data).values, values)


def test_rs_na_is_a_gap_that_numpy_does_not_warn_of(recwarn):
    values = VALUES.copy()
    values.view(np.uint64)[1, 2] = 0x7FF00000000007A2
    for data in (
        saved(np.save, values),
        saved(scipy.io.savemat, {"v": values}),
        saved(np.savez, **dict(zip("xyz", points(values, Y, X).T, strict=True))),
        netcdf({"v": ("y x", values, {})}),
        geotiff(values),
    ):
        assert np.isnan(read(data).values - 1).sum() == 1
    assert not [warning for warning in recwarn if warning.category is RuntimeWarning]


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("name", ["Höhen 地形", "caf\udce9"])
def test_netcdf_in_a_folder_that_is_not_ascii(format, name, tmp_path, monkeypatch):
    data = netcdf({"v": ("y x", VALUES, {})}, format)
    try:
        (folder := tmp_path / name).mkdir()
    except (OSError, UnicodeError):
        pytest.skip("this file system takes only Unicode names")
    (folder / "a.nc").write_bytes(data)
    field = read(folder / "a.nc")
    assert_array_equal(field.values, VALUES)
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    assert_array_equal(read(netcdf_bytes(field.to_xarray())).values, VALUES)


def test_months_in_a_table_are_even_steps():
    rows = [[f"{2001 + n // 12}-{n % 12 + 1:02}", np.sin(n)] for n in range(30) if n != 17]
    field = read(lines([["date", "level"], *rows], ",").encode())
    assert (field.shape, np.flatnonzero(~field.observed), codes(field)) == ((30,), [17], [])


def test_the_suggested_cell_keeps_the_detail_along_a_track():
    along = np.linspace(0, 1, 1000)
    track = np.column_stack([100 * along, 60 * along**2, np.sin(200 * along)])
    cloud = np.random.default_rng(0).uniform(0, 100, (1000, 3))
    for rows, least_share in ((track, 0.002), (cloud, 0.005)):
        with pytest.raises(SpacingNeeded) as refusal:
            read(lines(rows).encode())
        observed = read(lines(rows).encode(), spacing=refusal.value.suggested).observed
        assert observed.sum() >= 650
        assert observed.mean() > least_share


def horizon():
    inline, crossline = (grid.ravel() for grid in np.mgrid[100:112, 200:212])
    x, y = 6e5 + 9.4 * crossline - 16.4 * inline, 6.6e6 + 8.2 * crossline + 18.8 * inline
    return lines(np.column_stack([inline, crossline, x, y, np.sin(x)]).round(2)).encode()


UNREAD = {
    "Geosoft": struct.pack("<5i", 1028, 2, 50, 49, 1).ljust(600, b"\0"),
    "IRAP s": b"-996 3 25.0 25.0\n0.0 75.0 0.0 50.0\n4 0.0 0.0 0.0\n0 0 0 0 0 0 0\n1 2 3 4 5 6\n",
    "IRAP b": struct.pack(">3i", 32, -996, 3) + bytes(200),
    "horizon": horizon(),
    "Digital Surf": b"DIGITAL SURF" + bytes(600),
    "Nanoscope": b"\\*File list\r\n\\Version: 0x09200201\r\n" + bytes(600),
    "X3P": zipped({"main.xml": "<p/>", "md5checksum.hex": "0", "bindata/data.bin": bytes(80)}),
    "Park": saved(Image.new("P", (4, 4)).save, "TIFF", tiffinfo={50434: b"heights"}),
    "point cloud": b"LASF" + bytes(300),
    "none of the formats": np.random.default_rng(0).bytes(5000),
}


@pytest.mark.parametrize("name", UNREAD)
def test_a_format_that_is_not_read_is_named_and_not_called_damaged(name):
    for data in (UNREAD[name], zipped({"scan": UNREAD[name], "notes.txt": "Hello"})):
        with pytest.raises(InputError, match=name) as refusal:
            read(data)
        assert "damaged" not in str(refusal.value)
        assert "truncated" not in str(refusal.value)
