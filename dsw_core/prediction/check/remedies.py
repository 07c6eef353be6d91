"""When a check goes badly, other fills are tried on the same values, and the best is offered."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.field.damage.transforms import TRANSFORMS
from dsw_core.models import Exponential, Nugget
from dsw_core.prediction.check.scores import FillCheck
from dsw_core.prediction.check.trials import Trial, choose_trial
from dsw_core.prediction.filling.advice import Advice
from dsw_core.prediction.filling.filled import Filled, in_units
from dsw_core.prediction.filling.gaps import select_gaps
from dsw_core.prediction.filling.recipe import Recipe

_LEAST_COVERAGE = 0.90  # errors within a gap are alike, so a sound interval strays this far
_CLEARLY = 1.05  # the ratio of two scores at which one is worse
_REACHES = (32, 16, 8, 4, 2)  # cells from the data


class Alternative(NamedTuple):
    """`words` start a sentence about it, and `changes` are keywords of `fill`."""

    words: str
    label: str
    changes: Mapping[str, Any]


def find_remedies(
    filled: Filled, trial: Trial, check: FillCheck, known: Field | None
) -> Iterator[Advice]:
    is_beaten = check.scores[0].rmse > _CLEARLY * _least_simple_rmse(check)
    if not is_beaten and check.coverage >= _LEAST_COVERAGE:
        is_tied = check.scores[0].rmse > _least_simple_rmse(check)
        if is_tied and (advice := _advise_on_reach(filled, check, known)):
            yield advice
        return
    tried = list(_try_alternatives(filled, trial))
    if is_beaten:
        yield _advise_on_errors(filled, check, tried, known)
    else:
        yield _advise_on_coverage(check, tried)


def _advise_on_errors(
    filled: Filled,
    check: FillCheck,
    tried: list[tuple[Alternative, FillCheck]],
    known: Field | None,
) -> Advice:
    problem = "Simple interpolation has smaller errors than kriging on these values."
    if found := _clearly_better(check, tried, lambda each: each.scores[0].rmse):
        (words, label, changes), better = found
        rmse = in_units(better.scores[0].rmse, filled)
        message = f"{problem} {words} lowers kriging's RMSE to {rmse}."
        return Advice(message, label, changes, "beaten")
    if advice := _advise_on_reach(filled, check, known):
        return advice
    message = (
        f"{problem} No other model that was tried does clearly better, so the cause may be a few "
        "gaps that hide unusual features: the map of errors shows where. Only more information "
        "can help there, such as a coarser map of the same area as a covariate."
    )
    return Advice(message, code="beaten")


def _advise_on_reach(filled: Filled, check: FillCheck, known: Field | None) -> Advice | None:
    """The farthest distance from the data within which kriging is clearly the best."""
    for within in () if check.kind == "points" else _REACHES:
        gaps = select_gaps(filled.field, None, within, filled.is_stack)
        if np.array_equal(wanted := filled.wanted & (filled.field.observed | gaps), filled.wanted):
            continue
        try:
            near = choose_trial(replace(filled, wanted=wanted), known).score(filled)
        except InputError:  # too few cells to check
            return None
        ours, simple = near.scores[0].rmse, _least_simple_rmse(near)
        if _CLEARLY * ours < simple and near.coverage >= _LEAST_COVERAGE:
            message = (
                "Kriging does no better than simple interpolation on these values, because some "
                f"lie too far from the data. Within {within} cells of the data it does better, "
                f"with an RMSE of {in_units(ours, filled)} against {in_units(simple, filled)}."
            )
            return Advice(message, f"Fill only within {within} cells", {"within": within}, "beaten")
    return None


def _least_simple_rmse(check: FillCheck) -> float:
    return min(score.rmse for score in check.scores[1:])


def _advise_on_coverage(check: FillCheck, tried: list[tuple[Alternative, FillCheck]]) -> Advice:
    problem = f"The 95% interval covers only {check.coverage:.0%} of these values."
    wider = [pair for pair in tried if pair[1].coverage > check.coverage]
    if found := _clearly_better(check, wider, lambda each: each.interval_score):
        (words, label, changes), better = found
        message = f"{problem} {words} raises that to {better.coverage:.0%}."
        return Advice(message, label, changes, "too_sure")
    message = (
        f"{problem} No other model that was tried does clearly better. If the real gaps are like "
        f"these, multiply the sd by {check.sd_multiple:.1f} to reach 95%."
    )
    return Advice(message, code="too_sure")


def _clearly_better(
    check: FillCheck,
    tried: list[tuple[Alternative, FillCheck]],
    score: Callable[[FillCheck], float],
) -> tuple[Alternative, FillCheck] | None:
    better = (pair for pair in tried if _CLEARLY * score(pair[1]) < score(check))
    return min(better, key=lambda pair: score(pair[1]), default=None)


def _try_alternatives(filled: Filled, trial: Trial) -> Iterator[tuple[Alternative, FillCheck]]:
    recipe, fitted = filled.recipe, filled.recipe.fitted
    present = {
        "model": filled.fit if fitted.is_estimated else filled.model,
        "covariates": recipe.given_trend.covariates,
        "transform": filled.transform,
        "bounds": filled.bounds,
        "repeats": filled.is_stack,
    }
    for alternative in _list_alternatives(filled):
        with suppress(InputError):
            other = Recipe.of(filled.field, **{**present, **alternative.changes})
            yield alternative, trial.score_recipe(other, filled.field)


def _list_alternatives(filled: Filled) -> Iterator[Alternative]:
    if not filled.recipe.fitted.is_from_search:
        yield Alternative("The model that a search finds", "Find a model", {"model": None})
    if kind := filled.suggested_transform:
        name = TRANSFORMS[kind]
        yield Alternative(f"Filling the {name}", f"Use the {name}", {"transform": kind})
    # The likelihood is led by the finest scales. A rough model carries less of them into a gap.
    for model, name in (
        (Exponential(), "exponential model"),
        (Exponential() + Nugget(), "exponential model with a nugget"),
    ):
        yield Alternative(f"An {name}", f"Use an {name}", {"model": model})
