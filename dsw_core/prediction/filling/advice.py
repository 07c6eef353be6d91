"""Changes that would improve a fill, such as the transform that suits its values."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from dsw_core.base.arrays import Array, Mask
from dsw_core.base.errors import Notice
from dsw_core.base.number_format import format_number, quantity
from dsw_core.field import Field
from dsw_core.field.damage.transforms import TRANSFORMS, transform_values
from dsw_core.prediction.filling.gaps import select_gaps

_SKEWED = 1.0
_MOST_SAMPLED = 50_000
_MANY_NEGATIVE = 0.01  # of the filled cells of a realistic fill
_MUCH_OUTSIDE = 0.25  # of the filled cells


class Advice(NamedTuple):
    """`changes` are keywords of `fill` that follow it, for a button that says `label`."""

    message: str
    label: str = ""
    changes: Mapping[str, Any] = {}
    code: str = ""

    @property
    def notice(self) -> Notice:
        """With the way to follow it in Python and in the terminal."""
        ways = [
            f"In Python: {name}={value!r}; in the terminal: --{name} {_as_flag(value)}."
            for name, value in self.changes.items()
        ]
        return Notice(self.code, " ".join([self.message, *ways]))


def suggest_transform(field: Field) -> str | None:
    """The logarithm or the root, if the values are never negative and it makes them less skewed."""
    values = field.values[field.observed]
    lowest, values = values.min(), values[:: len(values) // _MOST_SAMPLED + 1]
    if lowest < 0 or (skewness := _skewness(values)) < _SKEWED:
        return None
    kinds = ("log", "sqrt") if lowest > 0 else ("sqrt",)
    left = {kind: abs(_skewness(transform_values(values, kind))) for kind in kinds}
    best = min(left, key=left.__getitem__)
    return best if left[best] < 0.75 * skewness else None


def advise_transform(kind: str) -> Advice:
    message = (
        f"The values are strongly skewed. Filling their {TRANSFORMS[kind]} should give a better "
        "map, and intervals that widen with the values. The maps keep the data's own units."
    )
    return Advice(message, f"Use the {TRANSFORMS[kind]}", {"transform": kind}, "non_gaussian")


def advise_bound(field: Field, mean: Array, sd: Array, upper: float | None) -> Iterator[Advice]:
    """If no observed value is negative, but the filled cells, or realistic fills of them, are."""
    if np.nanmin(field.values) < 0:
        return
    share = float(special.ndtr(-mean / np.maximum(sd, 1e-300)).mean())
    if cells := np.count_nonzero(mean < 0):
        lowest = quantity(format_number(mean.min()), field.unit)
        problem = f"the fill is negative in {cells:,} of its cells, down to {lowest}"
    elif share > _MANY_NEGATIVE:
        problem = f"a realistic fill is negative in about {share:.0%} of its cells"
    else:
        return
    message = (
        f"No observed value is negative, but {problem}. If the quantity cannot be negative, set a "
        "lower bound of 0."
    )
    yield Advice(message, "Set a lower bound of 0", {"bounds": (0, upper)}, "out_of_bounds")


def advise_outline(stack: Field, wanted: Mask) -> Iterator[Advice]:
    """If much of a stack's fill lies outside everything that it observes, as land does at sea."""
    outside = wanted & ~select_gaps(stack, "holes", None, is_stack=True)
    if outside.sum() > _MUCH_OUTSIDE * wanted.sum():
        message = (
            f"{outside.any(axis=0).sum():,} of the filled cells of each slice lie outside the area "
            "that any slice observes. If they do not belong to the field, like land in a map of "
            "sea temperature, fill only the holes or give an outline."
        )
        yield Advice(message, "Fill only the holes", {"only": "holes"}, "never_observed")


def _as_flag(value: object) -> str:
    return " ".join(map(str, value if isinstance(value, tuple) else [value])).lower()


def _skewness(values: Array) -> float:
    spread = values.std()
    return float(np.mean(((values - values.mean()) / spread) ** 3)) if spread else 0.0
