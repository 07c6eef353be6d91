"""Values that look like no-data although the file does not declare them."""

import re
from collections.abc import Iterator

import numpy as np

from dsw_core.base.arrays import Array, Mask
from dsw_core.base.errors import Notice
from dsw_core.field.units import plain_unit

_NINES = (999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 9999999, 99999999)
_CODES = np.array(
    [
        *(sign * code for code in _NINES for sign in (-1, 1)),
        *(-99, -99.9, -99.99, -999.25, -8888, -32768, -32767, 32767, 65535, -(2**31), 2**31 - 1),
    ]
)
_SINGLE_PRECISION = 2e-7
_AMOUNTS = re.compile(r"(?<![a-z])rain|prec(ip|\b)|prcp|snow|runoff|^(pr|tp|ppt|rr|swe)$", re.I)
_HEIGHT_UNITS = ("", "m", "km", "ft")

Span = tuple[float, float]


def notices(values: Array, spans: list[Span]) -> Iterator[Notice]:
    if spans:
        count = np.count_nonzero(find_cells(values, spans))
        shown = " or ".join(
            f"exactly {low:g}" if low == high else f"{low:g} to {high:g}" for low, high in spans
        )
        share = count / np.count_nonzero(~np.isnan(values))
        dry = ""
        if spans == [(0, 0)] and not (values < 0).any():
            dry = " True zeros, such as the dry cells of rain, should stay."
        yield Notice(
            "suspect_values",
            f"{count:,} of the cells ({100 * share:.2g}%) hold {shown}, which looks like a code "
            "for no data or a flat sea. Unless these are measurements, mask them, or they "
            "will dominate the fit." + dry,
        )


def find_cells(values: Array, spans: list[Span]) -> Mask:
    inside = np.zeros(values.shape, bool)
    for low, high in spans:
        inside |= (values >= low) & (values <= high)
    return inside


def find_spans(values: Array, name: str = "", unit: str = "") -> list[Span]:
    """The ranges of values that are suspect."""
    return classify_spans(values, name, unit)[0]


def classify_spans(values: Array, name: str, unit: str) -> tuple[list[Span], list[Span]]:
    """The ranges of values that are suspect, and the range of any dry cells, which are not."""
    ordered = np.sort(values, axis=None)
    ordered = ordered[: np.searchsorted(ordered, np.inf)]
    spans: list[Span] = []
    while len(ordered) > 1 and len(spans) < 8:
        if count := _count_outliers(ordered, 1):
            outliers, ordered = ordered[:count], ordered[count:]
        elif count := _count_outliers(ordered, -1):
            outliers, ordered = ordered[-count:], ordered[:-count]
        else:
            break
        spans.append((outliers[0], outliers[-1]))
    spans += _find_piled_codes(ordered)
    if not _has_piled_zeros(ordered):
        return spans, []
    zeros = [(0.0, 0.0)]
    return (spans, zeros) if _is_amount(ordered, name, unit) else (spans + zeros, [])


def _is_amount(ordered: Array, name: str, unit: str) -> bool:
    """Whether zero is a measurement of nothing. Only labels tell rain from a coast."""
    positive = ordered[np.searchsorted(ordered, 0.0, "right") :]
    if ordered[0] < 0 or not positive.size:
        return False
    reaches_zero = positive[0] <= 0.25 * positive[len(positive) // 2]
    return bool(_AMOUNTS.search(name) or (reaches_zero and plain_unit(unit) not in _HEIGHT_UNITS))


def _between(ordered: Array, low: float, high: float) -> Array:
    return ordered[np.searchsorted(ordered, low) : np.searchsorted(ordered, high, "right")]


def _count_outliers(ordered: Array, direction: int) -> int:
    """How many of the lowest values (the highest, in direction −1) stand apart as no-data does."""
    inward = ordered[::direction]
    extreme, opposite = float(inward[0]), float(inward[-1])
    repeats = len(_between(ordered, extreme, extreme))
    is_code = np.isclose(abs(extreme), np.abs(_CODES), rtol=_SINGLE_PRECISION, atol=0).any()
    # Resampling smears a code, so the values close to it go with it.
    reach = 0.2 * abs(extreme)
    smeared = len(_between(ordered, extreme - reach, extreme + reach))
    for count in (smeared, repeats):
        if count == len(ordered):
            continue
        gap = abs(float(inward[count]) - float(inward[count - 1]))
        spread = abs(opposite - float(inward[count]))
        if is_code and gap > (0.2 if count == repeats else 1) * spread:
            return count
        if direction * extreme < -1e15 and gap > 1e6 * spread:
            return count
        if repeats >= 3 and gap > 2 * spread and _is_varied(inward[count:]):
            return count
    return 0


def _find_piled_codes(ordered: Array) -> Iterator[Span]:
    """Codes within the range of the data, such as −9999 among ocean depths."""
    for code in _CODES:
        slack, reach = _SINGLE_PRECISION * abs(code), max(0.02 * abs(code), 10)
        pile = _between(ordered, code - slack, code + slack)
        near = len(_between(ordered, code - reach, code + reach)) - len(pile)
        if len(pile) >= 10 and near < len(pile) < len(ordered) and not _is_varied(pile):
            yield pile[0], pile[-1]


def _has_piled_zeros(ordered: Array) -> bool:
    """Whether exact zeros are many, and far commoner than counting or rounding would make them."""
    first, last = np.searchsorted(ordered, 0.0), np.searchsorted(ordered, 0.0, "right")
    zeros = last - first
    if zeros < max(25, 0.05 * len(ordered)):
        return False
    below, above = ordered[:first], ordered[last:]
    beside = sum(len(_between(ordered, value, value)) for value in (*below[-1:], *above[:1]))
    return bool(zeros > 5 * beside) and (_is_varied(below) or _is_varied(above))


def _is_varied(ordered: Array) -> bool:
    """Whether these are measurements, as opposed to a handful of classes."""
    return bool(np.count_nonzero(ordered[1:] != ordered[:-1]) >= 10)
