import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.field import masks
from dsw_core.spectral.band_limit import band_limit
from tests.support.shared_data import DATA, needs_shared_data


def filtered(shortest):
    values = dsw.simulate(dsw.Matern(1, 8, 0.6), (256, 256), seed=0).values
    cycles = np.hypot(np.fft.fftfreq(256)[:, None], np.fft.rfftfreq(256))
    kept = np.fft.irfft2(np.fft.rfft2(values) * (cycles < 1 / shortest))
    return dsw.Field(kept[:128, :128].astype(np.float32), spacing=30)


@pytest.mark.parametrize(
    "keep", [masks.blobs((128, 128), 0.3), masks.random_cells((128, 128), 0.02)]
)
@pytest.mark.parametrize("shortest", [2, 2.5, 4])
def test_an_edge_is_found_between_the_gaps(shortest, keep):
    assert 0.98 * shortest <= band_limit(filtered(shortest).masked(keep)) / 30 <= 1.12 * shortest


@pytest.mark.parametrize("model", [dsw.Matern(1, 5, 0.5), dsw.Matern(1, 5, 4), dsw.Gaussian(1, 2)])
@pytest.mark.parametrize("shape", [(900,), (96, 96), (20, 20, 20)])
def test_a_smooth_field_with_gaps_has_no_edge(model, shape):
    assert band_limit(dsw.simulate(model, shape, seed=0).masked(masks.blobs(shape))) is None


@pytest.mark.slow
@needs_shared_data
def test_venus_under_cloud_warns_and_its_limit_gives_the_smoothness_of_the_whole():
    field = dsw.read(DATA / "venus" / "patch2.mat")
    field = field.masked(masks.blobs(field.shape, 0.3))
    for method in ("debiased", "vecchia"):
        assert "band_limited" in {n.code for n in dsw.fit(field, dsw.Matern(), method).warnings}
    limited = dsw.fit(field, dsw.Matern(), wavelengths=(band_limit(field), None))
    assert limited.params["nu"] == pytest.approx(0.67, abs=0.08)
    assert "band_limited" not in {notice.code for notice in limited.warnings}
