"""Text as people save it gives the same field as a clean file, or a message naming the cause."""

import numpy as np
import pandas
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from dsw_core import InputError
from dsw_core.io import ChoiceNeeded, SpacingNeeded, contents, read
from tests.support.writers import esri, lines, points, workbook

VALUES = np.random.default_rng(0).normal(0, 900, (5, 6)).round(2)
VALUES[2, 3] = nan
Y, X = 45 + 0.5 * np.arange(5), 10 + 0.25 * np.arange(6)
LAYOUTS = {
    "matrix": lines(VALUES, ","),
    "headed": lines([["y\\x", *X], *np.column_stack([Y, VALUES])], ","),
    "rows": lines(points(VALUES, Y, X), ","),
    "named rows": lines([["lon", "lat", "Höhe (m)"], *points(VALUES, Y, X)], ","),
}


def european(text, separator):
    return text.replace(",", separator).replace(".", ",")


HABITS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: ("Relevé à 5 °C\n" + text).encode("cp1252"),
    "semicolons": lambda text: european(text, ";"),
    "tabs and commas": lambda text: european(text, "\t"),
    "spaces and commas": lambda text: european(text, "  "),
    "quoted commas": lambda text: lines(
        [f'"{c}"' for c in row.split(";")] for row in european(text, ";").splitlines()
    ).replace('" "', '","'),
    "separator line": lambda text: "sep=;\n" + european(text, ";"),
    "title": lambda text: "Survey of 2020, sheet 3\n\n" + text,
    "title in spaces": lambda text: "Survey 2020 results\n" + text.replace(",", " "),
    "padded title": lambda text: "Survey" + "," * text.split("\n")[0].count(",") + "\n" + text,
    "comments": lambda text: "# 1, 2, 3\n" + text.replace("\n", "\n% 4,5\n", 2),
    "footer": lambda text: text + "\nSource: survey of 2020\n",
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "trailing separators": lambda text: text.replace("\n", ",\n"),
    "some trailing separators": lambda text: text.replace("\n", ",\n", 4),
    "trailing empty rows": lambda text: text + ",,\n,,\n",
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "padding": lambda text: text.replace(",", " , "),
    "empty gaps": lambda text: text.replace("nan", ""),
    "NA gaps": lambda text: text.replace("nan", "NA"),
    "spreadsheet gaps": lambda text: text.replace("nan", "#N/A"),
    "typographic minus": lambda text: text.replace("-", "−"),
}


def read_text(text, *arguments, **options):
    return read(text.encode() if isinstance(text, str) else text, *arguments, **options)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("habit", HABITS)
def test_same_as_a_clean_file(layout, habit):
    field, clean = read_text(HABITS[habit](LAYOUTS[layout])), read_text(LAYOUTS[layout])
    assert_array_equal(field.values, VALUES)
    assert (field.spacing, field.unit) == (clean.spacing, clean.unit)


@pytest.mark.parametrize("habit", ["byte-order mark", "utf-16", "cr", "blank lines", "title"])
def test_esri_grids_as_saved(habit):
    text = esri(VALUES, Y, X).decode()
    for spelling in (
        text,
        text.upper(),
        text.replace(".", ",").replace(" ", "\t") if habit == "cr" else text,
    ):
        assert_array_equal(read_text(HABITS[habit](spelling)).values, VALUES[::-1])


@pytest.mark.parametrize(
    "options", [{}, {"index": False}, {"header": False, "index": False}, {"index_label": False}]
)
@pytest.mark.parametrize("columns", [None, [f"V{number}" for number in range(6)]])
def test_matrices_from_pandas_and_r(options, columns):
    text = pandas.DataFrame(VALUES, columns=columns).to_csv(**options)
    assert_array_equal(read_text(text).values, VALUES)


def test_row_labels_are_never_read_as_values():
    field = read_text(lines([["lat", *"abcdef"], *np.column_stack([Y, VALUES])], ","))
    assert_array_equal(field.values, VALUES)
    assert [warning.code for warning in field.warnings] == ["unused_coordinates"]


def test_an_island_keeps_its_empty_margins():
    island = np.pad(
        np.where(np.hypot(*np.ogrid[-3:4, -3:4]) <= 3, 1.5, nan), 2, constant_values=nan
    )
    text = pandas.DataFrame(island).to_csv(header=False, index=False)
    assert_array_equal(read_text(text).values, island)


@pytest.mark.parametrize("matrix", [np.arange(20).reshape(4, 5), np.eye(6), VALUES[:4, :3]])
def test_orderly_or_narrow_matrices_are_not_coordinates(matrix):
    assert_array_equal(read_text(lines(matrix, ",")).values, matrix)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,234\t5,678\n2,345\t987\n", "decimal comma or a thousands"),
        ("987;994;1.003;5\n990;998;1.012;7\n1.001;1.004;999;3\n", "decimal point or a thousands"),
        ("x\ty\tz\n0\t0\t5\n1\t0\t9\n2\t0\t1.002\n3\t0\t870\n4\t0\t640\n", "point in 1.002"),
        ("3,5\n1,25\n7,5\n2,75\n", "two whole numbers or one"),
        ("1,5;2.5\n3,5;4,5\n", "mixes decimal points and commas"),
        ("1,2,3,4\n5,oops,7,8\n1,2,3,4\n", "Line 2, column 2: 'oops'"),
        ("x,y,z\nabout 1,2,3\n2,2,4\n", "Line 2, column 1"),
        ("1,2,3,4\n5,6,7,9\n1,2\n", "Line 3 has 2 cells"),
        ("5,1,4\n5,6,7,9\n1,2,8,1\n3,1,1,2\n", "one cell shorter"),
        ("1,2,3,4\n,,,\n5,6,7,9\n", "row of gaps or a blank line"),
        ("date,level\n01/02/2024,1.5\n02/02/2024,2.5\n", "2024-01-31"),
        ("lon,lat,z\n1,2,3 m\n2,2,4 m\n", "'z' must hold plain numbers"),
        ("Dear reader,\nthere is nothing here.\n", "no rows of numbers"),
        ("", "empty"),
    ],
)
def test_the_cause_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        read_text(text)


@pytest.mark.parametrize(
    "text",
    [
        '"1,234.5",2\n3,"4,000"\n',
        "1.234,5;2\n3;4.000\n",
        "1 234,5;2\n3;4 000\n",
        "1.2345D3 2\n3 4d3\n",
    ],
)
def test_grouped_thousands_and_fortran_exponents(text):
    assert_array_equal(read_text(text).values, [[1234.5, 2], [3, 4000]])


def test_a_thousands_point_is_noticed_far_down_a_long_file():
    heights = np.linspace(200, 1100, 240_000).astype(int).reshape(-1, 400)
    text = "\n".join(";".join(f"{height:,}" for height in row) for row in heights)
    assert_array_equal(read_text(text.replace(",", "")).values, heights)
    with pytest.raises(InputError, match="decimal point or a thousands"):
        read_text(text.replace(",", "."))


def test_three_decimals_stay_decimals_beside_whole_coordinates_and_codes():
    text = "x;y;z\n0;0;140.463\n1;0;0\n2;0;12.500\n0;1;-999\n1;1;7.125\n2;1;99.001\n"
    expected = [[140.463, 0, 12.5], [-999, 7.125, 99.001]]
    assert_array_equal(read_text(text).values, expected)
    thirds = "".join(f"{10 + k / 3:.5g} {k % 4}\n" for k in range(14))
    assert read_text(thirds).spacing == pytest.approx((1 / 3,), rel=1e-3)
    assert_array_equal(read_text("1;2;5;4\n3;8;9.125;1\n7;4.5;6;2\n").values[1], [3, 8, 9.125, 1])


def test_series():
    assert_array_equal(read_text("level\n1,5\n2,25\nNA\n4\n").values, [1.5, 2.25, nan, 4])
    field = read_text("date,T\n2024-02-27,1\n2024-02-28,2\n2024-03-01,4\n")
    assert_array_equal(field.values, [1, 2, nan, 4])
    assert (field.spacing, field.length_unit) == ((1,), "days")
    assert read_text("0.0 3\n0.5 1\n1.0 2\n").spacing == (0.5,)


def test_absent_cells_rows_and_jitter():
    rows = points(VALUES, Y, X)
    rows = rows[(rows[:, 1] != Y[1]) & ~np.isnan(rows[:, 2])]
    rows[:, :2] += np.random.default_rng(1).normal(0, 1e-4, (len(rows), 2))
    field = read_text(lines(rows))
    assert_array_equal(field.values, np.where(Y[:, None] == Y[1], nan, VALUES))
    assert field.spacing == pytest.approx((0.5, 0.25), rel=1e-3)


def test_rows_across_the_dateline():
    field = read_text("# lon lat z\n" + lines(points(VALUES, Y, np.r_[177:180, -180:-177])))
    assert_array_equal(field.values, VALUES)
    assert_array_equal(field.axes[1].coords, np.arange(177, 183))


def test_several_columns_and_times_are_offered():
    header = "time,site,latitude,longitude,t,salt\nUTC,,degrees_north,degrees_east,degC,psu\n"
    rows = [
        [f"2024-01-0{day}T00:00:00Z", "buoy", y, x, z + day, 35]
        for day in (1, 2, 3)
        for x, y, z in points(VALUES, Y, X)
    ]
    data = (header + lines(rows, ",")).encode()
    assert [(v.name, v.unit) for v in contents(data)] == [("t", "degC"), ("salt", "psu")]
    assert contents(data)[0].slices[0].labels == ("2024-01-01", "2024-01-02", "2024-01-03")
    assert_allclose(read(data, "t", {"time": 1}).values, VALUES + 2)
    assert read(data, "t").shape == (3, 5, 6)


def test_gslib_columns():
    text = "A simulation\n3\nX\nY\nporosity\n" + lines(points(VALUES, Y, X))
    assert_array_equal(read_text(text, "porosity").values, VALUES)


def test_scattered_points_are_averaged_into_cells():
    text = "x (m),y (m),z\n0,0,1\n1.3,0.7,3\n19.1,0.2,5\n9.6,10.4,7\n"
    with pytest.raises(SpacingNeeded, match="scattered") as refusal:
        read_text(text)
    assert (refusal.value.bins, refusal.value.unit) == (True, "m")
    assert_array_equal(read_text(text, spacing=10).values, [[2, nan, 5], [nan, 7, nan]])
    with pytest.raises(InputError, match="larger spacing"):
        read_text(text, spacing=1e-9)


def test_repeated_positions_must_agree():
    rows = points(VALUES, Y, X)
    assert_array_equal(read_text(lines([*rows, rows[0]])).values, VALUES)
    with pytest.raises(SpacingNeeded, match="several values"):
        read_text(lines([*rows, rows[0] + [0, 0, 1]]))


def test_a_spacing_states_the_step_between_numbered_cells():
    field = read_text(lines(points(VALUES, np.arange(5), np.arange(6))), spacing=30)
    assert (field.shape, field.spacing) == ((5, 6), (30, 30))


def test_a_tall_table_without_names_could_be_either():
    table = np.random.default_rng(0).random((80, 5))
    with pytest.raises(ChoiceNeeded, match="matrix"):
        read_text(lines(table))
    assert_array_equal(read_text(lines(table), "matrix").values, table)


def test_a_long_file_with_a_late_gap():
    values = np.random.default_rng(0).random((400, 60))
    values[-2, 5] = nan
    assert_array_equal(read_text(lines(values, ",").replace("nan", "")).values, values)


def test_sheets_are_variables_and_notes_are_passed_over():
    inset = [["Survey"], [], *([None, *row] for row in VALUES)]
    data = workbook(about=[["Heights"], ["by the survey"]], north=inset, south=-VALUES)
    assert [variable.name for variable in contents(data)] == ["north", "south"]
    assert_array_equal(read(data, "north").values, VALUES)


def stations(positions, footer=""):
    rng = np.random.default_rng(0)
    rows = [
        (f"S{day}", f"2020-03-{day:02}", *rng.uniform((5, 45, 0), (9, 48, 50)).round(3))
        for day in range(1, 25)
    ]
    return f"station,date,{positions},rain\n{lines(rows, ',')}{footer}".encode()


@pytest.mark.parametrize(
    "positions",
    [
        "station_longitude_deg,station_latitude_deg",
        "decimalLongitude,decimalLatitude",
        "stnlon,stnlat",
        "SITELONGITUDE,SITELATITUDE",
        "station_lon,lat",
        "Längengrad,Breitengrad",
        "Longitud,Latitud",
        "X_WGS84,Y_WGS84",
        "UTM_E,UTM_N",
        "coords.x1,coords.x2",
    ],
)
def test_stations_with_a_date_are_a_map_and_not_a_series(positions):
    field = read(stations(positions), spacing=0.5)
    assert_array_equal(field.values, read(stations("lon,lat"), spacing=0.5).values)
    assert field.geographic == ("lon" in positions.lower() or "grad" in positions)


@pytest.mark.parametrize("names", ["wind_x,wind_y", "E,N", "lon_error,lat_error"])
def test_components_and_errors_are_not_positions(names):
    assert read(stations(names), "rain").shape == (24,)


@pytest.mark.parametrize(
    "footer", ["Total,,168,1118,600\n", "Mean:,,7,46,25\nMax,,9,48,50\n", ",,,,\n"]
)
def test_totals_or_empty_rows_under_a_table_are_not_points(footer):
    plain, field = (read(stations("lon,lat", end), spacing=0.5) for end in ("", footer))
    assert_array_equal(field.values, plain.values)
    assert field.warnings == plain.warnings


@pytest.mark.parametrize(("edge", "absent"), [("row", "20,"), ("column", "700,")])
def test_a_missing_coordinate_does_not_turn_the_others_into_values(edge, absent):
    rows = [["", 10, 20, 30, 40, 50], *([y, 3, 1, 4, 1, 5] for y in range(500, 1000, 100))]
    with pytest.raises(InputError, match=f"first {edge} holds coordinates"):
        read(lines(rows, ",").replace(absent, "NA,").encode())


def test_dates_alone_are_not_values():
    with pytest.raises(InputError, match="dates but no column of values"):
        read(b"date\n2020-03-01\n2020-03-02\n2020-03-03\n")
