"""Whether patches differ by more than their errors."""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

from dsw_core.inference.core.parameter_transforms import link_for
from dsw_core.inference.core.result import FitResult, normal_quantile
from dsw_core.report.derived_quantities import Derived
from dsw_core.report.roughness import Roughness
from dsw_core.report.terrain import measured_instead, terrain_figures
from dsw_core.tiling.tile_result import LEVEL

Figures = Mapping[str, Mapping[str, Derived]]
"""Each patch's figures of terrain."""

_TESTED_FIGURE = "rms_difference"


class Difference(NamedTuple):
    """One parameter in two patches.

    `score` is the second less the first, in standard errors of that difference. It is NaN where an
    estimate is undetermined or the units are not the same.
    """

    name: str
    first: str
    second: str
    score: float
    is_clear: bool


def comparable_figures(results: Mapping[str, FitResult]) -> Figures:
    """Measured on the data where they can be, and at one distance if the units allow."""
    cells = [Roughness.over_one_cell(r.field.axes, r.field.spacing) for r in results.values()]
    distance = max(cell.lag for cell in cells) if len({cell.unit for cell in cells}) == 1 else None
    return {
        name: measured_instead(terrain_figures(result, distance), result, distance)
        for name, result in results.items()
    }


def differences(
    results: Mapping[str, FitResult], figures: Figures | None = None
) -> list[Difference]:
    """Every free parameter, and with `figures` the roughness, in every pair of independent fits.

    Holm's correction keeps the chance of any false `is_clear` at 5%, however many pairs there are.
    """
    scores = {
        (name, first, second): _score(name, results[first], results[second])
        for first, second in combinations(results, 2)
        for name in results[first].free
        if name in results[second].free
    }
    for (first, one), (second, other) in combinations((figures or {}).items(), 2):
        pair = one[_TESTED_FIGURE], other[_TESTED_FIGURE]
        scores[_TESTED_FIGURE, first, second] = _figure_score(*pair)
    chances = sorted(
        (math.erfc(abs(score) / math.sqrt(2)), key)
        for key, score in scores.items()
        if not math.isnan(score)
    )
    clear = set()
    for rank, (chance, key) in enumerate(chances):
        if chance * (len(chances) - rank) > 1 - LEVEL:
            break
        clear.add(key)
    return [Difference(*key, score, key in clear) for key, score in scores.items()]


def describe_differences(
    results: Mapping[str, FitResult], figures: Figures | None = None
) -> list[str]:
    """The answer in one sentence, then what it rests on and what it leaves out."""
    found = differences(results, figures)
    parameters = {n: p for result in results.values() for n, p in result.model.parameters().items()}
    clear: dict[str, list[str]] = {}
    untested: dict[str, list[str]] = {}
    for name, first, second, score, is_clear in found:
        label = parameters[name].label if name in parameters else "RMS difference"
        is_angle = name in parameters and parameters[name].kind == "angle"
        if math.isnan(score):
            untested.setdefault(label, []).append(f"{first}–{second}")
        elif is_clear:
            sign = "≠" if is_angle else "<" if score > 0 else ">"
            clear.setdefault(label, []).append(f"{first} {sign} {second}")
    who = " and ".join(results) if len(results) == 2 else "Some patches" if clear else "The patches"
    if all(math.isnan(difference.score) for difference in found):
        return [f"{who} cannot be compared: their estimates are undetermined or in other units."]
    scope = ", as far as they can be compared" if untested and not clear else ""
    lines = [f"{who} {'differ' if clear else 'do not differ'} by more than their errors{scope}."]
    lines += (f"{label}: {', '.join(pairs)}." for label, pairs in clear.items())
    if untested:
        gaps = "; ".join(f"{label} for {', '.join(pairs)}" for label, pairs in untested.items())
        lines.append(
            "These figures were not compared, because they are undetermined or in different "
            f"units: {gaps}."
        )
    codes = {
        notice.code for result in results.values() for notice in result.warnings_without_verdict
    }
    if clear and "non_gaussian" in codes:
        lines.append(
            "The data have heavy tails, which make the parameters' standard errors too small. "
            "Treat a narrow difference with caution."
        )
    return lines


def _score(name: str, first: FitResult, second: FitResult) -> float:
    parameter = first.model.parameters()[name]
    if any(name in result.undetermined or not result.converged for result in (first, second)):
        return math.nan
    if parameter.unit(first.field) != parameter.unit(second.field):
        return math.nan
    (one, one_error), (other, other_error) = _linked(name, first), _linked(name, second)
    gap, error = other - one, math.hypot(one_error, other_error)
    if parameter.kind == "angle":
        gap = (gap + math.pi / 2) % math.pi - math.pi / 2
    return gap / error if error else math.nan


def _figure_score(one: Derived, other: Derived) -> float:
    """On log scale, with errors from the intervals, which allow for how few blocks gave them."""
    if one.undetermined or other.undetermined or (one.label, one.unit) != (other.label, other.unit):
        return math.nan
    if not min(one.interval[0], other.interval[0]) > 0:
        return math.nan
    widths = (math.log(high / low) for low, high in (one.interval, other.interval))
    error = math.hypot(*widths) / (2 * normal_quantile(LEVEL))
    return math.log(other.value / one.value) / error if error else math.nan


def _linked(name: str, result: FitResult) -> tuple[float, float]:
    """An estimate and its error where they are close to normal, on one scale for all patches."""
    shared = link_for(result.model.parameters()[name], variance=1.0, cell=1.0).forward
    own, value, index = result.links[name], result.params[name], result.free.index(name)
    above = own.backward(own.forward(value) + math.sqrt(result.sandwich.covariance[index, index]))
    return shared(value), shared(above) - shared(value)
