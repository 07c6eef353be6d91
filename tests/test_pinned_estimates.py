import json

import pytest

from tests.fixtures.make_pinned_estimates import NAMES, PINNED, REAL, fit_all
from tests.support.shared_data import needs_shared_data

# In standard errors. The refined likelihood depends a little on the order of the cells.
TOLERANCE = {"debiased": 0.01, "standard": 0.01, "tapered": 0.01, "vecchia": 0.5}
# On a band-limited grid the order matters more, and the refined fit is not the one to quote.
BAND_LIMITED_TOLERANCE = TOLERANCE | {"vecchia": 1.0}


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[needs_shared_data] * (name in REAL)) for name in NAMES]
)
def test_the_estimates_are_those_of_the_last_release(name):
    pinned = json.loads(PINNED.read_text())[name]
    assert pinned["debiased"] and pinned["vecchia"]
    for method, fit in fit_all(name).items():
        is_limited = "band_limited" in [notice.code for notice in fit.warnings_without_verdict]
        tolerance = (BAND_LIMITED_TOLERANCE if is_limited else TOLERANCE)[method]
        for key, (value, error) in pinned[method].items():
            assert fit.params[key] == pytest.approx(value, abs=tolerance * error)
