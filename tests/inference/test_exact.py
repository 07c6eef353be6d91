import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, optimize, stats

import dsw_core as dsw
from dsw_core.field import masks
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.exact import cholesky as blocks
from dsw_core.inference.exact import fit, likelihood
from dsw_core.inference.fit import fit_steps
from dsw_core.inference.time_estimates import expected_seconds
from tests.support import dense
from tests.support.shared_data import DATA, needs_shared_data, reference

TRUTH = dsw.Anisotropic(dsw.Matern(1.3, 4, 0.8), 2, 30) + dsw.Nugget(0.2)


def contrasts(field, trend):
    return linalg.orth(dense.residual_maker(field, trend), rcond=1e-8)


def by_scipy(field, model, trend=None):
    basis = contrasts(field, trend)
    covariance = basis.T @ dense.covariance_matrix(field, model) @ basis
    return stats.multivariate_normal(cov=covariance).logpdf(field.values[field.observed] @ basis)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    shape=st.sampled_from([(7, 9), (8, 8), (5, 6), (3, 4, 5)]),
    kept=st.sampled_from([1.0, 1.0, 0.7, 0.4]),
    trend=st.sampled_from([None, "mean", "plane"]),
    north_first=st.booleans(),
    seed=st.integers(0, 99),
)
def test_log_likelihood_matches_scipy(shape, kept, trend, north_first, seed):
    field = dsw.simulate(TRUTH, shape, np.linspace(1, 2, len(shape)), seed)
    field = field.masked(masks.random_cells(shape, 1 - kept, seed))
    field = field.flipped(-2) if north_first else field
    assert dsw.log_likelihood(field, TRUTH, trend) == pytest.approx(by_scipy(field, TRUTH, trend))


@pytest.mark.parametrize(
    "keep",
    [masks.disc((17, 17)), masks.blobs((16, 18)), masks.random_cells((300, 300), 0.998)],
    ids=["symmetric", "irregular", "sparse"],
)
def test_many_panels_give_the_same_value(keep, monkeypatch):
    monkeypatch.setattr(blocks, "_PANEL", 37)
    monkeypatch.setattr(blocks, "_STRIP", 16)
    field = dsw.simulate(TRUTH, keep.shape, seed=1).masked(keep)
    assert dsw.log_likelihood(field, TRUTH) == pytest.approx(by_scipy(field, TRUTH), rel=1e-10)


@pytest.mark.slow
@needs_shared_data
def test_a_venus_log_likelihood():
    stored = reference()["venus"]["fits"][0]["debiased"]
    heights = dsw.read(DATA / "venus" / "patch1.mat", "topodata").values
    model = dsw.Matern(stored["sigma"], stored["rho"], stored["nu"])
    found = dsw.log_likelihood(dsw.Field(heights / heights.std(ddof=1)), model)
    assert found == pytest.approx(stored["exact_loglik"], rel=1e-3)


@pytest.mark.parametrize(
    "keep, trend, model",
    [
        (np.ones((11, 13), bool), None, dsw.Matern()),
        (masks.blobs((14, 14)), "plane", dsw.Matern(nu=1.5) + dsw.Nugget()),
        (masks.disc((13, 13)), "mean", dsw.Exponential(sigma=1)),
    ],
)
def test_exact_fit_and_errors_match_dense_matrices(keep, trend, model):
    field = dsw.simulate(dsw.Matern(1, 3, 0.9) + dsw.Nugget(0.4), keep.shape, seed=3).masked(keep)
    result = dsw.fit(field, model, "exact", trend=trend)
    found = np.log([result.params[name] for name in result.free])
    basis = contrasts(field, trend)
    data = field.values[field.observed] @ basis

    def covariance(logs):
        moved = model.with_params(dict(zip(result.free, np.exp(logs), strict=True)))
        return basis.T @ dense.covariance_matrix(field, moved) @ basis

    def deviance(logs):
        matrix = covariance(logs)
        return np.linalg.slogdet(2 * np.pi * matrix)[1] + data @ np.linalg.solve(matrix, data)

    best = optimize.minimize(deviance, found + 0.1)
    assert result.converged
    assert deviance(found) - best.fun < 1e-3
    assert result.objective == pytest.approx(best.fun / 2, abs=1e-3)
    slopes = [
        np.linalg.solve(covariance(found), covariance(found + step) - covariance(found - step))
        for step in 1e-5 * np.eye(len(found))
    ]
    information = np.array([[np.sum(a * b.T) / 8e-10 for a in slopes] for b in slopes])
    errors = np.exp(found) * np.sqrt(np.linalg.inv(information).diagonal())
    assert list(result.stderr.values()) == pytest.approx(errors, rel=1e-3)


@pytest.mark.slow
def test_probed_errors_are_close_to_exact_ones(monkeypatch):
    field = dsw.simulate(dsw.Exponential(1, 4), (36, 36), seed=0)
    probed = dsw.fit(field, dsw.Exponential(), "exact").stderr
    monkeypatch.setattr(likelihood, "_PROBES", 1000)
    assert probed == pytest.approx(dsw.fit(field, dsw.Exponential(), "exact").stderr, rel=0.05)


def test_a_trend_in_the_data_changes_nothing():
    field = dsw.simulate(dsw.Exponential(1, 3), (16, 16), seed=0)
    tilted = dsw.Field(1e6 * field.values + 1e7 * np.arange(16))
    plain, other = (dsw.fit(f, dsw.Exponential(), "exact", trend="plane") for f in (field, tilted))
    assert other.params["rho"] == pytest.approx(plain.params["rho"], rel=1e-4)
    assert other.stderr["sigma"] == pytest.approx(1e6 * plain.stderr["sigma"], rel=1e-4)


@pytest.mark.slow
def test_steps_improve_and_end_at_the_fit():
    field = dsw.simulate(dsw.Matern(1, 3, 1.2), (16, 16), seed=0)
    *earlier, last = fit_steps(field, dsw.Matern(), Settings("exact"), start=dsw.Matern(3, 1, 0.4))
    values = [step.objective for step in (*earlier, last)]
    assert len(earlier) > 1 and not any(step.converged for step in earlier)
    assert values == sorted(values, reverse=True)
    assert last.params == pytest.approx(dsw.fit(field, dsw.Matern(), "exact").params, rel=0.01)


@pytest.mark.parametrize("model", [dsw.Exponential(rho=3), dsw.Exponential(1, 3)])
def test_nothing_to_search(model):
    field = dsw.simulate(dsw.Exponential(1, 3), (10, 10), seed=0)
    result = dsw.fit(field, model, "exact", trend=None)
    assert result.objective == pytest.approx(-by_scipy(field, result.model))
    assert list(result.stderr.values()) == pytest.approx(
        [result.params["sigma"] / math.sqrt(200)] * len(model.free), rel=1e-4
    )


def test_parameters_that_cannot_be_told_apart_have_infinite_errors():
    information = np.array([[4.0, 2, 0], [2, 1, 0], [0, 0, 25]])
    assert fit.inverse_information(information).diagonal() == pytest.approx(
        [math.inf, math.inf, 0.04]
    )


@pytest.mark.slow
def test_limits_and_refusals():
    large, small = dsw.Field(np.zeros((160, 160))), dsw.simulate(TRUTH, (20, 20), seed=0)
    assert fit.MOST_CELLS > 7213 and likelihood.MOST_CELLS >= 20_000
    for refused, cause in [
        (lambda: dsw.log_likelihood(large, TRUTH), "at most 24,000 observed cells"),
        (lambda: dsw.fit(large, dsw.Matern(), "exact"), "at most 8,192 observed cells"),
        (lambda: expected_seconds(large, "exact"), "at most 8,192 observed cells"),
        (lambda: dsw.log_likelihood(small, dsw.Matern()), "needs a value"),
        (lambda: dsw.log_likelihood(small, dsw.Gaussian(1, 8)), "singular"),
        (lambda: dsw.fit(small, dsw.Gaussian(rho=8), "exact"), "singular"),
        (lambda: dsw.fit(small, dsw.Matern(), "exact", "hann"), "not support tapers"),
        (
            lambda: dsw.fit(small, dsw.Matern(), "exact", wavelengths=(3, None)),
            "not support wavelength",
        ),
        (lambda: dsw.fit(small, dsw.Matern(), "exact", seed=1), "only to the imputed"),
    ]:
        with pytest.raises(dsw.InputError, match=cause):
            refused()
