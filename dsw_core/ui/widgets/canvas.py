"""A map that the user draws on. The browser sends shapes, and Python turns them into cells."""

import math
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
from dsw_core.plots.field.maps import MapLook
from dsw_core.plots.screen_grid import MOST_CELLS, Plane, axis_label, direction, edges
from dsw_core.ui.session import state
from dsw_core.ui.widgets.map_look import current_look

_ASSETS = Path(__file__).parents[1] / "assets"
_FREE_ASPECT = 1.6
_LINE_ASPECT = 2.8
# A thinner strip is stretched, or there would be nothing to aim at.
_MOST_ASPECT = 12.0
_FEWEST_CELLS_IN_VIEW = 12


def _read_asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


_component = st.components.v2.component(
    "field_canvas",
    html=_read_asset("canvas.html"),
    css=_read_asset("canvas.css"),
    js=_read_asset("canvas_zoom.js") + _read_asset("canvas.js"),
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
    on_undo: Callable[[], None] | None = None,
) -> None:
    """Show `field`, and call `on_stroke(stroke, erase)` before the page reruns for each shape.

    `token` must change when `field` does. Strokes are in the stored order of the last two axes
    (one row, for a 1-D field): use `stroke.box(shape)` or `stroke.cells(shape)`. Cells outside
    `keep` are veiled, and `brush` is the brush's width as a share of the map's longer side on
    the screen, so that zooming in makes it finer. Ctrl+Z calls `on_undo`. Either callback may be
    cut short and called again, so it must write to the session state once, as its last step.
    """
    view = state.cache_result(f"{key}_view", (token, index), lambda: _view(field, index), keep=2)
    look = current_look(field)
    view_id = str(hash((token, index)))
    # Any use of the session state may end an overtaken run, and writing to this dict cannot.
    done = st.session_state.setdefault(f"{key}_done", {"id": 0})

    def list_new_strokes() -> list[dict[str, Any]]:
        """The browser repeats a stroke until it is acknowledged, so quick ones are never lost."""
        strokes = st.session_state.get(key, {}).get("strokes") or ()
        return [sent for sent in strokes if sent["id"] > done["id"]]

    def receive() -> None:
        for sent in list_new_strokes():
            if sent["view"] == view_id and "undo" not in sent:
                on_stroke(_stroke(sent, field), sent["erase"])
            elif sent["view"] == view_id and on_undo:
                on_undo()
            done["id"] = sent["id"]

    def draw_sheet(name: str, cells: tuple[slice, ...]) -> dict[str, Any]:
        """The images of some cells of the last two axes."""
        bounds = [(part.start, part.stop) for part in cells]
        leading = (index + (0,) * field.ndim)[: field.ndim - len(cells)]
        plane = (*(slice(at, at + 1) for at in leading), *cells)
        sheet = state.cache_result(
            f"{key}_{name}",
            (token, index, look, *bounds),
            lambda: _draw_pictures(field, plane, look, view["limits"]),
            keep=2,
        )
        veil = None if keep is None else canvas_images.mask_picture(field, keep[plane])
        return sheet | {"veil": veil, "spans": [sorted(span) for span in _spans(cells, field)]}

    whole = tuple(slice(0, cells) for cells in field.shape[-2:])
    sheets = [draw_sheet("whole", whole)]
    window = st.session_state.get(key, {}).get("window")
    if window and window["view"] == view_id:
        in_view = _cells_within(window["spans"], field)
        if in_view != whole:
            sheets.append(draw_sheet("detail", in_view))

    data = view | {
        "view": view_id,
        "done": done["id"],
        "sheets": sheets,
        "canUndo": on_undo is not None,
        "boxes": [_outline(box, field) for box in boxes],
        "tool": tool,
        "erase": erase,
        "brush": brush,
        "height": height,
    }
    _component(key=key, data=data, on_strokes_change=receive, on_window_change=lambda: None)
    if list_new_strokes():  # a click cut the callback short
        receive()
        st.rerun()


def _view(field: Field, index: tuple[int, ...]) -> dict[str, Any]:
    x = field.axes[-1]
    view = {
        "mostZoom": max(max(field.shape[-2:]) / _FEWEST_CELLS_IN_VIEW, 1),
        "isCoarse": max(field.shape[-2:]) > MOST_CELLS,
        "x": {"edges": edges(x), "label": axis_label(x)},
    }
    if field.ndim == 1:
        return view | {"aspect": _LINE_ASPECT, "y": None, "limits": None, "gap": style.SHADE}
    y = field.axes[-2]
    plane = Plane.of(field, index=index)
    return view | {
        "aspect": float(np.clip(plane.aspect or _FREE_ASPECT, 1 / _MOST_ASPECT, _MOST_ASPECT)),
        "y": {"edges": edges(y), "label": axis_label(y)},
        "limits": plane.limits(),
        "gap": style.GAP,
    }


def _draw_pictures(
    field: Field, cells: tuple[slice, ...], look: MapLook, limits: tuple[float, float] | None
) -> dict[str, Any]:
    is_whole = field.values[cells].shape == field.shape
    part = field if is_whole else field.cropped(*cells)
    return {
        "picture": canvas_images.field_picture(part, (), look.colours, limits),
        "relief": canvas_images.relief_picture(part) if look.relief else None,
    }


def _cells_within(spans: list[list[float]], field: Field) -> tuple[slice, ...]:
    """The cells of the last two axes that lie within shares of the map. `_spans` goes back."""
    parts = []
    for span, axis in zip(spans[-field.ndim :], field.axes[-2:], strict=True):
        cells = len(axis.coords)
        low, high = sorted((0.5 + (share - 0.5) * direction(axis)) * cells for share in span)
        parts.append(slice(max(math.floor(low), 0), min(math.ceil(high), cells)))
    return tuple(parts)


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
    points = list(zip(*_spans(box.cells, field), strict=True))
    return {"points": points, "label": box.label, "colour": box.colour}


def _spans(cells: tuple[slice, ...], field: Field) -> list[list[float]]:
    """Where cells begin and end, as shares of the map's height and width."""
    spans = [[0.0, 1.0]] if field.ndim == 1 else []
    for part, axis in zip(cells[-2:], field.axes[-2:], strict=True):
        count = len(axis.coords)
        spans.append([0.5 + (at / count - 0.5) * direction(axis) for at in part.indices(count)[:2]])
    return spans
