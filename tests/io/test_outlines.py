"""Masks from shapefiles and GeoPackages, and from grids that cover another part of the ground."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pyogrio.raw
import pytest
import shapely
from numpy.testing import assert_array_equal
from pyproj import Transformer

from dsw_core import Field, InputError
from dsw_core.field.axis import Axis
from dsw_core.io import limits, read, read_mask, write_mask
from dsw_core.io.masks.files import group_mask_files, list_outlines, load_mask
from dsw_core.io.source import File, as_file
from tests.support.shared_data import DATA, needs_shared_data

AXES = [Axis.regular("y", 30, -100, 5_003_000), Axis.regular("x", 40, 100, 500_000)]
FIELD = Field(np.ones((30, 40)), axes=AXES).with_crs(32632)
EAST, NORTH = np.meshgrid(AXES[1].coords, AXES[0].coords)
RING = shapely.Point(501_010, 5_001_520).buffer(730) - shapely.Point(501e3, 5_001_500).buffer(240)
BLOCK = shapely.box(502_550, 5_000_550, 503_050, 5_001_050)
IN_RING, IN_BLOCK = (shapely.contains_xy(each, EAST, NORTH) for each in (RING, BLOCK))


def write_outlines(path, crs=32632, shapes=(BLOCK, RING), **options):
    move = Transformer.from_crs(32632, crs, always_xy=True).transform
    moved = shapely.transform(np.array(shapes), move, interleaved=False)
    names = np.array(["block", "ring"][: len(shapes)], dtype=object)
    kind = shapes[0].geom_type
    pyogrio.raw.write(
        path,
        shapely.to_wkb(moved),
        [names],
        ["NAME"],
        crs=f"EPSG:{crs}",
        geometry_type=kind,
        **options,
    )
    return path


@pytest.mark.parametrize("crs", [32632, 32633, 4326])
@pytest.mark.parametrize("name", ["lakes.shp", "lakes.gpkg", "lakes.geojson"])
def test_outlines_mark_the_cells_whose_centres_they_hold(tmp_path, name, crs):
    path = write_outlines(tmp_path / name, crs)
    assert_array_equal(read_mask(path, FIELD), IN_RING | IN_BLOCK)
    assert_array_equal(read_mask(path, FIELD, select={"NAME": "ring"}), IN_RING)


def test_projected_outlines_land_on_a_grid_in_degrees(tmp_path):
    axes = [Axis.regular("y", 40, 0.001, 45.15), Axis.regular("x", 50, 0.001, 9.0 - 360)]
    lon, lat = np.meshgrid(axes[1].coords + 360, axes[0].coords)
    east, north = Transformer.from_crs(4326, 32632, always_xy=True).transform(lon, lat)
    inside = read_mask(write_outlines(tmp_path / "a.shp"), Field(lon, axes=axes).with_crs(4326))
    assert_array_equal(inside, shapely.contains_xy(RING | BLOCK, east, north))


def test_a_shapefile_is_uploaded_zipped_or_as_its_parts(tmp_path):
    (tmp_path / "parts").mkdir()
    write_outlines(tmp_path / "parts" / "lakes.shp", 32633)
    parts = [File(part.name.upper(), part.read_bytes()) for part in (tmp_path / "parts").iterdir()]
    (together,) = group_mask_files(parts)
    assert_array_equal(load_mask(together, FIELD).keep, IN_RING | IN_BLOCK)
    shutil.make_archive(tmp_path / "lakes", "zip", tmp_path, "parts")
    assert_array_equal(read_mask((tmp_path / "lakes.zip").read_bytes(), FIELD), IN_RING | IN_BLOCK)
    for ending in (".SHP", ".SHX"):
        (incomplete,) = group_mask_files([part for part in parts if ending not in part.name])
        with pytest.raises(InputError, match=f"its {ending.lower()} is missing"):
            load_mask(incomplete, FIELD)


def test_features_are_listed_by_size_and_layers_must_be_chosen(tmp_path):
    path = write_outlines(tmp_path / "a.gpkg", layer="lakes")
    write_outlines(path, shapes=[BLOCK.centroid], layer="wells")
    ring, block = list_outlines(as_file(path, None), FIELD)
    assert (ring.label, ring.cells, block.cells) == ("ring", IN_RING.sum(), IN_BLOCK.sum())
    assert_array_equal(read_mask(path, FIELD, select=block.select), IN_BLOCK)
    write_outlines(path, shapes=[BLOCK], layer="ponds")
    with pytest.raises(InputError, match="lakes, ponds"):
        read_mask(path, FIELD)
    assert_array_equal(read_mask(path, FIELD, variable="ponds"), IN_BLOCK)
    with pytest.raises(InputError, match="Choose from: block, ring"):
        read_mask(path, FIELD, variable="lakes", select={"NAME": "sea"})


def test_the_views_of_a_geopackage_are_never_run(tmp_path):
    path = write_outlines(tmp_path / "a.gpkg", layer="lakes")
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            "ALTER TABLE lakes RENAME TO t; CREATE VIEW lakes AS SELECT * FROM t"
        )
    before = path.read_bytes()
    with pytest.raises(InputError, match=r"no layer 'lakes'|no polygons"):
        read_mask(path, FIELD, variable="lakes")
    assert path.read_bytes() == before


@pytest.mark.parametrize("name", ["a.shp", "a.shx", "a.gpkg"])
def test_truncated_outlines_are_refused(tmp_path, name):
    path = write_outlines(tmp_path / name.replace("shx", "shp"))
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[: -8 if "sh" in name else 9000])
    with pytest.raises(InputError, match="truncated"):
        read_mask(path, FIELD)


def test_another_format_under_the_name_of_a_shapefile_is_not_opened(tmp_path):
    path = write_outlines(tmp_path / "a.shp")
    other = write_outlines(tmp_path / "b.gpkg", layer="b")
    layer = f'<OGRVRTLayer name="b"><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>'
    path.write_text(f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>".ljust(9000))
    with pytest.raises(InputError, match="cannot be read as a shapefile"):
        read_mask(path, FIELD)


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg"])
def test_outlines_have_the_size_limit_of_other_files(tmp_path, monkeypatch, name):
    monkeypatch.setattr(limits, "MAX_UPLOAD_BYTES", 1000)
    with pytest.raises(InputError, match="too large"):
        read_mask(write_outlines(tmp_path / name), FIELD)


def test_outlines_in_a_stated_system_are_not_read_in_another(tmp_path):
    with pytest.raises(InputError, match=r"cover no cell.*zone 32N.*zone 35N"):
        read_mask(write_outlines(tmp_path / "a.shp"), FIELD.with_crs(32635))


@pytest.mark.parametrize("field", [FIELD, Field(FIELD.values), Field(FIELD.values, 2.5).flipped(0)])
@pytest.mark.parametrize("crop", [np.s_[5:20, 3:17], np.s_[:12, :15], np.s_[1:, 1:]])
def test_a_mask_passes_between_a_crop_and_the_whole_field(field, crop):
    part, expected = field.cropped(*crop), np.ones(field.shape, bool)
    expected[crop] = IN_RING[crop]
    saved = write_mask(IN_RING[crop], part, "nc")
    assert_array_equal(read_mask(saved, field), expected)
    assert load_mask(as_file(saved, None), field, beyond=False).keep.sum() == IN_RING[crop].sum()
    assert_array_equal(read_mask(write_mask(IN_RING, field, "nc"), part), IN_RING[crop])


def test_a_mask_on_a_coarser_grid_is_read_at_the_centres_of_the_cells():
    coarse = FIELD.cropped(slice(1, None, 3), slice(1, 30, 3))
    expected = np.ones(FIELD.shape, bool)
    expected[:, :30] = IN_RING[1::3, 1:30:3].repeat(3, 0).repeat(3, 1)
    assert_array_equal(read_mask(write_mask(IN_RING[1::3, 1:30:3], coarse, "nc"), FIELD), expected)


@needs_shared_data
@pytest.mark.parametrize(
    ("grid", "outline", "km2"),
    [("nlcd.tif", "zion.gpkg", 601), ("IGM_1954.tif", "Nevados_polygons_DGA2000.shp", 2.9)],
)
def test_real_outlines_cover_their_area(grid, outline, km2):
    field = read(DATA / "jobs" / grid)
    cells = read_mask(DATA / "jobs" / outline, field).sum()
    assert cells * np.prod(field.spacing) / 1e6 == pytest.approx(km2, rel=0.02)
