"""Each GRIB grid, scanning order and packing is read right, or is refused by name."""

import re
import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import Proj

from dsw_core import InputError
from dsw_core.io import contents, read
from tests.support.grib_writers import (
    ALTERNATING,
    BY_COLUMNS,
    GRIB1_RADIUS,
    NORTHWARD,
    RADIUS,
    WESTWARD,
    angles,
    grib1,
    grib2,
    lat_lon_grid,
    scanned,
    sized,
)
from tests.support.raster_writers import UTM, by_gdal
from tests.support.writers import assert_in_our_words

WHOLE = 9990.0 + np.arange(24).reshape(4, 6)  # GDAL's own code for a gap, 9999, is a value here
GAPPY = np.where(WHOLE % 7 == 3, np.nan, WHOLE)
WRITE = {1: grib1, 2: grib2}
CORNERS = (0, WESTWARD, NORTHWARD, WESTWARD | NORTHWARD)
MODES = [
    (edition, corner | order)
    for edition in WRITE
    for corner in CORNERS
    for order in (0, BY_COLUMNS)
]
MODES += [(2, ALTERNATING), (2, NORTHWARD | ALTERNATING)]


def regular(edition, values=GAPPY, mode=0, west=10, east=15, **options):
    latitudes = (50, 47)[:: -1 if mode & NORTHWARD else 1]
    first, last = zip(latitudes, (west, east)[:: -1 if mode & WESTWARD else 1], strict=True)
    grid = lat_lon_grid(edition, values.shape, first, last, mode)
    return WRITE[edition](scanned(values, mode), grid, **options)


@pytest.mark.parametrize(("edition", "mode"), MODES)
def test_every_scanning_order_gives_the_same_map(edition, mode):
    for values in (WHOLE, GAPPY):
        field = read(regular(edition, values, mode))
        assert_array_equal(field.values, values)
        assert_allclose(field.axes[0].coords, [50, 49, 48, 47])
        assert_allclose(field.axes[1].coords, np.arange(10, 16))


@pytest.mark.parametrize("edition", WRITE)
@pytest.mark.parametrize("mode", [0, WESTWARD])
@pytest.mark.parametrize(("west", "step"), [(358, 1), (178, 1), (200, 1), (0, 60), (30, 60)])
def test_each_column_keeps_its_longitude(edition, mode, west, step):
    field = read(regular(edition, WHOLE, mode, west, (west + 5 * step) % 360))
    columns = (field.axes[1].coords - west) % 360 / step
    assert_allclose(field.values[0], WHOLE[0, 0] + columns)
    assert field.axes[1].step == pytest.approx(step)


@pytest.mark.parametrize("edition", WRITE)
@pytest.mark.parametrize("first", [0, 5, 12])
def test_gaussian_rows_lie_on_their_parallels(edition, first):
    parallels = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(16)[0]))[::-1][first:][:4]
    grid = lat_lon_grid(edition, (4, 6), (parallels[0], 0), (parallels[-1], 50), parallels=8)
    field = read(WRITE[edition](WHOLE.ravel(), grid))
    assert_array_equal(field.values, WHOLE)
    assert_allclose(field.axes[0].coords, parallels)


@pytest.mark.parametrize("edition", WRITE)
def test_a_rotated_pole_is_kept(edition):
    _, plain = lat_lon_grid(edition, (4, 6), (2, 3), (-1, 8))
    field = read(
        WRITE[edition](
            WHOLE.ravel(), (10 if edition == 1 else 1, plain + angles(edition, -40, 10) + bytes(4))
        )
    )
    mapping = field.to_xarray().spatial_ref
    assert (mapping.grid_north_pole_latitude, mapping.grid_north_pole_longitude) == (40, -170)
    assert_allclose([axis.coords[0] for axis in field.axes], (2, 3))


def projected(edition, kind, mode):
    """A grid of 20 km cells whose first point is at 55°N 110°W, and its projection."""
    mode, start = bytes([mode]), angles(edition, 55, 250) + b"\x80"
    if edition == 1:
        start, steps = struct.pack(">2H", 6, 4) + start, (20_000).to_bytes(3) * 2
        cone = start + angles(1, 255) + steps + b"\0" + mode
        grids = {
            "merc": (1, start + angles(1, 56, 252, 40) + b"\0" + mode + steps + bytes(8)),
            "stere": (5, cone + bytes(4)),
            "lcc": (3, cone + angles(1, 40, 50, -90, 0) + bytes(2)),
        }
    else:
        start, steps = sized((4, 6)) + start, (20_000_000).to_bytes(4) * 2
        cone = start + angles(2, 60, 255) + steps + b"\0" + mode
        grids = {
            "merc": (10, start + angles(2, 40, 56, 252) + mode + bytes(4) + steps),
            "stere": (20, cone),
            "lcc": (30, cone + angles(2, 40, 50, -90, 0)),
            "aea": (31, cone + angles(2, 40, 50, -90, 0)),
            "laea": (140, start[:-1] + angles(2, 60, 255) + b"\x30" + steps + mode),
        }
    terms = {"merc": {"lat_ts": 40}, "stere": {"lat_0": 90, "lat_ts": 60}, "laea": {"lat_0": 60}}
    own = terms.get(kind, {"lat_1": 40, "lat_2": 50})
    return grids[kind], Proj(
        proj=kind, lon_0=-105, R=RADIUS if edition == 2 else GRIB1_RADIUS, **own
    )


@pytest.mark.parametrize("mode", [NORTHWARD, WESTWARD])
@pytest.mark.parametrize(
    ("edition", "kind"),
    [
        (1, "merc"),
        (1, "stere"),
        (1, "lcc"),
        *((2, kind) for kind in ("merc", "stere", "lcc", "aea", "laea")),
    ],
)
def test_a_projected_grid_starts_at_its_first_point(edition, kind, mode):
    grid, projection = projected(edition, kind, mode)
    field = read(WRITE[edition](scanned(GAPPY, mode), grid))
    assert_array_equal(field.values, GAPPY)
    x, y = projection(-110, 55)
    x, y = (x, y + 60_000) if mode == NORTHWARD else (x - 100_000, y)
    last = Proj(field.crs)(field.axes[1].coords[-1], field.axes[0].coords[-1], inverse=True)
    assert_allclose(last, projection(x + 100_000, y - 60_000, inverse=True), atol=1e-5)


@pytest.mark.parametrize("packing", ["COMPLEX_PACKING", "IEEE_FLOATING_POINT", "PNG", "JPEG2000"])
def test_values_as_gdal_packs_them(packing):
    y, x = 5e6 + 30 * np.arange(4), 5e5 + 30 * np.arange(6)
    write = by_gdal("a.grib2", "GRIB", UTM, "i2", -1, DATA_ENCODING=packing)
    values = GAPPY if "COMPLEX" in packing else WHOLE
    assert_array_equal(read(write(values + 100, y, x)["a.grib2"]).values, values[::-1] + 100)


@pytest.mark.parametrize(
    ("template", "definition", "data", "values"),
    [
        (42, "461c1800800b000010000e200080", "c000049249249249249249ff" + "00" * 43, WHOLE),
        (
            3,
            "461c1800800800000b0001016258d19a00000000000000060004000000020100000004030202",
            "000002008500a0000280000a0000000c0c0c748280000a00fff700300000a00000a00000a005005000",
            np.where(WHOLE == 9997, np.nan, WHOLE + WHOLE % 5),
        ),
    ],
    ids=["CCSDS", "complex with second differences"],
)
def test_values_as_eccodes_packs_them(template, definition, data, values):
    packing = (template, bytes.fromhex(definition), bytes.fromhex(data))
    assert_array_equal(read(regular(2, WHOLE, packing=packing)).values, values)


def with_octets(grid, start, octets):
    return grid[0], grid[1][:start] + octets + grid[1][start + len(octets) :]


GRID_1, GRID_2 = (lat_lon_grid(edition, (4, 6), (50, 10), (47, 15)) for edition in WRITE)
FLAT = WHOLE.ravel()
REFUSED = {
    "second-order packing": regular(1, flags=0x40),
    "IEEE or matrix packing": regular(1, flags=0x10),
    r"second-order packing \(template 5.50002": regular(2, packing=(50002, bytes(20), b"")),
    r"packing \(template 5.200": regular(2, packing=(200, bytes(20), b"")),
    "32 bits": regular(2, packing=(0, bytes(8) + b"\x20\0", bytes(96))),
    "a reduced grid": grib1(FLAT, with_octets(GRID_1, 0, b"\xff\xff")),
    "rows differ in length": grib2(FLAT, with_octets(GRID_2, 16, b"\xff" * 4)),
    "spherical harmonics": grib1(FLAT, (50, GRID_1[1])),
    "satellite": grib2(FLAT, (90, GRID_2[1])),
    "template 3.32769": grib2(FLAT, (32769, GRID_2[1])),
    "staggered": regular(2, mode=8),
    "south pole": grib1(FLAT, with_octets(projected(1, "stere", NORTHWARD)[0], 20, b"\x80")),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_any_other_variant_is_named_and_not_called_damaged(cause):
    with pytest.raises(InputError, match=f"{cause}.*Convert it") as refusal:
        read(REFUSED[cause])
    assert "damaged" not in str(refusal.value)


@pytest.mark.parametrize(("packing", "early"), [("JPEG2000", 40000), ("PNG", 40010)])
def test_ncep_numbers_for_packings(packing, early):
    write = by_gdal("a.grib2", "GRIB", UTM, "i2", -1, DATA_ENCODING=packing)
    data = write(WHOLE + 100, 5e6 + np.arange(4), 5e5 + np.arange(6))["a.grib2"]
    data, found = re.subn(rb"(?<=\x05\0\0\0\x18)\0[()]", lambda _: early.to_bytes(2), data)
    assert found == 1
    assert_array_equal(read(data).values[::-1], WHOLE + 100)


def test_a_southern_lambert_grid():
    start = struct.pack(">2H", 6, 4) + angles(1, -35, 130) + b"\x80" + angles(1, 135)
    cone = (20_000).to_bytes(3) * 2 + b"\x80\0" + angles(1, -30, -40, -90, 0) + bytes(2)
    field = read(grib1(FLAT, (3, start + cone)))
    projection = Proj(proj="lcc", lon_0=135, lat_1=-30, lat_2=-40, R=GRIB1_RADIUS)
    x, y = projection(130, -35)
    last = Proj(field.crs)(field.axes[1].coords[-1], field.axes[0].coords[-1], inverse=True)
    assert_allclose(last, projection(x + 100_000, y - 60_000, inverse=True), atol=1e-5)


def test_an_unread_packing_takes_out_only_its_own_quantity():
    unread = regular(1, parameter=33, flags=0x40) + regular(1, WHOLE, parameter=33)
    field = read(unread + regular(1))
    assert_array_equal(field.values, GAPPY)
    assert re.search("2 variables, and 1 .* second-order", field.warnings[0].message)


def test_local_parameters_stay_apart():
    numbers = [(0, 1, 193), (192, 151, 159), (2, 0, 201)]
    data = b"".join(regular(2, WHOLE + n[2], parameter=n) for n in numbers)
    assert len(contents(data)) == 3
    assert_array_equal(read(data, "parameter_192_151_159").values, WHOLE + 159)


@pytest.mark.parametrize("edition", WRITE)
def test_members_and_early_dates_label_their_fields(edition):
    def member(number):
        own = (
            {"local": bytes([1, 1, 11, 4, 11, *b"0001", number, 9, 0])}
            if edition == 1
            else {"member": number}
        )
        return regular(edition, GAPPY if number == 4 else WHOLE, year=1953, **own)

    data = member(3) + member(4)
    first, second = contents(data)[0].slices[0].labels
    assert first.startswith("1953-03-23 12:00")
    assert (first[-8:], second[-8:]) == ("member 3", "member 4")
    assert_array_equal(read(data, select={"band": 1}).values, GAPPY)


def test_a_flux_that_is_summed_over_time_is_an_energy():
    units = [read(regular(2, parameter=(0, 4, 7), summed=summed)).unit for summed in (False, True)]
    assert units == ["W/(m^2)", "J/(m^2)"]


@pytest.mark.parametrize("edition", WRITE)
def test_a_truncated_or_oversized_message_is_refused(edition):
    data = regular(edition)
    for length in (12, 60, len(data) - 9, len(data) - 1):
        with pytest.raises(InputError, match="truncated") as refusal:
            read(data + data[:length], select={"band": 0})
        assert_in_our_words(refusal.value)
    grid = lat_lon_grid(edition, (20_000, 20_000), (50, 10), (30, 30))
    with pytest.raises(InputError, match=r"too large.*limit"):
        read(WRITE[edition](FLAT, grid))
