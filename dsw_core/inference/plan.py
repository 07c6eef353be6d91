"""What to fit to a field: one model, by several methods side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.core.settings import Settings, Wavelengths
from dsw_core.inference.fit import fit
from dsw_core.inference.methods import WHITTLE_METHODS, checked_settings
from dsw_core.models import Model
from dsw_core.models.trend import Trend, TrendLike
from dsw_core.spectral import TAPERS


@dataclass(frozen=True)
class Plan:
    """`model` leaves free what is to be estimated, and `methods` starts with "debiased"."""

    model: Model
    methods: tuple[str, ...] = ("debiased", "vecchia", "standard", "tapered")
    taper: str | None = None
    trend: TrendLike = "mean"
    wavelengths: Wavelengths = (None, None)

    @property
    def applicable_methods(self) -> tuple[str, ...]:
        """The refined method cannot leave waves out, so it has no say where they are."""
        return tuple(m for m in self.methods if m != "vecchia" or not any(self.wavelengths))

    def settings(self, method: str = "debiased") -> Settings:
        """The standard methods stay untapered, as baselines, and only Whittle's leave out waves."""
        taper = self.taper if method in ("debiased", "tapered") else None
        wavelengths = self.wavelengths if method in WHITTLE_METHODS else (None, None)
        return checked_settings(method, taper, self.trend, wavelengths)

    def checked(self) -> Self:
        """The plan itself, once it is clear that every choice in it exists."""
        if self.taper not in TAPERS or self.methods[0] != "debiased":
            raise InputError("The taper or one of the methods is unknown.")
        Trend.of(self.trend)
        for method in self.methods:
            self.settings(method)
        return self

    def fit(
        self, field: Field | Sequence[Field], method: str = "debiased", start: Model | None = None
    ) -> FitResult:
        return fit(field, self.model, start=start, **vars(self.settings(method)))
