import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rasterio.features import geometry_mask
from rasterio.transform import Affine

from dsw_core import InputError
from dsw_core.field import masks
from dsw_core.field.masks import Stroke

SHAPE = (23, 31)
ROWS, COLUMNS = np.indices(SHAPE)
seeds = st.integers(0, 10_000)


def random_points(seed, count):
    return np.random.default_rng(seed).uniform(-8, 38, (count, 2))


def test_disc_is_round_on_the_ground():
    keep = masks.disc((100, 400), spacing=(2.0, 1.0))
    assert keep.any(axis=1).sum() == 100
    assert keep.any(axis=0).sum() == 200
    assert keep.sum() == pytest.approx(np.pi * 50 * 100, rel=0.005)


@pytest.mark.parametrize("pattern", masks.RANDOM_PATTERNS.values())
@pytest.mark.parametrize("shape", [(64, 64), (16, 300), (5, 30, 40), (1, 500)])
def test_patterns_hide_the_share_asked_for_and_follow_their_seed(pattern, shape):
    keep = pattern(shape, 0.72, 3)
    assert (keep.shape, keep.dtype) == (shape, bool)
    assert keep.mean() == pytest.approx(0.28, abs=0.002)
    assert np.array_equal(keep, pattern(shape, 0.72, 3))
    assert not np.array_equal(keep, pattern(shape, 0.72, 4))


def test_blobs_clump_and_random_cells_do_not():
    def changes(keep):
        return (keep[1:] != keep[:-1]).mean()

    assert changes(masks.blobs((128, 128), 0.5)) < 0.1
    assert changes(masks.random_cells((128, 128), 0.5)) == pytest.approx(0.5, abs=0.02)


def test_impossible_patterns_are_refused():
    with pytest.raises(InputError, match="share missing"):
        masks.blobs((8, 8), 1.0)
    with pytest.raises(InputError, match="two dimensions"):
        masks.ship_tracks((50,))


@given(seeds)
def test_rectangle_and_ellipse_cover_the_centres_inside_them(seed):
    points = random_points(seed, 2)
    centre, half = points.mean(axis=0), np.ptp(points, axis=0) / 2
    y, x = (ROWS - centre[0]) / half[0], (COLUMNS - centre[1]) / half[1]
    assert np.array_equal(Stroke("rectangle", points).cells(SHAPE), (abs(y) <= 1) & (abs(x) <= 1))
    assert np.array_equal(Stroke("ellipse", points).cells(SHAPE), y**2 + x**2 <= 1)


@given(seeds, st.integers(3, 9))
def test_polygon_agrees_with_gdal(seed, corners):
    points = random_points(seed, corners)
    ring = [(x, y) for y, x in [*points, points[0]]]
    polygon = {"type": "Polygon", "coordinates": [ring]}
    expected = geometry_mask([polygon], SHAPE, Affine.translation(-0.5, -0.5), invert=True)
    assert np.array_equal(Stroke("polygon", points).cells(SHAPE), expected)


@given(seeds, st.integers(1, 4))
@pytest.mark.slow
def test_brush_covers_the_cells_within_its_radius_of_the_path(seed, count):
    points = random_points(seed, count)
    along = np.linspace(0, count - 1, 1500)
    y, x = (np.interp(along, range(count), points[:, axis]) for axis in (0, 1))
    distance = np.hypot((ROWS[..., None] - y) / 2, (COLUMNS[..., None] - x) / 4).min(axis=-1)
    covered = Stroke("brush", points, (2, 4)).cells(SHAPE)
    assert covered[distance < 1].all()
    assert not covered[distance > 1.01].any()


def test_a_brush_finer_than_the_grid_marks_the_cell_under_it():
    covered = Stroke("brush", np.array([[2.45, 3.45]]), (0.01, 0.01)).cells(SHAPE)
    assert np.argwhere(covered).tolist() == [[2, 3]]
