import io

import numpy as np
import pytest
import rasterio
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from dsw_core import InputError
from dsw_core.io import ChoiceNeeded, SpacingNeeded, contents, read
from tests.support.writers import geotiff, image

VALUES = np.arange(12.0).reshape(3, 4)
GREYS = (VALUES * 20).astype("u1")
UTM = (30, 0, 500_000, 0, -20, 5_000_000)


def codes(field):
    return [warning.code for warning in field.warnings]


def test_packed_values():
    packing = {"scales": [0.01], "offsets": [273.15], "units": ["K"]}
    field = read(geotiff(np.int16([[100, 200, -32768]]), UTM, packing, nodata=-32768))
    assert_allclose(field.values, [274.15, 275.15, nan])
    assert field.unit == "K"


def test_a_bands_tags_give_its_quantity_and_datum(tmp_path):
    (path := tmp_path / "a.tif").write_bytes(geotiff(VALUES, UTM))
    with rasterio.open(path, "r+") as made:
        made.update_tags(1, standard_name="surface_altitude", vertical_datum="EGM96")
    metadata = read(path).metadata
    assert (metadata.standard_name, metadata.vertical_datum) == ("surface_altitude", "EGM96")


def test_a_mask_band_hides_cells():
    field = read(geotiff(VALUES, UTM, mask=VALUES != 5))
    assert_array_equal(field.observed, VALUES != 5)


@pytest.mark.parametrize(("crs", "unit"), [("EPSG:32632", "m"), ("EPSG:2227", "ft"), (None, "")])
def test_projected_units(crs, unit):
    field = read(geotiff(VALUES, (30, 0, 600_000, 0, -20, 2_000_000), crs=crs))
    assert (field.steps, field.length_unit, codes(field)) == ((-20, 30), unit, [])
    assert (field.axes[0].coords[0], field.axes[1].coords[0]) == (1_999_990, 600_015)


def test_a_grid_on_mars():
    field = read(geotiff(VALUES, (1, 0, 0, 0, -1, 1.5), crs="+proj=longlat +R=3396190"))
    assert field.spacing == pytest.approx([np.radians(3396.19)] * 2)


def test_web_mercator_far_from_the_equator_is_distorted():
    assert codes(read(geotiff(VALUES, (30, 0, 0, 0, -30, 8.4e6), crs="EPSG:3857"))) == [
        "distorted_grid"
    ]
    assert codes(read(geotiff(VALUES, (30, 0, 0, 0, -30, 1e5), crs="EPSG:3857"))) == []


def test_a_rotated_grid_keeps_its_cell_size_and_says_so():
    field = read(geotiff(VALUES, (8, 3, 500_000, 6, -4, 5_000_000), crs="EPSG:32632"))
    assert (field.steps, field.length_unit) == ((-5, 10), "m")
    assert "36.87°" in field.warnings[0].message


def test_a_sheared_grid_needs_a_spacing():
    data = geotiff(VALUES, (10, 3, 0, 0, -4, 0), crs="EPSG:32632")
    with pytest.raises(SpacingNeeded, match="sheared"):
        read(data)
    assert read(data, spacing=(5, 10)).spacing == (5, 10)


def test_bands_must_be_chosen():
    data = geotiff([VALUES, -VALUES], UTM, {"descriptions": ["B04", "B08"]})
    assert contents(data)[0].slices[0].labels == ("B04", "B08")
    with pytest.raises(ChoiceNeeded, match=r"0 \(B04\), 1 \(B08\)"):
        read(data)
    assert_array_equal(read(data, select={"band": 1}).values, -VALUES)


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "LA", "P"])
@pytest.mark.parametrize("format", ["PNG", "TIFF"])
def test_grey_saved_in_colour_is_grey(mode, format):
    assert_array_equal(read(image(GREYS, format, mode)).values, GREYS)


def test_transparent_pixels_are_gaps_and_colours_are_bands():
    alpha = np.where(VALUES == 5, 0, 255).astype("u1")
    assert_array_equal(read(image(np.dstack([GREYS, alpha]))).observed, VALUES != 5)
    with pytest.raises(ChoiceNeeded, match="green"):
        read(image(np.dstack([GREYS, alpha, alpha])))


def test_pages_are_variables():
    buffer = io.BytesIO()
    Image.fromarray(GREYS).save(
        buffer, "TIFF", save_all=True, append_images=[Image.fromarray(GREYS + 1)]
    )
    assert_array_equal(read(buffer.getvalue(), "page_2").values, GREYS + 1)


def test_a_world_file_places_an_image(tmp_path):
    (tmp_path / "map.png").write_bytes(image(GREYS))
    (tmp_path / "map.pgw").write_text("30\n0\n0\n-20\n1015\n1990\n")
    field = read(tmp_path / "map.png")
    assert (field.steps, field.axes[1].coords[0]) == ((-20, 30), 1015)


def test_a_raster_cannot_name_another_file(tmp_path):
    (tmp_path / "other.tif").write_bytes(geotiff(VALUES, UTM))
    (tmp_path / "upload.tif").write_text(
        '<VRTDataset rasterXSize="4" rasterYSize="3"><VRTRasterBand band="1"><SimpleSource>'
        f"<SourceFilename>{tmp_path / 'other.tif'}</SourceFilename>"
        "</SimpleSource></VRTRasterBand></VRTDataset>"
    )
    with pytest.raises(InputError, match="VRT"):
        read(tmp_path / "upload.tif")
