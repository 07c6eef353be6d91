import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsw_core.base.number_format import format_number, interval_text, with_error


@pytest.mark.parametrize(
    ("value", "stderr", "text"),
    [
        (12.3456, 1.44, "12.3 ± 1.4"),
        (0.86421, 0.0651, "0.864 ± 0.065"),
        (15234.0, 996.0, "15200 ± 1000"),
        (9.9996, 0.0996, "10.00 ± 0.10"),
        (-0.004, 0.5, "-0.004 ± 0.50"),
        (1.5234e-7, 1.2e-8, "1.52e-7 ± 1.2e-8"),
        (3.14159, None, "3.14"),
        (3.14159, math.nan, "3.14"),
        (0.0, 0.02, "0 ± 0.020"),
    ],
)
def test_a_value_is_rounded_to_its_error(value, stderr, text):
    assert with_error(value, stderr) == text


def test_what_is_not_known_shows_no_number():
    assert with_error(3.0, 0.1, undetermined=True) == "undetermined"
    assert interval_text((math.nan, math.nan), 0.1) == ""
    assert interval_text((1.234, math.inf), 0.5) == "1.23 to ∞"


@settings(derandomize=True, deadline=None)
@given(st.floats(-30, 30), st.floats(-9, 3), st.sampled_from([1, -1]))
def test_rounding_moves_a_value_by_a_small_part_of_its_error(size, precision, sign):
    value, stderr = sign * 10**size, 10 ** (size + precision)
    assert abs(float(format_number(value, stderr)) - value) <= 0.051 * stderr
