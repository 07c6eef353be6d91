"""What the models that are about as good as the chosen one make of its parameters."""

import math
from collections.abc import Sequence
from typing import cast

from dsw_core.base.errors import Notice
from dsw_core.inference.core.result import FitResult
from dsw_core.models import Model, Parameter

_MOVED = 1.5  # standard errors
_WHEN_ABSENT = {"tau": 0.0, "ratio": 1.0}


def mark_dependence(best: FitResult, rivals: Sequence[Model]) -> dict[str, tuple[float, float]]:
    """Give `best` its rivals and the warning about them, if they matter. Returns the spans."""
    spans = dependent_spans(best, rivals)
    best.rival_models = tuple(rivals) if spans else ()
    best.search_notices = (_notice(best, rivals, spans),) if spans else ()
    return spans


def dependent_spans(best: FitResult, rivals: Sequence[Model]) -> dict[str, tuple[float, float]]:
    """The extremes, over all these fits, of each parameter that a rival moves beyond its error."""
    spans = {}
    for name, parameter in best.model.parameters().items():
        if not rivals or name in best.undetermined:
            continue
        own = best.params[name]
        values = [own, *(_counterpart(parameter, best, rival) for rival in rivals)]
        if max(abs(value - own) for value in values) > _MOVED * best.stderr[name]:
            spans[name] = min(values), max(values)
    return spans


def _notice(
    best: FitResult, rivals: Sequence[Model], spans: dict[str, tuple[float, float]]
) -> Notice:
    parameters, extremes = best.model.parameters(), []
    for name, (low, high) in spans.items():
        label, unit = parameters[name].label, parameters[name].unit(best.field)
        amount = f"from {_rounded(low)} to {_rounded(high)}{' ' * (unit not in '°')}{unit}"
        extremes.append(f"{label[0].lower()}{label[1:]} {amount}")
    others = "Another model fits" if len(rivals) == 1 else f"{len(rivals)} other models fit"
    message = (
        f"{others} about as well, and some estimates depend on which is used: "
        f"{'; '.join(extremes)}. The standard errors do not include this. Quote these spans, or "
        "a figure that the models share, such as roughness at a distance."
    )
    return Notice("model_dependent", message, tuple(spans))


def _counterpart(parameter: Parameter, best: FitResult, rival: Model) -> float:
    """The rival's value of a parameter. A scale is matched to the one with the nearest range."""
    own, theirs = cast(float, parameter.value), rival.params
    if parameter.base_name in ("sigma", "rho") and "rho_x" not in theirs:
        rho = best.params[parameter.name.replace("sigma", "rho")]
        ranges = (name for name in theirs if name.startswith("rho"))
        nearest = min(ranges, key=lambda name: abs(math.log(theirs[name] / rho)))
        return theirs[nearest.replace("rho", parameter.base_name)]
    value = theirs.get(parameter.name, _WHEN_ABSENT.get(parameter.name, own))
    return own + (value - own + 90) % 180 - 90 if parameter.kind == "angle" else value


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.10g}"
