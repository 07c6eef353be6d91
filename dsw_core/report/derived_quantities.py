"""Figures that follow from the parameters, with errors by the delta method."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.inference.core.result import FitResult
from dsw_core.models import (
    Correlated,
    Exponential,
    Matern,
    Model,
    Nugget,
    single_scales,
    unstretched,
)

Interval = tuple[float, float]

_NUDGE = 1e-5
_NO_SLOPE = 1e-4  # what rounding leaves of a slope that is zero
_VAGUE = 1.0  # an error on log scale at which the 95% interval spans a factor of 50


@dataclass(frozen=True)
class Derived:
    label: str
    unit: str
    value: float
    stderr: float
    interval: Interval
    undetermined: bool
    help: str = ""
    is_measured: bool = False

    def mapped(self, function: Callable[[float], float], label: str, help: str) -> "Derived":
        """The figure that a monotonic function makes of this one."""
        low, high = sorted(map(function, self.interval))
        width = self.interval[1] - self.interval[0]
        stderr = self.stderr * (high - low) / width if 0 < width < math.inf else self.stderr
        interval = (low, high) if width >= 0 else self.interval
        value = function(self.value)
        return replace(self, label=label, help=help, value=value, stderr=stderr, interval=interval)


class DeltaMethod:
    """Carries a fit's errors over to any function of its model.

    A figure is undetermined if it moves with an undetermined parameter of a kind that it `needs`.
    """

    def __init__(self, result: FitResult, level: float) -> None:
        self._result, self._z, params = result, result.quantile(level), result.params
        self._moved = [
            result.model.with_params({name: link.backward(link.forward(params[name]) + _NUDGE)})
            for name, link in result.links.items()
        ]
        parameters, lost = result.model.parameters(), result.undetermined
        self._lost_kinds = [parameters[name].kind if name in lost else "" for name in result.free]

    def plain(
        self,
        measure: Callable[[Model], float],
        label: str,
        unit: str,
        help: str = "",
        needs: Collection[str] = (),
    ) -> Derived:
        """With a symmetric interval."""
        centre, slopes, spread = self._linearised(measure)
        is_lost = self._is_lost(slopes, needs) or math.isinf(spread)
        return Derived(label, unit, centre, spread, self._interval(centre, spread), is_lost, help)

    def positive(
        self,
        logarithm: Callable[[Model], float],
        label: str,
        unit: str,
        help: str = "",
        needs: Collection[str] = (),
    ) -> Derived:
        """With an interval worked out on log scale."""
        centre, slopes, spread = self._linearised(logarithm)
        skew = self._result.skew_correction(slopes, self._z)
        low, high = map(_exp, self._interval(centre + skew, spread))
        value, is_lost = _exp(centre), self._is_lost(slopes, needs) or spread > _VAGUE
        return Derived(label, unit, value, value * spread, (low, high), is_lost, help)

    def _linearised(self, measure: Callable[[Model], float]) -> tuple[float, Array, float]:
        centre = measure(self._result.model)
        slopes = np.array([measure(model) - centre for model in self._moved]) / _NUDGE
        matters = np.abs(slopes) > _NO_SLOPE
        covariance = self._result.sandwich.covariance[np.ix_(matters, matters)]
        spread = math.inf
        if np.isfinite(covariance).all():
            spread = math.sqrt(max(slopes[matters] @ covariance @ slopes[matters], 0.0))
        return centre, slopes * matters, spread

    def _interval(self, centre: float, spread: float) -> Interval:
        half_width = self._z * spread if self._result.converged else math.nan
        return centre - half_width, centre + half_width

    def _is_lost(self, slopes: Array, needs: Collection[str]) -> bool:
        return any(s and kind in needs for s, kind in zip(slopes, self._lost_kinds, strict=True))


def derived_quantities(result: FitResult, level: float = 0.95) -> dict[str, Derived]:
    """`practical_range` and, for one Matérn or exponential term, `microergodic` (σ²/ρ^(2ν))."""
    if isinstance(result.model, Correlated):
        return {}
    figures, field, delta = {}, result.field, DeltaMethod(result, level)
    if any(parameter.kind == "length" for parameter in result.model.parameters().values()):
        figures["practical_range"] = delta.positive(
            lambda model: math.log(practical_range(model, field.ndim)),
            "Distance to 5% correlation",
            field.spacing_units[-1],
            "In the fitted model, cells further apart than this are almost uncorrelated.",
            needs=("length",),
        )
    if len(matern_terms(result.model)) == 1:
        known = field.unit and field.spacing_units[-1]
        amplitude = field.unit if field.unit.isalpha() else f"({field.unit})"
        codes = [notice.code for notice in result.warnings_without_verdict]
        figures["microergodic"] = delta.positive(
            _log_microergodic,
            "σ²/ρ^(2ν)",
            f"{amplitude}²/{field.spacing_units[-1]}^(2ν)" if known else "",
            "Roughness at short distances. It stays well determined when ρ does not.",
            needs=("length",) if "range_unresolved" in codes else (),
        )
    return figures


def practical_range(model: Model, ndim: int) -> float:
    """Where the correlation, nugget aside, first falls to 5%: along the long axis, or else x.

    Where terms have a long axis each, it is the farthest along any of them.
    """
    angles = [p.value or 0.0 for p in model.parameters().values() if p.kind == "angle"]
    return max(_range_along(model, ndim, math.radians(angle)) for angle in angles or [0.0])


def _range_along(model: Model, ndim: int, turn: float) -> float:
    direction = np.array([0.0] * ndim + [math.sin(turn), math.cos(turn)])[-ndim:]
    level = 0.05 * (model.variance(ndim) - model.white_variance())
    shortest = min(p.value or 1.0 for p in model.parameters().values() if p.kind == "length")
    low, high = 1e-12 * shortest, 1e40 * shortest
    for _ in range(9):
        distances = np.geomspace(low, high, 65)
        fallen = model.covariance(*np.outer(direction, distances)) <= level
        first = max(int(fallen.argmax()), 1) if fallen.any() else 64
        low, high = distances[first - 1], distances[first]
    return float(high)


def matern_terms(model: Model) -> list[Model]:
    """The model's scales if all are Matérn or exponential, plain or stretched once; else none."""
    terms = [term for term in single_scales(model) if not isinstance(unstretched(term), Nugget)]
    return terms if all(isinstance(unstretched(t), Matern | Exponential) for t in terms) else []


def _log_microergodic(model: Model) -> float:
    values = matern_terms(model)[0].params
    return 2 * math.log(values["sigma"]) - 2 * values.get("nu", 0.5) * math.log(values["rho"])


def _exp(value: float) -> float:
    return math.inf if value >= 700 else math.exp(value)
