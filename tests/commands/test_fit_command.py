import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import dsw_core as dsw
from dsw_core.cli import main
from dsw_core.field import masks
from dsw_core.report.estimate_rows import estimate_rows


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    path = tmp_path_factory.mktemp("cube") / "cube.nc"
    values = dsw.simulate(dsw.Exponential(2, 3), (2, 30, 32), seed=0).values
    dims = ("time", "y", "x")
    xr.Dataset({"a": (dims, values, {"units": "m"}), "b": (dims, -values)}).to_netcdf(path)
    return str(path)


def printed_json(capsys, *arguments):
    assert main(["fit", *arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)


@pytest.mark.slow
def test_every_flag_reaches_the_fit(cube, capsys, tmp_path):
    keep = masks.disc((30, 32))
    np.save(tmp_path / "mask.npy", keep)
    flags = (
        "--variable a --select time=1 --spacing 2 3 --model matern+nugget --anisotropic "
        "--fix nu=0.5 --fix tau=0.1 "
        "--method aliased --taper tukey --trend plane --wavelengths 5 none"
    )
    document = printed_json(capsys, cube, *flags.split(), "--mask", str(tmp_path / "mask.npy"))
    field = dsw.read(cube, "a", {"time": 1}, (2, 3)).masked(keep)
    model = dsw.Anisotropic(dsw.Matern(nu=0.5)) + dsw.Nugget(0.1)
    result = dsw.fit(field, model, "aliased", "tukey", "plane", (5, None))
    assert document["format_version"] == 1
    assert (document["params"], document["stderr"]) == (result.params, result.stderr)
    assert document["interval"] == {name: list(ends) for name, ends in result.interval().items()}
    assert document["converged"] is True
    assert [notice["code"] for notice in document["warnings"]] == [w.code for w in result.warnings]


def test_scales_share_one_shape_under_the_refined_method(cube, capsys):
    flags = "--variable a --select time=0 --scales 2 --fix nu=0.5 --method refined"
    document = printed_json(capsys, cube, *flags.split())
    model = dsw.Multiscale(dsw.Matern(nu=0.5))
    assert document["params"] == dsw.fit(dsw.read(cube, "a", {"time": 0}), model, "vecchia").params


@pytest.mark.slow
def test_auto_finds_the_model_and_names_flags_that_repeat_it(capsys, tmp_path):
    truth = dsw.Anisotropic(dsw.Matern(1, 8, 1.5), 3, 30) + dsw.Nugget(0.2)
    np.save(path := str(tmp_path / "grain.npy"), dsw.simulate(truth, (48, 48), seed=0).values)
    assert main(["fit", path, "--model", "auto", "--json"]) == 0
    printed = capsys.readouterr()
    found = json.loads(printed.out)
    assert found["params"].keys() == truth.params.keys() and found["method"] == "vecchia"
    again = printed_json(capsys, path, *printed.err.rpartition(": ")[2].split())
    assert again["params"] == pytest.approx(found["params"], rel=0.03)


@pytest.mark.slow
def test_the_flag_that_a_warning_names_cures_it(capsys, tmp_path):
    values = dsw.simulate(dsw.Matern(1, 8, 1), (64, 64), seed=0).values + 30
    values[5::16, 7::16] += 20
    np.save(path := str(tmp_path / "spiky.npy"), values)
    assert main(["fit", path]) == 0
    printed = capsys.readouterr().out
    assert "Add --cure spikes" in printed and "Python" not in printed
    field = dsw.Field(values)
    result = dsw.fit(field.masked(~field.spikes).transformed("log"), dsw.Matern())
    assert (
        printed_json(capsys, path, "--cure", "spikes", "--cure", "log")["params"] == result.params
    )


def test_slices_are_fitted_as_repeats(cube, capsys):
    days = [dsw.read(cube, "a", {"time": day}) for day in (0, 1)]
    document = printed_json(capsys, cube, "--variable", "a", "--repeats")
    assert document["params"] == pytest.approx(dsw.fit(days, dsw.Matern()).params)


def test_the_table_has_the_estimates_of_the_default_fit(cube, capsys):
    assert main(["fit", cube, "--variable", "a", "--select", "time=0"]) == 0
    lines = capsys.readouterr().out.splitlines()
    for row in estimate_rows(dsw.fit(dsw.read(cube, "a", {"time": 0}), dsw.Matern())):
        assert any(line.startswith(row.name) and row.text in line for line in lines)


def test_a_saved_analysis_is_fitted_under_its_mask_and_crop(capsys):
    path = Path(__file__).parents[1] / "fixtures" / "analysis_v1.nc"
    assert printed_json(capsys, str(path))["field"]["observed"] == 36 * 40 - 80


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--variable from: a, b"),
        ("--variable a --select time", "--select takes the form time=0"),
        ("--variable a --model cauchy", "Unknown model 'cauchy'"),
        ("--variable a --fix kappa=1", "Unknown parameter kappa"),
        ("--variable a --fix rho=-1", "rho must be positive"),
        ("--variable a --model spherical --method standard", "no spectral density"),
        ("--variable a --model nugget --anisotropic", "no direction"),
        ("--variable a --model auto --method debiased", "drop --method"),
        ("--variable a --cure polish", "no cure 'polish'"),
        ("--variable a --scales 0", "--scales must be"),
        ("--variable a --scales 2 --model matern+gaussian", "--scales needs a model"),
    ],
)
def test_bad_input_gets_a_message(cube, capsys, flags, message):
    assert main(["fit", cube, *flags.split()]) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert printed.out == ""


def test_declared_no_data_and_a_covariate_reach_the_fit(tmp_path, capsys):
    height = dsw.simulate(dsw.Exponential(100, 6), (30, 30), seed=0).values
    values = dsw.simulate(dsw.Exponential(1, 3), (30, 30), seed=1).values - 0.02 * height
    values = values.astype("f4")
    gaps = np.random.default_rng(0).random(values.shape) < 0.1
    np.save(tmp_path / "field.npy", np.where(gaps, np.finfo("f4").min, values))
    np.save(tmp_path / "height.npy", height)
    flags = ["--nodata=-3.4e38", "--covariate", str(tmp_path / "height.npy")]
    printed = printed_json(capsys, str(tmp_path / "field.npy"), *flags)
    expected = dsw.fit(
        dsw.Field(values).masked(~gaps), dsw.Matern(), covariates=[dsw.Field(height)]
    )
    assert printed["params"] == pytest.approx(expected.params)
