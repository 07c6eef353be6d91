import numpy as np
import pytest

import dsw_core as dsw
from dsw_core import examples
from dsw_core.assessment.method_agreement import explain_difference
from dsw_core.field import masks
from dsw_core.field.axis import Axis
from dsw_core.inference.selection.model_choice import climb
from tests.spectral.test_band_limit_under_gaps import filtered
from tests.support.semivariances import semivariance_ratios
from tests.support.shared_data import DATA, needs_shared_data

PLAIN = dsw.Matern(1, 6, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("truth", "innovations"),
    [
        (PLAIN, "gaussian"),
        (PLAIN, "heavy_tailed"),
        (dsw.Matern(1, 6, 1.5) + dsw.Nugget(0.2), "gaussian"),
        (dsw.Anisotropic(PLAIN, 1.5, 30), "gaussian"),
        (dsw.Multiscale(dsw.Matern(nu=1.5), sigma=(0.5, 1), rho=(2, 16)), "gaussian"),
    ],
    ids=lambda case: case if isinstance(case, str) else case.describe(),
)
def test_the_true_model_is_chosen(truth, innovations):
    choice = dsw.choose_model(dsw.simulate(truth, (128, 128), seed=1, innovations=innovations))
    assert (choice.best.template.describe(), choice.best.trend) == (truth.describe(), "mean")
    (row,) = choice.table.query("outcome == 'chosen'").itertuples()
    assert row.model == truth.describe() and len(choice.table) > 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("truth", "slope", "form"),
    [
        (PLAIN, 0.15, dsw.Matern()),
        (dsw.Anisotropic(dsw.Exponential(1, 8), 3, 30), 0.5, dsw.Anisotropic(dsw.Matern())),
    ],
)
def test_a_plane_is_taken_for_a_trend_and_not_for_a_long_scale(truth, slope, form):
    values = dsw.simulate(truth, (64, 64), seed=0).values + slope * np.arange(64)
    best = dsw.choose_model(dsw.Field(values)).best
    assert (best.template, best.trend) == (form, "plane")


@pytest.mark.slow
def test_a_long_range_is_not_taken_for_a_trend():
    fields = (dsw.simulate(dsw.Exponential(1, 60), (48, 48), seed=seed) for seed in range(5))
    assert {dsw.choose_model(field).best.trend for field in fields} == {"mean"}


@pytest.mark.slow
def test_the_winner_is_what_a_fit_of_it_gives():
    field = dsw.simulate(dsw.Anisotropic(PLAIN, 2, 30), (64, 64), seed=3)
    *steps, last = climb(field)
    assert {len(step.rows) for step in (*steps, last)} == set(range(1, len(last.rows) + 1))
    again = dsw.fit(field, last.best.template, "vecchia", trend=last.best.trend)
    assert (last.best.params, last.best.stderr) == (again.params, again.stderr)


@pytest.mark.slow
def test_a_band_limited_grid_is_judged_by_the_debiased_method():
    best = dsw.choose_model(filtered(2.5).cropped(slice(80), slice(80))).best
    assert best.method == "debiased" and best.settings.wavelengths[0] == pytest.approx(75, rel=0.05)
    assert best.params["nu"] == pytest.approx(0.6, abs=0.25)


@pytest.mark.slow
def test_a_series_and_a_tiny_field_get_a_choice():
    assert dsw.choose_model(dsw.simulate(PLAIN, 500, seed=0)).best.template == dsw.Matern()
    assert dsw.choose_model(dsw.simulate(PLAIN, (5, 5), seed=0)).best.method == "vecchia"


def test_axes_in_different_units_get_a_range_each():
    values = dsw.simulate(dsw.SeparableExponential(1, 3, 8), (48, 48), seed=0).values
    axes = [Axis.regular("time", 48, 1, unit="days"), Axis.regular("x", 48, 1, unit="km")]
    assert dsw.choose_model(dsw.Field(values, axes=axes)).best.free == ("sigma", "rho_x", "rho_y")


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [None, pytest.param("elev_vinschgau.tif", marks=needs_shared_data)]
)
def test_the_chosen_model_has_the_semivariance_of_real_terrain(name):
    field = dsw.read(DATA / "files" / name) if name else examples.JACKSBORO.load()
    pooled, _ = semivariance_ratios(field, dsw.choose_model(field).best.model)
    np.testing.assert_allclose(pooled, 1, atol=0.2)


@pytest.mark.slow
def test_a_difference_between_the_methods_is_explained_only_where_there_is_one():
    def sentence(field):
        return explain_difference(
            *(dsw.fit(field, dsw.Matern(), m) for m in ("vecchia", "debiased"))
        )

    assert sentence(dsw.simulate(PLAIN, (96, 96), seed=0)) == ""
    terrain = examples.JACKSBORO.load().cropped(slice(160), slice(160))
    assert "spectral leakage" in sentence(terrain.masked(masks.random_cells(terrain.shape, 0.02)))


def binned_tracks(*slopes):
    """Straight lines over a smooth isotropic field, sampled finely and moved to cell centres."""
    fine = dsw.simulate(dsw.Matern(1, 40, 1.5), (1000, 1000), seed=0).values
    values, rows = np.full((200, 200), np.nan), np.arange(1000)
    for slope in slopes:
        columns = (500 + slope * (rows - 500)).astype(int)
        values[rows // 5, columns // 5] = fine[rows, columns]
    return dsw.Field(values)


@pytest.mark.slow
def test_one_slanting_track_shows_no_grain():
    track = binned_tracks(0.45)
    assert not any("Anisotropic" in row.model for row in dsw.choose_model(track).rows)
    for method in "vecchia", "debiased":
        forced = dsw.fit(track, dsw.Anisotropic(dsw.Matern()), method)
        assert {"rho", "ratio", "angle"} <= set(forced.undetermined)
        assert any("along one line" in notice.message for notice in forced.warnings)
    assert "rho" not in dsw.fit(track, dsw.Exponential(1), "vecchia").undetermined


@pytest.mark.slow
def test_tracks_that_cross_and_narrow_strips_are_maps():
    strip = dsw.simulate(PLAIN, (4, 300), seed=0)
    for field in binned_tracks(0.45, -0.45), strip:
        assert "Anisotropic" in dsw.choose_model(field).rows[1].model
