"""Each visitor's state. Nothing here is shared between browser tabs or between people."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import TypeVar

import streamlit as st

from dsw_core import examples
from dsw_core.base.arrays import Mask
from dsw_core.field import Field
from dsw_core.field.field import check_mask_shape
from dsw_core.models import Model
from dsw_core.ui.session.workspace import Crop, Workspace

T = TypeVar("T")


def current() -> Workspace:
    """The field, crop and mask in use: the first example until something else is loaded."""
    if "workspace" not in st.session_state:
        example = examples.DEFAULT
        workspace = Workspace.of(example.load(), example.title, example.truth)
        update(replace(workspace, origin=(example.title,)))
    return st.session_state.workspace


def update(workspace: Workspace) -> None:
    """The sidebar is drawn first, so call this from a callback or follow it with a rerun."""
    st.session_state.workspace = workspace


def load(
    field: Field,
    title: str,
    *,
    truth: Model | None = None,
    mask: Mask | None = None,
    crop: Crop | None = None,
) -> None:
    """Put a field in use. `mask` has the shape of the whole field, and `crop` indexes it."""
    workspace = Workspace.of(field, title, truth)
    if mask is not None:
        check_mask_shape(mask, field.shape)
        workspace = workspace.with_mask(mask)
    if crop is not None:
        workspace = workspace.with_crop(crop)
    switch_to(workspace)


def switch_to(workspace: Workspace) -> None:
    """Use another field, keeping the present one at hand if work went into it."""
    present = current()
    if present.is_cropped or present.source_mask is not None or present.cures:
        st.session_state.previous_workspace = present
    update(workspace)


def previous() -> Workspace | None:
    """The latest cropped, masked or cured field that another has replaced."""
    return st.session_state.get("previous_workspace")


def go_back() -> None:
    if earlier := st.session_state.pop("previous_workspace", None):
        switch_to(earlier)


def set_crop(crop: Crop | None) -> None:
    update(current().with_crop(crop))


def set_mask(keep: Mask | None) -> None:
    """Replace the mask of the cropped field, as one step that can be undone."""
    workspace = current()
    if keep is not None:
        check_mask_shape(keep, workspace.cropped.shape)
    update(workspace.with_mask(keep))


def cache_result(name: str, key: Hashable, compute: Callable[[], T], keep: int = 1) -> T:
    """`compute()`, remembered for this visitor under the `keep` latest keys used with `name`.

    The key must hold everything that the result depends on, such as `current().token`. Names
    must come from a fixed set, or the cache is no longer bounded.
    """
    entries = st.session_state.setdefault("cache", {}).setdefault(name, OrderedDict())
    # An interrupted run may still be using `entries` in its own thread.
    found = entries.pop(key, None) or (compute(),)
    entries[key] = found
    for stale in list(entries)[:-keep]:
        entries.pop(stale, None)
    return found[0]
