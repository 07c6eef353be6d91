import numpy as np
import pytest
from scipy.integrate import quad

from dsw_core.models import FAMILIES
from dsw_core.models.discrete import DiscreteSpectrum


@pytest.mark.parametrize("theta", [0.2, 3.0])
@pytest.mark.parametrize("lag", [(0, 0), (1, 0), (-2, 5)])
def test_covariance_is_the_transform_of_the_spectrum(theta, lag):
    def one_axis(u):
        return 2 * quad(lambda omega: np.exp(-theta * omega) * np.cos(omega * u), 0, np.pi)[0]

    found = DiscreteSpectrum(theta).covariance(*np.array(lag, float))
    assert found == pytest.approx(one_axis(lag[0]) * one_axis(lag[1]))


def test_spectrum_ends_at_the_nyquist_frequency():
    found = DiscreteSpectrum(3).spectral_density(np.array([-1, np.pi, 3.2]), np.array(0.5))
    assert found == pytest.approx([np.exp(-4.5), np.exp(-3 * (np.pi + 0.5)), 0])


def test_it_stays_out_of_the_model_pickers():
    assert DiscreteSpectrum not in FAMILIES.values()
