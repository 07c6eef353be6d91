import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dsw_core import Field, InputError
from dsw_core.io import read, read_mask, write_mask
from tests.support.writers import BARE, WITH_COORDINATES, image, lat_lon, netcdf

KEEP = np.random.default_rng(0).random((5, 6)) < 0.6
Y, X = 40.0 + np.arange(5), 200.0 + np.arange(6)
FIELD = read(netcdf(lat_lon(Y, X) | {"v": ("lat lon", np.ones((5, 6)), {})}))
RUNS = [(slice(None, None, dy), slice(None, None, dx)) for dy in (1, -1) for dx in (1, -1)]


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("kind", ["png", "npy", "nc"])
def test_a_saved_mask_comes_back(kind, run):
    for field in (FIELD.cropped(*run), Field(np.ones((5, 6)), 2.5).cropped(*run)):
        for keep in (KEEP, np.ones_like(KEEP), np.zeros_like(KEEP)):
            assert_array_equal(read_mask(write_mask(keep, field, kind), field), keep)


@pytest.mark.parametrize("shape", [(30,), (1, 30), (2, 5, 3)])
@pytest.mark.parametrize("kind", ["png", "npy", "nc"])
def test_masks_in_other_dimensions(kind, shape):
    field, keep = Field(np.ones(shape)), KEEP.reshape(shape)
    if kind == "png" and len(shape) == 3:
        with pytest.raises(InputError, match="differs between slices"):
            write_mask(keep, field, kind)
        keep = np.broadcast_to(keep[0], shape)
    assert_array_equal(read_mask(write_mask(keep, field, kind), field), keep)


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("mode", ["1", "L", "RGB", "P"])
def test_an_image_lands_as_on_the_map(mode, run):
    north_up = image(np.uint8(255) * KEEP[::-1], mode=mode)
    assert_array_equal(read_mask(north_up, FIELD.cropped(*run)), KEEP[run])


@pytest.mark.parametrize("format", BARE)
def test_a_bare_array_follows_the_stored_order(format):
    assert_array_equal(read_mask(BARE[format](KEEP * 1.0), FIELD.flipped(0)), KEEP)


@pytest.mark.parametrize("format", WITH_COORDINATES)
def test_coordinates_align_a_mask_with_a_flipped_crop(format):
    crop = (slice(3, 0, -1), slice(2, 6))
    data = WITH_COORDINATES[format](KEEP * 1.0, Y, X - 360)
    assert_array_equal(read_mask(data, FIELD.cropped(*crop)), KEEP[crop])


def test_a_mask_of_another_shape_or_place_is_refused():
    with pytest.raises(InputError, match=r"6 × 5 but the field has shape 5 × 6.*transposed"):
        read_mask(BARE["npy"](KEEP.T), FIELD)
    with pytest.raises(InputError, match="shape 4 × 6"):
        read_mask(image(np.uint8(KEEP[1:])), FIELD)
    with pytest.raises(InputError, match="elsewhere"):
        read_mask(WITH_COORDINATES["esri"](KEEP * 1.0, Y + 20, X), FIELD)


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


@pytest.mark.parametrize("run", RUNS)
def test_polygons_with_holes_in_either_range_of_longitude(run):
    rings = [box(-159.4, 40.6, -156.6, 43.4), box(-158.4, 41.6, -157.6, 42.4)]
    features = [{"type": "Feature", "geometry": {"type": "MultiPolygon", "coordinates": [rings]}}]
    data = json.dumps({"type": "FeatureCollection", "features": features}).encode("utf-8-sig")
    expected = np.zeros((5, 6), bool)
    expected[1:4, 1:4], expected[2, 2] = True, False
    assert_array_equal(read_mask(data, FIELD.cropped(*run)), expected[run])


@pytest.mark.parametrize(
    ("geometry", "cause"),
    [
        ({"type": "Polygon", "coordinates": [box(0, 0, 1, 1)]}, "field's own coordinates"),
        ({"type": "Point", "coordinates": [0, 0]}, "no polygons"),
        ({"type": "Polygon", "coordinates": [[1, 2]]}, "GeoJSON"),
        ({"name": "settings"}, "GeoJSON"),
    ],
)
def test_polygons_that_cannot_mask(geometry, cause):
    with pytest.raises(InputError, match=cause):
        read_mask(json.dumps(geometry).encode(), FIELD)
