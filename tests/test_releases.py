"""What a release stored still opens whole, and what it wrote is still written."""

import csv
import io
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray as xr

import dsw_core as dsw
from dsw_core.cli import main
from dsw_core.export.json_csv import results_csv, results_json
from dsw_core.io.masks.files import read_mask
from tests.support.shared_data import SHARED

ROOT = Path(__file__).resolve().parents[1]
STORED = ROOT / "tests" / "fixtures" / "release_75f0663"
PROGRAMS = sorted(SHARED.glob("released/*/program.py"))
KEEP = np.ones((32, 48), bool)
KEEP[3:9, 5:20] = False
TILES = ["tiles", "field.nc", "--size", "16", "--fix", "nu=2", "--workers", "1", "-o"]


@pytest.fixture(scope="module")
def refits():
    analysis = dsw.read_analysis(STORED / "analysis.nc")
    return [analysis.plan.fit(analysis.field, method) for method in analysis.plan.methods]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copy(STORED / "field.nc", tmp_path)
    os.utime(tmp_path / "field.nc", (1e9, 1e9))  # git keeps no times, and the resume file has one
    monkeypatch.chdir(tmp_path)
    return tmp_path


def key_paths(item, path=()):
    """The way to every key. The items of a list share theirs."""
    if isinstance(item, dict):
        for key, value in item.items():
            yield (*path, key)
            yield from key_paths(value, (*path, key))
    elif isinstance(item, list):
        for value in item:
            yield from key_paths(value, path)


def csv_rows(data):
    rows = csv.DictReader(io.StringIO(data.decode("utf-8-sig"), newline=""))
    return {(row["method"], row["parameter"]): row for row in rows}


@pytest.mark.slow
@pytest.mark.skipif(not PROGRAMS, reason="../shared/released is not beside this checkout")
@pytest.mark.parametrize("program", PROGRAMS, ids=lambda program: program.parent.name)
def test_a_program_written_against_a_release_still_works(program):
    done = subprocess.run(
        [sys.executable, program.name],
        cwd=program.parent,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_saved_analysis_opens_with_its_field_and_every_setting():
    saved, field = dsw.read_analysis(STORED / "analysis.nc"), dsw.read(STORED / "field.nc")
    fitted = field.masked(KEEP).cropped(slice(1, 31), slice(2, 44))
    xr.testing.assert_identical(saved.source.to_xarray(), field.to_xarray())
    xr.testing.assert_identical(saved.field.to_xarray(), fitted.to_xarray())
    assert saved.field.spacing == pytest.approx(fitted.spacing) and saved.field.geographic
    assert (saved.title, saved.truth) == ("Ridges", dsw.Matern(1, 2, 3))
    assert saved.compared == (dsw.Spherical(),)
    assert vars(saved.plan) == {
        "model": dsw.Anisotropic(dsw.Matern(nu=1.5)) + dsw.Nugget(0.5),
        "methods": ("debiased", "standard"),
        "taper": "tukey",
        "trend": "plane",
        "wavelengths": (None, 2.0),
    }


@pytest.mark.parametrize("kind", ["png", "npy", "nc"])
def test_a_saved_mask_hides_the_same_cells(kind):
    keep = read_mask(STORED / f"mask.{kind}", dsw.read(STORED / "field.nc"))
    np.testing.assert_array_equal(keep, KEEP)


@pytest.mark.slow
def test_the_json_keeps_its_keys_and_their_meaning(refits):
    old = json.loads((STORED / "results.json").read_text(encoding="utf-8"))
    new = json.loads(results_json(refits))
    assert set(key_paths(old)) - set(key_paths(new)) == set()
    same = "format_version", "model", "method", "taper", "trend", "wavelengths", "units"
    assert {key: new[key] for key in same} == {key: old[key] for key in same}
    for name, error in old["stderr"].items():
        assert new["params"][name] == pytest.approx(old["params"][name], abs=error / 20)


def test_the_csv_keeps_its_rows_and_its_columns_in_their_order(refits):
    old, new = csv_rows((STORED / "results.csv").read_bytes()), csv_rows(results_csv(refits))
    assert len(old) > 12
    for key, row in old.items():
        assert list(new[key])[: len(row)] == list(row)
        for column in "format_version", "field", "model", "taper", "unit":
            assert new[key][column] == row[column]


def test_saved_tile_maps_can_be_read_and_drawn():
    maps = xr.load_dataset(STORED / "maps.nc", engine="netcdf4")
    np.testing.assert_array_equal(dsw.read(STORED / "maps.nc", "roughness").values, maps.roughness)
    for name in None, "rho":
        assert dsw.plot(maps, name).data


@pytest.mark.slow
def test_an_interrupted_run_resumes_and_its_maps_keep_every_variable(folder):
    shutil.copy(STORED / "maps.nc.resume", folder)
    assert main([*TILES, "maps.nc"]) == 0
    old, new = (xr.load_dataset(each / "maps.nc", engine="netcdf4") for each in (STORED, folder))
    assert set(old.variables) - set(new.variables) == set(old.attrs) - set(new.attrs) == set()
    xr.testing.assert_equal(new.coords.to_dataset(), old.coords.to_dataset())
    # Equal to the last digit only if the four stored tiles were not fitted again.
    for name in "rho", "rho_stderr", "sigma_low", "roughness", "rho_undetermined":
        np.testing.assert_array_equal(new[name].values.flat[:4], old[name].values.flat[:4])
    np.testing.assert_allclose(new.roughness, old.roughness, rtol=0.01)


@pytest.mark.slow
def test_a_geotiff_of_maps_keeps_its_bands_and_its_place(folder):
    assert main([*TILES, "maps.tif"]) == 0
    with rasterio.open(STORED / "maps.tif") as old, rasterio.open("maps.tif") as new:
        assert set(old.descriptions) - set(new.descriptions) == set()
        assert new.crs == old.crs and new.transform.almost_equals(old.transform)
        before, now = (each.read(each.descriptions.index("roughness") + 1) for each in (old, new))
    np.testing.assert_allclose(now, before, rtol=0.01)
