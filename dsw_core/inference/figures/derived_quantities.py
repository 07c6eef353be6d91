"""Figures that follow from the parameters, with errors by the delta method."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dsw_core.models import Anisotropic, Exponential, Matern, Model, Nugget

if TYPE_CHECKING:
    from dsw_core.inference.core.result import FitResult

Interval = tuple[float, float]

_NUDGE = 1e-5


@dataclass(frozen=True)
class Derived:
    label: str
    unit: str
    value: float
    stderr: float
    interval: Interval
    undetermined: bool


def derived_quantities(result: "FitResult", level: float = 0.95) -> dict[str, Derived]:
    """`practical_range` and, for one Matérn or exponential term, `microergodic` (σ²/ρ^(2ν))."""
    figures, field = {}, result.field
    kinds = {name: parameter.kind for name, parameter in result.model.parameters().items()}
    if "length" in kinds.values():
        figures["practical_range"] = with_errors(
            result,
            lambda model: math.log(practical_range(model, field.ndim)),
            "Distance to 5% correlation",
            field.spacing_units[-1],
            level,
            any(kinds[name] == "length" for name in result.undetermined),
        )
    if _matern_term(result.model):
        known = field.unit and field.spacing_units[-1]
        amplitude = field.unit if field.unit.isalpha() else f"({field.unit})"
        unit = f"{amplitude}²/{field.spacing_units[-1]}^(2ν)" if known else ""
        unresolved = any(
            notice.code == "range_unresolved" for notice in result.warnings_without_verdict
        )
        figures["microergodic"] = with_errors(
            result, _log_microergodic, "σ²/ρ^(2ν)", unit, level, unresolved
        )
    return figures


def practical_range(model: Model, ndim: int) -> float:
    """Where the correlation, nugget aside, first falls to 5%: along the long axis, or else x."""
    angles = [p.value or 0.0 for p in model.parameters().values() if p.kind == "angle"]
    turn = math.radians(angles[0] if angles else 0.0)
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


def _matern_term(model: Model) -> Matern | Exponential | None:
    ranged = [leaf for leaf in _leaves(model) if not isinstance(leaf, Nugget)]
    return ranged[0] if len(ranged) == 1 and isinstance(ranged[0], Matern | Exponential) else None


def _leaves(model: Model) -> Iterator[Model]:
    for term in model.terms():
        yield from _leaves(term.model) if isinstance(term, Anisotropic) else [term]


def _log_microergodic(model: Model) -> float:
    term = _matern_term(model)
    assert term is not None
    return 2 * math.log(term.sigma) - 2 * getattr(term, "nu", 0.5) * math.log(term.rho)


def with_errors(
    result: "FitResult",
    logarithm: Callable[[Model], float],
    label: str,
    unit: str,
    level: float,
    undetermined: bool,
) -> Derived:
    centre = logarithm(result.model)
    moved = (
        {name: link.backward(link.forward(result.params[name]) + _NUDGE)}
        for name, link in result.links.items()
    )
    slopes = np.array([logarithm(result.model.with_params(step)) - centre for step in moved])
    slopes /= _NUDGE
    matters = np.abs(slopes) > 1e-4
    covariance = result.sandwich.covariance[np.ix_(matters, matters)]
    spread = math.inf
    if np.isfinite(covariance).all():
        spread = math.sqrt(max(slopes[matters] @ covariance @ slopes[matters], 0.0))
    z = result.quantile(level)
    half_width, skew_correction = z * spread, result.skew_correction(slopes * matters, z)
    value = _exp(centre)
    low, high = (
        _exp(centre + skew_correction + shift) if result.converged else math.nan
        for shift in (-half_width, half_width)
    )
    return Derived(label, unit, value, value * spread, (low, high), undetermined or spread > 1)


def _exp(value: float) -> float:
    return math.exp(value) if value < 700 else math.inf
