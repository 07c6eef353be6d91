"""Which estimates the data do not pin down, and why.

These notes give no advice on the model's form. Such advice is untried, and may undo what a search
for a model has just found to be better.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import cast

from dsw_core.base.errors import Notice
from dsw_core.inference.core.data_scales import DataScales
from dsw_core.models import Correlated, Model, Parameter

_Z = 1.96
_VAGUE = 1.0
"""A standard error on log scale at which the 95% interval spans a factor of 50."""
_LONG_RANGE_IN_DOMAINS = 0.2
_UPPER_LIMIT = 3.0  # standard errors to the top of a wide 95% interval, which leans upwards
# |log ratio| / its error is Rayleigh distributed for an isotropic field; this is the 99% point.
_ISOTROPIC_WITHIN = math.sqrt(-2 * math.log(0.01))
_GAUSSIAN_WHEN_LARGE = ("nu", "alpha")


@dataclass
class Cautions:
    notices: list[Notice] = field(default_factory=list)
    undetermined: set[str] = field(default_factory=set)

    def add(self, code: str, message: str, names: list[str], undetermined: list[str]) -> None:
        self.notices.append(Notice(code, message, tuple(names)))
        self.undetermined.update(undetermined)


def review(
    model: Model,
    spreads: Mapping[str, float],
    domain: DataScales,
    converged: bool,
    at_bounds: tuple[str, ...],
    is_white: bool = False,
) -> Cautions:
    """`spreads` are the standard errors of the free parameters on their linked scales.

    `is_white` says that neighbouring cells are almost uncorrelated, whatever the range.
    """
    found, parameters = Cautions(), model.parameters()
    if not converged:
        message = "The fit did not converge, so no interval is valid. Try fixing a parameter."
        found.add("not_converged", message, list(spreads), [])
    if domain.is_track:
        _review_track(found, [parameters[name] for name in spreads])
    for name in [name for name in spreads if name not in found.undetermined]:
        if parameters[name].kind == "length":
            _review_range(found, parameters[name], model, spreads, domain, is_white)
        elif parameters[name].kind == "angle":
            _review_angle(found, name, parameters, spreads)
    too_long = {n.parameters[0] for n in found.notices if n.code == "range_exceeds_domain"}
    for name in [name for name in at_bounds if name not in too_long]:
        _review_bound(found, parameters[name])
    vague = [
        name
        for name, spread in spreads.items()
        if name not in found.undetermined and _is_vague(parameters[name], spread)
    ]
    if vague:
        message = (
            f"The observed cells cannot determine {_listed(vague, parameters)}: very different "
            "values fit equally well."
        )
        found.add("not_identifiable", message, vague, vague)
    return found


def _review_track(found: Cautions, free: list[Parameter]) -> None:
    """A line shows one range. The steps of its cells can pass for a strong grain."""
    shape = [each for each in free if each.kind in ("length", "ratio", "angle")]
    if len(shape) > 1 and any(each.kind != "length" for each in shape):
        names = [each.name for each in shape]
        message = "The observed cells lie along one line, so anisotropy cannot be estimated."
        found.add("not_identifiable", message, names, names)


def _review_range(
    found: Cautions,
    parameter: Parameter,
    model: Model,
    spreads: Mapping[str, float],
    domain: DataScales,
    is_white: bool,
) -> None:
    parameters = model.parameters()
    name, value, label = parameter.name, cast(float, parameter.value), parameter.label
    extent, spread = domain.extent(parameter), spreads[name]
    companions = [
        other for other in spreads if parameters[other].occurrence == parameter.occurrence
    ]
    cell = domain.cell(parameter)
    is_faint = is_white and spread > _VAGUE / 2
    if extent <= cell or (math.isinf(spread) and not is_faint and cell < value < extent):
        return  # the mask does not see it at all, which is reported with the other vague ones
    if value < cell or is_faint:
        shapes = [other for other in companions if parameters[other].kind == "shape"]
        message = (
            f"{label} is shorter than one cell, so this term is indistinguishable from noise."
            if value < cell
            else f"{label} cannot be estimated, as neighbouring cells are almost uncorrelated."
        )
        found.add("range_unresolved", message, [name, *shapes], [name, *shapes])
    elif value * math.exp(_Z * min(spread, _VAGUE)) > _LONG_RANGE_IN_DOMAINS * extent:
        # Correlated fields share their ranges, and number their σ by field.
        owners = spreads if isinstance(model, Correlated) else companions
        names = [name, *(other for other in owners if parameters[other].kind == "amplitude")]
        is_lost = value * math.exp(_UPPER_LIMIT * spread if spread < _VAGUE else math.inf) > extent
        state = (
            "is too long to be estimated from a field of this size"
            if is_lost
            else "is long compared with the field, so its interval is only approximate"
        )
        message = (
            f"{label} {state}. Measures of roughness at short distances, such as the RMS slope, "
            "are more reliable."
        )
        found.add("range_exceeds_domain", message, names, names if is_lost else [])


def _review_angle(
    found: Cautions, name: str, parameters: Mapping[str, Parameter], spreads: Mapping[str, float]
) -> None:
    ratio = name.replace("angle", "ratio")
    stretch = math.log(cast(float, parameters[ratio].value))
    if stretch <= _ISOTROPIC_WITHIN * spreads.get(ratio, 0.0) < math.inf:
        message = (
            f"{parameters[name].label} cannot be estimated, because the anisotropy is too weak to "
            "have a clear direction."
        )
        found.add("not_identifiable", message, [name], [name])


def _review_bound(found: Cautions, parameter: Parameter) -> None:
    names, label = [parameter.name], parameter.label
    if parameter.kind == "noise" and parameter.value == 0:
        message = f"{label} is estimated as zero, so the fit is the same without a nugget."
        found.add("at_bound", message, names, [])
    elif parameter.kind == "ratio" and parameter.value == 1:
        message = f"{label} is estimated as 1, so the field is not stretched along this angle."
        found.add("at_bound", message, names, [])
    else:
        message = f"{label} reached the limit of the search, so do not quote its value."
        if parameter.base_name in _GAUSSIAN_WHEN_LARGE and cast(float, parameter.value) > 1:
            message += " At that limit the covariance is the Gaussian model."
        found.add("at_bound", message, names, names)


def _is_vague(parameter: Parameter, spread: float) -> bool:
    if parameter.base_name in _GAUSSIAN_WHEN_LARGE:
        # The likelihood is nearly quadratic in 1 / (ν + 1), whose interval must stop short of 0.
        value = cast(float, parameter.value)
        if _UPPER_LIMIT * spread * value / (value + 1) >= 1:
            return True
    return not spread <= {"angle": math.pi / 6, "offset": 10.0}.get(parameter.kind, _VAGUE)


def _listed(names: list[str], parameters: Mapping[str, Parameter]) -> str:
    labels = [parameters[name].label for name in names]
    *others, last = (label[0].lower() + label[1:] for label in labels)
    return f"{', '.join(others)} and {last}" if others else last
