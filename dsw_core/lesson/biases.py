"""What each method would return, free of chance, as the lesson changes one thing at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsw_core.base import fourier
from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.fit import noise_free_fit
from dsw_core.lesson.scene import Scene
from dsw_core.models import Matern, Model, Value
from dsw_core.spectral import expected_periodogram
from dsw_core.spectral.radial_average import Rings

METHODS = ("standard", "tapered", "aliased", "debiased")
GROWING_SIZES = (16, 32, 64, 128, 256)
TRIAL_RANGES = np.geomspace(0.25, 40, 28)


@dataclass(frozen=True)
class Valley:
    """A method's expected objective per frequency, less its minimum, which lies at `best`."""

    best: float
    ranges: Array
    heights: Array


def valley(scene: Scene, method: str) -> Valley:
    result = scene.fit(method)
    best = result.params["rho"]
    apart = np.abs(np.log(TRIAL_RANGES / best)) > 0.05
    ranges = np.sort([best, *TRIAL_RANGES[apart]])
    values = [result.objective_at(Matern(1, rho, scene.nu)) for rho in ranges]
    heights = (np.array(values) - result.objective_at(result.model)) / result.whittle.count
    return Valley(best, ranges, heights)


def ranges_by_size(scene: Scene) -> dict[int, dict[str, float]]:
    """Each method's range on growing grids, leaving out those with too few cells to fit."""
    found = {}
    for size in GROWING_SIZES:
        grown = replace(scene, size=size)
        try:
            found[size] = {method: grown.fit(method).params["rho"] for method in METHODS}
        except InputError:
            if size == GROWING_SIZES[-1]:
                raise
    return found


@dataclass(frozen=True)
class TrendEffect:
    """The share of power that each ring keeps, and the debiased range without and with the
    trend's correction."""

    frequencies: Array
    power_left: Array
    ignoring: float
    allowing: float


def trend_effect(scene: Scene, trend: str, free: Sequence[str] = ("sigma", "rho")) -> TrendEffect:
    """With σ known, the high frequencies alone would settle ρ, so σ is estimated too."""
    model = scene.truth.with_params(dict.fromkeys(free))
    result = noise_free_fit(scene.grid, scene.truth, model, "debiased", trend)
    half = result.whittle.periodogram
    ignoring = scene.range_fitted_to(half, Settings("debiased", trend=trend), model)
    rings = Rings(scene.grid, 8)
    before = expected_periodogram(scene.grid, scene.truth)
    left = rings.mean(fourier.full_spectrum(half, scene.grid.shape)) / rings.mean(before)
    return TrendEffect(1 / rings.wavelengths, left, ignoring, result.params["rho"])


class TwoRanges(Model):
    """A Matérn covariance of unit variance with one range along x and another along y."""

    rho_x: Value = None
    rho_y: Value = None
    nu: Value = None

    def covariance(self, *lags: Array) -> Array:
        return Matern(1, 1, self.nu).covariance(lags[0] / self.rho_y, lags[1] / self.rho_x)

    def is_mirror_symmetric(self) -> bool:
        return True


@dataclass(frozen=True)
class LineSurvey:
    """The debiased expected objective, less its minimum, over (ρy, ρx) when only a few
    neighbouring lines are observed. `spreads` are the standard errors of the log ranges."""

    truth: TwoRanges
    ranges: Array
    heights: Array
    spreads: dict[str, float]


def line_survey(scene: Scene, lines: int) -> LineSurvey:
    truth = TwoRanges(scene.rho, scene.rho, scene.nu)
    grid = Field(np.zeros((lines, scene.size)))
    result = noise_free_fit(grid, truth, TwoRanges(nu=scene.nu), "debiased")
    ranges = scene.rho * np.geomspace(1 / 4, 4, 17)
    values = [[result.objective_at(TwoRanges(x, y, scene.nu)) for x in ranges] for y in ranges]
    spreads = {name: error / result.params[name] for name, error in result.stderr.items()}
    return LineSurvey(truth, ranges, np.array(values) - result.objective_at(truth), spreads)
