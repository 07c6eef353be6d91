"""The warning that one range serves axes in different units."""

import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.field.axis import Axis


class SpaceTime(dsw.Model):
    """Gneiting's form, whose range in time has a name that the package does not know."""

    sigma: float | None = None
    rho: float | None = None
    memory: float | None = None

    def covariance(self, *lags):
        ageing = 1 + np.abs(lags[0]) / self.memory
        return self.sigma**2 / ageing * np.exp(-np.hypot(*lags[1:]) / self.rho / ageing**0.5)


class WithSpeed(dsw.Model):
    sigma: float | None = None
    rho: float | None = None
    speed: float | None = None

    def covariance(self, *lags):
        distance = np.hypot(self.speed * lags[0], np.hypot(*lags[1:]))
        return self.sigma**2 * np.exp(-distance / self.rho)


def volume(days=4, step=1.0):
    axes = [Axis.regular("time", days, step, 0, "days")]
    axes += [Axis.regular(name, 6, 2.0, 0, "km") for name in "yx"]
    return dsw.Field(np.random.default_rng(0).normal(size=(days, 6, 6)), axes=axes)


def blamed(result):
    found = [notice for notice in result.warnings_without_verdict if notice.code == "mixed_units"]
    return [name for notice in found for name in notice.parameters]


SEPARABLE = dsw.SeparableExponential(1, 3, 3, 2)


@pytest.mark.parametrize("step", [1.0, 86400.0])
@pytest.mark.parametrize(
    ("model", "names"),
    [
        (SEPARABLE + dsw.Nugget(0.1), []),
        (SpaceTime(1, 3, 2), []),
        (WithSpeed(1, 3, 2), []),
        (dsw.Nugget(1), []),
        (dsw.Matern(1, 3, 1), ["rho"]),
        (dsw.Anisotropic(dsw.Exponential(1, 3), 2, 0), ["rho"]),
        (SpaceTime(1, 3, 2) + dsw.Exponential(1, 5), ["rho_2"]),
        (dsw.Multiscale(dsw.Exponential(), sigma=(1, 1), rho=(2, 9)), ["rho_1", "rho_2"]),
    ],
    ids=repr,
)
def test_only_a_range_that_serves_both_time_and_space_is_blamed(model, names, step):
    assert blamed(dsw.fit(volume(step=step), model)) == names


def test_a_single_date_mixes_no_units():
    assert blamed(dsw.fit(volume(days=1), dsw.Exponential(1, 3))) == []


@pytest.mark.parametrize("method", ["refined", "exact"])
def test_every_method_warns(method):
    assert blamed(dsw.fit(volume(), dsw.Exponential(rho=3), method)) == ["rho"]


def test_a_joint_fit_warns_once():
    other = dsw.Field(volume().values[::-1], axes=volume().axes)
    result = dsw.fit_joint([volume(), other], dsw.Correlated(dsw.Exponential(rho=3)))
    assert blamed(result) == ["rho"]
