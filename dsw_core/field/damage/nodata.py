"""Values that look like no-data although the file does not declare them."""

from collections.abc import Iterator

import numpy as np

from dsw_core.base.arrays import Array, Mask
from dsw_core.base.errors import Notice

_NINES = (999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 9999999, 99999999)
_CODES = np.array(
    [
        *(sign * code for code in _NINES for sign in (-1, 1)),
        *(-99, -99.9, -99.99, -999.25, -8888, -32768, -32767, 32767, 65535, -(2**31), 2**31 - 1),
    ]
)
_SINGLE_PRECISION = 2e-7

Span = tuple[float, float]


def notices(values: Array, spans: list[Span]) -> Iterator[Notice]:
    if spans:
        count = np.count_nonzero(find_cells(values, spans))
        shown = " or ".join(
            f"exactly {low:g}" if low == high else f"{low:g} to {high:g}" for low, high in spans
        )
        share = count / np.count_nonzero(~np.isnan(values))
        yield Notice(
            "suspect_values",
            f"{count:,} of the cells ({100 * share:.2g}%) hold {shown}, which looks like a code "
            "for no data or a flat sea. Unless these are measurements, mask them, or they "
            "will dominate the fit.",
        )


def find_cells(values: Array, spans: list[Span]) -> Mask:
    inside = np.zeros(values.shape, bool)
    for low, high in spans:
        inside |= (values >= low) & (values <= high)
    return inside


def find_spans(values: Array) -> list[Span]:
    """The ranges of values that are suspect."""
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
    return [*spans, (0.0, 0.0)] if _is_sea(ordered) else spans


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


def _is_sea(ordered: Array) -> bool:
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
