"""What a fill's user should know, and the transform that would suit the values."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from dsw_core.base.arrays import Array, Mask
from dsw_core.base.errors import Notice
from dsw_core.field import Field
from dsw_core.field.damage.transforms import TRANSFORMS, transform_values

_SKEWED = 1.5
_MOST_SAMPLED = 50_000
_MANY_NEGATIVE = 0.01  # of the filled cells of a realistic fill


def suggest_transform(field: Field) -> str | None:
    """The logarithm or the root, if the values are never negative and it halves their skewness."""
    values = field.values[field.observed]
    lowest, values = values.min(), values[:: len(values) // _MOST_SAMPLED + 1]
    if lowest < 0 or (skewness := _skewness(values)) < _SKEWED:
        return None
    kinds = ("log", "sqrt") if lowest > 0 else ("sqrt",)
    left = {kind: abs(_skewness(transform_values(values, kind))) for kind in kinds}
    best = min(left, key=left.__getitem__)
    return best if left[best] < 0.75 * skewness else None


def transform_notice(kind: str) -> Notice:
    return Notice(
        "non_gaussian",
        f"The values are strongly skewed, so filling their {TRANSFORMS[kind]} should give a "
        "better map and a band that follows their level. The maps come back in the data's own "
        f'units. In Python: transform="{kind}"; in the terminal: --transform {kind}.',
    )


def negative_notices(field: Field, mean: Array, sd: Array, filled: Mask) -> Iterator[Notice]:
    """Where no observed value is negative, but the fill or its realistic versions are."""
    if not filled.any() or np.nanmin(field.values) < 0:
        return
    mean, sd = mean[filled], sd[filled]
    share = float(special.ndtr(-mean / np.maximum(sd, 1e-300)).mean())
    if cells := np.count_nonzero(mean < 0):
        problem = (
            f"{cells:,} of the filled cells are, down to {mean.min():.3g} {field.unit}".strip()
        )
    elif share > _MANY_NEGATIVE:
        problem = f"about {share:.0%} of the cells of a realistic fill are"
    else:
        return
    yield Notice(
        "out_of_bounds",
        f"No observed value is negative, but {problem}. If the quantity cannot be negative, set a "
        "lower bound of 0. In Python: bounds=(0, None); in the terminal: --bounds 0,none.",
    )


def _skewness(values: Array) -> float:
    spread = values.std()
    return float(np.mean(((values - values.mean()) / spread) ** 3)) if spread else 0.0
