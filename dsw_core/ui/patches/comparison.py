"""A few patches side by side: their spectra, their estimates, and whether they differ."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import streamlit as st

from dsw_core.base.errors import InputError
from dsw_core.export.csv_writer import csv_bytes
from dsw_core.field import Field
from dsw_core.inference.figures.estimate_rows import estimate_rows, records
from dsw_core.inference.fit import fit
from dsw_core.inference.whittle.fit import WhittleResult
from dsw_core.plots import style
from dsw_core.plots.html_tables import Column
from dsw_core.plots.patches.spectra import overlaid_spectra
from dsw_core.tiling.homogeneity_test import verdicts
from dsw_core.ui.patches.controls import Setup, open_in_fit
from dsw_core.ui.session import state
from dsw_core.ui.session.workspace import Workspace
from dsw_core.ui.widgets.common import chart, download
from dsw_core.ui.widgets.messages import literal, show_error
from dsw_core.ui.widgets.progress_block import stoppable
from dsw_core.ui.widgets.tables import show_estimates

# The first letters get the colours that stand out on a map.
COLOURS = dict(sorted(zip("EADBCFGH", style.SERIES, strict=True)))
HEIGHT = 310

_FIGURE = re.compile(r" \([a-z ]+ [\d.]+\)")
_TEST_HELP = (
    "Every pair of patches is tested, allowing for the number of tests, so that patches which are "
    "all alike show a difference one time in twenty. The patches are taken to be independent."
)


class Patch(NamedTuple):
    """`token` changes with the patch's cells, and `workspace()` holds them."""

    letter: str
    title: str
    token: Hashable
    workspace: Callable[[], Workspace]
    setup: Setup


def free_letter(taken: Sequence[str]) -> str:
    for letter in COLOURS:
        if letter not in taken:
            return letter
    raise InputError(f"At most {len(COLOURS)} patches are compared at once. Remove one first.")


def actions(letter: str, patch: Patch | None, remove: Callable[[], Any]) -> None:
    """The buttons of one patch's menu."""
    with st.container(horizontal=True, gap="xsmall"):
        help = "See this patch's diagnostics. Coming back here restores the whole field."
        if patch and st.button("Open in Fit", f"patch_open_{letter}", help, type="primary"):
            open_in_fit(patch.workspace(), patch.setup)
        st.button("Remove", f"patch_remove_{letter}", "Leave this patch out.", on_click=remove)


def show(patches: Sequence[Patch], beside: st.delta_generator.DeltaGenerator) -> None:
    """The verdict and the table, with the spectra in the container `beside`."""
    results, status = {}, st.empty()
    inputs = tuple((patch.letter, patch.token, patch.setup) for patch in patches)
    with stoppable("patches", inputs, "Fitting the patches", status):
        for patch in patches:
            key = patch.token, patch.setup
            found = state.cache_result(f"patch_{patch.letter}", key, partial(_fitted, patch))
            if isinstance(found, InputError):
                show_error(f"{patch.title}: {found}")
            else:
                results[patch.letter] = found
    if not results:
        return
    with beside:
        draw = partial(overlaid_spectra, results, COLOURS, HEIGHT + 40)
        chart(
            state.cache_result("patch_spectra", (inputs, *results), draw), "patch_spectra", grows=1
        )
    titles = {patch.letter: patch.title for patch in patches}
    with st.container(horizontal=True):
        _verdicts(results)
        rows = [
            record
            for letter, result in results.items()
            for record in records(estimate_rows(result), patch=titles[letter])
        ]
        download(
            "CSV",
            csv_bytes(rows),
            "patches.csv",
            "text/csv",
            help="The table, with every digit.",
            icon=":material/download:",
        )
    mixed = len({_units(result.field) for result in results.values()}) > 1
    show_estimates([_column(titles[k], COLOURS[k], result, mixed) for k, result in results.items()])


def _fitted(patch: Patch) -> WhittleResult | InputError:
    model, settings = patch.setup
    try:
        result = fit(patch.workspace().field, model, **vars(settings))
        estimate_rows(result)  # works out the errors, which the result then keeps
    except InputError as error:
        return error.with_traceback(None)
    return cast(WhittleResult, result)


def _verdicts(results: dict[str, WhittleResult]) -> None:
    with st.container(key="patch_verdicts", gap="xxsmall"):
        if len(results) < 2:
            st.caption("Add a second patch to see whether they differ.")
            return
        headline, *details = verdicts(results)
        st.markdown(f"**{literal(headline)}**", help=_TEST_HELP)
        if details:
            st.markdown(literal(" ".join(details)))


def _units(field: Field) -> str:
    return f"values in {field.unit or 'no unit'}, distances in {field.length_unit or 'no unit'}"


def _column(title: str, colour: str, result: WhittleResult, mixed_units: bool) -> Column:
    rows = estimate_rows(result)
    if mixed_units:
        title = f"{title} ({_units(result.field)})"
        rows = [row if row.unit == "°" else replace(row, unit="") for row in rows]
    # Without their figures in brackets, warnings about whole patches share one note.
    notices = [
        notice if notice.parameters else replace(notice, message=_FIGURE.sub("", notice.message))
        for notice in result.warnings
    ]
    return Column(title, rows, notices, colour)
