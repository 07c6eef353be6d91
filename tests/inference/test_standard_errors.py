import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.assessment.bootstrap import bootstrap_draws, summarise_bootstrap
from dsw_core.base import fourier
from dsw_core.field import masks
from dsw_core.report.derived_quantities import derived_quantities
from dsw_core.simulation.circulant import Simulator
from tests.support import dense


def fitted(truth, shape, missing=0.3, **options):
    field = dsw.simulate(truth, shape, np.linspace(1, 1.3, len(shape)), seed=3)
    field = field.masked(masks.random_cells(shape, missing, 0)) if missing else field
    return dsw.fit(field, truth.with_params(dict.fromkeys(truth.params)), **options)


def dense_errors(result):
    settings = result.settings
    covariance = dense.sandwich(
        result.field, result.model, result.free, settings.taper, settings.trend, result.used.ravel()
    )
    errors = np.sqrt(np.diag(covariance))
    return errors, covariance / np.outer(errors, errors)


@pytest.mark.parametrize(
    ("truth", "shape", "options"),
    [
        (dsw.Exponential(1, 3), (200,), {"trend": None}),
        (dsw.Matern(1, 2, 1), (16, 15), {"trend": "plane", "taper": "tukey"}),
        (dsw.Exponential(1, 2), (16, 16), {"wavelengths": (2.5, 12)}),
        (dsw.Gaussian(1, 2) + dsw.Nugget(0.5), (18, 17), {"missing": 0}),
        (dsw.Anisotropic(dsw.Exponential(1, 3), 2, 40), (14, 18), {"trend": "quadratic"}),
        (dsw.Exponential(1, 1.5), (6, 7, 8), {"taper": "hann"}),
    ],
)
def test_small_grids_get_the_dense_sandwich(truth, shape, options):
    result = fitted(truth, shape, **options)
    errors, correlation = dense_errors(result)
    np.testing.assert_allclose(list(result.stderr.values()), errors, rtol=1e-3)
    np.testing.assert_allclose(result.correlation, correlation, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"missing": 0}, {"taper": "hann", "trend": "plane"}])
def test_probes_reach_the_dense_sandwich_to_three_percent(options):
    result = fitted(dsw.Matern(1, 3, 1.2), (22, 24), **options)
    assert 0 < result.sandwich.precision <= 0.03
    np.testing.assert_allclose(list(result.stderr.values()), dense_errors(result)[0], rtol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["debiased", "standard", "tapered"])
def test_errors_are_the_spread_of_the_estimates(method):
    grid = dsw.Field(np.zeros((64, 64))).masked(masks.disc((64, 64)))
    simulator = Simulator(dsw.Exponential(1, 2.5), grid)
    fits = [dsw.fit(simulator.draw(seed), dsw.Exponential(), method) for seed in range(200)]
    spread = np.std([np.log(fit.params["rho"]) for fit in fits])
    reported = np.mean([fit.stderr["rho"] / fit.params["rho"] for fit in fits[:6]])
    assert reported == pytest.approx(spread, rel=0.2)


@pytest.mark.slow
def test_intervals_cover_the_truth():
    truth = dsw.Exponential(1, 2.5)
    grid = dsw.Field(np.zeros((48, 48))).masked(masks.disc((48, 48)))
    simulator = Simulator(truth, grid)
    limits = [
        dsw.fit(simulator.draw(s), dsw.Exponential()).interval(0.8)["rho"] for s in range(100)
    ]
    assert 70 <= sum(low < 2.5 < high for low, high in limits) <= 90


def test_a_nugget_of_zero_has_an_interval_from_zero():
    field = dsw.simulate(dsw.Matern(1, 4, 1.5), (64, 64), seed=0)
    result = dsw.fit(field, dsw.Exponential() + dsw.Nugget())
    low, high = result.interval()["tau"]
    assert result.params["tau"] == low == 0 < result.stderr["tau"] < high < 0.3
    assert ("at_bound", ("tau",)) in [(w.code, w.parameters) for w in result.warnings]


def test_a_level_must_be_a_share():
    with pytest.raises(dsw.InputError, match="between 0 and 1"):
        fitted(dsw.Exponential(1, 2), (12, 12)).interval(95)


def test_derived_figures_follow_the_closed_forms():
    result = fitted(dsw.Anisotropic(dsw.Exponential(2, 8), 2, 70) + dsw.Nugget(0.4), (64, 64))
    figures, params, errors = derived_quantities(result), result.params, result.stderr
    assert figures["practical_range"].value == pytest.approx(params["rho"] * np.log(20))
    assert figures["practical_range"].stderr == pytest.approx(errors["rho"] * np.log(20), rel=1e-3)
    sigma, rho = 2 * errors["sigma"] / params["sigma"], errors["rho"] / params["rho"]
    relative = np.sqrt(sigma**2 + rho**2 - 2 * sigma * rho * result.correlation[0, 1])
    steep = figures["microergodic"]
    assert steep.value == pytest.approx(params["sigma"] ** 2 / params["rho"])
    assert steep.stderr / steep.value == pytest.approx(relative, rel=1e-3)


@pytest.mark.slow
def test_the_microergodic_figure_survives_a_range_beyond_the_domain():
    simulator = Simulator(dsw.Exponential(10, 100), dsw.Field(np.zeros((48, 48))))
    runs = [derived_quantities(dsw.fit(simulator.draw(s), dsw.Exponential())) for s in range(10)]
    assert sum(run["practical_range"].undetermined for run in runs) >= 7
    assert not any(run["microergodic"].undetermined for run in runs)
    assert [run["microergodic"].value for run in runs] == pytest.approx([1] * 10, rel=0.35)


@pytest.mark.slow
def test_the_bootstrap_agrees_with_the_sandwich():
    result = fitted(dsw.Anisotropic(dsw.Exponential(1, 4), 2, 179), (48, 48), missing=0)
    summary = summarise_bootstrap(result, [None, *bootstrap_draws(result, 100)])
    assert summary.failed == 1
    assert summary.stderr == pytest.approx(result.stderr, rel=0.25)


def test_errors_are_the_same_on_any_number_of_threads(monkeypatch):
    errors = []
    for cores in (1, 3):
        monkeypatch.setattr(fourier, "_cores", lambda cores=cores: cores)
        errors.append(fitted(dsw.Matern(1, 6, 1.5), (190, 180), missing=0).stderr)
    assert errors[0] == errors[1]
