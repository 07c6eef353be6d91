import numpy as np
import pytest
from scipy import optimize

import dsw_core as dsw
from dsw_core.field import masks
from dsw_core.inference.methods import checked_settings
from dsw_core.inference.whittle.replicates import fit_replicates
from dsw_core.simulation.circulant import Simulator

TRUTH = dsw.Exponential(1, 2.5)


def fit(fields, model=None, method="debiased", trend="mean"):
    settings = checked_settings(method, None, trend, None)
    return fit_replicates(fields, model or dsw.Exponential(), settings)


def days(count, shape, missing=(0.3,), seed=0):
    simulator, rng = Simulator(TRUTH, dsw.Field(np.zeros(shape))), np.random.default_rng(seed)
    gaps = [masks.blobs(shape, share, k) for k, share in enumerate(missing)]
    return [simulator.draw(rng).masked(gaps[k % len(gaps)]) for k in range(count)]


@pytest.mark.parametrize("method", ["debiased", "standard", "tapered", "aliased"])
def test_copies_of_a_field_give_its_estimates_and_smaller_errors(method):
    (field,) = days(1, (18, 20))
    one, four = dsw.fit(field, dsw.Exponential(), method), fit([field] * 4, method=method)
    for name, error in one.stderr.items():
        assert four.params[name] == pytest.approx(one.params[name], abs=0.1 * error)
    assert {name: 2 * error for name, error in four.stderr.items()} == pytest.approx(
        one.stderr, rel=0.05
    )


@pytest.mark.slow
def test_the_estimate_minimises_the_sum_of_the_fields_objectives():
    fields = days(5, (20, 24), (0.1, 0.6, 0.3))

    def total(logs):
        model, value = dsw.Exponential(*np.exp(logs)), 0.0
        for field in fields:
            seen = dsw.periodogram(field, trend="plane").ravel()[1:]
            expected = dsw.expected_periodogram(field, model, trend="plane").ravel()[1:]
            value += field.observed.mean() * np.sum(np.log(expected) + seen / expected)
        return value

    best = np.exp(optimize.minimize(total, [0, 1], method="Nelder-Mead").x)
    assert list(fit(fields, trend="plane").params.values()) == pytest.approx(best, rel=2e-3)


def test_each_field_has_a_trend_of_its_own():
    fields = days(3, (24, 24), (0.2, 0.4))
    y, x = np.indices((24, 24))
    tilted = [dsw.Field(f.values + 50 * k + k * x - 3 * y) for k, f in enumerate(fields)]
    assert fit(tilted, trend="plane").params == pytest.approx(fit(fields, trend="plane").params)


@pytest.mark.slow
def test_24_replicates_shrink_the_errors_by_the_root_of_24():
    fields = days(24, (40, 40), (0.3,) * 24)
    result = fit(fields)
    singles = [dsw.fit(field, dsw.Exponential()) for field in fields[:12]]
    single = np.mean([one.stderr["rho"] / one.params["rho"] for one in singles])
    assert result.stderr["rho"] / result.params["rho"] == pytest.approx(single / 24**0.5, rel=0.12)


@pytest.mark.slow
def test_the_errors_match_the_spread_however_unequal_the_gaps():
    """`benchmarks/replicates.py` measures the coverage itself."""
    results = [fit(days(24, (24, 24), (0.1, 0.85), seed)) for seed in range(40)]
    misses = [(result.params["rho"] - 2.5) / result.stderr["rho"] for result in results]
    assert 0.75 < np.sqrt(np.mean(np.square(misses))) < 1.25


def test_the_spectra_are_means_over_the_fields():
    fields = days(24, (24, 30), (0.3, 0.3))
    result = fit(fields)
    assert result.fields == tuple(fields) and result.field is fields[0]
    mean = np.mean([dsw.periodogram(field, trend="mean") for field in fields], axis=0)
    np.testing.assert_allclose(result.periodogram, mean, atol=1e-12)
    ratio = (result.periodogram / result.fitted_spectrum)[result.used]
    assert ratio.mean() == pytest.approx(1, abs=0.01)
    assert ratio.std() == pytest.approx(24**-0.5, rel=0.15)


@pytest.mark.parametrize("values", [np.full((20, 20), 3.0), np.full((20, 20), np.nan)])
def test_a_field_with_nothing_to_fit_is_named(values):
    with pytest.raises(dsw.InputError, match="Field 3: "):
        fit([*days(2, (20, 20)), dsw.Field(values)])
