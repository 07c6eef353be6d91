import numpy as np
import pytest

import dsw_core as dsw
from dsw_core import examples
from dsw_core.field import masks
from dsw_core.inference.core import multistart
from dsw_core.inference.fit import fit_steps
from dsw_core.inference.whittle import sketch, trace_estimation
from dsw_core.models import Multiscale
from tests.support import dense

TRUTH = Multiscale(dsw.Matern(nu=1.5), sigma=(1, 2), rho=(1.5, 9))


def terrain(size, missing=0.0):
    field = examples.JACKSBORO.load().cropped(slice(size), slice(size))
    return field.masked(masks.blobs(field.shape, missing))


@pytest.mark.slow
@pytest.mark.parametrize(("method", "size"), [("debiased", 128), ("exact", 30)])
@pytest.mark.parametrize("seed", range(2))
def test_two_scales_fit_at_least_as_well_as_the_truth_and_come_shortest_first(method, size, seed):
    field = dsw.simulate(TRUTH, (size, size), seed=seed).masked(masks.disc((size, size)))
    result = dsw.fit(field, Multiscale(dsw.Matern()), method)
    assert result.converged and result.params["rho_1"] < result.params["rho_2"]
    assert result.objective < dsw.fit(field, TRUTH, method).objective


def test_a_fixed_scale_keeps_its_place():
    field = dsw.simulate(TRUTH, (96, 96), seed=0)
    params = dsw.fit(field, Multiscale(dsw.Matern(nu=1.5), rho=(9, None))).params
    assert params["rho_1"] == 9 and params["rho_2"] == pytest.approx(1.5, rel=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "method", "missing"),
    [
        (dsw.Matern(), "debiased", 0.3),
        (Multiscale(dsw.Matern()), "debiased", 0),
        (Multiscale(dsw.Matern()), "tapered", 0),
    ],
)
def test_the_sketch_changes_no_estimate(model, method, missing, monkeypatch):
    field = terrain(110, missing)
    assert sketch.Sketcher((quick := dsw.fit(field, model, method)).whittle).is_worthwhile
    monkeypatch.setattr(sketch.Sketcher, "is_worthwhile", False)
    assert quick.objective == pytest.approx(dsw.fit(field, model, method).objective, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["standard", "tapered"])
def test_a_scale_that_the_data_cannot_see_does_not_shrink_the_other_errors(method):
    field = dsw.simulate(dsw.Matern(1, 300, 0.9), (96, 96), seed=1)
    one, two = (dsw.fit(field, model, method) for model in (dsw.Matern(), Multiscale(dsw.Matern())))
    assert two.stderr["nu"] > one.stderr["nu"] / 3


@pytest.mark.slow
def test_probes_under_heavy_leakage_are_unbiased_and_as_precise_as_they_claim(monkeypatch):
    result = dsw.fit(terrain(26, 0.3), dsw.Matern(rho=1.0))
    exact = dense.sandwich(
        result.field, result.model, result.free, None, "mean", result.used.ravel()
    )
    monkeypatch.setattr(trace_estimation, "_CHEAP_WORK", 0)
    monkeypatch.setattr(trace_estimation, "_LARGEST_BATCH", 1)
    monkeypatch.setattr(trace_estimation, "_MOST_STORED", 24)
    linear, ratios, generator = result.linearised(), [], np.random.default_rng
    values = np.array([result.params[name] for name in result.free])
    for seed in range(30):
        monkeypatch.setattr(np.random, "default_rng", lambda _, seed=seed: generator(seed))
        ratios.append(values * np.sqrt(linear.sandwich().covariance.diagonal() / exact.diagonal()))
    np.testing.assert_allclose(np.mean(ratios, axis=0), 1, atol=0.015)
    assert 0 < np.std(ratios, axis=0).max() < 0.035


@pytest.mark.slow
def test_a_given_start_is_followed_and_no_other_tried(monkeypatch):
    field, model = dsw.simulate(TRUTH, (96, 96), seed=0), Multiscale(dsw.Matern())
    cold = dsw.fit(field, model)
    monkeypatch.delattr(multistart, "other_guesses")
    (warm,) = fit_steps(field, model, cold.settings, TRUTH)
    assert warm.objective == pytest.approx(cold.objective, abs=0.01)
