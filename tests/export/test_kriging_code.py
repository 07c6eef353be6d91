import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.export.kriging_code import gstools_code, sklearn_code

BOTH = [
    dsw.Matern(2, 3, 0.8),
    dsw.Matern(2, 3, 0.17),
    dsw.Exponential(0.5, 4) + dsw.Nugget(0.3),
    dsw.Gaussian(1.5, 2),
    dsw.RationalQuadratic(1.5, 2, 1.7),
    dsw.RationalQuadratic(1.5, 2, 0.3),
    dsw.Matern(1, 2, 0.15) + dsw.Exponential(2, 9) + dsw.Nugget(0.4),
    dsw.Anisotropic(dsw.Matern(2, 6, 1.2), 3, 30) + dsw.Nugget(0.2),
    dsw.Anisotropic(dsw.Gaussian(1, 2) + dsw.Exponential(2, 7), 2, 125),
]


def cases(*models):
    return [(m, d) for m in models for d in (1, 2, 3) if d > 1 or "angle" not in m.params]


def positions_and_covariance(model, ndim):
    """Points as (x, y, z), and the covariance between each pair."""
    points = np.random.default_rng(0).uniform(0, 8, (12, ndim))
    lags = points[:, None] - points
    return points, lags, model.covariance(*np.moveaxis(lags, -1, 0)[::-1])


def executed(code):
    names = {}
    exec(code, names)
    return names


@pytest.mark.parametrize(("model", "ndim"), cases(*BOTH, dsw.Spherical(2, 6)), ids=str)
def test_gstools_gives_the_same_covariance(model, ndim):
    _, lags, expected = positions_and_covariance(model, ndim)
    theirs = executed(gstools_code(model, ndim))["model"]
    found = theirs.cov_spatial(lags.reshape(-1, ndim).T).reshape(expected.shape)
    np.testing.assert_allclose(found + theirs.nugget * np.eye(12), expected, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(
    ("model", "ndim"), cases(*BOTH, dsw.SeparableExponential(2, 3, 5, 7)), ids=str
)
def test_scikit_learn_gives_the_same_covariance(model, ndim):
    model = model.for_grid(ndim)
    points, _, expected = positions_and_covariance(model, ndim)
    names = executed(sklearn_code(model, ndim))
    points = points @ names.get("stretch", np.eye(ndim))
    used = names["regressor"].fit(points, np.arange(12.0)).kernel_
    np.testing.assert_allclose(used(points), expected, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("nu", [15, 15.1, 25, 50, 300])
def test_scikit_learn_predicts_at_its_own_points_under_a_large_smoothness(nu):
    model = dsw.Matern(2, 1.5, nu)
    points, _, expected = positions_and_covariance(model, 2)
    kernel = executed(sklearn_code(model, 2))["kernel"]
    np.testing.assert_allclose(kernel(points, points), expected, atol=4e-6)


def test_a_model_that_the_library_lacks_is_refused():
    with pytest.raises(dsw.InputError, match="GSTools has no separable"):
        gstools_code(dsw.SeparableExponential(1, 2, 3, 4), 3)
    with pytest.raises(dsw.InputError, match="scikit-learn has no spherical"):
        sklearn_code(dsw.Spherical(1, 2), 2)
