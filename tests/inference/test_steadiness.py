"""The same data give the same answer by every route, and a warning knows of the rival models."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dsw_core as dsw
from benchmarks import steadiness
from dsw_core import examples
from dsw_core.field import masks
from dsw_core.inference.core.parameter_warnings import review
from dsw_core.inference.selection.model_tests import Evidence
from dsw_core.inference.selection.rivals import dependent_spans
from dsw_core.inference.vecchia.lattice import Lattice
from tests.support.shared_data import DATA, needs_shared_data

THREE_SCALES = dsw.Multiscale(dsw.Anisotropic(dsw.Matern()), 3)


def refine(field, model, **options):
    return dsw.fit(field, model, "refined", **options)


def clouded(field):
    return field.masked(masks.blobs(field.shape, 0.3))


def assert_same_but_for_the_angle(one, other):
    assert (one.template, one.trend) == (other.template, other.trend)
    assert one.objective == pytest.approx(other.objective, abs=0.02)
    for name in {*one.free} - {"angle", *one.undetermined}:
        assert other.params[name] == pytest.approx(one.params[name], abs=0.1 * one.stderr[name])


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.integers(18, 20), st.sampled_from([0, 0.2]))
@pytest.mark.slow
def test_the_likelihood_is_the_same_in_every_orientation(seed, rows, missing):
    model = dsw.Matern(1, 5, 1.2)
    field = dsw.simulate(model, (rows, 20), seed=seed)
    values = field.masked(masks.random_cells(field.shape, missing, seed=seed)).values
    turned = (values, values[::-1], values[:, ::-1], values.T)
    assert np.ptp([refine(dsw.Field(each), model).objective for each in turned]) < 1e-7


def values_in_order(values):
    """Each stage's values. The order of patterns within a stage means nothing."""
    lattice = Lattice(dsw.Field(values), 4)
    stages = np.repeat(lattice.stage_of, lattice.counts)
    ordered = values.take(lattice.cells)
    return {stage: sorted(ordered[stages == k]) for k, stage in enumerate(lattice.stages)}


@given(st.lists(st.integers(1, 9), min_size=1, max_size=3), st.integers(2, 4), st.integers(0, 99))
def test_values_full_of_ties_are_ordered_alike_however_they_are_stored(shape, levels, seed):
    rng = np.random.default_rng(seed)
    values = rng.integers(levels, size=[size + 2 for size in shape]).astype(float)
    values.flat[1:][rng.random(values.size - 1) < 0.1] = np.nan
    flips = tuple(np.flatnonzero(rng.random(values.ndim) < 0.5))
    turned = np.flip(values, flips).transpose(rng.permutation(values.ndim))
    assert values_in_order(np.pad(turned, 1, constant_values=np.nan)) == values_in_order(values)


@pytest.mark.parametrize("kept", [np.s_[1:], np.s_[:-1], np.s_[:, 1:], np.s_[:, :-3]], ids=str)
def test_a_smaller_crop_keeps_its_cells_in_the_same_order(kept):
    values = clouded(dsw.simulate(dsw.Matern(1, 5, 1.2), (40, 41), seed=0)).values
    whole, cropped = values_in_order(values), values_in_order(values[kept])
    assert all({*cropped[stage]} <= {*whole[stage]} for stage in cropped if stage.stride < 64)


def test_an_outlier_is_among_the_last_cells_and_so_counts_in_the_standard_errors():
    values = dsw.simulate(dsw.Exponential(1, 5), (32, 32), seed=0).values.copy()
    values[12, 20] = 100
    (stage,) = (stage for stage, own in values_in_order(values).items() if 100 in own)
    assert stage.stride == 1


@pytest.mark.slow
def test_the_chosen_fit_with_covariates_is_what_fit_gives():
    height = dsw.simulate(dsw.Exponential(3, 5), (24, 24), seed=0)
    field = dsw.Field(height.values + dsw.simulate(dsw.Matern(1, 3, 1), (24, 24), seed=1).values)
    best = dsw.choose_model(field, covariates=[height]).best
    again = refine(field, best.template, trend=best.trend.name, covariates=[height])
    assert best.params == again.params
    assert best.coefficients["estimate"].iloc[-1] == pytest.approx(1, abs=0.05)


def test_a_few_scattered_points_get_the_exact_likelihood_whatever_the_cell_size():
    model, rng = dsw.Anisotropic(dsw.Exponential(1, 30), 3, 60), np.random.default_rng(0)
    values = np.full((120, 120), np.nan)
    values.flat[rng.choice(values.size, 100, replace=False)] = rng.standard_normal(100)
    finer = np.full((240, 240), np.nan)
    finer[::2, ::2] = values
    exact = dsw.log_likelihood(dsw.Field(values), model, "mean")
    assert -refine(dsw.Field(finer, 0.5), model).objective == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize("method", ["refined", "exact"])
def test_a_range_beyond_the_field_stops_at_twice_its_size_with_one_warning(method):
    values = dsw.simulate(dsw.Exponential(0.1, 3), (14, 14), seed=0).values + np.arange(14)
    result = dsw.fit(dsw.Field(values), dsw.Exponential(), method)
    assert result.params["rho"] == pytest.approx(28) and "rho" in result.undetermined
    assert [n.code for n in result.warnings if "rho" in n.parameters] == ["range_exceeds_domain"]


@pytest.mark.parametrize(("nu", "is_undetermined"), [(1.5, False), (12, True)])
@pytest.mark.slow
def test_a_smoothness_that_may_be_infinite_is_undetermined(nu, is_undetermined):
    model = dsw.Matern(1, 4, nu)
    domain = dsw.fit(dsw.simulate(model, (32, 32), seed=0), dsw.Exponential()).domain
    found = review(model, {"nu": 0.5}, domain, converged=True, at_bounds=())
    assert ("nu" in found.undetermined) == is_undetermined


def test_a_rival_marks_only_the_parameters_that_it_moves():
    field = dsw.simulate(dsw.Matern(1, 3, 1.5) + dsw.Nugget(0.1), (40, 40), seed=0)
    plain, noisy = (refine(field, model) for model in (dsw.Matern(), dsw.Matern() + dsw.Nugget()))
    spans = dependent_spans(plain, [noisy])
    assert spans["nu"] == (plain.params["nu"], noisy.params["nu"]) and "sigma" not in spans
    assert dependent_spans(noisy, [plain])["tau"] == (0, noisy.params["tau"])


@pytest.mark.slow
def test_a_near_tie_is_warned_of_and_a_clear_case_is_not():
    def choose(tau):
        return dsw.choose_model(
            dsw.simulate(dsw.Matern(1, 4, 1.5) + dsw.Nugget(tau), (32, 32), seed=2)
        )

    close, clear = choose(0.12), choose(0)
    (warning,) = (notice for notice in close.best.warnings if notice.code == "model_dependent")
    assert "nu" in warning.parameters and warning.parameters == tuple(close.spans)
    assert sum(row.is_rival for row in close.rows) == len(close.rivals) > 0
    assert not clear.spans and not clear.best.search_notices


@pytest.mark.slow
def test_no_model_in_the_table_falls_below_one_that_it_contains():
    rows = dsw.choose_model(clouded(examples.JACKSBORO.load().cropped(slice(60), slice(70)))).rows
    gains = {row.model: row.gain for row in rows if np.isfinite(row.gain)}
    nested = [(name, name.removesuffix(" + Nugget")) for name in gains if "Nugget" in name]
    assert nested and all(gains[larger] >= gains[smaller] for larger, smaller in nested)


def test_the_table_says_why_a_large_gain_can_be_chance():
    reason = Evidence(gain=23, by_chance=4.6, inflation=6).explain_shortfall()
    assert "27.6" in reason and "6.0 times the usual 4.6" in reason


@pytest.mark.slow
def test_the_search_finds_the_grain_of_long_thin_cells():
    field = clouded(dsw.Field(dsw.simulate(dsw.Matern(1, 6, 1), (64, 64), seed=0).values, (1, 50)))
    assert dsw.choose_model(field).best.params["ratio"] == pytest.approx(50, rel=0.1)


@pytest.mark.slow
def test_the_model_chosen_for_a_very_smooth_field_can_be_kriged():
    """tests/prediction/test_real_files.py does the same for a real field."""
    y, x = np.indices((64, 64))
    whole = dsw.Field(np.sin(x / 9) * np.cos(y / 7))
    field = whole.masked(masks.blobs(whole.shape, 0.3))
    best = dsw.choose_model(field).best
    errors = dsw.krige(field, best.model, trend=best.trend).mean.values - whole.values
    assert np.nanmean(errors[~field.observed] ** 2) ** 0.5 < 0.05 * np.nanstd(whole.values)


@pytest.mark.slow
@needs_shared_data
class TestRealFiles:
    def test_the_search_on_bathymetry_ends_where_a_fit_does(self):
        grid = dsw.read(DATA / "files" / "bathy_1m.nc").values
        best = dsw.choose_model(dsw.Field(grid[135:271, 180:331], 1 / 60)).best
        again = refine(best.field, best.template, trend=best.trend)
        assert best.params == again.params and best.params["nu"] > 6

    def test_the_satellite_scene_beats_both_of_its_false_optima_either_way_up(self):
        values = np.load(DATA / "heaton" / "satellite.npz")["train"]
        result = refine(dsw.Field(values), THREE_SCALES)
        flipped = result.model.with_params({"angle": -result.params["angle"]})
        same = refine(dsw.Field(values[::-1]), flipped)
        assert same.objective == pytest.approx(result.objective, abs=0.05)
        for sigma, rho in (4.2, 122), (3.0, 55):
            false = replace(flipped, sigma=(0.725, 1.335, sigma), rho=(1.388, 3.46, rho))
            assert refine(same.field, false).objective > result.objective

    def test_a_scale_that_helps_only_with_a_higher_smoothness_is_found(self):
        field = steadiness.crop(19)
        two_scales = refine(field, dsw.Multiscale(dsw.Matern()))
        assert two_scales.objective < refine(field, dsw.Matern() + dsw.Nugget()).objective - 15
        assert dsw.choose_model(field).best.objective < two_scales.objective + 0.5

    def test_two_short_smooth_scales_are_found_with_or_without_a_row(self):
        values, model = steadiness.crop(62).values, dsw.Multiscale(dsw.Anisotropic(dsw.Matern()))
        for each in values, values[1:]:
            # The false optimum, lower by over 10, has ν near 1.4.
            assert refine(dsw.Field(each), model).params["nu"] == pytest.approx(2.5, abs=0.3)

    def test_a_large_gain_makes_a_rival_however_uneven_the_field(self):
        rows = dsw.choose_model(steadiness.crop(27)).rows
        (row,) = (row for row in rows if row.model == "Matérn at 2 scales" and row.trend == "mean")
        needed = float(re.search(r"a gain of ([\d.]+) here", row.reason)[1])
        assert row.is_rival and 4.6 < row.gain < needed / 3

    def test_an_optimum_far_down_the_sample_s_slope_is_followed_up(self):
        field = dsw.Field(steadiness.crop(122).values[:-1])
        # The false optimum, lower by 9, has ν near 4.
        assert refine(field, THREE_SCALES, trend="plane").params["nu"] > 10

    def test_the_range_of_ship_soundings_is_not_lost_on_a_plateau(self):
        field = dsw.read(DATA / "jobs" / "ship_sw.csv", spacing=0.024)
        result = refine(field, dsw.Anisotropic(dsw.Matern()), trend="plane")
        assert result.params["rho"] == pytest.approx(32, rel=0.25)
        assert "rho" not in result.undetermined

    def test_the_exact_spherical_fit_of_zinc_finds_the_long_optimum(self):
        zinc = dsw.read(DATA / "jobs" / "meuse_zinc.csv", spacing=40)
        field = dsw.Field(np.log(zinc.values), axes=zinc.axes)
        free, held = (
            dsw.fit(field, dsw.Spherical(rho=rho) + dsw.Nugget(), "exact") for rho in (None, 3000)
        )
        assert free.objective < held.objective + 0.01

    def test_a_clouded_dem_gets_one_sensible_model_in_four_orientations(self):
        dem = clouded(dsw.read(DATA / "files" / "elev.tif"))
        values, (dy, dx) = dem.values, dem.spacing
        turned = [dsw.Field(each, (dy, dx)) for each in (values, values[::-1], values[:, ::-1])]
        first, *others = (
            dsw.choose_model(f).best for f in (*turned, dsw.Field(values.T, (dx, dy)))
        )
        for other in others:
            assert_same_but_for_the_angle(first, other)
        # The longest scale stands in for a slope. It is marked, and its size is plausible.
        assert {"sigma_2", "rho_2"} <= set(first.undetermined)
        at_zero, across = first.model.covariance(np.zeros(2), np.array([0, dx * dem.shape[1] / 2]))
        assert (at_zero - across) ** 0.5 < np.nanmax(values) - np.nanmin(values)
