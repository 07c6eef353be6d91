import numpy as np
import pytest
from scipy import stats

import dsw_core as dsw
from dsw_core.field.axis import Axis
from dsw_core.simulation import circulant
from dsw_core.simulation.circulant import Simulator, simulate_alike
from tests.support import dense


@pytest.mark.parametrize(
    ("model", "shape"),
    [
        (dsw.Matern(2, 6, 1.5), (20,)),
        (dsw.Anisotropic(dsw.Exponential(1, 3), 2, 30) + dsw.Nugget(0.4), (5, 6)),
        (dsw.Spherical(1, 2.5), (9, 8)),
        (dsw.SeparableExponential(1, 2, 3, 4), (3, 4, 3)),
    ],
)
def test_the_covariance_is_exact(model, shape):
    axes = [Axis.regular(f"a{k}", size, (-1.3, 0.9, 1.1)[k]) for k, size in enumerate(shape)]
    field = dsw.Field(np.zeros(shape), axes=axes)
    simulator = Simulator(model, field)
    impulses = np.eye(np.prod(simulator.embedding)).reshape(-1, *simulator.embedding)
    responses = simulator.colour(impulses).reshape(len(impulses), -1)
    expected = dense.covariance_matrix(field, model)
    np.testing.assert_allclose(responses.T @ responses, expected, atol=1e-11)
    assert not simulator.notices


def test_a_seed_gives_one_field():
    first, again, other = (dsw.simulate(dsw.Gaussian(1, 2), (9, 7), seed=s) for s in (3, 3, 4))
    assert np.array_equal(first.values, again.values)
    assert not np.allclose(first.values, other.values)


def test_an_inexact_embedding_says_how_far_off_it_is(monkeypatch):
    monkeypatch.setattr(circulant, "_EMBEDDING_CELLS", 100)
    model, field = dsw.Gaussian(1, 20), dsw.Field(np.zeros((8, 8)))
    simulator = Simulator(model, field)
    responses = simulator.colour(np.eye(256).reshape(-1, 16, 16)).reshape(256, -1)
    error = np.abs(responses.T @ responses - dense.covariance_matrix(field, model)).max()
    assert error <= simulator.error < 3 * error
    assert "approximate_simulation" in [notice.code for notice in simulator.draw(0).warnings]


@pytest.mark.parametrize(
    ("kind", "moment"), [("skewed", stats.skew), ("heavy_tailed", stats.kurtosis)]
)
def test_other_innovations_keep_the_variance(kind, moment):
    values = dsw.simulate(dsw.Exponential(2, 0.7), (300, 300), seed=0, innovations=kind).values
    assert values.std() == pytest.approx(2, rel=0.02)
    assert moment(values, axis=None) > 1


def test_fields_from_one_seed_look_alike():
    grid = dsw.Field(np.zeros((60, 60)))
    short, long = simulate_alike([dsw.Gaussian(1, 2), dsw.Matern(1, 4, 1.5)], grid)
    assert np.corrcoef(short.values.ravel(), long.values.ravel())[0, 1] > 0.8


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shape": (0, 4)}, "shape"),
        ({"shape": (10**5, 10**5)}, "at most"),
        ({"spacing": (1, 2, 3)}, "spacing"),
        ({"seed": -1}, "seed"),
        ({"innovations": "odd"}, "innovations"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(dsw.InputError, match=cause):
        dsw.simulate(dsw.Exponential(1, 2), **{"shape": (4, 4), **options})
