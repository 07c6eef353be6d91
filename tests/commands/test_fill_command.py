import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray as xr

import dsw_core as dsw
from dsw_core.analysis import Analysis
from dsw_core.cli import main
from dsw_core.commands import fill as fill_command
from dsw_core.export.saved_analysis import analysis_bytes
from dsw_core.field import masks
from tests.support.writers import geotiff, lat_lon, netcdf

GRID = rasterio.Affine(30, 0, 500_000, 0, -30, 5_200_000)


@pytest.fixture
def dem(tmp_path):
    values = 500 + dsw.simulate(dsw.Matern(20, 120, 1.5), (24, 30), 30, seed=0).values
    profile = {"height": 24, "width": 30, "count": 1, "dtype": "float64", "nodata": -9999}
    path = tmp_path / "dem.tif"
    with rasterio.open(path, "w", crs="EPSG:32632", transform=GRID, **profile) as file:
        file.write(np.where(masks.blobs((24, 30)), values, -9999), 1)
    return path


@pytest.mark.slow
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


@pytest.mark.slow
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


HEIGHTS = 500 + dsw.simulate(dsw.Matern(20, 120, 1.5), (24, 30), 30, seed=0).values
LAKE, OUTSIDE = np.s_[10:14, 12:17], np.s_[:, :3]
QUICK = "--model matern --fix nu=1.5"


def write_tiff(path, values):
    path.write_bytes(geotiff(values, GRID[:6], crs="EPSG:32632"))
    return path


@pytest.fixture
def survey(tmp_path):
    """A lake, a margin that was not surveyed, and a code that the file does not declare."""
    values = HEIGHTS.copy()
    values[LAKE], values[OUTSIDE] = -999, np.nan
    return write_tiff(tmp_path / "survey.tif", values)


def read_survey(path):
    field = dsw.read(path)
    return field.masked(field.values != -999)


def fill_file(source, flags):
    out = source.with_name("out.nc")
    assert main(["fill", str(source), "-o", str(out), *flags.split()]) == 0
    return xr.load_dataset(out)


@pytest.mark.slow
def test_only_the_lake_is_filled_whether_as_a_hole_or_by_its_outline(survey):
    corners = [
        (5e5 + 30 * x, 5.2e6 - 30 * y) for x, y in ((11, 9), (18, 9), (18, 15), (11, 15), (11, 9))
    ]
    outline = survey.with_name("lake.geojson")
    outline.write_text(json.dumps({"type": "Polygon", "coordinates": [corners]}))
    expected = dsw.fill(read_survey(survey), dsw.Matern(nu=1.5), only="holes").mean.values
    assert np.isnan(expected[OUTSIDE]).all() and np.abs(expected - HEIGHTS)[LAKE].max() < 40
    for only in ("holes", outline):
        maps = fill_file(survey, f"{QUICK} --nodata=-999 --only {only} --add filled")
        np.testing.assert_allclose(maps["mean"], expected)
        assert maps.filled.sum() == 20


def test_with_no_gap_chosen_nothing_is_fitted_and_the_code_is_warned_of(survey, capsys):
    maps = fill_file(survey, "--only holes")
    np.testing.assert_array_equal(maps["mean"], dsw.read(survey).values)
    assert "model" not in maps.attrs and "suspect_values" in maps.warning_codes
    assert "exactly -999" in capsys.readouterr().out


@pytest.mark.slow
def test_a_transform_comes_back_and_a_cure_says_that_it_does_not(survey, capsys):
    maps = fill_file(survey, f"{QUICK} --nodata=-999 --transform log --bounds -5 570")
    filled = dsw.fill(read_survey(survey), dsw.Matern(nu=1.5), transform="log", bounds=(-5, 570))
    np.testing.assert_allclose([maps["mean"], maps.sd], [filled.mean.values, filled.sd.values])
    assert (maps.value_transform, maps.cures) == ("log", "none")
    out, flags = survey.with_name("out.tif"), f"{QUICK} --nodata=-999 --cure log".split()
    assert main(["fill", str(survey), "-o", str(out), *flags]) == 0
    with rasterio.open(out) as file:
        assert file.read(1)[5, 5] == np.log(HEIGHTS[5, 5])
        assert (file.tags()["cures"], file.tags(1)["long_name"]) == ("log", "log(value)")
        assert "the logarithm of the data" in file.tags()["comment"]
    assert "--transform log" in capsys.readouterr().out


@pytest.mark.slow
def test_observed_cells_beyond_a_covariate_are_written_as_they_were(survey):
    noisy = HEIGHTS + np.random.default_rng(0).normal(0, 2, HEIGHTS.shape)
    other = write_tiff(survey.with_name("other.tif"), noisy[:20])
    maps = fill_file(survey, f"{QUICK} --nodata=-999 --only holes --covariate {other}")
    filled = dsw.fill(read_survey(survey), dsw.Matern(nu=1.5), [dsw.read(other)], only="holes")
    np.testing.assert_allclose(maps["mean"], filled.mean.values)
    np.testing.assert_array_equal(maps["mean"][20:, 3:], HEIGHTS[20:, 3:])
    assert "covariates" in maps.attrs


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "flags", "model"),
    [
        ("time", QUICK, dsw.Matern(nu=1.5)),
        ("level", f"{QUICK} --repeats", dsw.Matern(nu=1.5)),
        ("time", "--model separable-exponential", dsw.SeparableExponential()),
    ],
)
def test_a_stack_is_written_whole_with_the_numbers_of_the_library(tmp_path, name, flags, model):
    cube = dsw.simulate(dsw.Exponential(1, 3), (3, 12, 12), seed=0)
    cube = cube.masked(masks.random_cells(cube.shape, 0.2)).values
    steps = ([0, 1, 3], {"units": "days since 2001-01-01"}) if name == "time" else ([0, 1, 2], {})
    grid = lat_lon(0.01 * np.arange(12), 0.01 * np.arange(12)) | {name: (name, *steps)}
    (path := tmp_path / "a.nc").write_bytes(netcdf(grid | {"z": (f"{name} lat lon", cube, {})}))
    maps, filled = fill_file(path, flags), dsw.fill(dsw.read(path), model, repeats=name != "time")
    np.testing.assert_allclose([maps["mean"], maps.sd], [filled.mean.values, filled.sd.values])
    assert np.isfinite(maps["mean"]).all()
    if name == "time":
        assert maps.time.dt.day.values.tolist() == [1, 2, 3, 4]


@pytest.mark.slow
def test_a_saved_analysis_brings_its_settings_and_a_flag_overrides_one(survey):
    field = replace(read_survey(survey), name="height")
    analysis = Analysis.of(field).with_plan(model=dsw.Matern(nu=1.5))
    analysis = analysis.with_filling(only="holes", transform="log")
    saved = survey.with_name("saved.nc")
    saved.write_bytes(analysis_bytes(analysis, [dsw.fit(field, analysis.plan.model)]))
    maps = fill_file(saved, "--model saved --transform sqrt")
    filled = dsw.fill(field, analysis.plan.model, transform="sqrt", only="holes")
    np.testing.assert_allclose(maps["mean"], filled.mean.values)


def test_a_folder_that_cannot_be_written_is_refused_before_the_work(dem, monkeypatch, capsys):
    def refuse(path, _):
        raise PermissionError(13, "Permission denied", str(path))

    monkeypatch.setattr(Path, "write_bytes", refuse)  # permissions do not bind the superuser
    monkeypatch.setattr(fill_command, "read_flagged", lambda *_: pytest.fail("The work began."))
    assert main(["fill", str(dem), "-o", str(dem.with_name("out.nc"))]) == 2
    assert "out.nc could not be written: Permission denied" in capsys.readouterr().err


@pytest.mark.slow
def test_all_bands_are_filled_unless_one_is_chosen(dem):
    with rasterio.open(dem) as file:
        profile, heights = file.profile | {"count": 3}, file.read(1, masked=True)
    with rasterio.open(bands := dem.with_name("bands.tif"), "w", **profile) as file:
        file.write(np.ma.stack([heights, heights[::-1], heights[:, ::-1]]).filled(-9999))
    flags = "--model matern --fix nu=1.5"
    filled = dsw.fill(dsw.read(bands, select={"band": "all"}), dsw.Matern(nu=1.5))
    np.testing.assert_allclose(fill_file(bands, flags)["mean"], filled.mean.values)
    assert fill_file(bands, f"{flags} --select band=1")["mean"].shape == heights.shape
