"""How the estimates of many simulated fields scatter, which no correction of a bias can mend.

With only the range unknown, every objective is log det + misfit. Both parts are nearly straight
against log ρ once the misfit is in logarithms too, so a few trial ranges, shared by all the
fields, give each field's estimate far sooner than a search would.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.field import Field
from dsw_core.inference.core.data_checks import check_count
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.vecchia.lattice import Lattice
from dsw_core.inference.vecchia.whitening import Whitening
from dsw_core.inference.whittle.objective import Objective
from dsw_core.lesson.scene import CLOUDS, Scene
from dsw_core.models import Matern
from dsw_core.simulation.circulant import Simulator
from dsw_core.spectral.sampling import Sampling

# Fewer of the larger fields keep the step instant.
_FIELDS, _LARGE_FIELDS, _LARGE_CELLS = 40, 20, 64**2
# The ranges that are searched, as multiples of the true one, and how many of them are tried.
_WHITTLE_SEARCH = 1 / 100, 20, 36
_REFINED_SEARCH = 1 / 3, 3, 8
_FINE_STEPS = 2000

_Parts = Callable[[Matern], tuple[float, Array]]
"""A model's log determinant, and its misfit to each field."""


@dataclass(frozen=True)
class Scatter:
    """Each method's range for each of the `fields`, which have the gaps of the `scene`."""

    scene: Scene
    fields: list[Field]
    ranges: dict[str, Array]

    @classmethod
    def of(cls, scene: Scene) -> Self:
        """A scene without gaps is given clouds."""
        scene = scene if scene.has_gaps else replace(scene, pattern=CLOUDS)
        grid, simulator = scene.grid, Simulator(scene.truth, scene.grid)
        sampling = Sampling(grid)
        check_count(sampling, 1)
        count = _FIELDS if grid.values.size <= _LARGE_CELLS else _LARGE_FIELDS
        fields = [simulator.draw(seed) for seed in range(count)]
        values = np.nan_to_num([field.values for field in fields])
        powers = np.array([sampling.periodogram(each) for each in values])
        ranges = {
            method: _best_ranges(scene, _whittle_parts(sampling, method, powers), *_WHITTLE_SEARCH)
            for method in ("standard", "debiased")
        }
        ranges["vecchia"] = _best_ranges(scene, _refined_parts(grid, values), *_REFINED_SEARCH)
        return cls(scene, fields, ranges)

    def reaches_limit(self, method: str) -> bool:
        """Whether some field's best range lies beyond the longest that was searched."""
        most = (_REFINED_SEARCH if method == "vecchia" else _WHITTLE_SEARCH)[1]
        return bool(self.ranges[method].max() > 0.999 * most * self.scene.rho)


def _whittle_parts(sampling: Sampling, method: str, powers: Array) -> _Parts:
    objective = Objective(sampling, Settings(method, trend=None), powers[0])
    weights, rows = objective.weights.ravel(), powers.reshape(len(powers), -1)

    def parts(model: Matern) -> tuple[float, Array]:
        spectrum = objective.predictor.predict(model).spectrum.ravel()
        return float(weights @ np.log(spectrum)), rows @ (weights / spectrum)

    return parts


def _refined_parts(grid: Field, values: Array) -> _Parts:
    lattice, columns = Lattice(grid), values.reshape(len(values), -1).T.copy()

    def parts(model: Matern) -> tuple[float, Array]:
        whitener = Whitening(lattice, model).matrix()
        own_weights = whitener[np.arange(len(lattice.cells)), lattice.cells]
        return -2 * np.log(own_weights).sum(), np.square(whitener @ columns).sum(axis=0)

    return parts


def _best_ranges(scene: Scene, parts: _Parts, least: float, most: float, tried: int) -> Array:
    """Through Chebyshev's nodes, where a polynomial interpolates without ringing."""
    nodes, fine = np.polynomial.chebyshev.chebpts1(tried), np.linspace(-1, 1, _FINE_STEPS)

    def ranges(positions: Array) -> Array:
        return scene.rho * least * (most / least) ** ((positions + 1) / 2)

    found = [parts(Matern(1, rho, scene.nu)) for rho in ranges(nodes)]
    known = np.array([[determinant, *np.log(misfits)] for determinant, misfits in found])
    series = np.polynomial.chebyshev.chebfit(nodes, known, tried - 1)
    determinants, *misfits = np.polynomial.chebyshev.chebval(fine, series)
    return ranges(fine[np.argmin(determinants + np.exp(misfits), axis=1)])
