import pickle
from dataclasses import FrozenInstanceError, dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

import dsw_core as dsw
from dsw_core.base.arrays import mesh
from tests.support import dense

DISTANCES = np.array([0.0, 0.3, 1.0, 2.5, 7.0])


@given(st.floats(0.05, 30), st.sampled_from([50, 5000]))
def test_matern_follows_the_bessel_formula_whether_or_not_it_interpolates(nu, count):
    distance = np.geomspace(0.01, 60, count)
    x = np.sqrt(2 * nu) * distance / 3
    expected = 4 * 2 ** (1 - nu) / special.gamma(nu) * x**nu * special.kv(nu, x)
    np.testing.assert_allclose(dsw.Matern(2, 3, nu).covariance(distance), expected, atol=1e-11)


@pytest.mark.parametrize("nu", [0.5, 1.5, 2.5])
def test_closed_forms_join_the_general_one(nu):
    closed, general = (dsw.Matern(1, 2, n).covariance(DISTANCES) for n in (nu, nu + 1e-9))
    np.testing.assert_allclose(closed, general, atol=1e-8)


def test_a_very_smooth_matern_does_not_overflow():
    assert dsw.Matern(1, 1, 200).covariance(0.1) == pytest.approx(0.99498754, abs=5e-9)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (dsw.Exponential(2, 3), 4 * np.exp(-2 / 3)),
        (dsw.Gaussian(2, 3), 4 * np.exp(-4 / 18)),
        (dsw.RationalQuadratic(2, 3, 0.5), 4 / np.sqrt(1 + 4 / 9)),
        (dsw.Spherical(2, 4), 4 * (1 - 0.75 + 0.0625)),
        (dsw.Spherical(2, 1.9), 0),
        (dsw.SeparableExponential(2, rho_x=4, rho_y=3), 4 * np.exp(-1.6 / 4 - 1.2 / 3)),
        (dsw.Nugget(2), 0),
        (dsw.Anisotropic(dsw.Exponential(2, 3), 2, 90), 4 * np.exp(-np.hypot(1.2, 3.2) / 3)),
    ],
)
def test_formulas(model, expected):
    assert model.covariance(1.2, 1.6) == pytest.approx(expected)
    assert model.variance(2) == pytest.approx(4)


@pytest.mark.parametrize(
    "model",
    [
        dsw.Matern(2, 3, 0.8),
        dsw.Exponential(1, 2),
        dsw.Gaussian(1, 2),
        dsw.SeparableExponential(1, 2),
    ],
)
def test_density_is_the_transform_of_the_covariance(model):
    transform, _ = integrate.quad(model.covariance, 0, 300, weight="cos", wvar=0.7)
    assert model.spectral_density(0.7) == pytest.approx(transform / np.pi, rel=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        dsw.Anisotropic(dsw.Matern(1, 4, 0.7), 5, 20) + dsw.Nugget(1),
        dsw.Anisotropic(dsw.SeparableExponential(1, 2, 5), 2, 120),
        dsw.Gaussian(1, 2) + dsw.Spherical(1, 30),
    ],
)
def test_nothing_is_left_beyond_the_reach(model):
    y, x = mesh([np.linspace(-150, 150, 301)] * 2)
    reach_y, reach_x = model.reach(1e-6, 2)
    outside = (abs(y) > reach_y) | (abs(x) > reach_x)
    assert outside.any()
    assert model.covariance(y, x)[outside].max() <= 2e-6


@given(
    st.sampled_from([dsw.Matern(1, 9, 2.2), dsw.Spherical(1, 4), dsw.RationalQuadratic(1, 3, 0.3)]),
    st.floats(1, 8),
    st.floats(0, 179),
)
def test_covariance_matrices_are_positive_definite(model, ratio, angle):
    field = dsw.Field(np.zeros((7, 8)), (1, 1.4))
    matrix = dense.covariance_matrix(field, dsw.Anisotropic(model, ratio, angle))
    assert np.linalg.eigvalsh(matrix).min() > 0


def test_repeated_names_are_numbered():
    model = dsw.Anisotropic(dsw.Matern(nu=1) + dsw.Gaussian()) + dsw.Exponential() + dsw.Nugget()
    assert " ".join(model.params) == "sigma_1 rho_1 nu sigma_2 rho_2 ratio angle sigma_3 rho_3 tau"
    assert model.with_params({"rho_2": 4}).parts[0].model.parts[1] == dsw.Gaussian(rho=4)
    assert pickle.loads(pickle.dumps(model)) == model


def test_models_are_immutable():
    with pytest.raises(FrozenInstanceError):
        dsw.Matern().rho = 2


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: dsw.Matern(rho=-1), "rho must be positive"),
        (lambda: dsw.Matern(sigma=np.nan), "finite"),
        (lambda: dsw.Matern(nu="rough"), "finite number"),
        (lambda: dsw.Anisotropic(dsw.Matern(), ratio=0.5), "at least 1"),
        (lambda: dsw.Anisotropic(dsw.Matern), "wraps a model"),
        (lambda: dsw.Anisotropic(dsw.Matern()).for_grid(1), "two dimensions"),
        (lambda: dsw.Matern().with_params({"range": 2}), "Unknown parameter range"),
        (lambda: dsw.simulate(dsw.Matern(1, 2), (8, 8)), "needs a value for nu"),
    ],
)
def test_bad_models_name_the_cause(build, cause):
    with pytest.raises(dsw.InputError, match=cause):
        build()


class Cauchy(dsw.Isotropic):
    def correlation(self, distance):
        return (1 + distance) ** -4


@dataclass(frozen=True)
class OddlyNamed(dsw.Model):
    """An exponential whose sigma is a variance, and whose range is a rate."""

    sigma: float | None = None
    rate: float | None = None

    def covariance(self, *lags):
        return self.sigma * np.exp(-self.rate * np.sqrt(sum(lag**2 for lag in lags)))


def test_a_subclass_with_one_method_can_be_fitted():
    result = dsw.fit(dsw.simulate(Cauchy(2, 12), (96, 96), seed=0), Cauchy())
    low, high = result.interval(0.99)["rho"]
    assert low < 12 < high < 2 * low


@pytest.mark.parametrize(("size", "cell"), [(3, 1), (3e3, 250)])
def test_a_users_parameters_need_not_mean_what_ours_do(size, cell):
    field = dsw.simulate(dsw.Exponential(size, 4 * cell), (64, 64), cell, seed=0)
    ours, theirs = (dsw.fit(field, model).params for model in (dsw.Exponential(), OddlyNamed()))
    assert theirs == pytest.approx({"sigma": ours["sigma"] ** 2, "rate": 1 / ours["rho"]}, rel=2e-3)
