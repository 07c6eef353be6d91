"""Patches picked by dragging boxes on the field in use."""

from functools import partial
from itertools import combinations

import numpy as np
import streamlit as st

from dsw_core.analysis import Analysis, Crop, whole
from dsw_core.field import Field
from dsw_core.field.masks import Stroke
from dsw_core.field.preparation import split_repeats
from dsw_core.ui.patches import comparison
from dsw_core.ui.patches.comparison import COLOURS, HEIGHT, Patch
from dsw_core.ui.patches.controls import Setup, part_of
from dsw_core.ui.session import state
from dsw_core.ui.widgets.canvas import Box, canvas
from dsw_core.ui.widgets.messages import callback_errors

_LARGEST_SUGGESTION = 96

Boxes = dict[str, Crop]


def show(setup: Setup) -> None:
    analysis, drawn = state.current(), _drawn_boxes()
    boxes = _suggest_boxes() if drawn is None else drawn
    patches = [
        Patch(
            letter,
            letter,
            (analysis.token, repr(box)),
            partial(part_of, analysis, box),
            setup,
            partial(_cut, analysis, box),
        )
        for letter, box in boxes.items()
    ]
    answer, picker = comparison.lay_out()
    with picker:
        canvas(
            "patch_canvas",
            analysis.cropped,
            analysis.view_token,
            _add,
            keep=analysis.kept if analysis.is_masked else None,
            boxes=[Box(cells, letter, COLOURS[letter]) for letter, cells in boxes.items()],
            height=HEIGHT,
        )
        with st.container(horizontal=True, gap="xsmall", vertical_alignment="center"):
            for patch in patches:
                _menu(patch, boxes)
            own = "your own patches." if drawn is None else "a patch."
            st.caption(f"Drag on the map to add {own}")
    if shared := [f"{a} and {b}" for a, b in combinations(boxes, 2) if _meet(boxes[a], boxes[b])]:
        picker.caption(f"{'; '.join(shared)} share cells, so the test may miss a difference there.")
    comparison.show(patches, answer, picker)


def _cut(analysis: Analysis, box: Crop) -> Field | list[Field]:
    """From the field as cured whole: normal scores of each patch would hide how they differ."""
    field, cells = analysis.field, []
    for part, fine, coarse in zip(box, analysis.cropped.axes, field.axes, strict=True):
        places = (coarse.coords - fine.coords[0]) / fine.step  # thinning leaves fewer cells
        first, end = np.searchsorted(places, [part.start - 0.5, part.stop - 0.5]).tolist()
        cells.append(slice(first, end))
    patch = field.cropped(*cells)
    return split_repeats(patch) if analysis.repeats else patch


def _menu(patch: Patch, boxes: Boxes) -> None:
    others = {letter: cells for letter, cells in boxes.items() if letter != patch.letter}
    with st.popover(patch.letter, help="Open this patch in Fit, or remove it."):
        st.caption(
            " × ".join(str(part.stop - part.start) for part in boxes[patch.letter]) + " cells"
        )
        comparison.show_actions(patch.letter, patch, partial(_keep, others))


def _drawn_boxes() -> Boxes | None:
    """The user's boxes on the field as it is now cropped; None before the first."""
    token, boxes = st.session_state.get("patch_boxes", (None, None))
    return boxes if token == state.current().view_token else None


def _keep(boxes: Boxes) -> None:
    st.session_state.patch_boxes = state.current().view_token, dict(sorted(boxes.items()))


def _add(stroke: Stroke, _erase: bool) -> None:
    field, boxes = state.current().cropped, _drawn_boxes() or {}
    box = stroke.box(field.shape)
    if all(part.stop - part.start > 1 for part in box):  # not a mere click
        with callback_errors():
            letter = comparison.free_letter(list(boxes))
            _keep(boxes | {letter: (*whole(field)[:-2], *box)})


def _suggest_boxes() -> Boxes:
    """Two boxes in opposite quarters, so that the page opens on an answer."""
    field = state.current().cropped

    def around(share: float) -> Crop:
        sides = [max(min(2 * cells // 5, _LARGEST_SUGGESTION), 1) for cells in field.shape[-2:]]
        firsts = [
            int(share * n - side / 2) for n, side in zip(field.shape[-2:], sides, strict=True)
        ]
        box = (slice(first, first + side) for first, side in zip(firsts, sides, strict=True))
        return (*whole(field)[:-2], *box)

    return {"A": around(0.27), "B": around(0.73)}


def _meet(one: Crop, other: Crop) -> bool:
    return all(a.start < b.stop and b.start < a.stop for a, b in zip(one, other, strict=True))
