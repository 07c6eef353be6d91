"""One axis of a regular grid, in the file's own coordinates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError

AxisKind = Literal["plain", "latitude", "longitude", "time", "band"]
Spacing = float | Sequence[float]

_PER_DAY = {"day": 1, "hour": 24, "minute": 1440, "second": 86_400}
_MONTH_DAYS = 365.25 / 12
_MONTH_STRAY_DAYS = 2.5  # February's


@dataclass(frozen=True, eq=False)
class Axis:
    """Cell centres in stored order, with the signed mean step between them.

    `like_degrees` marks an unlabelled axis that, taken whole, looked like latitude or longitude.
    `parallel` is the latitude along which a longitude axis runs when there is no latitude axis.
    `calendar` belongs to a time axis, and `labels` are the names of bands, where they have any.
    """

    name: str
    coords: Array
    step: float
    unit: str = ""
    kind: AxisKind = "plain"
    like_degrees: bool = False
    parallel: float = 0.0
    calendar: str = "standard"
    labels: Sequence[str] = ()

    @classmethod
    def regular(cls, name: str, size: int, step: float, start: float = 0.0, unit: str = "") -> Self:
        return cls(name, start + step * np.arange(size), step, unit)

    def __getitem__(self, cells: slice) -> Self:
        step = self.step * (cells.step or 1)
        return replace(self, coords=self.coords[cells], step=step, labels=self.labels[cells])

    @property
    def centre(self) -> float:
        return float(self.coords[0] + self.step * (len(self.coords) - 1) / 2)

    @property
    def in_degrees(self) -> bool:
        return self.kind in ("latitude", "longitude")

    @property
    def rotated(self) -> bool:
        """Whether the degrees count from a rotated pole. CF gives those no compass direction."""
        return self.in_degrees and self.unit == "degrees"

    @property
    def in_months(self) -> bool:
        """Whether every step is the same number of calendar months, which count as even."""
        per_day = _PER_DAY.get(self.step_unit.lower().removesuffix("s"))
        if self.kind != "time" or per_day is None or not np.isfinite(self.step):
            return False
        months = round(self.step / per_day / _MONTH_DAYS)
        strays = np.abs(np.diff(self.coords) / per_day - months * _MONTH_DAYS)
        return bool(months and (strays <= _MONTH_STRAY_DAYS).all())

    @property
    def step_unit(self) -> str:
        """The unit of a distance along the axis: km for degrees, days for "days since 1950"."""
        return "km" if self.in_degrees else self.unit.partition(" since ")[0]

    @property
    def unevenness(self) -> float:
        """How far the steps stray from their mean, as a share of it, beyond float32 rounding."""
        if len(self.coords) < 3 or self.in_months or self.kind == "band":
            return 0.0
        stray = np.abs(np.diff(self.coords) - self.step).max()
        with np.errstate(over="ignore"):
            single = self.coords.astype(np.float32)
        rounding = np.spacing(np.abs(single).max()) if (single == self.coords).all() else 0.0
        # Whole numbers fit float32 exactly too, so rounding never excuses a skipped cell.
        return max(0.0, float(stray - min(rounding, 0.45 * abs(self.step))) / abs(self.step))

    def with_step(self, size: float, unit: str) -> Self:
        """The same cells running the same way, `size` apart and counted from zero."""
        if self.kind == "band":
            return self
        coords = size * np.arange(len(self.coords), dtype=float)
        name = {"latitude": "y", "longitude": "x"}.get(self.kind, self.name)
        kind: AxisKind = "time" if self.kind == "time" else "plain"
        if self.step < 0:
            return type(self)(name, coords[::-1], -size, unit, kind)
        return type(self)(name, coords, size, unit, kind)


def is_stack(axes: Sequence[Axis]) -> bool:
    return len(axes) == 3 and axes[0].kind in ("time", "band")


def default_axis_names(ndim: int) -> list[str]:
    return [*(f"axis_{index}" for index in range(ndim - 3)), "z", "y", "x"][-ndim:]


def checked_spacing(spacing: Any, ndim: int) -> tuple[float, ...]:
    """One positive, finite step per axis."""
    try:
        steps = np.broadcast_to(np.asarray(spacing, dtype=float), (ndim,)).tolist()
    except (TypeError, ValueError):
        raise InputError(
            f"The spacing must be one number or {ndim} numbers, one per axis; got {spacing!r}."
        ) from None
    if not all(0 < step < math.inf for step in steps):
        raise InputError(f"The spacing must be positive and finite; got {spacing!r}.")
    return tuple(steps)


def complete_spacing(spacing: Any, axes: Sequence[Axis]) -> tuple[float, ...]:
    """One step per axis. For a stack, one or two numbers are those of its maps."""
    if is_stack(axes) and np.asarray(spacing, dtype=object).size < 3:
        return (abs(axes[0].step), *checked_spacing(spacing, 2))
    return checked_spacing(spacing, len(axes))
