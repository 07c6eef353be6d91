"""Files beside a raster are read with it, and lead to nothing that did not come with it."""

import re

import h5py
import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import CRS
from rasterio.control import GroundControlPoint

from dsw_core import InputError
from dsw_core.io import contents, read
from dsw_core.io.companions import as_one_file, completed, group_files
from dsw_core.io.source import as_file
from tests.support.raster_writers import TERRAIN, bag, pds3_label
from tests.support.writers import esri, geotiff, image, zipped

VALUES = 200 + np.arange(12.0).reshape(3, 4)
GRID = (VALUES, 5e6 + 30 * np.arange(3), 5e5 + 30 * np.arange(4))
UTM = (30, 0, 500_000, 0, -20, 5_000_000)
WORLD = b"30\n0\n0\n-20\n1015\n1990\n"


@pytest.fixture(params=["folder", "zip", "upload"])
def together(request, tmp_path):
    """Reads the first of some files, which come together in each of the ways that they can."""

    def read_first(files, **options):
        if request.param == "zip":
            return read(zipped({f"a/{name}": data for name, data in files.items()}), **options)
        if request.param == "upload":
            return read(as_one_file(group_files(uploads(files))), **options)
        for name, data in files.items():
            (tmp_path / name).write_bytes(data)
        return read(tmp_path / next(iter(files)), **options)

    return read_first


def uploads(files):
    return [as_file(data, name) for name, data in files.items()]


def codes(field):
    return [warning.code for warning in field.warnings]


@pytest.mark.parametrize(
    ("name", "world"),
    [("A.TIF", "A.TFW"), ("a.tif", "a.tifw"), ("a.tiff", "a.tfw"), ("a.png", "a.pngw")],
)
def test_world_files_by_any_name(together, name, world):
    picture = image(np.uint8(VALUES), "PNG" if "png" in name else "TIFF")
    field = together({name: picture, world: WORLD})
    assert (field.steps, field.axes[1].coords[0]) == ((-20, 30), 1015)


def test_an_aux_file_gives_no_data_scale_unit_and_place(together):
    metadata = (
        b"<PAMDataset><SRS>EPSG:32632</SRS><GeoTransform>500000, 30, 0, 5000000, 0, -20"
        b'</GeoTransform><PAMRasterBand band="1"><NoDataValue>205</NoDataValue><Scale>0.1</Scale>'
        b"<Offset>3</Offset><UnitType>m</UnitType></PAMRasterBand></PAMDataset>"
    )
    field = together({"a.tif": geotiff(VALUES), "a.tif.aux.xml": metadata})
    assert_allclose(field.values, np.where(VALUES == 205, np.nan, VALUES / 10 + 3))
    assert (field.steps, field.length_unit, field.unit) == ((-20, 30), "m", "m")
    with pytest.raises(InputError, match=r"a\.tif\.aux\.xml"):
        together({"a.tif": geotiff(VALUES), "a.tif.aux.xml": metadata[:-30]})


def test_an_aux_file_beside_a_text_grid(together):
    metadata = (
        b'<PAMDataset><SRS>EPSG:32632</SRS><PAMRasterBand band="1"><NoDataValue>205</NoDataValue>'
        b"<Scale>0.1</Scale></PAMRasterBand></PAMDataset>"
    )
    field = together({"a.asc": esri(*GRID), "a.asc.aux.xml": metadata})
    assert_allclose(field.values[::-1], np.where(VALUES == 205, np.nan, VALUES / 10))
    assert field.length_unit == "m"


def test_a_world_file_is_used_however_it_was_saved_or_is_reported(together):
    picture = image(np.uint8(VALUES))
    typed = "30,0 0 0 -20,0 1015 1990".encode("utf-8-sig")
    assert together({"a.png": picture, "a.pgw": typed}).steps == (-20, 30)
    assert codes(together({"a.png": picture, "a.pgw": b"30\n0\n"})) == ["unused_coordinates"]


def test_a_mask_file_hides_cells(together, tmp_path):
    (folder := tmp_path / "made").mkdir()
    (folder / "a.tif").write_bytes(geotiff(VALUES, UTM))
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), rasterio.open(folder / "a.tif", "r+") as made:
        made.write_mask(VALUES != 205)
    files = {name: (folder / name).read_bytes() for name in ("a.tif", "a.tif.msk")}
    assert_array_equal(together(files).observed, VALUES != 205)


def test_arcinfo_projection_files(together):
    keywords = "Projection {}\nDatum WGS84\nZunits METERS\nUnits {}\nSpheroid WGS84\nParameters\n"
    field = together(
        {"a.asc": esri(*GRID), "a.prj": keywords.format("UTM\nZone 32", "METERS").encode()}
    )
    assert (field.length_unit, field.unit, CRS(field.crs).to_epsg()) == ("m", "m", 32632)
    for unit, per_degree in (("DD", 1), ("DS", 3600)):
        grid = esri(VALUES, per_degree * np.arange(59, 62), per_degree * np.arange(4))
        field = together({"a.asc": grid, "a.prj": keywords.format("GEOGRAPHIC", unit).encode()})
        assert field.spacing == pytest.approx((111.195, 55.597), abs=1e-3)
    assert codes(together({"a.asc": esri(*GRID), "a.prj": b"ask Ann"})) == ["unknown_projection"]


@pytest.mark.parametrize("bend", [0, 500])
def test_control_points_place_a_raster_or_are_reported(bend):
    corners = [(0, 0), (0, 4), (3, 0), (3, 4), (1, 2)]
    points = [
        GroundControlPoint(row, column, 5e5 + 30 * column + bend * (row == 1), 5e6 - 20 * row)
        for row, column in corners
    ]
    field = read(geotiff(VALUES, gcps=points, crs="EPSG:32632"))
    assert field.steps == pytest.approx((-1, 1) if bend else (-20, 30))
    assert (field.length_unit, codes(field)) == (
        ("", ["unused_coordinates"]) if bend else ("m", [])
    )


@pytest.mark.parametrize("format", ["pds3 detached", "pds4", "isis detached"])
@pytest.mark.parametrize("route", ["../", "{}/", "/vsizip/{}/all.zip/", "sub/", "..\\"])
def test_a_label_leads_only_to_files_that_came_with_it(format, route, tmp_path):
    files = TERRAIN[format](*GRID)
    label = next(name for name in files if name.endswith((".lbl", ".xml")))
    target = (
        "DEM.IMG" if format.startswith("pds3") else next(n for n in files if n[-3:] in "img cub")
    )
    for folder in (tmp_path, tmp_path / "in", tmp_path / "in" / "sub"):
        folder.mkdir(exist_ok=True)
        (folder / target).write_bytes(files[target.lower()])
    (tmp_path / "all.zip").write_bytes(zipped({target: files[target.lower()]}))
    (path := tmp_path / "in" / label).write_bytes(files[label])
    assert_array_equal(read(path).values, VALUES[::-1])
    path.write_bytes(
        files[label].replace(target.encode(), (route.format(tmp_path) + target).encode())
    )
    for source in (path, path.read_bytes()):
        with pytest.raises(InputError, match="only name a file that came with it"):
            read(source)


def test_no_companion_is_opened_with_a_driver_of_gdals_choice(together, tmp_path):
    (other := tmp_path / "other.tif").write_bytes(geotiff(np.zeros((3, 4), "u1"), UTM))
    vrt = (
        '<VRTDataset rasterXSize="4" rasterYSize="3"><Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2'
        '</MDI></Metadata><VRTRasterBand band="1" dataType="Byte"><SimpleSource><SourceFilename>'
        f"{other}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"
    ).encode()
    core = b"Object = IsisCube\nObject = Core\n^Core = a.ovr\nFormat = Geo-\n TIFF\nEnd\n"
    with pytest.raises(InputError, match="GeoTIFF"):
        together({"a.lbl": core, "a.ovr": vrt})
    label = pds3_label(*GRID, "2").replace(b"\nEND\n", b"\nOBJECT = COMPRESSED_FILE\nEND\n")
    with pytest.raises(InputError, match="compressed"):
        together({"b.lbl": label})
    with pytest.raises(InputError, match="not the TIFF"):
        together({"c.tif": geotiff(VALUES, UTM), "c.tif.msk": vrt})


def test_a_raster_cannot_name_its_overviews(tmp_path):
    (path := tmp_path / "a.tif").write_bytes(geotiff(VALUES, UTM))
    with rasterio.open(path, "r+") as made:
        made.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=str(tmp_path / "other.tif"))
    with pytest.raises(InputError, match="never opened"):
        read(path)


def test_uploads_are_grouped_by_grid_and_can_come_one_after_another():
    pair, label = TERRAIN["envi"](*GRID), TERRAIN["pds3 detached"](*GRID)
    files = uploads(pair | {"b.tif": geotiff(VALUES, UTM), "b.prj": b""})
    assert [grid.name for grid in group_files(files)] == ["dem.dat", "b.tif"]
    assert [v.name for v in contents(as_one_file(group_files(files)))] == ["dem.dat", "b.tif"]
    for first, second in (uploads(pair), uploads(pair)[::-1], uploads(label)):
        whole = completed(first, second)
        assert_array_equal(read(whole).values, VALUES[::-1])
        # Neither a new version of a part nor another grid inherits what came before.
        for later in (first, files[2], files[3]):
            assert completed(whole, later) is later


@pytest.mark.parametrize(
    ("format", "header", "values"),
    [("r raster", "dem.grd", "dem.gri"), ("saga", "dem.sgrd", "dem.sdat")],
)
def test_an_r_or_saga_header_leads_only_to_the_values_beside_it(format, header, values, tmp_path):
    files, elsewhere = TERRAIN[format](*GRID), tmp_path / values
    elsewhere.write_bytes(files[values])
    (path := tmp_path / "in" / header).parent.mkdir()
    path.write_bytes(files[header] + f"\nDATAFILE_NAME={elsewhere}\nfile={elsewhere}\n".encode())
    with pytest.raises(InputError, match="only the header"):
        read(path)


def test_a_bag_survey_cannot_reach_another_file(tmp_path):
    (other := tmp_path / "other.bag").write_bytes(data := TERRAIN["bag"](*GRID)["survey.bag"])
    (path := tmp_path / "survey.bag").write_bytes(data)
    with h5py.File(path, "r+") as root:
        del root["BAG_root/elevation"]
        root["BAG_root/elevation"] = h5py.ExternalLink(str(other), "BAG_root/elevation")
    with pytest.raises(InputError, match="never opened"):
        read(path)
    (secret := tmp_path / "corners.txt").write_text("0,0 90,60")
    entity = f'<!DOCTYPE a [<!ENTITY c SYSTEM "{secret.as_uri()}">]>'
    metadata = re.search(rb"<MI_Metadata>.*</MI_Metadata>", data)[0].decode()
    metadata = entity + re.sub(r"(?<=<coordinates>)[^<]*", "&c;", metadata)
    assert codes(read(bag(*GRID, metadata)["survey.bag"])) == ["unused_coordinates"]
