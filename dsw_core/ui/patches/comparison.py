"""A few patches side by side: their spectra, their estimates, and whether they differ."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, NamedTuple

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dsw_core.analysis import Analysis
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.fit import fit
from dsw_core.plots import style
from dsw_core.plots.patches.spectra import overlaid_spectra
from dsw_core.ui.patches.answer import Answer
from dsw_core.ui.patches.controls import Setup, open_in_fit
from dsw_core.ui.session import state
from dsw_core.ui.widgets.common import chart
from dsw_core.ui.widgets.messages import show_error
from dsw_core.ui.widgets.progress.block import stoppable

# The first letters get the colours that stand out on a map.
COLOURS = dict(sorted(zip("EADBCFGH", style.SERIES, strict=True)))
HEIGHT = 300

_MOST_BESIDE_THE_PICKER = 2  # a table of more patches takes the page's width


class Patch(NamedTuple):
    """`token` changes with the patch's cells, and `analysis()` holds them.

    `cut()` gives what is fitted, where that is not the analysis's own.
    """

    letter: str
    title: str
    token: Hashable
    analysis: Callable[[], Analysis]
    setup: Setup
    cut: Callable[[], Field | list[Field]] | None = None


def free_letter(taken: Sequence[str]) -> str:
    for letter in COLOURS:
        if letter not in taken:
            return letter
    raise InputError(f"At most {len(COLOURS)} patches are compared at once. Remove one first.")


def show_actions(letter: str, patch: Patch | None, remove: Callable[[], Any]) -> None:
    """The buttons of one patch's menu."""
    with st.container(horizontal=True, gap="xsmall"):
        help = "See this patch's diagnostics. Coming back here restores the whole field."
        if patch and st.button("Open in Fit", f"patch_open_{letter}", help, type="primary"):
            open_in_fit(patch.analysis(), patch.setup)
        st.button("Remove", f"patch_remove_{letter}", "Leave this patch out.", on_click=remove)


def lay_out() -> list[DeltaGenerator]:
    """The answer's column, and the picker's, which stays put as the answer changes."""
    return st.columns([3, 2], gap="medium")


def show(patches: Sequence[Patch], column: DeltaGenerator, picker: DeltaGenerator) -> None:
    """The answer at the top of its `column`, then the table and the spectra."""
    results, inputs = {}, tuple((patch.letter, patch.token, patch.setup) for patch in patches)
    with column, stoppable("patches", inputs, "Fitting the patches", column.empty()):
        for patch in patches:
            key = patch.token, patch.setup
            found = state.cache_result(f"patch_{patch.letter}", key, partial(_fit_patch, patch))
            if isinstance(found, InputError):
                show_error(f"{patch.title}: {found}")
            else:
                results[patch.letter] = found
    if not results:
        return
    token, titles = (inputs, *results), {patch.letter: patch.title for patch in patches}
    answer = state.cache_result("patch_answer", token, partial(Answer, results, titles))
    is_narrow = len(results) <= _MOST_BESIDE_THE_PICKER
    with column:
        answer.show_headline()
    with column if is_narrow else st.container():
        answer.show_table(COLOURS, is_roomy=is_narrow)
    with picker if is_narrow else column:
        draw = partial(overlaid_spectra, results, COLOURS, HEIGHT - 50)
        chart(state.cache_result("patch_spectra", token, draw), "patch_spectra", grows=0.5)


def _fit_patch(patch: Patch) -> FitResult | InputError:
    model, settings = patch.setup
    try:
        data = patch.cut() if patch.cut else patch.analysis().to_fit
        result = fit(data, model, **vars(settings))
        _ = result.warnings  # the errors and the verdict, while Stop is on offer
    except InputError as error:
        return error.with_traceback(None)
    return result
