"""Every entry of the manifests of real files behaves as it says."""

import json
import re

import numpy as np
import pytest

from dsw_core import InputError, Matern, fit
from dsw_core.io import SpacingNeeded, contents, read
from dsw_core.io.companions import group_files
from dsw_core.io.source import as_file
from tests.support.shared_data import DATA, needs_shared_data

pytestmark = needs_shared_data

FILES = DATA / "files"
ENTRIES = [
    entry | {"path": manifest.parent / entry["file"]}
    for manifest in sorted(DATA.glob("*/manifest.json"))
    for entry in json.loads(manifest.read_text())
]
# True of the values, whereas the manifests speak of reading them.
DAMAGED = {
    "EMAG2_V2_1x1.grd": {"spikes"},
    "2003.nc": {"quantised"},
    "a_wlrefcleaned.sgems": {"flat_areas"},
    "5165r.map.cub": {"quantised"},
    "n00_e006_3arc_v2.dt1": {"suspect_values"},  # the sea is exactly 0
}


def kind_of(entry):
    if entry["expect"] == "refuse":
        return "named" if "names" in entry else "irregular"
    return "points" if "spacing_to_give" in entry else entry["expect"]


def entries(*kinds):
    chosen = [entry for entry in ENTRIES if kind_of(entry) in kinds]
    return pytest.mark.parametrize("entry", chosen, ids=[entry["file"] for entry in chosen])


def assert_figures(values, figures):
    assert np.isnan(values).sum() == figures["n_missing"]
    tolerance = 1e-6 * np.nanmax(np.abs(values))
    for name in ("mean", "std", "min", "max"):
        if figures.get(name) is not None:
            found = getattr(np, f"nan{name}")(values)
            assert found == pytest.approx(figures[name], abs=tolerance)


@pytest.mark.slow
@entries("read", "warn")
def test_reads_as_the_manifest_says(entry):
    path = entry["path"]
    field = read(path, entry["variable"], entry["select"])
    assert list(field.shape) == entry["shape"]
    assert_figures(field.values, entry)
    if entry.get("spacing"):
        # The profile's manifest divides the span of the rounded positions; its step is 0.15625.
        tolerance = 1e-4 if entry["file"] == "dektak-1.csv" else 1e-6
        steps = [abs(axis.step) for axis in field.axes]
        assert steps == pytest.approx(entry["spacing"], rel=tolerance)
    if probe := entry.get("probe"):
        data = field.to_xarray()
        position = dict(zip(data.dims[-2:], (probe["y"], probe["x"]), strict=True))
        found = data.sel(position, method="nearest", tolerance=abs(field.axes[-1].step) / 100)
        assert found.values.flat[0] == pytest.approx(probe["value"], rel=1e-6)
    codes = {warning.code for warning in field.warnings} - DAMAGED.get(entry["file"], set())
    expected = {entry["warning"]} if "warning" in entry else set()
    assert expected <= codes <= expected | {"distorted_grid"}
    if "coords" in entry:
        geographic = entry["coords"] == "geographic" and "maybe_degrees" not in codes
        assert field.geographic == geographic
    if "if_masked" in entry:
        assert_figures(field.masked(~field.suspect).values, entry["if_masked"])
    parts = [*(path.with_name(name) for name in entry.get("beside", ())), path]
    (upload,) = group_files([as_file(part.read_bytes(), part.name) for part in parts])
    uploaded = read(upload, entry["variable"], entry["select"])
    np.testing.assert_array_equal(uploaded.values, field.values)
    assert uploaded.spacing == field.spacing


@entries("read_or_name")
def test_a_format_that_is_not_read_is_named_and_not_called_damaged(entry):
    with pytest.raises(InputError, match="|".join(entry["names"])) as refusal:
        read(entry["path"])
    assert not re.search("damaged|truncated", str(refusal.value))
    assert re.search("[Ee]xport it|[Cc]onvert it", str(refusal.value))


@pytest.mark.slow
def test_ship_tracks_binned_as_suggested_have_a_range():
    with pytest.raises(SpacingNeeded) as refusal:
        read(FILES / "ship_03.txt")
    field = read(FILES / "ship_03.txt", spacing=refusal.value.suggested)
    result = fit(field, Matern())
    assert result.params["rho"] > 2 * max(field.spacing)
    assert not {"range_unresolved", "at_bound"} & {warning.code for warning in result.warnings}


@entries("named")
def test_a_refusal_names_its_cause(entry):
    with pytest.raises(InputError, match="|".join(entry["names"])) as refusal:
        read(entry["path"])
    assert not re.search("damaged|truncated", str(refusal.value))


@entries("points")
def test_stations_make_a_map(entry):
    with pytest.raises(SpacingNeeded, match="|".join(entry["names"])):
        read(entry["path"], entry["variable"])
    field = read(entry["path"], entry["variable"], spacing=entry["spacing_to_give"])
    assert field.geographic
    assert np.nanmean(field.values) == pytest.approx(entry["mean"], rel=0.02)


@entries("irregular")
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
