import numpy as np
import pytest
from scipy.io import loadmat

import dsw_core as dsw
from tests.support.shared_data import DATA, needs_shared_data, reference

pytestmark = needs_shared_data

OPTIONS = {
    "debiased": {"method": "debiased"},
    "standard": {"method": "standard"},
    "tapered": {"method": "tapered"},
    "aliased": {"method": "aliased"},
    "debiased_hann": {"method": "debiased", "taper": "hann"},
    "aliased_hann": {"method": "aliased", "taper": "hann"},
}


def venus(patch):
    heights = loadmat(DATA / "venus" / f"patch{patch}.mat")["topodata"].astype(float)
    return dsw.Field(heights / heights.std(ddof=1))


@pytest.mark.parametrize("method", ["debiased", "standard", "tapered", "debiased_hann"])
@pytest.mark.parametrize("patch", [1, 2, 3, 4])
def test_venus_fits(patch, method):
    expected = reference()["venus"]["fits"][patch - 1][method]
    result = dsw.fit(
        venus(patch), dsw.Matern(), trend=None, wavelengths=(2, None), **OPTIONS[method]
    )
    assert result.converged
    assert result.params == pytest.approx({k: expected[k] for k in result.params}, rel=0.005)


@pytest.mark.parametrize("index", range(10))
def test_noise_free_ranges(index):
    row = reference()["noise_free_rho"]["rows"][index] | {"debiased": 10, "debiased_hann": 10}
    field = dsw.Field(np.zeros((row["n"], row["n"])))
    truth, model = dsw.Matern(1, 10, row["nu"]), dsw.Matern(sigma=1, nu=row["nu"])
    for method, options in OPTIONS.items():
        found = dsw.noise_free_fit(field, truth, model, **options).params["rho"]
        assert found == pytest.approx(row[method], rel=0.005), method
