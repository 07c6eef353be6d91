"""What every figure shares: colours, labels and layout. The colours suit light and dark pages."""

import html
from typing import Any, NamedTuple

import plotly.graph_objects as go
from plotly import colors

from dsw_core.inference import methods


class MethodStyle(NamedTuple):
    label: str
    colour: str


METHODS = {name: MethodStyle(row.label, row.colour) for name, row in methods.METHODS.items()}
METHODS["debiased_tapered"] = MethodStyle("Debiased with a taper", "#56B4E9")
# For things that are not methods, such as patches or directions.
SERIES = ("#1478C8", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#8C6D46", "#8A94A0")
NEUTRAL = "#8A94A0"
SHADE = "rgba(138, 148, 160, 0.18)"
GAP = "rgba(138, 148, 160, 0.35)"
SEQUENTIAL = "Viridis"
# Not Magma or Inferno: Streamlit takes their first colour, #000004, for one of its placeholders.
SECOND_SEQUENTIAL = "Cividis"
DIVERGING = "RdBu_r"
# The scales that users choose from for a field. None is grey, which stands for gaps.
MAP_SCALES: dict[str, list[str]] = {
    SEQUENTIAL: colors.sequential.Viridis,
    # Lowland to snow, ever lighter, so that it reads without colour vision too.
    "Terrain": ["#1F4A45", "#35704A", "#6C9150", "#A9AB62", "#D8C08C", "#F0DFC0", "#FFFBF2"],
    "Plasma": colors.sequential.Plasma,
    "Blue to red": colors.diverging.RdBu[::-1],
}


def method_style(method: str, taper: str | None = None) -> MethodStyle:
    return METHODS["debiased_tapered" if method == "debiased" and taper else method]


def escape(text: str) -> str:
    """Users' text made safe for titles, legends and hover templates, which interpret HTML."""
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def with_unit(name: str, unit: str) -> str:
    """A label such as "Range ρ (km)", not yet escaped."""
    return f"{name} ({unit})" if unit else name


def translucent(colour: str, opacity: float) -> str:
    """A "#rrggbb" colour that lets the page show through, for bands and fills."""
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    return f"rgba({red}, {green}, {blue}, {opacity})"


def figure(x: str = "", y: str = "", *, height: int = 380, **changes: Any) -> go.Figure:
    """An empty figure with the usual layout."""
    empty = go.Figure(layout=layout(x, y, height))
    return empty.update_layout(**changes) if changes else empty


def layout(x: str, y: str, height: int) -> dict[str, Any]:
    """Tight margins and the legend on top. Axis titles are escaped here.

    The margins hold the usual labels, as Plotly draws everything again when it must widen one.
    """
    frame = {"automargin": True, "zeroline": False}
    return {
        "xaxis": {"title": {"text": escape(x), "standoff": 8}, **frame},
        "yaxis": {"title": {"text": escape(y), "standoff": 8}, **frame},
        "height": height,
        "margin": {"l": 66, "r": 10, "t": 34, "b": 48, "pad": 0},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
    }
