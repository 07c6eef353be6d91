"""A map that the user draws on. The browser sends shapes, and Python turns them into cells."""

from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import streamlit as st

from dsw_core.base.arrays import Mask
from dsw_core.field import Field
from dsw_core.field.masks import Stroke, Tool
from dsw_core.plots import style
from dsw_core.plots.field import canvas_images
from dsw_core.plots.screen_grid import Plane, axis_label, direction, edges
from dsw_core.ui.session import state

_ASSETS = Path(__file__).parents[1] / "assets"
_FREE_ASPECT = 1.6
_LINE_ASPECT = 2.8
# A thinner strip is stretched, or there would be nothing to aim at.
_MOST_ASPECT = 12.0

_component = st.components.v2.component(
    "field_canvas",
    html='<canvas tabindex="0" role="img" aria-label="Map"></canvas><div class="map"></div>',
    css=(_ASSETS / "canvas.css").read_text(encoding="utf-8"),
    js=(_ASSETS / "canvas.js").read_text(encoding="utf-8"),
)


class Box(NamedTuple):
    """An outline to show on the canvas, around the cells of the last two axes."""

    cells: tuple[slice, ...]
    label: str = ""
    colour: str = "#FFFFFF"


def canvas(
    key: str,
    field: Field,
    token: Hashable,
    on_stroke: Callable[[Stroke, bool], None],
    *,
    tool: Tool = "rectangle",
    erase: bool = False,
    brush: float = 0.06,
    keep: Mask | None = None,
    boxes: Sequence[Box] = (),
    index: tuple[int, ...] = (),
    height: int = 480,
) -> None:
    """Show `field`, and call `on_stroke(stroke, erase)` before the page reruns for each shape.

    `token` must change when `field` does. Strokes are in the stored order of the last two axes
    (one row, for a 1-D field): use `stroke.box(shape)` or `stroke.cells(shape)`. Cells outside
    `keep` are veiled, and `brush` is the brush's width as a share of the map's longer side.
    """
    view = state.cache_result(f"{key}_view", (token, index), lambda: _view(field, index), keep=2)
    view_id = str(hash((token, index)))
    done = f"{key}_last_stroke"

    def receive() -> None:
        # The browser repeats a stroke until it is acknowledged, so quick ones are never lost.
        for sent in st.session_state[key]["strokes"] or ():
            if sent["id"] > st.session_state.get(done, 0):
                st.session_state[done] = sent["id"]
                if sent["view"] == view_id:
                    on_stroke(_stroke(sent, field), sent["erase"])

    data = view | {
        "view": view_id,
        "done": st.session_state.get(done, 0),
        "veil": None if keep is None else canvas_images.mask_picture(field, keep, index),
        "boxes": [_outline(box, field) for box in boxes],
        "tool": tool,
        "erase": erase,
        "brush": brush,
        "height": height,
    }
    _component(key=key, data=data, on_strokes_change=receive)


def _view(field: Field, index: tuple[int, ...]) -> dict[str, Any]:
    x = field.axes[-1]
    view = {
        "picture": canvas_images.field_picture(field, index),
        "x": {"edges": edges(x), "label": axis_label(x)},
    }
    if field.ndim == 1:
        return view | {"aspect": _LINE_ASPECT, "y": None, "gap": style.SHADE}
    y = field.axes[-2]
    aspect = Plane.of(field, np.broadcast_to(True, field.shape), index).aspect or _FREE_ASPECT
    return view | {
        "aspect": float(np.clip(aspect, 1 / _MOST_ASPECT, _MOST_ASPECT)),
        "y": {"edges": edges(y), "label": axis_label(y)},
        "gap": style.GAP,
    }


def _stroke(sent: dict[str, Any], field: Field) -> Stroke:
    """From shares of the map's height and width, measured from its bottom left, to cells."""
    shares, radius = np.array(sent["points"], dtype=float), np.array(sent["radius"])
    if field.ndim == 1:
        margin = radius[1] if sent["tool"] == "brush" else 0
        span = np.array([shares[:, 1].min() - margin, shares[:, 1].max() + margin])
        columns = (0.5 + (span - 0.5) * direction(field.axes[0])) * field.shape[0] - 0.5
        return Stroke("rectangle", np.stack([[-0.5, 0.5], columns], axis=1))
    shape = np.array(field.shape[-2:])
    directions = [direction(axis) for axis in field.axes[-2:]]
    points = (0.5 + (shares - 0.5) * directions) * shape - 0.5
    return Stroke(sent["tool"], points, tuple(radius * shape))


def _outline(box: Box, field: Field) -> dict[str, Any]:
    spans = [[0.0, 1.0]] if field.ndim == 1 else []
    for part, axis in zip(box.cells[-2:], field.axes[-2:], strict=True):
        cells = len(axis.coords)
        spans.append([0.5 + (at / cells - 0.5) * direction(axis) for at in part.indices(cells)[:2]])
    return {"points": list(zip(*spans, strict=True)), "label": box.label, "colour": box.colour}
