"""Each sample type and layout of a raster format is read right, or is refused by name.

The files are written from the specifications, apart from those that only GDAL can write here.
"""

import io
import re
import struct
import zipfile
import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from pyproj import CRS, Proj

from dsw_core import InputError
from dsw_core.io import read
from tests.support.elevation_writers import dted, usgs_dem
from tests.support.raster_writers import UTM, by_gdal, zmap
from tests.support.writers import geotiff, saved, zipped

COUNTS = np.arange(12, dtype="u1").reshape(3, 4)
BANDS = np.stack([COUNTS, COUNTS + 50])
INTERLEAVED = {"BSQ": BANDS, "BIL": BANDS.transpose(1, 0, 2), "BIP": BANDS.transpose(1, 2, 0)}


def spanning(dtype):
    """Values over nearly all of a type's range, so that any other type reads them differently."""
    if np.dtype(dtype).kind == "f":
        return (1.5 * COUNTS - 4).astype(dtype)
    low, high = np.iinfo(dtype).min + 20, np.iinfo(dtype).max - 20
    return np.array([low + (high - low) * n // 11 for n in range(12)], dtype).reshape(3, 4)


def text(header):
    return header.replace(";", "\n").encode() + b"\n"


def envi(values, header):
    header = text(f"ENVI;samples = 4;lines = 3;bands = 1;{header}")
    return zipped({"a.dat": values.tobytes(), "a.hdr": header})


def esri(values, header, name="a.bil"):
    return zipped({name: values.tobytes(), "a.hdr": text(f"NROWS 3;NCOLS 4;{header}")})


def pds3(values, kind, more="", bits=None):
    label = (
        'PDS_VERSION_ID = PDS3;RECORD_BYTES = 4;^IMAGE = "a.img";OBJECT = IMAGE;LINES = 3;'
        f"LINE_SAMPLES = 4;SAMPLE_TYPE = {kind};SAMPLE_BITS = {bits or 8 * values.itemsize};"
        f"{more};END_OBJECT = IMAGE;END"
    )
    return zipped({"a.lbl": text(label), "a.img": values.tobytes()})


def isis(values, kind, layout="Format = BandSequential"):
    label = (
        f"Object = IsisCube;Object = Core;StartByte = 1025;{layout};Group = Dimensions;Samples = 4;"
        f"Lines = 3;Bands = 1;End_Group;Group = Pixels;Type = {kind};"
        f"ByteOrder = {'Msb' if values.dtype.byteorder == '>' else 'Lsb'};Base = 0.0;"
        "Multiplier = 1.0;End_Group;End_Object;End_Object;End"
    )
    return text(label).ljust(1024) + values.tobytes()


def pds4(values, kind, constants="", order="Last Index Fastest"):
    axes = "".join(
        f"<Axis_Array><axis_name>{name}</axis_name><elements>{number + 2}</elements>"
        f"<sequence_number>{number}</sequence_number></Axis_Array>"
        for number, name in ((1, "Line"), (2, "Sample"))
    )
    label = (
        '<Product_Observational xmlns="http://pds.nasa.gov/pds4/pds/v1"><File_Area_Observational>'
        "<File><file_name>a.img</file_name></File><Array_2D_Image><offset>0</offset><axes>2</axes>"
        f"<axis_index_order>{order}</axis_index_order><Element_Array><data_type>{kind}</data_type>"
        f"</Element_Array>{axes}<Special_Constants>{constants}</Special_Constants>"
        "</Array_2D_Image></File_Area_Observational></Product_Observational>"
    )
    return zipped({"a.xml": label, "a.img": values.tobytes()})


def r_raster(values, kind, more=""):
    header = (
        "[georeference];nrows=3;ncols=4;xmin=0;xmax=4;ymin=0;ymax=3;[data];"
        f"datatype={kind};byteorder={'big' if values.dtype.byteorder == '>' else 'little'};{more}"
    )
    return zipped({"a.grd": text(header), "a.gri": values.tobytes()})


def saga(values, kind, more=""):
    header = (
        f"DATAFORMAT = {kind};BYTEORDER_BIG = {str(values.dtype.byteorder == '>').upper()};"
        "POSITION_XMIN = 0;POSITION_YMIN = 0;CELLCOUNT_X = 4;CELLCOUNT_Y = 3;CELLSIZE = 5"
    )
    return zipped({"a.sgrd": text(header) + more.encode(), "a.sdat": values.tobytes()})


def envi_type(values, code):
    return envi(values, f"data type = {code};byte order = {int(values.dtype.byteorder == '>')}")


def esri_type(values, kind):
    order = "M" if values.dtype.byteorder == ">" else "I"
    return esri(values, f"NBITS {8 * values.itemsize};PIXELTYPE {kind};BYTEORDER {order}")


def erdas(values, kind):
    options = {"NBITS": kind} if kind else {"COMPRESSED": "YES"}
    write = by_gdal("a.img", "HFA", UTM, values.dtype, 0 if values.min() else 99, **options)
    return write(values[::-1], 5e6 + np.arange(3), 5e5 + np.arange(4))["a.img"]


def listed(write, types):
    """Each name and its types, as in "REAL >f4 >f8, BYTE u1"."""
    entries = (entry.split() for entry in types.split(","))
    return [(write, name, dtype) for name, *dtypes in entries for dtype in dtypes]


SAMPLE_TYPES = [
    *listed(envi_type, "1 u1, 2 <i2 >i2, 3 >i4, 4 <f4, 5 >f8, 12 >u2, 13 <u4, 14 >i8, 15 <u8"),
    *listed(esri_type, "UNSIGNEDINT u1 <u2 >u4, SIGNEDINT i1 >i2 <i4, FLOAT <f4 >f4"),
    *listed(
        pds3,
        "MSB_INTEGER i1 >i2 >i4 >i8, INTEGER >i2, MAC_INTEGER >i4, SUN_INTEGER >i2,"
        "LSB_INTEGER i1 <i2 <i4 <i8, PC_INTEGER <i4, VAX_INTEGER <i2,"
        "MSB_UNSIGNED_INTEGER u1 >u2 >u4, UNSIGNED_INTEGER u1 >u2, MAC_UNSIGNED_INTEGER >u2,"
        "SUN_UNSIGNED_INTEGER >u4, LSB_UNSIGNED_INTEGER <u2 <u4, PC_UNSIGNED_INTEGER <u2,"
        "VAX_UNSIGNED_INTEGER <u4, IEEE_REAL >f4 >f8, REAL >f4, FLOAT >f4, MAC_REAL >f4,"
        "SUN_REAL >f8, PC_REAL <f4 <f8, LSB <i2, MSB >i2, MSB_IEEE_REAL >f4, N/A u1,"
        "CHARACTER u1, MSB_BIT_STRING u1, LSB_BIT_STRING u1",
    ),
    *listed(isis, "UnsignedByte u1, UnsignedWord <u2 >u2, SignedWord <i2 >i2, Real <f4 >f4"),
    *listed(
        pds4,
        "SignedByte i1, UnsignedByte u1, SignedLSB2 <i2, SignedLSB4 <i4, SignedMSB2 >i2,"
        "SignedMSB4 >i4, UnsignedLSB2 <u2, UnsignedLSB4 <u4, UnsignedMSB2 >u2, UnsignedMSB4 >u4,"
        "IEEE754LSBSingle <f4, IEEE754MSBSingle >f4, IEEE754LSBDouble <f8, IEEE754MSBDouble >f8",
    ),
    *listed(
        r_raster,
        "LOG1S i1, INT1S i1, INT1U u1, INT2S >i2, INT2U <u2, INT4S <i4, INT4U >u4, INT8S <i8,"
        "INT8U <u8, FLT4S <f4, FLT8S >f8",
    ),
    *listed(
        saga,
        "BYTE i1, BYTE_UNSIGNED u1, SHORTINT >i2, SHORTINT_UNSIGNED <u2, INTEGER <i4,"
        "INTEGER_UNSIGNED >u4, FLOAT <f4, DOUBLE >f8",
    ),
]


@pytest.mark.parametrize(("write", "name", "dtype"), SAMPLE_TYPES)
def test_sample_types(write, name, dtype):
    values = spanning(dtype)
    assert_array_equal(read(write(values, name)).values, values.astype(float))


@pytest.mark.parametrize("order", INTERLEAVED)
def test_orders_of_bands(order):
    values = INTERLEAVED[order]
    storage = {"BSQ": "BAND_SEQUENTIAL", "BIL": "LINE_INTERLEAVED", "BIP": "SAMPLE_INTERLEAVED"}
    for data in (
        envi(values, f"data type = 1;bands = 2;interleave = {order.lower()}"),
        esri(values, f"NBITS 8;NBANDS 2;LAYOUT {order}"),
        pds3(values, "UNSIGNED_INTEGER", f"BANDS = 2;BAND_STORAGE_TYPE = {storage[order]}"),
        r_raster(values, "INT1U", f"nbands=2;bandorder={order}"),
    ):
        assert_array_equal(read(data, select={"band": 1}).values, BANDS[1])


PADDED, REALS = np.pad(COUNTS, ((0, 0), (1, 2))), COUNTS.astype("<f4")
TILES = np.pad(REALS, ((0, 1), (0, 2))).reshape(2, 2, 2, 3).transpose(0, 2, 1, 3)
LAYOUTS = {
    "pds3 padding": pds3(PADDED, "INTEGER", "LINE_PREFIX_BYTES = 1;LINE_SUFFIX_BYTES = 2"),
    "isis tiles": isis(TILES, "Real", "Format = Tile;TileSamples = 3;TileLines = 2"),
    "esri bytes": esri(COUNTS, ""),
    "esri skipped": esri(np.append(COUNTS[1], COUNTS), "NBITS 8;SKIPBYTES 4"),
    "esri intel": esri(COUNTS.astype("<u2"), "NBITS 16;BYTEORDER INTEL;TOTALROWBYTES 8"),
    "esri motorola": esri(COUNTS.astype(">u2"), "NBITS 16;BYTEORDER MOTOROLA"),
    "esri floats": esri(REALS, "byteorder LSBFIRST", "a.bin"),
    "esri flt": esri(COUNTS.astype(">f4"), "NBITS 32;byteorder MSBFIRST", "a.flt"),
    "esri short words": esri(REALS, "PIXELTYPE Float32;BYTEORDER little"),
    "esri a byte for 4 bits": esri(COUNTS, "NBITS 4"),
    "envi bytes": envi(COUNTS, ""),
    "envi loose": envi(REALS, "sensor type =;data_type = 4;byte order = 0 (Intel)"),
    "envi padding": envi(PADDED, "data type = 1;major frame offsets = {1, 2}"),
    "pds3 loose": pds3(COUNTS, '"UNSIGNED INTEGER"', "OFFSET = NONE;SCALING_FACTOR = (1.0)"),
    "saga factor": saga(2 * REALS, "FLOAT", "Z_FACTOR = 0.5"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout):
    field = read(LAYOUTS[layout])
    assert_array_equal(field.values, COUNTS)
    assert "assumed_encoding" not in [warning.code for warning in field.warnings]


SLOPE = 900 + 40 * COUNTS.astype(int) + COUNTS % 5
ASSUMED = [
    ("a.bil", ">i2", SLOPE, "NBITS 16;NODATA -9999", "BYTEORDER M"),
    ("a.bil", "<i2", SLOPE, "NBITS 16;PIXELTYPE SIGNEDINT", "BYTEORDER I"),
    ("a.bil", "<i2", SLOPE - 1100, "NBITS 16;BYTEORDER I", "PIXELTYPE SIGNEDINT"),
    ("a.bil", ">u2", SLOPE, "BYTEORDER M", "NBITS 16"),
    ("a.bil", "<u4", SLOPE, "NBITS 32;BYTEORDER I", "PIXELTYPE UNSIGNEDINT"),
    ("a.bil", "<f4", SLOPE / 7, "NBITS 32;BYTEORDER I", "PIXELTYPE FLOAT"),
    ("a.bil", ">i4", SLOPE - 1100, "NBITS 32", "BYTEORDER M and PIXELTYPE SIGNEDINT"),
    ("a.flt", ">f4", SLOPE / 7, "", "BYTEORDER M"),
    ("a.flt", "<f4", COUNTS, "", "BYTEORDER I"),
    ("a.dat", ">i2", SLOPE, "data type = 2", "byte order = 1"),
    ("a.dat", "<f8", SLOPE / 7e9, "data type = 5", "byte order = 0"),
]


@pytest.mark.parametrize(("name", "dtype", "values", "header", "assumed"), ASSUMED)
def test_what_a_header_omits_is_judged_from_the_values(name, dtype, values, header, assumed):
    stored = values.astype(dtype)
    field = read(envi(stored, header) if name == "a.dat" else esri(stored, header, name))
    assert_array_equal(field.values, stored)
    assert f"read with {assumed}," in field.warnings[0].message


@pytest.mark.parametrize("dtype", ["<i2", ">i2", "<f4", ">f4"])
def test_the_byte_order_shows_through_noise_and_gaps(dtype):
    rng = np.random.default_rng(0)
    values = np.where(rng.random((90, 99)) < 0.4, -9999, rng.normal(0, 300, (90, 99))).astype(dtype)
    field = read(esri(values, f"NROWS 90;NCOLS 99;NBITS {8 * values.itemsize};NODATA -9999"))
    assert_array_equal(field.values, np.where(values == -9999, np.nan, values))


def test_bands_follow_the_files_name_and_bytes_stay_unsigned():
    field = read(esri(BANDS + 100, "NBANDS 2;NODATA -9999", "a.bsq"), select={"band": 1})
    assert_array_equal(field.values, BANDS[1] + 100)
    assert "LAYOUT BSQ" in field.warnings[0].message


def test_a_pds4_array_of_an_unread_type_does_not_hide_the_others():
    label = zipfile.ZipFile(io.BytesIO(pds4(COUNTS, "UnsignedByte"))).read("a.xml")
    array = re.search(rb"<Array_2D_Image>.*</Array_2D_Image>", label)[0]
    label = label.replace(array, array.replace(b"UnsignedByte", b"SignedMSB8") + array)
    field = read(zipped({"a.xml": label, "a.img": COUNTS.tobytes() * 8}))
    assert_array_equal(field.values, COUNTS)
    assert "SignedMSB8" in field.warnings[0].message


@pytest.mark.parametrize(
    ("system", "zone", "ground", "epsg"),
    [(1, 12, 2, 26912), (1, 12, 1, 26912), (2, 4302, 2, 32143), (2, 4302, 1, 32143)],
)
def test_usgs_dem_in_utm_or_state_plane(system, zone, ground, epsg):
    field = read(usgs_dem(SLOPE, system, zone, ground, height=ground))
    unit, metres = ("ft", 1200 / 3937) if ground == 1 else ("m", 1)
    assert_array_equal(field.values[::-1], SLOPE)
    assert (field.steps, field.length_unit, field.unit) == ((-30, 30), unit, unit)
    place = Proj(field.crs)(field.axes[1].coords[0], field.axes[0].coords[-1], inverse=True)
    assert_allclose(place, Proj(epsg)(450_000 * metres, 4_500_000 * metres, inverse=True))


@pytest.mark.parametrize(("resolution", "datum"), [(0.1, 0), (2.5, 0), (1, 100.5), (50, 0)])
def test_usgs_dem_heights_are_neither_rounded_nor_clipped(resolution, datum):
    field = read(usgs_dem(SLOPE, resolution=resolution, datum=datum, pattern=4))
    assert_allclose(field.values[::-1], datum + resolution * SLOPE, rtol=1e-6)
    assert field.unit == "m"


@pytest.mark.parametrize(
    ("options", "first", "width"),
    [
        ({"origin": "0070000W0430000S"}, (-43, -7), 30),
        ({"origin": "0070000E0630000N", "steps": (600, 300)}, (63, 7), 60),
        ({"origin": "0430000N0070000E"}, (43, 7), 30),  # as the first edition had it
        ({"twos_complement": True}, (43, 7), 30),
    ],
)
def test_dted_variants(options, first, width):
    field = read(dted(SLOPE - 1100, **options))
    assert_array_equal(field.values[::-1], SLOPE - 1100)
    assert_allclose(field.axes[0].coords[::-1], first[0] + np.arange(3) / 120)
    assert_allclose(field.axes[1].coords, first[1] + np.arange(4) * width / 3600)


def test_only_a_partial_dted_cell_may_lack_columns():
    field = read(dted(SLOPE, kept=[1, 2]))
    assert_array_equal(field.values[::-1], np.where([0, 1, 1, 0], SLOPE, np.nan))
    with pytest.raises(InputError, match="truncated"):
        read(dted(SLOPE)[:-18])


@pytest.mark.parametrize(("epsg", "step", "unit"), [(2263, 30, "ft"), (4326, 0.01, "km")])
def test_erdas_in_feet_or_degrees(epsg, step, unit):
    y, x = 40 + step * np.arange(3), 7 + step * np.arange(4)
    field = read(by_gdal("a.img", "HFA", f"EPSG:{epsg}")(SLOPE, y, x)["a.img"])
    assert (CRS(field.crs).to_epsg(), field.length_unit) == (epsg, unit)
    assert_allclose(field.axes[1].coords, x)


ZMAP = zmap(SLOPE, np.arange(3), np.arange(4))["map.dat"]
WHOLE_ZMAP = re.sub(rb"( +\d+)\.0000", rb"     \1", ZMAP)
ZMAPS = {
    "whole numbers": WHOLE_ZMAP.replace(b", 4, 1", b", 0, 1"),
    "fortran": ZMAP.replace(b"900.0000", b"0.90D+03"),
    "no spaces": re.sub(rb" {6,}", lambda gap: b"0" * len(gap[0]), ZMAP),
    "remark": ZMAP.replace(b"\n@\n", b"\n@\n+ Grid data starts after this line\n"),
}


@pytest.mark.parametrize("variant", ZMAPS)
def test_zmap_variants(variant):
    assert_array_equal(read(ZMAPS[variant], select={"band": 0}).values[::-1], SLOPE)


def test_a_zmap_no_data_code_may_be_a_whole_number():
    assert np.isnan(read(ZMAP.replace(b"900.0000", b"   -9999")).values[-1, 0])


def erdas_with_compression(code):
    data = by_gdal("a.img", "HFA", UTM)(SLOPE, np.arange(3), np.arange(4))["a.img"]
    (blocks,) = struct.unpack_from("<I", data, data.index(b"RasterDMS\0") - 8)
    return data[: blocks + 34] + bytes([code]) + data[blocks + 35 :]


NULL = np.uint32(0xFF7FFFFB).view("f4")
WITH_NULL = np.where(COUNTS == 5, NULL, REALS)
GAPS = {
    "pds3 bits": pds3(WITH_NULL, "PC_REAL", "MISSING_CONSTANT = 16#FF7FFFFB#"),
    "pds3 number": pds3(COUNTS, "INTEGER", "INVALID_CONSTANT = 5"),
    "isis": isis(WITH_NULL, "Real"),
    "pds4 0x": pds4(
        WITH_NULL, "IEEE754LSBSingle", "<missing_constant>0xFF7FFFFB</missing_constant>"
    ),
    "pds4 16#": pds4(
        WITH_NULL, "IEEE754LSBSingle", "<error_constant>16#FF7FFFFB#</error_constant>"
    ),
    "pds4 number": pds4(COUNTS, "UnsignedByte", "<saturated_constant>5</saturated_constant>"),
    "r": r_raster(np.where(COUNTS == 5, -3.4e38, REALS), "FLT4S", "nodatavalue=-3.4e+38"),
    "saga range": saga(REALS, "FLOAT", "NODATA_VALUE = 4.5;5.5"),
}


@pytest.mark.parametrize("code", GAPS)
def test_no_data_codes(code):
    assert_array_equal(read(GAPS[code]).values, np.where(COUNTS == 5, np.nan, COUNTS))


def with_compression(data, code):
    tag = struct.pack("<HHI", 259, 3, 1)
    return data.replace(tag + b"\1\0", tag + struct.pack("<H", code))


ROTATED = "map info = {UTM, 1, 1, 5e5, 5e6, 30, 20, 32, North, WGS-84, rotation=30}"
REFUSED = {
    **{
        f"SAMPLE_TYPE = {kind}": pds3(REALS, kind)
        for kind in ("VAX_REAL", "VAXG_REAL", "IBM_REAL", "IBM_INTEGER", "PC_COMPLEX", "ASCII_REAL")
    },
    "SAMPLE_BITS = 12": pds3(REALS, "INTEGER", bits=12),
    "ENCODING_TYPE = HUFFMAN": pds3(COUNTS, "INTEGER", "ENCODING_TYPE = HUFFMAN_FIRST_DIFFERENCE"),
    "TYPE = Double": isis(COUNTS.astype("f8"), "Double"),
    "TYPE = SignedByte": isis(COUNTS, "SignedByte"),
    "data_type = SignedLSB8": pds4(COUNTS.astype("i8"), "SignedLSB8"),
    "First Index": pds4(COUNTS, "UnsignedByte", order="First Index Fastest"),
    "DATA TYPE = 6": envi(COUNTS.astype("c8"), "data type = 6"),
    "BYTE ORDER = big": envi(REALS, "data type = 4;byte order = big"),
    "PIXEL TYPE = signedbyte": envi(COUNTS, "data type = 1;pixel type = signedbyte"),
    "MINOR FRAME OFFSETS": envi(PADDED, "data type = 1;minor frame offsets = {1, 2}"),
    "cells are not square": envi(COUNTS, f"data type = 1;{ROTATED}"),
    "NBITS = 4": esri(COUNTS[:, :2], "NBITS 4"),
    "NBITS = 64": esri_type(COUNTS.astype("f8"), "FLOAT"),
    "BYTEORDER = VMS_FFLOAT": esri(REALS, "BYTEORDER VMS_FFLOAT", "a.flt"),
    "Add the line BYTEORDER": esri(257 * COUNTS.astype("u2"), "NBITS 16"),
    "Add the line byte order": envi(0 * COUNTS.astype("u2"), "data type = 12"),
    "PIXEL_INTERLEAVED": pds3(COUNTS, "INTEGER", "BAND_STORAGE_TYPE = PIXEL_INTERLEAVED"),
    "reference system 3, in metres": usgs_dem(SLOPE, system=3),
    "reference system 0, in radians": usgs_dem(SLOPE, system=0, ground=0),
    "reference system 11": usgs_dem(SLOPE, system=11),
    "UTM zone 0": usgs_dem(SLOPE, zone=0),
    "unknown State Plane zone": usgs_dem(SLOPE, system=2, zone=9999, ground=1),
    "not lie on a regular grid": usgs_dem(SLOPE, pattern=2),
    "profiles are rotated": usgs_dem(SLOPE, angle=0.3),
    "ERDAS image with compression 2": erdas_with_compression(2),
    "has no decimal point": WHOLE_ZMAP,
    "TOTALROWBYTES = 7": esri(PADDED, "TOTALROWBYTES 7"),
    "BANDGAPBYTES = 3": esri(np.insert(BANDS, 12, [0] * 3), "NBANDS 2;LAYOUT BSQ;BANDGAPBYTES 3"),
    "datatype = INT3S": r_raster(REALS, "INT3S"),
    "DATAFORMAT = BIT": saga(COUNTS, "BIT"),
    "compression scheme 34712": with_compression(geotiff(COUNTS), 34712),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_any_other_variant_is_named_and_not_called_damaged(cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(REFUSED[cause])
    assert "damaged" not in str(refusal.value)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"])
def test_tiff_and_erdas_sample_types(dtype):
    values = spanning(dtype)
    assert_array_equal(read(geotiff(values, endianness="BIG")).values, values.astype(float))
    if dtype not in ("u8", "i8"):  # which ERDAS does not have
        assert_array_equal(read(erdas(values, 0)).values, values.astype(float))


@pytest.mark.parametrize(("dtype", "bits"), [("u1", 4), ("u2", 12), ("u4", 24), ("f4", 16)])
def test_tiff_samples_of_other_widths(dtype, bits):
    assert_array_equal(read(geotiff(COUNTS.astype(dtype), nbits=bits)).values, COUNTS)


@pytest.mark.parametrize("bits", [1, 2, 4, 8, 16])
def test_png_and_erdas_depths(bits):
    def chunk(name, body):
        return (
            struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
        )

    values = spanning("u2") % np.uint32(2**bits)

    def rows(part):
        digits = part[..., None] >> np.arange(bits)[::-1] & 1
        packed = np.packbits(digits.reshape(len(part), -1), axis=1)
        return np.pad(packed, ((0, 0), (1, 0))).tobytes()

    passes = [(0, 8, 0, 8), (0, 4, 2, 4), (2, 4, 0, 2), (0, 2, 1, 2), (1, 2, 0, 1)]  # Adam7's
    parts = [values[top::down, left::across] for top, down, left, across in passes]
    for interlaced, stored in enumerate([rows(values), b"".join(map(rows, parts))]):
        header = chunk(b"IHDR", struct.pack(">2IB3xB", 4, 3, bits, interlaced))
        png = header + chunk(b"IDAT", zlib.compress(stored)) + chunk(b"IEND", b"")
        assert_array_equal(read(b"\x89PNG\r\n\x1a\n" + png).values, values)
    if bits < 8:
        assert_array_equal(read(erdas(values.astype("u1"), bits)).values, values)


@pytest.mark.parametrize("compression", ["lzw", "deflate", "packbits", "lerc", "lzma", "zstd"])
def test_lossless_tiff_compressions(compression):
    predictor = {"predictor": 3} if compression in ("lzw", "zstd") else {}
    assert_array_equal(read(geotiff(REALS, compress=compression, **predictor)).values, COUNTS)


def test_tiff_compressions_for_pictures():
    for scheme in ("tiff_ccitt", "group3", "group4"):
        data = saved(Image.fromarray(COUNTS % 3 == 0).save, "TIFF", compression=scheme)
        assert_array_equal(read(data).values > 0, COUNTS % 3 == 0)
    assert_allclose(read(geotiff(10 * COUNTS, compress="jpeg")).values, 10 * COUNTS, atol=8)
    assert_array_equal(
        read(geotiff([COUNTS] * 3, compress="webp", webp_lossless=True)).values, COUNTS
    )
    tag, data = struct.pack("<HHI", 259, 3, 1), geotiff(COUNTS, compress="deflate")
    assert tag + b"\x08\0" in data
    assert_array_equal(read(data.replace(tag + b"\x08\0", tag + b"\xb2\x80")).values, COUNTS)


def test_what_gdal_leaves_out_gives_a_warning():
    flipped = saved(Image.fromarray(COUNTS + 1).save, "TIFF", tiffinfo={274: 4})
    assert "Orientation = 4" in read(flipped).warnings[0].message
    scaled = envi(COUNTS + 1, "data type = 1;reflectance scale factor = 10000")
    assert [warning.code for warning in read(scaled).warnings] == ["unused_scale"]
