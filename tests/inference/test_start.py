"""`start=` and the name "refined"."""

import pytest

import dsw_core as dsw


@pytest.fixture(scope="module")
def field():
    return dsw.simulate(dsw.Matern(1, 4, 1.0), (24, 24), seed=0)


def test_refined_is_another_name_for_vecchia(field):
    refined, vecchia = (dsw.fit(field, dsw.Matern(), name) for name in ("refined", "vecchia"))
    assert (refined.params, refined.method) == (vecchia.params, "vecchia")


@pytest.mark.parametrize("method", ["debiased", "refined", "exact"])
@pytest.mark.parametrize("start", [dsw.Matern(900, 1e-3, 9), dsw.Matern(rho=7)])
def test_a_start_never_makes_a_fit_worse(field, method, start):
    usual = dsw.fit(field, dsw.Matern(nu=1), method)
    started = dsw.fit(field, dsw.Matern(nu=1), method, start=start)
    assert started.objective <= usual.objective
    assert started.params == pytest.approx(usual.params, rel=0.02)


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (dsw.Gaussian(1, 2), "is Exponential .* but it is Gaussian"),
        (dsw.Exponential(1, 2) + dsw.Nugget(1), "Nugget"),
        ({"rho": 2}, "must be a model.*not dict"),
    ],
)
def test_a_start_of_another_form_is_refused(field, start, words):
    with pytest.raises(dsw.InputError, match=words):
        dsw.fit(field, dsw.Exponential(), start=start)
