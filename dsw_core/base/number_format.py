"""Numbers as people should read them: with no more digits than their error supports."""

import math
from collections.abc import Sequence

UNDETERMINED = "undetermined"
_MOST_DIGITS = 12


def format_number(value: float, stderr: float | None = None, digits: int = 3) -> str:
    """`value` to the second digit of `stderr`, or to `digits` digits where there is no error."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞" if value > 0 else "-∞"
    if value == 0:
        return "0"
    leading = _exponent(value, digits)
    last = leading - digits + 1
    if stderr is not None and 0 < stderr < math.inf:
        leading = _exponent(value, _MOST_DIGITS)
        # A value far below its error keeps one digit, so that it does not read as zero.
        last = max(min(_exponent(stderr, 2) - 1, leading), leading - _MOST_DIGITS)
    if -5 < leading < 6:
        return f"{round(value, -last):.{max(-last, 0)}f}"
    mantissa, exponent = f"{value:.{leading - last}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def with_error(value: float, stderr: float | None, undetermined: bool = False) -> str:
    """Such as "12.3 ± 1.4"."""
    if undetermined:
        return UNDETERMINED
    if stderr is None or not math.isfinite(stderr):
        return format_number(value)
    return f"{format_number(value, stderr)} ± {format_number(stderr, digits=2)}"


def interval_text(interval: tuple[float, float], stderr: float | None = None) -> str:
    """Such as "9.8 to 15.4"; empty where there is no valid interval."""
    if any(map(math.isnan, interval)):
        return ""
    return " to ".join(format_number(limit, stderr) for limit in interval)


def quantity(number: str, unit: str) -> str:
    return number + unit if unit in ("", "°") else f"{number} {unit}"


def name_distances(unit: str, spacing: Sequence[float]) -> str:
    """The unit, or else a word for it: in a sentence, a bare number does not read as a distance."""
    return unit or ("cells" if set(spacing) == {1} else "grid units")


def _exponent(value: float, digits: int) -> int:
    """The power of ten of the first digit, once the value is rounded to `digits` digits."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2])
