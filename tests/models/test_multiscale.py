import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dsw_core as dsw
from dsw_core.export.kriging_code import gstools_code, sklearn_code
from dsw_core.export.model_serialisation import model_code, model_from, model_record
from dsw_core.models import Multiscale, shortest_first

LAGS = np.linspace(-9, 9, 7)[:, None], np.linspace(-20, 20, 9)
SHAPE = dsw.Anisotropic(dsw.Matern(nu=1.2), 2, 30)
TWO = Multiscale(SHAPE, sigma=(1, 3), rho=(2, 16))
SPELLED_OUT = dsw.Anisotropic(dsw.Matern(1, 2, 1.2) + dsw.Matern(3, 16, 1.2), 2, 30)


def test_scales_are_the_sum_of_their_terms():
    assert TWO.covariance(*LAGS) == pytest.approx(SPELLED_OUT.covariance(*LAGS))
    assert TWO.spectral_density(*LAGS) == pytest.approx(SPELLED_OUT.spectral_density(*LAGS))
    assert TWO.reach(1e-3, 2) == pytest.approx(SPELLED_OUT.reach(1e-3, 2))
    assert not TWO.is_mirror_symmetric()


@pytest.mark.parametrize(
    "model",
    [Multiscale(dsw.Anisotropic(dsw.Matern()), 3), dsw.Anisotropic(Multiscale(dsw.Matern(), 3))],
)
def test_the_ratio_stretches_every_range(model):
    parameters = (model + dsw.Nugget()).parameters()
    own = [f"{name}_{k}" for k in (1, 2, 3) for name in ("sigma", "rho")]
    assert list(parameters) == [*own, "nu", "ratio", "angle", "tau"]
    assert parameters["ratio"].stretches == 7


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.none() | st.floats(1, 100), min_size=8, max_size=8))
def test_any_mix_of_fixed_and_free_values_survives_every_way_of_writing_it_down(values):
    model = (Multiscale(dsw.Anisotropic(dsw.Matern())) + dsw.Nugget()).with_values(iter(values))
    assert list(model.params.values()) == values
    assert model_from(json.loads(json.dumps(model_record(model)))) == model
    assert eval(model_code(model), {"dsw": dsw.models}) == model
    assert eval(repr(model), vars(dsw.models).copy()) == model
    assert hash(pickle.loads(pickle.dumps(model))) == hash(model)


@pytest.mark.parametrize("write", [gstools_code, sklearn_code])
def test_other_packages_get_one_term_per_scale(write):
    assert write(TWO + dsw.Nugget(0.5), 2) == write(SPELLED_OUT + dsw.Nugget(0.5), 2)


def test_only_interchangeable_scales_are_sorted():
    free = dsw.Nugget() + Multiscale(dsw.Matern(), 3)
    found = free.with_values(iter([0.1, 1, 30, 2, 3, 4, 10, 1.5]))
    ordered = [found.params[name] for name in shortest_first(free, found).values()]
    assert ordered == [0.1, 2, 3, 4, 10, 1, 30, 1.5]
    pinned = free.with_params({"rho_1": 30})
    assert all(name == source for name, source in shortest_first(pinned, found).items())
    summed = dsw.Exponential() + dsw.Exponential()
    assert shortest_first(summed, summed.with_values(iter([1, 9, 2, 3])))["rho_1"] == "rho_2"


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Multiscale(dsw.Matern() + dsw.Nugget()), "outside"),
        (lambda: Multiscale(dsw.SeparableExponential()), "a sigma and a rho"),
        (lambda: Multiscale(Multiscale(dsw.Matern())), "a sigma and a rho"),
        (lambda: Multiscale("matern"), "a sigma and a rho"),
        (lambda: Multiscale(dsw.Matern(rho=3)), "its own rho"),
        (lambda: Multiscale(dsw.Matern(), 0), "whole number"),
        (lambda: Multiscale(dsw.Matern(), 2.5), "whole number"),
        (lambda: Multiscale(dsw.Matern(), rho=3), "one value for each"),
        (lambda: Multiscale(dsw.Matern(), 3, rho=(1, 2)), "one value for each"),
        (lambda: Multiscale(dsw.Matern(), sigma=(1, -2)), "positive"),
    ],
)
def test_a_model_that_cannot_be_is_refused_with_its_cause(build, cause):
    with pytest.raises(dsw.InputError, match=cause):
        build()


@pytest.mark.slow
def test_with_its_shape_fixed_it_fits_as_the_sum_does():
    shape = dsw.Matern(nu=1.5)
    field = dsw.simulate(Multiscale(shape, sigma=(1, 2), rho=(1.5, 10)), (64, 64), seed=0)
    result, summed = dsw.fit(field, Multiscale(shape)), dsw.fit(field, shape + shape)
    assert result.stderr == pytest.approx(summed.stderr, rel=0.01)
    assert result.objective == pytest.approx(summed.objective, abs=0.01)
