import pickle

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from dsw_core import InputError
from dsw_core.io import open_grid, read
from tests.support.writers import geotiff, lat_lon, netcdf

STORED = np.arange(240, dtype="i2").reshape(2, 12, 10) % 50
FILES = {
    "netcdf": netcdf(
        lat_lon(np.arange(70, 60, -1), np.r_[-180:-174, 174:180])
        | {"v": ("band lon lat", STORED, {"_FillValue": 7, "scale_factor": 0.5})}
    ),
    "geotiff": geotiff(STORED.mT, (1, 0, 5, 0, -1, 70), crs="EPSG:4326", nodata=7),
}


@pytest.mark.slow
@pytest.mark.parametrize("format", FILES)
@given(st.slices(10), st.slices(12))
def test_a_window_is_a_crop(format, rows, columns):
    source = pickle.loads(pickle.dumps(open_grid(FILES[format], select={"band": 1})))
    whole = read(FILES[format], select={"band": 1})
    assert (source.shape, source.spacing, source.crs) == (whole.shape, whole.spacing, whole.crs)
    if not whole.values[rows, columns].size:
        with pytest.raises(InputError, match="no cells"):
            source.window(rows, columns)
        return
    window, crop = source.window(rows, columns), whole.cropped(rows, columns)
    assert_array_equal(window.values, crop.values)
    assert (window.steps, window.warnings) == (crop.steps, crop.warnings)


def test_windows_of_a_grid_far_beyond_the_limit(tmp_path):
    path = tmp_path / "large.nc"
    with netCDF4.Dataset(path, "w") as dataset:
        for name in "yx":
            dataset.createDimension(name, 200_000)
        dataset.createVariable("v", "f4", ("y", "x"), chunksizes=(64, 64))[150_000, 99] = 5
    with pytest.raises(InputError, match="too large"):
        read(path)
    with open_grid(path).opened() as window:
        assert_array_equal(window(slice(150_000, 150_001), slice(98, 100)).values, [[np.nan, 5]])
