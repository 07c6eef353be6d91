import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import dsw_core as dsw
from dsw_core import spectral
from dsw_core.field.axis import Axis
from tests.support import dense


@st.composite
def gappy_fields(draw):
    ndim = draw(st.integers(1, 3))
    shape = [draw(st.integers(1, (60, 12, 6)[ndim - 1])) for _ in range(ndim)]
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    keep = rng.random(shape) < draw(st.sampled_from([0.5, 0.8, 1.0]))
    keep.flat[0] = True
    steps = rng.uniform(0.4, 2.5, ndim) * rng.choice([-1, 1], ndim)
    axes = [Axis.regular(f"a{k}", shape[k], steps[k]) for k in range(ndim)]
    return dsw.Field(rng.normal(size=shape), axes=axes).masked(keep)


models = st.sampled_from(
    [
        dsw.Matern(1.3, 2.5, 0.8),
        dsw.Gaussian(2, 0.4),
        dsw.Spherical(1, 3) + dsw.Nugget(0.3),
        dsw.SeparableExponential(1, 2, 3, 4),
        dsw.RationalQuadratic(1, 2, 0.7),
    ]
)
tapers, trends = st.sampled_from(spectral.TAPERS), st.sampled_from(spectral.TRENDS)


@settings(max_examples=200)
@given(gappy_fields(), models, tapers, trends, st.booleans())
@pytest.mark.slow
def test_expectation_equals_the_dense_one(field, model, taper, trend, stretched):
    if stretched and field.ndim > 1:
        model = dsw.Anisotropic(model, 2.5, 35)
    np.testing.assert_allclose(
        dsw.expected_periodogram(field, model, taper, trend),
        dense.expected_periodogram(field, model, taper, trend),
        rtol=1e-8,
        atol=1e-13,
    )


@given(gappy_fields(), tapers, trends)
def test_periodogram_equals_the_dense_one(field, taper, trend):
    amplitudes = dense.fourier_matrix(field, taper, trend) @ field.values[field.observed]
    found = dsw.periodogram(field, taper, trend).ravel()
    np.testing.assert_allclose(found, np.abs(amplitudes) ** 2, rtol=1e-8, atol=1e-13)


@given(gappy_fields())
def test_lag_weights_count_pairs(field):
    cells = np.argwhere(field.observed)
    pairs = np.zeros([2 * size - 1 for size in field.shape])
    offsets = (cells[:, None] - cells[None] + np.array(field.shape) - 1).reshape(-1, field.ndim)
    np.add.at(pairs, tuple(offsets.T), 1)
    np.testing.assert_allclose(spectral.lag_weights(field), pairs / len(cells), atol=1e-12)


@pytest.mark.parametrize("shape", [(2**18 + 1,), (512, 512)])
def test_pair_counts_stay_exact_at_the_limit_of_single_precision(shape):
    values = np.zeros(shape)
    values.flat[1234] = np.nan
    seen = np.isfinite(values).astype(float)
    pairs = np.rint(signal.fftconvolve(seen, np.flip(seen)))
    np.testing.assert_allclose(
        spectral.lag_weights(dsw.Field(values)) * seen.sum(), pairs, atol=1e-6
    )


def test_window_of_a_full_grid_leaks_nothing_to_other_fourier_frequencies():
    window = spectral.spectral_window(dsw.Field(np.ones((6, 7))))
    assert window[0, 0] == pytest.approx(1)


@pytest.mark.parametrize(
    "model",
    [
        dsw.Matern(2, 3, 2.2),
        dsw.Gaussian(1, 2) + dsw.Nugget(0.5),
        dsw.Anisotropic(dsw.Matern(1, 4, 1.5), 2, 30),
    ],
)
def test_expectation_nears_the_folded_density_on_a_large_tapered_grid(model):
    field = dsw.Field(np.zeros((200, 300)), spacing=(1.5, 0.8))
    np.testing.assert_allclose(
        dsw.expected_periodogram(field, model, "hann"),
        spectral.spectral_density(field, model, folds=4),
        rtol=0.02,
    )


@pytest.mark.parametrize(
    ("options", "cause"), [({"taper": "box"}, "taper"), ({"trend": "cubic"}, "trend")]
)
def test_unknown_options_are_named(options, cause):
    with pytest.raises(dsw.InputError, match=cause):
        dsw.periodogram(dsw.Field(np.eye(4)), **options)
