"""Even positions that were printed with few digits, such as steps of 0.15625 to one decimal."""

import math

import numpy as np

from dsw_core.base.arrays import Array

# Steps of one and two units of the last digit could also be a finer grid with lines missing. They
# count as rounding only when this many long ones fall in the even rhythm that rounding gives.
LEAST_LONG_STEPS = 4
# With lines missing as well, any few positions would fit some rhythm.
LEAST_LINES_WITH_GAPS = 24

_MOST_DECIMALS = 9
_MOST_DENOMINATOR = 100


def find_unrounded(distinct: Array) -> tuple[Array, Array] | None:
    """Even lines that round to these rising positions, and the line of each. None if none do."""
    if len(distinct) < 4 or not (digit := _last_digit(distinct)):
        return None
    units = np.round((distinct - distinct[0]) / digit)
    gaps = np.diff(units)
    short, long = gaps == gaps.min(), gaps == gaps.min() + 1
    if not long.any():
        return None
    counts = np.where(short | long, 1, np.round(gaps / gaps[short | long].mean()))
    if gaps.min() == 1 and not _has_rhythm(units, long, whole=digit == 1):
        return None
    if counts.max() > 1 and (len(distinct) < LEAST_LINES_WITH_GAPS or counts.sum() > 4 * len(gaps)):
        return None
    number = np.concatenate([[0], np.cumsum(counts)]).astype(np.intp)
    if (line := _closest_line(number, units)) is None:
        return None
    first, step = line
    return distinct[0] + digit * (first + step * np.arange(number[-1] + 1)), number


def unrounded(positions: Array) -> Array:
    """A complete run of rising or falling positions, made even if only rounding made it uneven."""
    way = 1 if positions[-1] > positions[0] else -1
    found = find_unrounded(positions[::way]) if (np.diff(positions[::way]) > 0).all() else None
    return found[0][::way] if found and len(found[0]) == len(positions) else positions


def _last_digit(values: Array) -> float:
    """The value of the last decimal place that is in use; 0 if they are not rounded."""
    for decimals in range(_MOST_DECIMALS + 1):
        scaled = values * 10.0**decimals
        if np.abs(scaled).max() > 1e11:
            break
        if np.abs(scaled - np.round(scaled)).max() < 1e-4 and np.ptp(scaled) > 0.5:
            return 10.0**-decimals
    return 0.0


def _has_rhythm(units: Array, long: Array, whole: bool) -> bool:
    if whole:  # whole numbers that skip at one period are row numbers with lines dropped
        return long.sum() >= LEAST_LONG_STEPS and np.ptp(np.diff(units[1:][long])) > 0
    return long.sum() >= LEAST_LONG_STEPS or (long.sum() > 1 and long.mean() >= 0.5)


def _closest_line(number: Array, units: Array) -> tuple[float, float] | None:
    """The start and step that stray least from the units, if that is within their rounding."""
    step = units[-1] / number[-1]
    if np.ptp(units - step * number) > 2:
        return None
    low, high = step - 1 / number[-1], step + 1 / number[-1]
    for _ in range(80):  # the spread is convex in the step
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        if np.ptp(units - left * number) < np.ptp(units - right * number):
            high = right
        else:
            low = left
    strays = units - low * number
    if np.ptp(strays) > 1 + 1e-6:
        return None
    # Many lines fit. One from the first printed position, with a simple step, is the likeliest.
    low_step, high_step = ((units[1:] + half) / number[1:] for half in (-0.5, 0.5))
    least, most = low_step.max() - 1e-12, high_step.min() + 1e-12
    for denominator in range(1, _MOST_DENOMINATOR):
        if (simple := math.ceil(least * denominator) / denominator) <= most:
            return 0.0, simple
    return (strays.max() + strays.min()) / 2, low
