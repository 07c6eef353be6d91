import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from dsw_core import Field, io
from dsw_core.base.cancellation import watched_by
from dsw_core.io import stored_arrays
from dsw_core.io.formats.text import detect_layout
from dsw_core.io.source import as_file
from tests.support.writers import WITH_COORDINATES, geotiff, netcdf

STORED = (np.arange(50 * 40, dtype="i2") % 97).reshape(50, 40)
VALUES = np.where(STORED == 7, np.nan, STORED)
FILES = {
    "netcdf": netcdf({"v": ("y x", STORED, {"_FillValue": 7})}),
    "geotiff": geotiff(STORED, nodata=7, tiled=True, blockxsize=16, blockysize=16),
}


class Stop(BaseException):
    pass


def stop():
    raise Stop


@pytest.fixture(autouse=True, scope="module")
def small_slabs():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stored_arrays, "_SLAB_CELLS", 300)
        yield


@pytest.mark.parametrize("format", FILES)
@given(st.integers(0, 24), st.integers(25, 50), st.integers(0, 30))
def test_slabs_join_up_wherever_the_window_starts(format, first, last, left):
    window = slice(first, last), slice(left, 40)
    assert_array_equal(io.open_grid(FILES[format]).window(*window).values, VALUES[window])


@pytest.mark.parametrize("format", FILES)
def test_reading_can_be_stopped_between_slabs(format):
    with io.open_grid(FILES[format]).opened() as window, pytest.raises(Stop), watched_by(stop):
        window(slice(None), slice(None))


@pytest.mark.parametrize("name", WITH_COORDINATES)
def test_a_read_stopped_at_any_step_is_not_called_damage_and_can_be_resumed(name):
    data = WITH_COORDINATES[name](VALUES, np.arange(50.0), np.arange(40.0))
    steps = []
    with watched_by(lambda: steps.append(None)):
        whole = io.read(as_file(data, name)).values
    for allowed in np.unique(np.linspace(0, len(steps) - 1, 6, dtype=int)):
        file, left = as_file(data, name), iter(range(allowed))
        with pytest.raises(Stop), watched_by(lambda left=left: next(left, None) is None and stop()):
            io.read(file)
        assert_array_equal(io.read(file).values, whole)


def test_text_is_parsed_once_for_its_contents_and_its_field(monkeypatch):
    file = as_file(b"1,2,3\n4,5,7\n", "a.csv")
    io.contents(file)
    monkeypatch.setattr(detect_layout, "parse_table", None)
    assert_array_equal(io.read(file).values, [[1, 2, 3], [4, 5, 7]])


def test_a_field_shares_only_memory_that_cannot_change():
    owner = np.zeros((4, 4))
    view = owner[:]
    view.flags.writeable = False
    field = Field(view)
    owner[0, 0] = 1
    assert field.values[0, 0] == 0
    assert np.shares_memory(Field(field.values).values, field.values)
    assert not np.shares_memory(field.cropped(slice(1), slice(None)).values, field.values)
