import numpy as np
import pytest
import rasterio
import xarray as xr

import dsw_core as dsw
from dsw_core.cli import main
from dsw_core.field import masks

GRID = rasterio.Affine(30, 0, 500_000, 0, -30, 5_200_000)


@pytest.fixture
def dem(tmp_path):
    values = 500 + dsw.simulate(dsw.Matern(20, 120, 1.5), (24, 30), 30, seed=0).values
    profile = {"height": 24, "width": 30, "count": 1, "dtype": "float64", "nodata": -9999}
    path = tmp_path / "dem.tif"
    with rasterio.open(path, "w", crs="EPSG:32632", transform=GRID, **profile) as file:
        file.write(np.where(masks.blobs((24, 30)), values, -9999), 1)
    return path


def test_the_geotiff_lies_over_its_source_and_holds_the_numbers_of_the_library(dem, capsys):
    out, field = dem.with_name("out.tif"), dsw.read(dem)
    flags = "--model matern --trend plane --within 2 --simulate 4 --check"
    assert main(["fill", str(dem), "-o", str(out), *flags.split()]) == 0
    result = dsw.fit(field, dsw.Matern(), method="refined", trend="plane")
    filled = dsw.fill(field, result, within=2)
    with rasterio.open(out) as file:
        assert file.transform.almost_equals(GRID) and file.crs.to_epsg() == 32632
        assert file.descriptions == ("mean", "sd", "simulation")
        expected = [each.values for each in (filled.mean, filled.sd, filled.simulate(4))]
        np.testing.assert_allclose(file.read(), expected)
    said = capsys.readouterr()
    assert "cells missing" in said.out and "95% band" in said.out and "100%" in said.err


def test_without_flags_a_model_is_chosen_and_the_netcdf_names_it(dem):
    out, field = dem.with_name("out.nc"), dsw.read(dem)
    assert main(["fill", str(dem), "-o", str(out)]) == 0
    filled, back = dsw.fill(field), dsw.read(out, variable="mean")
    np.testing.assert_allclose(back.values, filled.mean.values)
    np.testing.assert_allclose(back.axes[0].coords, field.axes[0].coords)
    assert eval(xr.load_dataset(out).attrs["model"]) == filled.model


def test_a_cured_field_is_filled_on_its_own_grid_over_the_source(dem):
    out = dem.with_name("out.tif")
    assert main(["fill", str(dem), "-o", str(out), "--model", "matern", "--cure", "thin=2"]) == 0
    with rasterio.open(out) as file, rasterio.open(dem) as source:
        mean, kept = file.read(1), source.read(1, masked=True)
        assert mean.shape == (12, 15) and np.isfinite(mean).all()
        for row, column in np.argwhere(file.read(2) == 0):
            assert mean[row, column] == kept[source.index(*file.xy(row, column))]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--model gaussian --fix sigma=20 --fix rho=400", "did not converge"),
        ("--model matern --denoise", "no nugget"),
        ("--within 0", "at least 1 cell"),
        ("--only lake.shp", "the word holes or a file"),
        ("--bounds 500 none", "outside the bounds"),
        ("--crs EPSG:1", "not a known"),
        ("--simulate -1", "seed"),
    ],
)
def test_a_fill_that_fails_says_why_and_writes_nothing(dem, capsys, flags, cause):
    out = dem.with_name("out.nc")
    assert main(["fill", str(dem), "-o", str(out), *flags.split()]) == 2
    assert cause in capsys.readouterr().err and not out.exists()


def test_a_file_without_gaps_is_written_as_it_is(tmp_path, capsys):
    np.save(path := tmp_path / "sea.npy", np.full((20, 20), 3.0))
    assert main(["fill", str(path), "-o", str(tmp_path / "out.tif")]) == 2
    assert "--crs" in capsys.readouterr().err
    flags = "--crs EPSG:32632 --simulate 0 --model matern --check"
    assert main(["fill", str(path), "-o", str(tmp_path / "out.tif"), *flags.split()]) == 0
    with rasterio.open(tmp_path / "out.tif") as file:
        assert file.crs.to_epsg() == 32632 and "model" not in file.tags()
        assert [np.unique(band).tolist() for band in file.read()] == [[3], [0], [3]]
