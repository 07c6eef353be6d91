import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.assessment.likelihood_surface import likelihood_profile, likelihood_surface
from dsw_core.base.cancellation import watched_by
from dsw_core.field import masks

SMALL = dsw.simulate(dsw.Exponential(2, 2), (12, 12), seed=0)
LARGE = dsw.simulate(dsw.Exponential(2, 3), (64, 64), seed=0)


@pytest.mark.parametrize("method", ["debiased", "standard", "refined", "exact"])
def test_a_profile_is_what_fits_with_the_parameter_held_give(method):
    result = dsw.fit(SMALL, dsw.Exponential(), method)
    profile = likelihood_profile(result, "rho")
    held = [dsw.fit(SMALL, dsw.Exponential(rho=rho), method) for rho in profile.values[::5]]
    expected = [fit.objective - result.objective for fit in held]
    np.testing.assert_allclose(profile.drop[::5], expected, atol=0.02)
    assert profile.drop.max() > 2 and profile.estimate == pytest.approx(profile.values[10])


def test_a_surface_is_the_dense_likelihood_with_a_row_for_each_y():
    result = dsw.fit(SMALL, dsw.Exponential(), "refined")
    surface = likelihood_surface(result, "rho", "sigma")
    there = dsw.log_likelihood(SMALL, dsw.Exponential(surface.y[2], surface.x[7]), "mean")
    top = dsw.log_likelihood(SMALL, result.model, "mean")
    assert surface.drop[2, 7] == pytest.approx(top - there, abs=1e-6)


@pytest.mark.slow
def test_the_ellipse_follows_the_contour_at_the_threshold():
    result = dsw.fit(LARGE, dsw.Exponential(), "refined")
    surface = likelihood_surface(result, "sigma", "rho")
    on_ellipse = [dsw.Exponential(*point) for point in surface.ellipse.T[::20]]
    drops = [dsw.fit(LARGE, model, "refined").objective - result.objective for model in on_ellipse]
    assert np.mean(drops) == pytest.approx(surface.threshold, rel=0.25)


def test_under_gaps_the_debiased_interval_ends_at_the_raised_threshold():
    result = dsw.fit(LARGE.masked(masks.random_cells(LARGE.shape, 0.5)), dsw.Exponential(2))
    profile = likelihood_profile(result, "rho")
    inside = profile.values[profile.drop < profile.threshold]
    assert profile.threshold > 2.5
    assert np.ptp(inside) == pytest.approx(np.ptp(result.interval()["rho"]), rel=0.25)


@pytest.mark.slow
def test_the_sample_of_patterns_gives_the_profile_of_them_all():
    field = LARGE.masked(masks.random_cells(LARGE.shape, 0.3))
    result = dsw.fit(field, dsw.Exponential(), "refined")
    profile = likelihood_profile(result, "rho")
    for k in 5, 15:
        held = dsw.fit(field, dsw.Exponential(rho=profile.values[k]), "refined")
        assert profile.drop[k] == pytest.approx(held.objective - result.objective, rel=0.03)


@pytest.mark.slow
def test_a_nugget_at_zero_and_an_angle_have_profiles():
    result = dsw.fit(SMALL, dsw.Anisotropic(dsw.Exponential()) + dsw.Nugget(), "refined")
    for name in "tau", "angle":
        profile = likelihood_profile(result, name)
        assert np.all(np.diff(profile.values) > 0) and profile.drop.min() > -0.05


def test_a_fixed_parameter_is_refused_and_a_watcher_can_stop_the_work():
    result = dsw.fit(SMALL, dsw.Matern(nu=0.5))
    with pytest.raises(dsw.InputError, match="nu is not an estimated parameter"):
        likelihood_profile(result, "nu")
    with watched_by(lambda: 1 / 0), pytest.raises(ZeroDivisionError):
        likelihood_surface(result, "sigma", "rho")
