import json
import re
import runpy
import sys
from dataclasses import replace

import netCDF4
import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.analysis import Analysis
from dsw_core.analysis.changes import add_covariate
from dsw_core.analysis.fits import describe_move, fit_by
from dsw_core.cli import main
from dsw_core.export.python_script import script_text
from dsw_core.export.saved_analysis import analysis_bytes
from dsw_core.field import masks
from dsw_core.field.damage.cures import parse_cure
from dsw_core.inference.plan import Plan
from tests.support.analyses import state_of
from tests.support.damaged import add_spikes, upsample

PLAN = Plan(dsw.Exponential(), ("debiased",))
SMALL = dsw.simulate(dsw.Exponential(1, 3), (32, 32), seed=0)
FINE = add_spikes(30 + upsample(SMALL.values, 3), np.random.default_rng(0))
CURED = Analysis(
    dsw.Field(FINE),
    PLAN,
    mask=masks.blobs(FINE.shape, 0.1),
    crop=(slice(1, 90), slice(2, 94)),
    cures=tuple(map(parse_cure, ["spikes", "thin=3", "rows", "log"])),
)
REPEATS = Analysis(
    dsw.Field([dsw.simulate(dsw.Exponential(1, 2), (24, 24), seed=n).values for n in range(3)]),
    PLAN,
    repeats=True,
)
HEIGHT = dsw.Field(dsw.simulate(dsw.Exponential(1, 9), FINE.shape, seed=5).values, name="height")
WITH_COVARIATE = add_covariate(CURED, HEIGHT).analysis


def save(analysis, folder):
    result = fit_by(analysis)
    (folder / "a.nc").write_bytes(analysis_bytes(analysis, [result]))
    return folder / "a.nc", result


@pytest.mark.slow
@pytest.mark.parametrize(
    "analysis", [CURED, REPEATS, WITH_COVARIATE], ids=["cures", "repeats", "covariate"]
)
def test_the_file_and_the_script_give_the_same_numbers(analysis, tmp_path, monkeypatch, capfd):
    path, result = save(analysis, tmp_path)
    back = dsw.read_analysis(path)
    assert (back.cures, back.repeats, back.source.notices) == (analysis.cures, analysis.repeats, ())
    np.testing.assert_equal(back.source.values, analysis.source.values)
    assert dsw.fit(back.to_fit, back.plan.model, covariates=back.covariates).params == result.params

    script = script_text(analysis, [result], "a.nc")
    assert analysis.covariates or all(cure.code in script for cure in analysis.cures)
    (tmp_path / "again.py").write_text(script, encoding="utf-8")
    monkeypatch.setattr(sys, "argv", ["again.py"])
    runpy.run_path(str(tmp_path / "again.py"))
    printed = dict(re.findall(r"(\w+) = (\S+) \+/-", capfd.readouterr().out))
    assert {name: float(text) for name, text in printed.items()} == pytest.approx(result.params)


@pytest.mark.parametrize(
    ("changes", "version"),
    [
        ({"compared": (dsw.Anisotropic(dsw.Spherical()) + dsw.Nugget(),)}, 1),
        ({"cures": (parse_cure("rows"),)}, 2),
        ({"repeats": True}, 2),
        ({"chosen_plan": replace(PLAN, methods=("debiased", "vecchia"))}, 2),
        ({"compared": (dsw.Multiscale(dsw.Matern(), scales=2),)}, 2),
    ],
)
def test_the_version_rises_only_with_what_an_older_reader_would_misread(changes, version, tmp_path):
    analysis = replace(Analysis(SMALL, PLAN), **changes)
    path, _ = save(analysis, tmp_path)
    with netCDF4.Dataset(path) as data:
        assert data.dsw_analysis_version == version
    back = dsw.read_analysis(path)
    assert {name: getattr(back, name) for name in changes} == changes


def test_a_cure_that_no_longer_gives_the_saved_field_is_warned_of(tmp_path):
    path, _ = save(CURED, tmp_path)
    with netCDF4.Dataset(path, "a") as data:
        settings = json.loads(data.dsw_settings)
        settings["cured"][0] += 1
        data.dsw_settings = json.dumps(settings)
    assert "cures_changed" in [warning.code for warning in dsw.read_analysis(path).field.warnings]


def test_covariates_the_distance_and_the_settings_for_filling_are_saved(tmp_path):
    analysis = WITH_COVARIATE.changed(distance=6.0).with_filling(
        transform="sqrt", bounds=(0, None), only="region", region=FINE > 30, within=4
    )
    path, _ = save(analysis, tmp_path)
    assert state_of(dsw.read_analysis(path)) == state_of(analysis)
    with netCDF4.Dataset(path) as data:
        assert data.dsw_analysis_version == 3


def test_the_command_gives_the_saved_numbers_and_the_coefficients(tmp_path, capsys):
    path, result = save(WITH_COVARIATE.with_plan(taper="tukey", trend="plane"), tmp_path)
    assert main(["fit", str(path), "--model", "saved", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["params"] == result.params
    assert [printed[key] for key in ("taper", "trend", "covariates")] == [
        "tukey",
        "plane",
        ["height"],
    ]
    estimates = [row["estimate"] for row in printed["coefficients"]]
    assert (
        estimates == pytest.approx(result.coefficients["estimate"].tolist()) and len(estimates) == 4
    )


def test_a_better_optimum_than_the_saved_one_is_announced(tmp_path):
    analysis = Analysis(SMALL, PLAN)
    path, best = save(analysis, tmp_path)
    reopened = dsw.read_analysis(path)
    assert describe_move(reopened, fit_by(reopened)) == ""

    with netCDF4.Dataset(path, "a") as data:
        results = json.loads(data.dsw_results)
        results["params"]["rho"] = 9.0
        data.dsw_results = json.dumps(results)
    reopened = dsw.read_analysis(path)
    assert fit_by(reopened).params == pytest.approx(best.params, rel=1e-3)
    assert re.search("better optimum.*ρ = 9", describe_move(reopened, fit_by(reopened)))
    assert describe_move(reopened.with_plan(taper="hann"), best) == ""
