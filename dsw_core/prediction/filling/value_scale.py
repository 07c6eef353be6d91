"""The scale on which a field is kriged, and the way back to its own units without bias."""

import math
import re
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from dsw_core.base.arrays import Array, frozen
from dsw_core.base.cancellation import checkpoint
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.field.damage.transforms import check_transform

Bounds = tuple[float | None, float | None]

_NODES = np.linspace(-7, 7, 57)  # of the trapezoidal rule, which copes with the kink at a bound
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
_DIRECTION = re.compile(r"direction(?![a-z])|azimuth|aspect|heading|bearing", re.IGNORECASE)
_DEGREES = re.compile(r"°|deg(rees?)?([ _]true)?", re.IGNORECASE)
_CELLS_AT_ONCE = 4096
_MOST_QUANTILES = 4096  # in the table that undoes normal scores


@dataclass(frozen=True, eq=False)
class ValueScale:
    """A transform or a `period` of unwrapping, and the bounds in the data's own units.

    A direction comes back between `low` and one period above it. `quantiles` are normal scores
    and the values that have them.
    """

    transform: str | None = None
    low: float = -math.inf
    high: float = math.inf
    period: float | None = None
    quantiles: tuple[Array, Array] | None = None

    @property
    def is_linear(self) -> bool:
        """Whether means and standard deviations are the same on both scales."""
        return bool(self.period) or not (self.transform or self._is_bounded)

    @property
    def bounds(self) -> Bounds | None:
        if not self._is_bounded or self.period:
            return None
        low, high = (end if math.isfinite(end) else None for end in (self.low, self.high))
        return low, high

    def restore(self, values: Array) -> Array:
        """Values of the working scale in the data's own units."""
        if self.period:
            return (values - self.low) % self.period + self.low
        if self.quantiles:
            values = np.interp(values, *self.quantiles)
        elif self.transform == "log":
            values = np.exp(np.minimum(values, 300))
        elif self.transform == "sqrt":
            values = np.maximum(values, 0) ** 2
        return values.clip(self.low, self.high) if self._is_bounded else values

    def difference(self, values: Array, others: Array) -> Array:
        """In the data's own units. Between directions it goes the shorter way round."""
        if not self.period:
            return values - others
        return (values - others + self.period / 2) % self.period - self.period / 2

    def moments(self, mean: Array, sd: Array) -> tuple[Array, Array]:
        """The mean and sd, in the data's own units, of normal values on the working scale."""
        centre, spread = np.array(self.restore(mean)), np.array(sd)
        if self.is_linear:
            return centre, spread
        if self.transform == "log" and not self._is_bounded:
            centre = self.restore(mean + sd**2 / 2)
            return centre, centre * np.sqrt(np.expm1(np.minimum(sd**2, 300)))
        is_bent = sd > 0
        if not self.transform:
            is_bent &= np.minimum(mean - self.low, self.high - mean) < _NODES[-1] * sd
        cells = np.flatnonzero(is_bent)
        for some in np.array_split(cells, len(cells) // _CELLS_AT_ONCE + 1):
            checkpoint()
            values = self.restore(mean.take(some)[:, None] + sd.take(some)[:, None] * _NODES)
            average = (values @ _WEIGHTS).clip(self.low, self.high)
            centre.flat[some] = average
            spread.flat[some] = np.sqrt((values - average[:, None]) ** 2 @ _WEIGHTS)
        return centre, spread

    @property
    def _is_bounded(self) -> bool:
        return math.isfinite(self.low) or math.isfinite(self.high)


def to_working_scale(
    field: Field, transform: str | None, bounds: Bounds | None
) -> tuple[Field, ValueScale]:
    """The field as it is fitted and kriged, and the way back."""
    low, high = _checked_bounds(field, bounds)
    if transform is None:
        if period := _period_of(field):
            start = _start_of_turn(field.values[field.observed], period)
            return field.unwrapped(period), ValueScale(low=start, period=period)
        return field, ValueScale(None, low, high)
    scale = ValueScale(check_transform(transform), low, high)
    working = field.transformed(transform)
    if scale.transform == "normal_scores":
        values, first = np.unique(field.values[field.observed], return_index=True)
        scores = working.values[field.observed][first]
        kept = np.unique(
            np.searchsorted(scores, np.linspace(scores[0], scores[-1], _MOST_QUANTILES))
        )
        kept = np.union1d(kept, (kept - 1).clip(0))
        scale = replace(scale, quantiles=(frozen(scores[kept]), frozen(values[kept])))
    return working, scale


def _period_of(field: Field) -> float | None:
    """Directions are known by their jumps, or by their labels if the jumps are hidden in gaps."""
    labels = f"{field.name} {field.metadata.standard_name}"
    is_direction = _DIRECTION.search(labels) and _DEGREES.fullmatch(field.unit)
    if is_direction and np.nanmax(field.values) - np.nanmin(field.values) <= 360:
        return 360.0
    return field.survey.period


def _start_of_turn(values: Array, period: float) -> float:
    """Where the data's own turn begins: at 0, at half a turn below, or at their lowest value."""
    lowest, highest = float(values.min()), float(values.max())
    usual = (start for start in (0.0, -period / 2) if start <= lowest <= highest <= start + period)
    return next(usual, lowest)


def _checked_bounds(field: Field, bounds: Bounds | None) -> tuple[float, float]:
    """A valid range that the file states is the default."""
    given = field.metadata.valid_range if bounds is None else bounds
    if given is None:
        return -math.inf, math.inf
    is_pair = isinstance(given, tuple | list | np.ndarray) and len(given) == 2
    if not (is_pair and all(end is None or isinstance(end, Real) for end in given)):
        raise InputError(
            "The bounds must be a lowest and a highest value, either of which may be None, "
            f"such as (0, None); got {given!r}."
        )
    low = -math.inf if given[0] is None else float(given[0])
    high = math.inf if given[1] is None else float(given[1])
    if not low < high:
        raise InputError(f"The lower bound must be below the upper one; got {given!r}.")
    if outside := np.count_nonzero((field.values < low) | (field.values > high)):
        if bounds is None:  # the values have changed since the range was stated
            return -math.inf, math.inf
        raise InputError(
            f"{outside:,} of the observed values {'lies' if outside == 1 else 'lie'} outside the "
            f"bounds: they run from {np.nanmin(field.values):g} to {np.nanmax(field.values):g}. "
            "Widen the bounds, or mask those cells."
        )
    return low, high
