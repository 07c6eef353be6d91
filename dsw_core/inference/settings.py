"""The choices that define a fit, checked once."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

from dsw_core.problems import InputError

WHITTLE_METHODS = ("debiased", "standard", "tapered", "aliased")
METHODS = (*WHITTLE_METHODS, "exact", "imputed")

Wavelengths = tuple[float | None, float | None]


@dataclass(frozen=True)
class Settings:
    """The keyword arguments of `fit`: `fit(field, model, **vars(settings))` repeats a fit."""

    method: str = "debiased"
    taper: str | None = None
    trend: str | None = "mean"
    wavelengths: Wavelengths = (None, None)

    @classmethod
    def checked(cls, method: str, taper: str | None, trend: str | None, wavelengths: Any) -> Self:
        if method not in METHODS:
            raise InputError(f"Unknown method {method!r}; use one of {', '.join(METHODS)}.")
        if method == "tapered" and taper is None:
            taper = "hann"
        return cls(method, taper, trend, _checked_wavelengths(wavelengths))

    @property
    def is_debiased(self) -> bool:
        return self.method == "debiased"

    @property
    def folds(self) -> int:
        """Aliases added to the spectral density on each side."""
        return int(self.method == "aliased")


def _checked_wavelengths(wavelengths: Any) -> Wavelengths:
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
