import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import dsw_core as dsw
from benchmarks import robustness
from dsw_core.field import masks
from dsw_core.field.axis import Axis
from dsw_core.inference.core import fisher_scoring
from tests.support import dense

FIELD = dsw.simulate(dsw.Matern(2, 4, 0.9), (48, 56), (1.0, 1.3), seed=5).masked(
    masks.blobs((48, 56), 0.2, 1)
)


@pytest.mark.slow
@pytest.mark.parametrize("trend", [None, "plane"])
def test_the_estimate_minimises_the_dense_objective(trend):
    field = FIELD.cropped(slice(13), slice(14))
    power = np.abs(dense.fourier_matrix(field, "tukey", trend) @ field.values[field.observed]) ** 2

    def objective(logs):
        model = dsw.Exponential(*np.exp(logs))
        expected = dense.expected_periodogram(field, model, "tukey", trend).ravel()
        return np.sum((np.log(expected) + power / expected)[trend is not None :]) / 2

    best = optimize.minimize(objective, [0.0, 1.0], method="Nelder-Mead", tol=1e-6)
    result = dsw.fit(field, dsw.Exponential(), taper="tukey", trend=trend)
    assert result.objective == pytest.approx(best.fun, abs=1e-3)
    for name, value in zip(result.free, np.exp(best.x), strict=True):
        assert result.params[name] == pytest.approx(value, abs=0.01 * result.stderr[name])


@pytest.mark.parametrize("model", [dsw.Matern(), dsw.Matern(sigma=1) + dsw.Nugget()])
def test_a_large_fit_that_cuts_lags_and_precision_is_still_the_optimum(model):
    field = dsw.simulate(dsw.Matern(1, 3, 1) + dsw.Nugget(0.2), (150, 160), seed=2)
    field = field.masked(masks.disc(field.shape))
    power = dsw.periodogram(field, trend="mean").ravel()[1:]
    result = dsw.fit(field, model)

    def objective(name, shift):
        moved = result.model.with_params({name: result.params[name] + shift})
        expected = dsw.expected_periodogram(field, moved, trend="mean").ravel()[1:]
        return np.sum(np.log(expected) + power / expected)

    for name, error in result.stderr.items():
        assert objective(name, 0) < min(objective(name, s * error) for s in (-0.02, 0.02))


@pytest.mark.parametrize("mask", ["full", "disc", "random"])
def test_a_removed_plane_leaves_no_bias(mask):
    shape, truth = (96, 96), dsw.Matern(1, 30, 0.5)
    keep = {"full": True, "disc": masks.disc(shape), "random": masks.random_cells(shape, 0.5, 0)}
    field = dsw.Field(np.zeros(shape)).masked(np.broadcast_to(keep[mask], shape))
    result = dsw.noise_free_fit(field, truth, dsw.Matern(), "debiased", "plane")
    assert result.params == pytest.approx(truth.params, rel=1e-3)


@pytest.mark.parametrize("trend", ["mean", "plane"])
def test_frequencies_that_a_chessboard_confuses_with_the_trend_are_left_out(trend):
    chessboard = np.indices((80, 80)).sum(axis=0) % 2 == 0
    field = dsw.simulate(dsw.Exponential(1, 4), (80, 80), seed=0).masked(chessboard)
    result = dsw.fit(field, dsw.Exponential(), trend=trend)
    assert np.argwhere(~result.used).tolist() == [[0, 0], [40, 40]]
    assert result.converged
    assert abs(result.params["rho"] - 4) < 3 * result.stderr["rho"] < 3


def test_adding_a_plane_changes_nothing_once_it_is_removed():
    y, x = np.indices(FIELD.shape)
    tilted = dsw.Field(FIELD.values + 1e4 + 30 * x - 7 * y, FIELD.spacing)
    level, sloping = (dsw.fit(field, dsw.Matern(), trend="plane") for field in (FIELD, tilted))
    assert sloping.params == pytest.approx(level.params, rel=1e-6)


@pytest.mark.parametrize("method", ["debiased", "standard", "tapered", "aliased"])
@pytest.mark.parametrize(("size", "cell"), [(1e6, 1), (1e-6, 1), (1, 1e6), (1, 1e-6)])
def test_units_only_rescale_the_answer(method, size, cell):
    scaled = dsw.Field(FIELD.values * size, np.multiply(FIELD.spacing, cell))
    before, after = (dsw.fit(field, dsw.Matern(), method) for field in (FIELD, scaled))
    for name, factor in {"sigma": size, "rho": cell, "nu": 1}.items():
        assert after.params[name] / factor == pytest.approx(before.params[name], rel=1e-6)
        if method == "debiased":
            assert after.stderr[name] / factor == pytest.approx(before.stderr[name], rel=1e-4)


@settings(max_examples=8)
@given(st.sets(st.sampled_from(["sigma", "rho", "nu"])))
def test_any_parameter_can_be_fixed(fixed):
    best = dsw.fit(FIELD, dsw.Matern()).params
    result = dsw.fit(FIELD, dsw.Matern(**{name: best[name] for name in fixed}))
    assert set(result.stderr) == set(result.interval()) == set(best) - fixed
    assert result.params == pytest.approx(best, rel=2e-3)
    assert all(result.params[name] == best[name] for name in fixed)


@pytest.mark.parametrize(("shape", "spacing"), [((5000,), 0.5), ((24, 30, 36), (2, 1, 1.5))])
def test_lines_and_cubes(shape, spacing):
    field = dsw.simulate(dsw.Matern(3, 4, 1), shape, spacing, seed=1)
    result = dsw.fit(field.masked(masks.random_cells(shape, 0.2, 0)), dsw.Matern())
    for name, value in {"sigma": 3, "rho": 4, "nu": 1}.items():
        assert abs(result.params[name] - value) < 3 * result.stderr[name] < 0.5 * value


@pytest.mark.parametrize("method", ["debiased", "tapered"])
def test_ridges_keep_their_angle_whichever_way_the_rows_run(method):
    y, x = np.fft.fftfreq(256)[:, None], np.fft.fftfreq(256)
    rng, turn = np.random.default_rng(0), np.radians(30)
    along, across = x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn)
    damping = 1 + (40 * along) ** 2 + (10 * across) ** 2
    ridges = np.fft.ifft2(np.fft.fft2(rng.normal(size=(256, 256))) / damping).real[:96, :96]
    ridges += 0.02 * rng.normal(size=ridges.shape)
    axes = [Axis.regular("y", 96, -1.0), Axis.regular("x", 96, 1.0)]
    model = dsw.Anisotropic(dsw.Matern()) + dsw.Nugget()
    south_first, north_first = (
        dsw.fit(field, model, method).params
        for field in (dsw.Field(ridges), dsw.Field(ridges[::-1], axes=axes))
    )
    assert south_first["angle"] == pytest.approx(30, abs=2)
    assert north_first == pytest.approx(south_first, rel=2e-3)


def test_a_field_isotropic_in_km_at_60_north_has_no_grain():
    cell = 0.01 * 111.195
    values = dsw.simulate(dsw.Exponential(1, 4), (128, 128), (cell, cell / 2), seed=0).values
    latitude = Axis("lat", 60 + 0.01 * (np.arange(128) - 63.5), 0.01, kind="latitude")
    longitude = Axis("lon", 0.01 * np.arange(128), 0.01, kind="longitude")
    result = dsw.fit(dsw.Field(values, axes=[latitude, longitude]), dsw.Anisotropic(dsw.Matern()))
    assert result.params["ratio"] < 1.06
    assert result.undetermined == ("angle",)


def test_two_scales_come_out_shortest_first():
    truth = dsw.Gaussian(1, 6) + dsw.Gaussian(0.5, 1.2) + dsw.Nugget(0.1)
    model = dsw.Gaussian() + dsw.Gaussian() + dsw.Nugget()
    found = dsw.noise_free_fit(dsw.Field(np.zeros((64, 64))), truth, model, "debiased").params
    expected = {"sigma_1": 0.5, "rho_1": 1.2, "sigma_2": 1, "rho_2": 6, "tau": 0.1}
    assert found == pytest.approx(expected, rel=1e-3)


def test_a_spectrum_that_sinks_to_rounding_still_gives_the_truth():
    result = dsw.fit(
        dsw.simulate(dsw.Gaussian(1, 4), (512, 512), seed=0), dsw.Gaussian(), taper="hann"
    )
    assert result.whittle.floor > 0
    assert abs(result.params["rho"] - 4) < 3 * result.stderr["rho"] < 0.05


def test_wavelength_limits_are_inclusive():
    field = dsw.simulate(dsw.Exponential(1, 0.3), 40, 0.1, seed=0)
    used = dsw.fit(field, dsw.Exponential(), wavelengths=(0.4, 2.0)).used
    assert np.flatnonzero(used).tolist() == [*range(2, 11), *range(30, 39)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(30), 866, 1693, 1739, 1797])
def test_random_fits_reach_an_optimum_at_least_as_good_as_the_truth(seed):
    assert robustness.outcome(seed) == "ok"


@pytest.mark.slow
@pytest.mark.parametrize("seed", [661, 697])
def test_a_refined_fit_does_not_rest_at_an_extreme_ratio_or_shape(seed):
    assert robustness.outcome(seed, "vecchia") == "ok"


def test_a_fit_that_stops_short_has_no_intervals(monkeypatch):
    monkeypatch.setattr(fisher_scoring, "_MOST_ITERATIONS", 1)
    result = dsw.fit(FIELD, dsw.Matern())
    assert not result.converged
    assert result.warnings[0].code == "not_converged"
    assert np.isnan(list(result.interval().values())).all()


def test_results_can_be_sent_to_another_process():
    result = dsw.fit(FIELD, dsw.Matern())
    assert pickle.loads(pickle.dumps(result)).stderr == result.stderr


@pytest.mark.parametrize(
    ("field", "options", "cause"),
    [
        (dsw.Field(np.full((9, 9), 0.1)), {}, "constant"),
        (FIELD.masked(np.zeros(FIELD.shape, bool)), {}, "No cell is observed"),
        (dsw.Field(np.eye(3)), {}, "Too few cells"),
        (dsw.Field(np.indices((9, 9)).sum(0) / 3), {"trend": "plane"}, "Nothing is left"),
        (dsw.Field(1e200 * np.eye(9)), {}, "too extreme"),
        (FIELD.values, {}, "dsw.Field"),
        (FIELD, {"model": dsw.Matern}, "model must be"),
        (FIELD, {"model": dsw.Spherical(), "method": "standard"}, "no spectral density"),
        (FIELD, {"model": dsw.Nugget(0)}, "no finite likelihood"),
        (FIELD, {"method": "best"}, "Unknown method"),
        (FIELD, {"wavelengths": (9, 3)}, "must be below"),
        (FIELD, {"wavelengths": 2}, "shortest, longest"),
        (FIELD, {"wavelengths": (500, None)}, "Too few frequencies"),
    ],
)
def test_what_cannot_be_fitted_names_the_cause(field, options, cause):
    with pytest.raises(dsw.InputError, match=cause):
        dsw.fit(field, **{"model": dsw.Matern(), **options})
