"""The choices that define a fit, checked once."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from dsw_core.base.errors import InputError
from dsw_core.models.trend import TrendLike

Wavelengths = tuple[float | None, float | None]


@dataclass(frozen=True)
class Settings:
    """The keyword arguments of `fit`: `fit(field, model, **vars(settings))` repeats a fit."""

    method: str = "debiased"
    taper: str | None = None
    trend: TrendLike = "mean"
    wavelengths: Wavelengths = (None, None)

    @property
    def is_debiased(self) -> bool:
        return self.method == "debiased"

    @property
    def folds(self) -> int:
        """Aliases added to the spectral density on each side."""
        return int(self.method == "aliased")


@dataclass(frozen=True)
class ImputationSettings(Settings):
    """Each of the `iterations` refits the mean periodogram of `imputations` completed fields."""

    imputations: int = 20
    iterations: int = 30
    seed: int = 0

    def __post_init__(self) -> None:
        for name, least in (("imputations", 1), ("iterations", 1), ("seed", 0)):
            check_whole(name, getattr(self, name), least)


def check_whole(name: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number from {least} up; got {value!r}.")


def checked_wavelengths(wavelengths: Any) -> Wavelengths:
    try:
        shortest, longest = (None, None) if wavelengths is None else wavelengths
    except (TypeError, ValueError):
        raise InputError(f"wavelengths must be (shortest, longest); got {wavelengths!r}.") from None
    for limit in (shortest, longest):
        if limit is not None and not (isinstance(limit, Real) and float(limit) >= 0):
            raise InputError(f"A wavelength limit must be positive or None; got {limit!r}.")
    if longest is not None and (longest == 0 or (shortest or 0) > longest):
        raise InputError(
            f"The shortest wavelength ({shortest or 0:g}) must be below the longest ({longest:g})."
        )
    return (
        float(shortest) if shortest else None,
        None if longest in (None, math.inf) else float(longest),
    )
