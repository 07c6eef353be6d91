"""Estimates of a simulated field, set against the parameters that it was drawn with."""

from collections.abc import Sequence

from dsw_core.base.number_format import format_number
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.methods import METHODS
from dsw_core.models import Model

_BEYOND_CHANCE = 3.0  # standard errors, as several parameters are compared


def check_intervals(result: FitResult, truth: Model | None) -> dict[str, bool]:
    """Whether each 95% interval contains the truth. Empty unless the true model was fitted."""
    intervals = result.interval()
    return {
        name: intervals[name][0] <= value <= intervals[name][1]
        for name, value in _true_values(result, truth).items()
    }


def compare_with_truth(results: Sequence[FitResult], truth: Model | None) -> str:
    """One sentence on which methods recover the truth; empty if none can be checked."""
    groups: dict[str, dict[str, float]] = {"on": {}, "near": {}, "off": {}}
    for result in sorted(results, key=lambda result: result.method != "debiased"):
        if true_values := _true_values(result, truth):
            farthest = max(
                abs(result.params[name] - value) / result.stderr[name]
                for name, value in true_values.items()
            )
            group = "near" if farthest < _BEYOND_CHANCE else "off"
            group = "on" if all(check_intervals(result, truth).values()) else group
            groups[group][METHODS[result.method].label.lower()] = farthest
    wordings = {
        "on": "the {} intervals contain the true values",
        "near": "the {} estimates are within {} standard errors of the truth",
        "off": "the {} estimates miss the truth by up to {} standard errors",
    }
    clauses = [
        wordings[group].format(_join(list(members)), format_number(max(members.values()), digits=2))
        for group, members in groups.items()
        if members
    ]
    sentence = ", while ".join(filter(None, [", ".join(clauses[:-1]), *clauses[-1:]]))
    return sentence and f"On this simulated field, {sentence}."


def _true_values(result: FitResult, truth: Model | None) -> dict[str, float]:
    """Of the parameters that have an interval. An angle is taken on the estimate's half turn."""
    if truth is None or not result.converged or truth.describe() != result.model.describe():
        return {}
    values, parameters = {}, result.model.parameters()
    for name, error in result.stderr.items():
        if name in truth.params and error > 0 and name not in result.undetermined:
            value, estimate = truth.params[name], result.params[name]
            is_angle = parameters[name].kind == "angle"
            values[name] = estimate + (value - estimate + 90) % 180 - 90 if is_angle else value
    return values


def _join(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
