"""The field that the lesson is about: a Matérn truth, a grid and a pattern of gaps."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.lazy import lazy
from dsw_core.field import Field, masks
from dsw_core.inference.core.data_scales import DataScales
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.fit import noise_free_fit
from dsw_core.inference.whittle.fit import WhittleResult
from dsw_core.inference.whittle.multistart import estimate
from dsw_core.inference.whittle.objective import Objective
from dsw_core.lesson.mask_encoding import Sketch
from dsw_core.models import Matern, Model
from dsw_core.simulation.circulant import Simulator
from dsw_core.spectral.sampling import Sampling

FULL, DISC, STRIP, CLOUDS, DRAWN = "Full grid", "Disc", "Thin strip", "Clouds", "Your mask"
MISSING = {"Random cells": 0.5, CLOUDS: 0.3, "Ship tracks": 0.72}
PATTERNS = (FULL, DISC, STRIP, *MISSING, DRAWN)
STRIP_ROWS = 8

# What the page offers.
SMOOTHNESSES = (0.5, 1.0, 1.5, 2.0, 2.5)
RANGES = range(2, 21)
SIZES = (16, 24, 32, 48, 64, 96, 128)

# One embedding for all settings means one noise, so the picture morphs as a slider moves.
_EMBEDDING = (512, 512)
_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Scene:
    """Cells have size 1 and the variance is 1. `drawn` is the mask when `pattern` is DRAWN."""

    nu: float = 0.5
    rho: float = 10.0
    size: int = 64
    pattern: str = FULL
    drawn: Sketch | None = None

    @property
    def truth(self) -> Matern:
        return Matern(1.0, self.rho, self.nu)

    @property
    def unknown_range(self) -> Matern:
        return Matern(1.0, None, self.nu)

    @property
    def corner_frequency(self) -> float:
        """Where the spectrum turns from flat to falling, in cycles per cell."""
        return math.sqrt(2 * self.nu) / (2 * math.pi * self.rho)

    @lazy
    def grid(self) -> Field:
        """A field of zeros with the scene's gaps."""
        shape = (STRIP_ROWS if self.pattern == STRIP else self.size, self.size)
        keep = np.ones(shape, dtype=bool)
        if self.pattern == DISC:
            keep = masks.disc(shape)
        elif self.pattern in MISSING:
            keep = masks.RANDOM_PATTERNS[self.pattern](shape, MISSING[self.pattern], 0)
        elif self.pattern == DRAWN and self.drawn:
            keep = self.drawn.scaled(self.size)
        return Field(np.where(keep, 0.0, np.nan))

    @property
    def has_gaps(self) -> bool:
        return not self.grid.observed.all()

    def without_gaps(self) -> "Scene":
        whole = Sketch.of(Field(np.zeros(self.grid.shape)))
        return replace(self, pattern=DRAWN, drawn=whole) if self.has_gaps else self

    def realisation(self) -> Field:
        return Simulator(self.truth, self.grid, _EMBEDDING).draw(seed=4)

    def fit(self, method: str) -> WhittleResult:
        """What a method makes of the expected periodogram, with only the range unknown."""
        return noise_free_fit(self.grid, self.truth, self.unknown_range, method)

    def range_fitted_to(self, spectrum: Array, settings: Settings, model: Model) -> float:
        """The range found in a half spectrum by a method that knows nothing of any trend."""
        objective = Objective(Sampling(self.grid), settings, spectrum)
        start = model.with_params({name: 0.8 * self.truth.params[name] for name in model.free})
        found = estimate(objective, model, start, DataScales.of(self.grid), _TOLERANCE)
        return found.model.params["rho"]


PRESETS = {
    "Rough field": Scene(0.5, 10, 64, FULL),
    "Smooth field": Scene(2.5, 10, 64, FULL),
    "Thin strip": Scene(1.5, 10, 128, STRIP),
    "Ship tracks": Scene(0.5, 20, 128, "Ship tracks"),
}
