"""What to fit to a field: one model, by several methods side by side."""

from dataclasses import dataclass

from dsw_core.field import Field
from dsw_core.inference.fitting import fit
from dsw_core.inference.result import FitResult
from dsw_core.inference.settings import Settings, Wavelengths
from dsw_core.models import Model


@dataclass(frozen=True)
class Plan:
    """`model` leaves free what is to be estimated, and `methods` starts with "debiased"."""

    model: Model
    methods: tuple[str, ...] = ("debiased", "standard", "tapered")
    taper: str | None = None
    trend: str | None = "mean"
    wavelengths: Wavelengths = (None, None)

    def settings(self, method: str = "debiased") -> Settings:
        """The standard methods stay untapered, or they would not differ from the tapered one."""
        taper = self.taper if method in ("debiased", "tapered") else None
        wavelengths = (None, None) if method == "exact" else self.wavelengths
        return Settings.checked(method, taper, self.trend, wavelengths)

    def fit(self, field: Field, method: str = "debiased") -> FitResult:
        return fit(field, self.model, **vars(self.settings(method)))
