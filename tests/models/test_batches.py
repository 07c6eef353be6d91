"""The covariances of many models at once, against each model's own."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import dsw_core as dsw
from dsw_core.models.batches import covariances_of


class Tent(dsw.Model):
    sigma: float | None = None
    rho: float | None = None

    def covariance(self, *lags):
        return self.sigma**2 * np.exp(-sum(np.abs(lag) for lag in lags) / self.rho)


TEMPLATES = [
    dsw.Matern(),
    dsw.Multiscale(dsw.Anisotropic(dsw.Matern()), 3) + dsw.Nugget(),
    dsw.Anisotropic(dsw.Multiscale(dsw.Exponential())),
    dsw.Anisotropic(dsw.Matern() + dsw.Spherical()) + dsw.Matern(),
    dsw.Multiscale(Tent()) + dsw.Anisotropic(Tent()),
]


@given(st.integers(0, 999))
def test_each_row_is_its_model_s_covariance(seed):
    rng = np.random.default_rng(seed)
    # So few values that the models share shapes, ranges and stretches.
    models = [
        template.with_params({name: rng.choice([1.2, 2.0]) for name in template.free})
        for template in 2 * TEMPLATES
    ]
    lags = np.c_[[0, 0], rng.normal(size=(2, 20))]
    expected = [model.covariance(*lags) for model in models]
    np.testing.assert_allclose(covariances_of(models, lags), expected, rtol=1e-11)
