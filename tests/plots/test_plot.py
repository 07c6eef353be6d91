import subprocess
import sys

import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.inference.methods import QUICK_METHODS
from dsw_core.plots.main_figure import plot
from tests.support.hostile import named

MODEL = dsw.Exponential(2, 3)
FIELD = dsw.simulate(MODEL, (24, 32), seed=0)


def test_a_field_is_drawn_as_its_map_or_its_line():
    assert plot(FIELD).data[0].z == pytest.approx(FIELD.values, rel=1e-6)
    line = dsw.simulate(MODEL, 50, seed=0)
    assert plot(line).data[0].y == pytest.approx(line.values)
    volume = dsw.simulate(MODEL, (3, 5, 6), seed=0)
    assert plot(volume).data[0].z == pytest.approx(volume.values[0], rel=1e-6)


@pytest.mark.parametrize("method", [*QUICK_METHODS, "exact"])
def test_a_fit_by_any_method_runs_through_its_periodogram(method):
    result = dsw.fit(dsw.simulate(MODEL, 400, seed=0), dsw.Exponential(), method)
    dots, curve = plot(result).data
    assert np.mean(dots.y[-20:] / curve.y[-20:]) == pytest.approx(1, abs=0.25)


def test_a_refined_fit_is_drawn_as_the_expected_periodogram_under_its_gaps():
    keep = np.arange(64) % 5 > 0
    line = dsw.simulate(MODEL, 64, seed=0).masked(keep)
    result = dsw.fit(line, dsw.Exponential(), "vecchia")
    cells = np.flatnonzero(keep)
    covariance = result.model.covariance(np.subtract.outer(cells, cells).astype(float))
    waves = np.exp(-2j * np.pi * np.outer([1, 2, 3], cells) / 64)
    waves -= waves.mean(axis=1, keepdims=True)
    dense = np.einsum("ka,ab,kb->k", waves, covariance, waves.conj()).real / cells.size / 2 / np.pi
    assert plot(result).data[1].y[:3] == pytest.approx(dense)


def test_a_joint_fit_shows_both_spectra_and_the_coherence():
    fields = dsw.simulate(dsw.Correlated(dsw.Exponential(1, 2), correlation=0.8), (32, 32), seed=0)
    figure = plot(dsw.fit_joint(fields, dsw.Correlated(dsw.Exponential())))
    *spectra, _, coherence = figure.data
    assert {trace.name for trace in spectra} == {"Field 1", "Field 2"}
    assert coherence.y == pytest.approx(0.8, abs=0.06)
    assert (figure.layout.yaxis.type, figure.layout.yaxis2.type) == ("log", "linear")


@pytest.mark.slow
def test_a_tile_map_shows_an_estimate_and_its_error_with_users_text_as_text():
    field = named(dsw.simulate(MODEL, (32, 48), seed=0), "<b>x</b>")
    maps = dsw.fit_tiles(field, dsw.Exponential(rho=3), 16)
    estimate, error = plot(maps, "sigma").data
    assert estimate.z == pytest.approx(maps["sigma"].values)
    assert error.z == pytest.approx(maps["sigma_stderr"].values)
    assert plot(maps).data[0].z == pytest.approx(maps["rms_difference"].values)
    assert "<b>x" not in str(plot(maps).layout)
    with pytest.raises(dsw.InputError, match=r"no estimate 'rho'. It has: sigma"):
        plot(maps, "rho")


def test_anything_else_is_refused_by_name():
    with pytest.raises(dsw.InputError, match="got ndarray"):
        plot(FIELD.values)
    with pytest.raises(dsw.InputError, match="Only a tile map"):
        plot(FIELD, "rho")


@pytest.mark.slow
def test_plotly_is_loaded_only_to_draw():
    code = "import sys, dsw_core.plots.main_figure; print({'plotly', 'streamlit'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
