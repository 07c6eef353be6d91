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
    model = dsw.fit(field, dsw.Matern(), method="vecchia", trend="plane").model
    filled = dsw.krige(field, model, "plane", within=2)
    with rasterio.open(out) as file:
        assert file.transform.almost_equals(GRID) and file.crs.to_epsg() == 32632
        assert file.descriptions == ("mean", "sd", "simulation")
        expected = [each.values for each in (filled.mean, filled.sd, filled.simulate(4))]
        np.testing.assert_allclose(file.read(), expected)
    said = capsys.readouterr()
    assert "left missing" in said.out and "95% band" in said.out and "100%" in said.err


def test_without_flags_a_model_is_chosen_and_the_netcdf_names_it(dem):
    out, field = dem.with_name("out.nc"), dsw.read(dem)
    assert main(["fill", str(dem), "-o", str(out)]) == 0
    best, back = dsw.choose_model(field).best, dsw.read(out, variable="mean")
    np.testing.assert_allclose(back.values, dsw.krige(field, best.model, best.trend).mean.values)
    np.testing.assert_allclose(back.axes[0].coords, field.axes[0].coords)
    assert eval(xr.load_dataset(out).attrs["model"]) == best.model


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
        ("--repeats", "one at a time"),
        ("--simulate -1", "seed"),
    ],
)
def test_a_fill_that_fails_says_why_and_writes_nothing(dem, capsys, flags, cause):
    out = dem.with_name("out.nc")
    assert main(["fill", str(dem), "-o", str(out), *flags.split()]) == 2
    assert cause in capsys.readouterr().err and not out.exists()


def test_a_file_without_gaps_or_a_place_is_refused_before_the_fit(tmp_path, capsys):
    np.save(path := tmp_path / "whole.npy", np.random.default_rng(0).random((20, 20)))
    for name, cause in ("out.nc", "no gaps"), ("out.tif", "Write NetCDF"):
        assert main(["fill", str(path), "-o", str(tmp_path / name)]) == 2
        assert cause in capsys.readouterr().err
