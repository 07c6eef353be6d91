"""Every entry of the manifest of real files behaves as it says."""

import json

import numpy as np
import pytest

from dsw_core.io import SpacingNeeded, contents, read
from tests.support.shared_data import DATA, needs_shared_data

pytestmark = needs_shared_data

FILES = DATA / "files"
ENTRIES = json.loads((FILES / "manifest.json").read_text()) if FILES.is_dir() else []


def entries(*expected):
    chosen = [entry for entry in ENTRIES if entry["expect"] in expected]
    return pytest.mark.parametrize("entry", chosen, ids=[entry["file"] for entry in chosen])


def assert_figures(values, figures):
    assert np.isnan(values).sum() == figures["n_missing"]
    tolerance = 1e-6 * np.nanmax(np.abs(values))
    for name in ("mean", "std", "min", "max"):
        assert getattr(np, f"nan{name}")(values) == pytest.approx(figures[name], abs=tolerance)


@entries("read", "warn")
def test_reads_as_the_manifest_says(entry):
    path = FILES / entry["file"]
    field = read(path, entry["variable"], entry["select"])
    assert list(field.shape) == entry["shape"]
    assert_figures(field.values, entry)
    if entry["spacing"]:
        assert [abs(axis.step) for axis in field.axes] == pytest.approx(entry["spacing"], rel=1e-6)
    if probe := entry.get("probe"):
        data = field.to_xarray()
        position = dict(zip(data.dims[-2:], (probe["y"], probe["x"]), strict=True))
        found = data.sel(position, method="nearest", tolerance=entry["spacing"][-1] / 100)
        assert found.values.flat[0] == pytest.approx(probe["value"], rel=1e-6)
    codes = {warning.code for warning in field.warnings} - {"distorted_grid"}
    assert codes == ({entry["warning"]} if "warning" in entry else set())
    assert field.geographic == (entry["coords"] == "geographic" and "maybe_degrees" not in codes)
    if "if_masked" in entry:
        assert_figures(field.masked(~field.suspect).values, entry["if_masked"])
    uploaded = read(path.read_bytes(), entry["variable"], entry["select"], name=path.name)
    np.testing.assert_array_equal(uploaded.values, field.values)
    assert uploaded.spacing == field.spacing


@entries("refuse")
def test_refuses_with_a_spacing_that_works(entry):
    arguments = (FILES / entry["file"], entry["variable"], entry["select"])
    with pytest.raises(SpacingNeeded, match=r"(curvilinear|scattered).*Give a spacing") as refusal:
        read(*arguments)
    field = read(*arguments, spacing=refusal.value.suggested)
    assert field.spacing == pytest.approx(refusal.value.suggested)
    if entry["shape"]:
        assert_figures(field.values, entry)
        assert field.spacing == pytest.approx((0.5, 0.5), rel=0.05)
        assert field.length_unit == "km"
    else:
        assert entry["min"] <= np.nanmin(field.values) < np.nanmax(field.values) <= entry["max"]
        assert 0 < field.observed.mean() < 1


def test_cells_in_the_gulf_of_alaska():
    assert read(FILES / "AK_gulf_grav.nc").spacing == pytest.approx((3.707, 2.113), abs=1e-3)


@pytest.mark.parametrize(
    ("name", "offered"),
    [
        ("hgt_djf.nc", {"z"}),
        ("c201923412.out1_4.nc", {"wvh"}),
        ("tmmx_20190121.nc", {"air_temperature"}),
        ("reduced.nc", {"sst", "anom", "err", "ice"}),
        ("satelliteData.mat", {"obs"}),
        ("../gebco_soundings.mat", {"z", "zz", "zp"}),
        ("../venus/patch3.mat", {"topodata"}),
        (
            "hawaii-gravity.npz",
            {"topography", "topo-free", "topo-free-bouguer", "gravity", "disturbance"},
        ),
    ],
)
def test_offers_only_the_fields(name, offered):
    assert {variable.name for variable in contents(FILES / name)} == offered
