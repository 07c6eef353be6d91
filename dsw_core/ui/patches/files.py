"""Patches that come as one file each."""

from dataclasses import replace
from functools import partial

import streamlit as st

from dsw_core import io
from dsw_core.analysis import Analysis
from dsw_core.base.errors import InputError
from dsw_core.plots.field import canvas_images
from dsw_core.report.given_numbers import format_given
from dsw_core.spectral.band_limit import band_limit
from dsw_core.ui.patches import comparison
from dsw_core.ui.patches.comparison import Patch
from dsw_core.ui.patches.controls import Setup
from dsw_core.ui.session import state
from dsw_core.ui.session.uploads import Upload, drop_zone
from dsw_core.ui.widgets.file_loader import FORMATS_HELP, field_from
from dsw_core.ui.widgets.messages import literal

_CARD_PIXELS = 92


def show(setup: Setup) -> None:
    answer, picker = comparison.lay_out()
    with picker:
        drop_zone("patch_files", "One file for each patch", FORMATS_HELP, _receive, several=True)
        with st.container(horizontal=True, gap="xsmall"):
            cards = [_card(letter, upload, setup) for letter, upload in sorted(_uploads().items())]
        patches = [patch for patch in cards if patch]
        limited = [patch for patch in patches if patch.setup != setup]
        _say_limits(limited)
    if limited:  # one method for all, or a difference might be the methods'
        patches = [patch._replace(setup=patch.setup.debiased()) for patch in patches]
    if not cards:
        answer.info(
            "Drop two or more files to see their spectra overlaid, their estimates side by side, "
            "and whether they differ by more than their errors."
        )
    comparison.show(patches, answer, picker)


def _uploads() -> dict[str, Upload]:
    return st.session_state.setdefault("patch_uploads", {})


def _receive(upload: Upload) -> None:
    try:
        io.contents(upload.file)
        _uploads()[comparison.free_letter(list(_uploads()))] = upload
    except InputError as error:
        raise InputError(f"{upload.name}: {error}") from None


def _card(letter: str, upload: Upload, setup: Setup) -> Patch | None:
    """A picture of the file, over a menu with its questions and actions."""
    key, patch = f"patch_file_{letter}", None
    with st.container(width=_CARD_PIXELS, gap="xxsmall"):
        menu = st.popover(letter, help=literal(upload.name), width="stretch")
        with menu:
            st.text(upload.name)
            if loaded := field_from(upload, key):
                field, token = loaded.field, loaded.token
                limit, picture = state.cache_result(
                    key, token, lambda: (band_limit(field), canvas_images.field_picture(field, ()))
                )
                analysis = partial(Analysis.of, field, loaded.title, origin=token)
                title = f"{letter}: {upload.name}"
                patch = Patch(letter, title, token, analysis, _within(limit, setup))
            comparison.show_actions(letter, patch, partial(_uploads().pop, letter, None))
        if patch:
            st.image(picture, width="stretch")
        else:
            st.caption(":orange[Not read yet: open its menu.]")
    return patch


def _within(limit: float | None, setup: Setup) -> Setup:
    """As on Fit, a file's band limit is the shortest wave fitted unless the user gives one."""
    shortest, longest = setup.settings.wavelengths
    if shortest or not limit:
        return setup
    return setup._replace(settings=replace(setup.debiased().settings, wavelengths=(limit, longest)))


def _say_limits(patches: list[Patch]) -> None:
    letters: dict[str, list[str]] = {}
    for patch in patches:
        shortest, unit = patch.setup.settings.wavelengths[0], patch.analysis().cropped.length_unit
        letters.setdefault(format_given(shortest or 0, unit), []).append(patch.letter)
    if letters:
        limits = "; ".join(f"{limit} in {', '.join(which)}" for limit, which in letters.items())
        st.caption(
            literal(f"The debiased method is used, and leaves out wavelengths below {limits}.")
        )
