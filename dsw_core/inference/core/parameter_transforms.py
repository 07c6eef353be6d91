"""The scale on which each kind of parameter is close to normal, and errors are worked out."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from dsw_core.models import Parameter


@dataclass(frozen=True)
class Link:
    """`forward` maps a parameter to its linked scale; `slope` is d parameter / d linked value."""

    forward: Callable[[float], float]
    backward: Callable[[float], float]
    slope: Callable[[float], float]


def _exp(value: float) -> float:
    return math.exp(value) if value < 700 else math.inf


LOGARITHM = Link(math.log, _exp, lambda value: value)


def link_for(parameter: Parameter, variance: float, cell: float) -> Link:
    """Log for most. A nugget can be zero, so it is measured as a share of `variance`."""
    match parameter.kind:
        case "noise":
            return Link(
                lambda tau: tau**2 / variance,
                lambda share: math.sqrt(max(share, 0.0) * variance),
                lambda tau: variance / (2 * tau) if tau else math.inf,
            )
        case "ratio":
            return Link(math.log, lambda value: max(_exp(value), 1.0), lambda ratio: ratio)
        case "angle":
            return Link(math.radians, math.degrees, lambda _: math.degrees(1))
        case "correlation":
            return Link(math.atanh, math.tanh, lambda value: 1 - value**2)
        case "offset":
            return Link(lambda shift: shift / cell, lambda cells: cells * cell, lambda _: cell)
    return LOGARITHM
