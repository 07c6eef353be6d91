import numpy as np
import pytest

from dsw_core.base import fourier


@pytest.mark.parametrize("shape", [(101, 103), (100, 202), (3, 31, 107)])
@pytest.mark.parametrize("real", [np.float32, np.float64])
def test_paired_rows_of_an_awkward_length_transform_as_numpys(shape, real):
    values = np.random.default_rng(0).normal(size=(2, *shape[:-1], shape[-1] - 4)).astype(real)
    axes, tolerance = range(1, len(shape) + 1), 1e3 * np.finfo(real).eps
    spectrum = fourier.forward(values, shape)
    assert spectrum.real.dtype == real
    np.testing.assert_allclose(spectrum, np.fft.rfftn(values, shape, axes), atol=10 * tolerance)
    back = fourier.inverse(spectrum, shape, values.shape[1:])
    np.testing.assert_allclose(back, values, atol=tolerance)
