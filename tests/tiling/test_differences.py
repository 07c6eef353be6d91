import math
from dataclasses import replace

import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.tiling.homogeneity_test import comparable_figures, describe_differences, differences


def fitted(rho, seed, unit=""):
    field = dsw.simulate(dsw.Exponential(1, rho), (48, 48), seed=seed)
    return dsw.fit(replace(field, unit=unit), dsw.Exponential())


def test_a_difference_is_measured_in_its_own_error_on_log_scale():
    results = {"A": fitted(1.5, 0), "B": fitted(4, 1)}
    (a, a_error), (b, b_error) = ((r.params["rho"], r.stderr["rho"]) for r in results.values())
    sigma, rho = differences(results)
    assert rho.score == pytest.approx(math.log(b / a) / math.hypot(a_error / a, b_error / b))
    assert rho.is_clear and not sigma.is_clear
    assert describe_differences(results) == [
        "A and B differ by more than their errors.",
        "Range ρ: A < B.",
    ]


@pytest.mark.slow
def test_many_patches_that_are_alike_are_not_told_apart():
    results = {str(seed): fitted(2, seed) for seed in range(30)}
    scores = np.array([difference.score for difference in differences(results)])
    assert 0.7 < scores.std() < 1.3 and abs(scores).max() > 1.96
    assert describe_differences(results) == ["The patches do not differ by more than their errors."]


def test_other_units_are_not_compared():
    sigma, rho = differences({"A": fitted(2, 0, "m"), "B": fitted(2, 1, "ft")})
    assert math.isnan(sigma.score) and math.isfinite(rho.score)


def test_angles_on_either_side_of_east_are_close():
    def grain(angle):
        truth = dsw.Anisotropic(dsw.Exponential(1, 4), 3, angle)
        return dsw.fit(dsw.simulate(truth, (48, 48), seed=0), truth.with_params({"angle": None}))

    results = {"A": grain(4), "B": grain(176)}
    gap = results["B"].params["angle"] - 180 - results["A"].params["angle"]
    error = math.hypot(*(result.stderr["angle"] for result in results.values()))
    assert differences(results)[0].score == pytest.approx(gap / error)


@pytest.mark.slow
def test_roughness_tells_patches_apart_where_the_range_is_undetermined():
    def patch(sigma, seed):
        field = dsw.simulate(dsw.Exponential(sigma, 2000), (32, 32), seed=seed)
        return dsw.fit(field, dsw.Exponential(), "vecchia")

    results = {"A": patch(1, 1), "B": patch(1.5, 2)}
    assert any("rho" in result.undetermined for result in results.values())
    assert describe_differences(results, comparable_figures(results))[1] == "RMS difference: A < B."
