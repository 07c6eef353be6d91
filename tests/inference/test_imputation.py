import math
from itertools import product

import numpy as np
import pytest

import dsw_core as dsw
from benchmarks import slow_references
from dsw_core.base import fourier
from dsw_core.field import masks
from dsw_core.inference.core.settings import ImputationSettings
from dsw_core.inference.fit import fit_steps
from dsw_core.inference.imputation.periodic_embedding import Embedding
from tests.support import dense

TRUTH = dsw.Exponential(1, 2)


def wrapped_covariance(model, shape, steps):
    cells = np.argwhere(np.ones(shape))
    apart = cells[:, None] - cells
    return sum(
        model.covariance(*np.moveaxis((apart + np.multiply(turns, shape)) * steps, -1, 0))
        for turns in product(range(-5, 6), repeat=2)
    )


@pytest.mark.parametrize("trend", [None, "plane"])
def test_imputations_have_the_conditional_distribution(trend):
    model = dsw.Anisotropic(dsw.Matern(2, 3, 1.0), 2, 30)
    field = dsw.simulate(model, (8, 8), (1, 1.5), seed=0).masked(masks.random_cells((8, 8), 0.3))
    embedding = Embedding(field.flipped(0), trend)
    spectra = np.concatenate(list(embedding.completions(model, 3000, np.random.default_rng(0))))
    draws = fourier.inverse(spectra, embedding.shape).reshape(3000, -1)

    assert embedding.shape == (10, 10)
    covariance = wrapped_covariance(model, (10, 10), (-1, 1.5))
    seen, residual = np.pad(field.observed, (0, 2)).ravel(), dense.residual_maker(field, trend)
    known = residual @ covariance[np.ix_(seen, seen)] @ residual
    gain = covariance[:, seen] @ np.linalg.pinv(known, rcond=1e-10)
    variance = np.diag(covariance - gain @ covariance[seen])
    data = field.values[field.observed]
    assert np.abs((draws[:, seen] - data) @ residual).max() < 0.05
    gaps = (draws.mean(axis=0) - gain @ data)[~seen] / np.sqrt(variance[~seen] / 3000)
    assert np.abs(gaps).max() < 4
    assert draws.var(axis=0)[~seen] == pytest.approx(variance[~seen], rel=0.12)


@pytest.mark.slow
def test_a_small_circle_study_agrees_with_the_exact_likelihood():
    fields = slow_references.simulated(TRUTH, masks.disc((31, 31)), 12)
    exact = slow_references.exact_ranges(fields, TRUTH)
    imputed = [slow_references.imputed_range(field, 20, 0) for field in fields]
    assert np.std(imputed - exact) < 0.3 * exact.std()
    assert np.mean(imputed) == pytest.approx(exact.mean(), rel=0.03)


def test_steps_are_seeded_and_repeatable():
    field = dsw.simulate(TRUTH, (20, 20), seed=0)
    options = {"imputations": 2, "iterations": 10, "seed": 4}
    steps = list(fit_steps(field, dsw.Exponential(), ImputationSettings("imputed", **options)))
    assert [step.converged for step in steps] == [False] * 9 + [True]
    assert dsw.fit(field, dsw.Exponential(), **vars(steps[-1].settings)).params == steps[-1].params
    other = dsw.fit(field, dsw.Exponential(), "imputed", **options | {"seed": 5})
    assert other.params != steps[-1].params


@pytest.mark.slow
def test_drifting_estimates_have_not_converged():
    field = dsw.simulate(TRUTH, (30, 30), seed=0).masked(masks.random_cells((30, 30), 0.8))
    far = dsw.Exponential(1, 30)
    *_, last = fit_steps(
        field, dsw.Exponential(), ImputationSettings("imputed", iterations=10), far
    )
    assert not last.converged
    assert "not_converged" in [notice.code for notice in last.warnings]


@pytest.mark.slow
def test_errors_come_only_from_the_bootstrap():
    field = dsw.simulate(TRUTH, (24, 24), seed=1)
    result = dsw.fit(field, dsw.Exponential(), "imputed", imputations=4, iterations=8)
    assert all(map(math.isnan, [*result.stderr.values(), *result.interval()["rho"]]))
    assert "no_errors" in [notice.code for notice in result.warnings]
    exact = dsw.fit(field, dsw.Exponential(), "exact").stderr["rho"]
    assert 0.5 * exact < dsw.bootstrap(result, runs=15).stderr["rho"] < 2 * exact


def test_a_range_that_wraps_round_is_flagged():
    field = dsw.simulate(dsw.Exponential(1, 8), (24, 24), seed=1)
    result = dsw.fit(field, dsw.Exponential(rho=8), "imputed", imputations=1, iterations=2)
    assert any("opposite edges" in notice.message for notice in result.warnings)


@pytest.mark.parametrize(
    "options", [{"imputations": 0}, {"iterations": 2.5}, {"seed": -1}, {"taper": "hann"}]
)
def test_bad_options_are_named(options):
    with pytest.raises(dsw.InputError, match=next(iter(options))):
        dsw.fit(dsw.simulate(TRUTH, (12, 12), seed=0), dsw.Exponential(), "imputed", **options)
