import numpy as np
import pytest
from scipy import fft

import dsw_core as dsw
from dsw_core.assessment.wavelength_limits import describe_drift, list_limits, refit_above

FIELD = dsw.simulate(dsw.Matern(1, 4, 0.5), (96, 96), seed=0)


def estimates(field):
    result = dsw.fit(field, dsw.Matern(), wavelengths=(2, None))
    return [each for limit in list_limits(result, 2) if (each := refit_above(result, limit))]


@pytest.mark.slow
def test_a_filter_that_dims_short_waves_is_reported_and_a_true_model_is_not():
    frequency = np.hypot(*np.meshgrid(fft.fftfreq(96), fft.fftfreq(96)))
    gain = np.exp(-((frequency / 0.45) ** 6))
    dimmed = dsw.Field(fft.ifft2(fft.fft2(FIELD.values) * gain).real)
    found = estimates(dimmed)
    at_four = dsw.fit(dimmed, dsw.Matern(), wavelengths=(4, None))
    assert (found[3].limit, found[3].value) == (4, pytest.approx(at_four.params["nu"]))
    assert "above 2 km" in describe_drift(found, "km")
    sound = estimates(FIELD)
    assert (len(sound) > 2, describe_drift(sound, "km")) == (True, "")


def test_nothing_is_tried_without_a_free_smoothness_and_a_limit_that_leaves_no_waves_is_skipped():
    assert list_limits(dsw.fit(FIELD, dsw.Matern(nu=0.5)), 2) == []
    assert refit_above(dsw.fit(FIELD, dsw.Matern()), 500) is None
