import ast
import csv
import io
import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import dsw_core as dsw
from dsw_core import examples
from dsw_core.analysis import Analysis
from dsw_core.export.csv_writer import csv_bytes
from dsw_core.export.json_csv import results_csv, results_json
from dsw_core.export.model_serialisation import model_code, model_from, model_record
from dsw_core.export.python_script import script_text
from dsw_core.export.saved_analysis import analysis_bytes, is_analysis
from dsw_core.field import masks
from dsw_core.inference.plan import Plan
from dsw_core.report.estimate_rows import estimate_rows
from dsw_core.report.summary_text import methods_paragraph, plain_summary
from tests.support.hostile import HOSTILE, named

ROOT = Path(__file__).resolve().parents[2]
VERSION_1 = ROOT / "tests" / "fixtures" / "analysis_v1.nc"
SMALL = dsw.simulate(dsw.Exponential(2, 3), (14, 12), seed=1)


@cache
def fits(analysis):
    return [analysis.plan.fit(analysis.field, method) for method in analysis.plan.methods]


def saved(analysis):
    return analysis_bytes(analysis, fits(analysis))


def csv_rows(data):
    return list(csv.DictReader(io.StringIO(data.decode("utf-8-sig"), newline="")))


@pytest.fixture(scope="module")
def analysis():
    """In degrees with the north row first, masked and cropped, so that every detail counts."""
    source = examples.JACKSBORO.load().cropped(slice(20), slice(24))
    assert source.geographic
    source = source if source.steps[0] < 0 else source.flipped(0)
    model = dsw.Anisotropic(dsw.Matern(nu=1.5))
    plan = Plan(model, ("debiased", "standard"), "hann", "plane", (0.2, None))
    mask, crop = masks.blobs(source.shape, 0.2, 1), (slice(2, 18), slice(6, 24))
    return Analysis(source, plan, "Hills", mask, crop, compared=(dsw.Exponential(),))


@pytest.mark.slow
def test_a_saved_analysis_comes_back_whole_and_gives_the_same_numbers(analysis):
    back = dsw.read_analysis(saved(analysis))
    assert (back.title, back.plan, back.crop) == ("Hills", analysis.plan, analysis.crop)
    assert back.compared == analysis.compared
    assert np.array_equal(back.mask, analysis.mask)
    assert back.source.to_xarray().identical(analysis.source.to_xarray())
    assert results_json(fits(back)) == results_json(fits(analysis))


@pytest.mark.parametrize("shape", [(64,), (1, 64), (6, 8, 7)])
def test_any_number_of_axes_is_saved_with_its_truth(shape):
    truth = dsw.SeparableExponential(1, *[0.2] * len(shape)).for_grid(len(shape))
    field = dsw.simulate(truth, shape, 0.1, seed=0)
    back = dsw.read_analysis(
        saved(Analysis(field, Plan(dsw.Exponential(), ("debiased",)), truth=truth))
    )
    assert np.array_equal(back.field.values, field.values)
    assert (back.field.spacing, back.truth, back.mask) == (field.spacing, truth, None)


def test_xarray_opens_a_saved_analysis(analysis, tmp_path):
    (tmp_path / "a.nc").write_bytes(saved(analysis))
    standard = fits(analysis)[1]
    with xr.open_dataset(tmp_path / "a.nc") as data:
        assert data.attrs["dsw_analysis_version"] == 1
        assert np.array_equal(data.field, analysis.source.values)
        assert np.array_equal(data["mask"], analysis.mask)
        rho = data.sel(estimator="standard", parameter="rho")
        assert (rho.estimate, rho.stderr) == (standard.params["rho"], standard.stderr["rho"])


def test_a_version_1_file_still_opens_and_gives_the_numbers_stored_in_it():
    back = dsw.read_analysis(VERSION_1)
    model = dsw.Anisotropic(dsw.Matern(nu=0.5)) + dsw.Nugget()
    assert back.plan == Plan(model, ("debiased", "tapered"), None, "plane", (1.2, None))
    assert (back.source.shape, back.field.shape, back.field.steps) == (
        (40, 44),
        (36, 40),
        (-0.5, 0.5),
    )
    assert not back.mask[10:18, 12:22].any()
    assert (~back.mask).sum() == 80
    with xr.open_dataset(VERSION_1) as data:
        for result in fits(back):
            stored = data.estimate.sel(estimator=result.method).to_series().to_dict()
            assert result.params == pytest.approx(stored, rel=0.01)


@pytest.mark.parametrize(
    ("attribute", "change", "message"),
    [
        ("dsw_analysis_version", lambda _: 4, "newer DSW Explorer.*version 4"),
        ("dsw_settings", lambda text: text[:40], "damaged"),
        ("dsw_settings", lambda text: text.replace('"step": 0.5', '"step": 0'), "damaged"),
        ("dsw_settings", lambda text: text.replace('"Matern"', '"Cauchy"'), "not have: Cauchy"),
        ("dsw_settings", lambda text: text.replace('"plane"', '"cubic"'), "Unknown trend"),
    ],
)
def test_a_newer_or_damaged_file_gets_a_clear_message(tmp_path, attribute, change, message):
    path = shutil.copy(VERSION_1, tmp_path)
    with netCDF4.Dataset(path, "a") as data:
        data.setncattr(attribute, change(data.getncattr(attribute)))
    with pytest.raises(dsw.InputError, match=message):
        dsw.read_analysis(path)


def test_other_files_are_not_taken_for_an_analysis():
    plain = Path(examples.__file__).with_name(examples.JACKSBORO.file)
    assert not any(map(is_analysis, [plain, b"", b"1 2\n3 4", VERSION_1.read_bytes()[:999]]))


@pytest.mark.slow
def test_the_script_prints_the_same_numbers_and_runs_none_of_the_users_text(analysis, tmp_path):
    text = '"); print("x'
    hostile = replace(analysis, original=replace(analysis.source, name=text, unit=text), title=text)
    results = fits(analysis)
    (tmp_path / "a.nc").write_bytes(analysis_bytes(hostile, results))
    (tmp_path / "again.py").write_text(script_text(analysis, results, "a.nc"), encoding="utf-8")
    command = [sys.executable, tmp_path / "again.py"]
    printed = subprocess.check_output(
        command, env=os.environ | {"PYTHONPATH": str(ROOT)}, text=True
    )
    found = re.findall(r"(\w+) = (\S+) \+/- (\S+)", printed)
    rows = [row for r in results for row in estimate_rows(r) if not (row.fixed or row.undetermined)]
    assert [name for name, *_ in found] == [row.name for row in rows] != []
    for (_, value, stderr), row in zip(found, rows, strict=True):
        assert (float(value), float(stderr)) == pytest.approx((row.value, row.stderr), rel=1e-5)
    assert "x" not in printed.splitlines()


@pytest.mark.parametrize("text", HOSTILE)
def test_users_text_stays_text_in_every_file(text):
    analysis = Analysis(named(SMALL, text), Plan(dsw.Exponential(), ("debiased",)), text)
    results = fits(analysis)
    back = dsw.read_analysis(analysis_bytes(analysis, results))
    assert {back.title, back.field.name, back.field.unit, back.field.axes[0].name} == {text}
    assert json.loads(results_json(results))["field"]["name"] == text
    quoted = "'" + text if text.startswith("=") else text
    assert {(row["field"], row["unit"]) for row in csv_rows(results_csv(results))[:2]} == {
        (quoted,) * 2
    }
    script = ast.parse(script_text(analysis, results, text))
    assert text in [node.value for node in ast.walk(script) if isinstance(node, ast.Constant)]


def test_a_spreadsheet_finds_no_formula_and_keeps_negative_numbers():
    cells = {
        "a": "+1",
        "b": " @x",
        "c": "\t-1",
        "=d": -0.1 - 0.2,
        "e": np.float64(2.5),
        "f": np.nan,
    }
    (row,) = csv_rows(csv_bytes([cells]))
    assert row == {
        "a": "'+1",
        "b": "' @x",
        "c": "'\t-1",
        "'=d": repr(-0.1 - 0.2),
        "e": "2.5",
        "f": "",
    }


def test_json_is_strict_and_marks_what_is_undetermined():
    noise = dsw.Field(np.random.default_rng(0).normal(size=(16, 16)))
    result = dsw.fit(noise, dsw.Exponential() + dsw.Nugget())
    document = json.loads(results_json([result]), parse_constant=pytest.fail)
    assert document["params"] == result.params
    assert "rho" in document["undetermined"]
    assert [notice["code"] for notice in document["warnings"]] == [w.code for w in result.warnings]
    assert csv_rows(results_csv([result]))[1]["status"] == "undetermined"
    assert "do not determine how far" in plain_summary(result)


@pytest.mark.parametrize(
    "model",
    [
        dsw.Matern(nu=0.1 + 0.2),
        dsw.Anisotropic(dsw.Spherical(rho=3) + dsw.Gaussian(), angle=20) + dsw.Nugget(0.0),
        dsw.SeparableExponential(rho_y=2),
    ],
    ids=str,
)
def test_a_model_survives_being_written_down(model):
    assert model_from(json.loads(json.dumps(model_record(model)))) == model
    assert eval(model_code(model), {"dsw": dsw}) == model


@pytest.mark.slow
def test_the_words_follow_the_fit(analysis):
    paragraph = methods_paragraph(fits(analysis))
    for words in ("ν = 1.5", "16 × 18 grid", "a plane", "Hann", "from 0.2 km up", "(standard)"):
        assert words in paragraph
    known = dsw.Anisotropic(dsw.Exponential(2, 10), 3, 30)
    # An exponential correlation falls to 5% at ρ log 20 = 29.96.
    field = replace(dsw.simulate(known, (400, 400), seed=0), unit="m").with_spacing(1, "km")
    assert plain_summary(dsw.fit(field, known)) == (
        "Values typically lie 2.0 m from their mean. Cells more than 30 km apart along the grain "
        "are almost uncorrelated. Its grain is 3.0:1 along an azimuth of 60°, clockwise from the "
        "y axis."
    )
