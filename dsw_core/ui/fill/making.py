"""The fit, the fill and its sd, each made once and in that order."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Literal, NamedTuple

from dsw_core.analysis import Analysis, fills
from dsw_core.analysis.filling import REGION
from dsw_core.inference.core.result import FitResult
from dsw_core.prediction.filling.filled import Filled
from dsw_core.prediction.filling.value_scale import to_working_scale
from dsw_core.prediction.kriging import check_fillable
from dsw_core.ui.session import fit_state, state
from dsw_core.ui.widgets import model_search

ModelSource = Literal["chosen", "found", "best so far"]


class Search(NamedTuple):
    """What the search for a model gave. `best` is None if it was stopped before its first fit."""

    best: FitResult | None
    is_finished: bool


class Fill(NamedTuple):
    """`token` changes whenever `filled` does."""

    filled: Filled
    token: Hashable
    model_source: ModelSource


def awaits_region(analysis: Analysis) -> bool:
    return analysis.filling.only == REGION and analysis.filling.region is None


def find_model(analysis: Analysis) -> Search | None:
    """Search with progress, Stop and Resume. It gives None if the user has chosen a model."""
    field, filling = analysis.field, analysis.filling
    check_fillable(field, as_slices=field.is_stack or analysis.repeats)
    if filling.bounds:  # a crop or a mask may have changed the values since they were set
        to_working_scale(field, None, filling.bounds)
    if not fills.needs_search(analysis):
        return None
    if fills.shares_search(analysis):
        choice, is_finished = model_search.find()
    else:
        steps = partial(fills.search_models, analysis)
        choice, is_finished = model_search.find(steps, ("fill", filling.transform))
    return Search(choice.best if choice else None, is_finished)


def identify_fill(analysis: Analysis, search: Search | None) -> Hashable:
    """All that the fill depends on."""
    best = search and search.best
    model = (best.model, best.trend) if best else analysis.identify_fit("debiased")
    return analysis.token, analysis.filling.token, model


def get_fill(analysis: Analysis, search: Search | None) -> Fill:
    """The filled map, without its sd."""

    def make() -> Filled:
        fit = search.best if search else _fit_chosen_model(analysis)
        return fills.fill_by(analysis, fit)

    token = identify_fill(analysis, search)
    filled = state.cache_result("fill", token, make)
    if search is None:
        return Fill(filled, token, "chosen")
    return Fill(filled, token, "found" if search.is_finished else "best so far")


def add_sd(fill: Fill, show_meanwhile: Callable[[], object]) -> None:
    def compute() -> None:
        show_meanwhile()
        fill.filled.compute_sd()

    state.cache_result("fill_sd", fill.filled, compute)


def _fit_chosen_model(analysis: Analysis) -> FitResult:
    key = analysis.identify_fit("debiased"), analysis.filling.transform
    fit = partial(fills.fit_chosen_model, analysis, fit_state.get_fit)
    return fit_state.cache_for_field("fill_fit", key, fit)
