"""A random field reads back the same from every format, and damage raises only InputError."""

import gzip
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsw_core import InputError
from dsw_core.io import read
from tests.support.writers import BARE, WITH_COORDINATES, assert_in_our_words, image

seeds, sizes = st.integers(0, 2**32 - 1), st.integers(4, 12)
OWN_PARSERS = ["esri", "surfer text", "surfer 6", "surfer 7", "headed csv", "xyz", "named tsv"]
TEXT = ["esri", "surfer text", "headed csv", "xyz", "named tsv"]


def random_grid(seed, rows=6, columns=7):
    rng = np.random.default_rng(seed)
    values = (rng.normal(size=(rows, columns)) * 10.0 ** rng.integers(-3, 4)).astype("f4")
    values[1:-1, 1:-1][rng.random((rows - 2, columns - 2)) < 0.2] = np.nan
    y, x = (rng.uniform(-1e4, 1e4) + rng.uniform(0.1, 50) * np.arange(n) for n in (rows, columns))
    return values.astype(float), y, x


@pytest.mark.parametrize("format", WITH_COORDINATES)
@settings(max_examples=5)
@given(seeds, sizes, sizes)
def test_values_and_positions_come_back(format, seed, rows, columns):
    values, y, x = random_grid(seed, rows, columns)
    field = read(WITH_COORDINATES[format](values, y, x))
    rising = slice(None, None, 1 if field.steps[0] > 0 else -1)
    np.testing.assert_allclose(field.values[rising], values, rtol=1e-14)
    np.testing.assert_allclose(field.axes[0].coords[rising], y, atol=1e-8)
    np.testing.assert_allclose(field.axes[1].coords, x, atol=1e-8)


@pytest.mark.parametrize("format", BARE)
@settings(max_examples=5)
@given(seeds, sizes, sizes)
def test_bare_matrices_come_back(format, seed, rows, columns):
    values = random_grid(seed, rows, columns)[0]
    field = read(BARE[format](values))
    np.testing.assert_allclose(field.values, values, rtol=1e-14)
    assert field.steps == (1, 1)


@pytest.mark.parametrize("format", ["PNG", "TIFF"])
@pytest.mark.parametrize("dtype", ["u1", "u2"])
@settings(max_examples=5)
@given(seeds, sizes, sizes)
def test_images_come_back_upright(format, dtype, seed, rows, columns):
    pixels = np.random.default_rng(seed).integers(0, np.iinfo(dtype).max, (rows, columns), dtype)
    field = read(image(pixels, format))
    np.testing.assert_array_equal(field.values, pixels)
    assert field.steps == (-1, 1)


@settings(max_examples=5)
@given(seeds, st.integers(-60, 59), st.integers(-180, 179))
def test_srtm_tiles_come_back(seed, south, west):
    heights = np.random.default_rng(seed).integers(-400, 8000, (121, 121)).astype(">i2")
    heights[3, 4] = -32768
    name = f"{'SN'[south >= 0]}{abs(south):02}{'WE'[west >= 0]}{abs(west):03}.hgt.gz"
    field = read(gzip.compress(heights.tobytes()), name=name)
    np.testing.assert_array_equal(field.values, np.where(heights == -32768, np.nan, heights))
    assert (field.axes[0].coords[0], field.axes[1].coords[0]) == (south + 1, west)


@pytest.mark.parametrize(
    "format", [name for name in WITH_COORDINATES if name not in TEXT] + ["png"]
)
def test_a_truncated_file_is_an_error_never_zeros(format, tmp_path):
    values, y, x = random_grid(1)
    if format == "png":
        data = image(np.random.default_rng(0).integers(0, 255, (30, 30), "u1"))[:-16]
    else:
        data = WITH_COORDINATES[format](values, y, x)
    if data.startswith(b"CDF"):
        data = data.rstrip(b"\0")  # the library pads small files
    path = tmp_path / "file"
    for length in np.linspace(0, len(data) - 3, 25).astype(int):
        path.write_bytes(data[:length])
        for source in (data[:length], path):
            with pytest.raises(InputError) as refusal:
                read(source)
            assert_in_our_words(refusal.value)


def test_a_truncated_netcdf_4_file_says_how_much_is_missing():
    data = WITH_COORDINATES["netcdf4"](*random_grid(1))
    with pytest.raises(InputError, match=f"truncated: it has 900 of the {len(data):,} bytes"):
        read(data[:900])


@pytest.mark.parametrize("format", ["netcdf4", "geotiff", "matlab struct", "headed xlsx"])
def test_damage_within_a_file_is_not_reported_in_a_librarys_words(format):
    data, refused = WITH_COORDINATES[format](*random_grid(1)), 0
    for start in (16, 48, 140, 200, len(data) // 2, len(data) - 60):
        try:
            read(data[:start] + bytes(24) + data[start + 24 :])
        except InputError as refusal:
            assert_in_our_words(refusal)
            refused += 1
    assert refused


@pytest.mark.parametrize("format", ["esri", "surfer text"])
def test_a_truncated_text_grid_is_an_error(format):
    data = WITH_COORDINATES[format](*random_grid(1))
    with pytest.raises(InputError, match="truncated"):
        read(data[:-40])


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("format", [*OWN_PARSERS, "zipped esri", "npy", "csv"])
@settings(max_examples=30)
@given(st.data())
def test_mangled_bytes_raise_only_input_errors(format, data):
    grid = random_grid(2)
    content = BARE[format](grid[0]) if format in BARE else WITH_COORDINATES[format](*grid)
    pieces = st.binary(max_size=4) | st.sampled_from(
        [b"\n", b",", b'"', b"e999", b"nan", b"-", b"#"]
    )
    for _ in range(data.draw(st.integers(1, 4))):
        start = data.draw(st.integers(0, len(content)))
        removed = data.draw(st.sampled_from([0, 1, 4, 30, len(content)]))
        content = content[:start] + data.draw(pieces) + content[start + removed :]
    with suppress(InputError):
        assert not np.isinf(read(content).values).any()
