"""Figures for a projector: panels side by side, with large type and thick lines."""

from typing import Any

import plotly.graph_objects as go

from dsw_core.base.arrays import Array
from dsw_core.plots import style

HEIGHT = 410
LOG_NUMBERS = {"type": "log", "dtick": "D2", "tickformat": "~g", "minorloglabels": "complete"}
POWER = {"type": "log", "exponentformat": "power", "dtick": 1}


class Slide:
    """Collects plain dictionaries, so that Plotly checks them only once."""

    def __init__(self, height: int = HEIGHT, **layout: Any) -> None:
        self.traces: list[dict[str, Any]] = []
        self.layout: dict[str, Any] = {"annotations": [], "shapes": [], **layout}
        self._height, self._panels = height, 0

    def panel(
        self,
        x: str = "",
        y: str = "",
        across: tuple[float, float] = (0, 1),
        up: tuple[float, float] = (0, 1),
        x_axis: dict[str, Any] | None = None,
        y_axis: dict[str, Any] | None = None,
    ) -> "Panel":
        """Axes titled `x` and `y`, over the shares `across` and `up` of the figure."""
        self._panels += 1
        number = str(self._panels) if self._panels > 1 else ""
        for letter, other, title, domain, extra in (
            ("x", "y", x, across, x_axis),
            ("y", "x", y, up, y_axis),
        ):
            self.layout[f"{letter}axis{number}"] = {
                "title": {"text": style.escape(title), "font": {"size": 15}, "standoff": 8},
                "tickfont": {"size": 13},
                "domain": domain,
                "anchor": other + number,
                "zeroline": False,
                "automargin": True,
                **(extra or {}),
            }
        return Panel(self, number)

    def figure(self) -> go.Figure:
        figure = style.figure(height=self._height, legend_font_size=14, **self.layout)
        return figure.add_traces(self.traces)


class Panel:
    def __init__(self, slide: Slide, number: str) -> None:
        self._slide, self.x, self.y = slide, f"x{number}", f"y{number}"

    def add(self, kind: str, name: str = "", /, **trace: Any) -> None:
        """A trace with a name is in the legend, once however many panels show it."""
        listed = any(other["name"] == name for other in self._slide.traces)
        shared = {"type": kind, "name": name, "xaxis": self.x, "yaxis": self.y, "legendgroup": name}
        self._slide.traces.append(shared | {"showlegend": bool(name) and not listed} | trace)

    def line(
        self, x: Any, y: Any, colour: str, name: str = "", dash: str = "solid", **trace: Any
    ) -> None:
        line = {"color": colour, "width": trace.pop("width", 3), "dash": dash}
        usual = {"mode": "lines", "line": line, "hovertemplate": "%{x:.3~g}: %{y:.4~g}"}
        self.add("scatter", name, x=x, y=y, **usual | trace)

    def dots(self, x: Any, y: Any, colour: str, name: str = "", **marker: Any) -> None:
        self.line(x, y, colour, name, mode="markers", marker={"color": colour, "size": 8} | marker)

    def picture(self, values: Array, colours: Any, title: str = "", **trace: Any) -> None:
        """A heat map with square cells and no axes."""
        layout = self._slide.layout
        frame = {"visible": False, "constrain": "domain"}
        layout[self.x.replace("x", "xaxis")] |= frame
        layout[self.y.replace("y", "yaxis")] |= frame | {"scaleanchor": self.x}
        usual = {"colorscale": colours, "showscale": False, "hoverinfo": "skip"}
        self.shade(0, 1, style.GAP, f"{self.x} domain")
        self.add("heatmap", z=values.astype("float32"), **usual | trace)
        self.note(title, 0.5, 1, yanchor="bottom")

    def note(self, text: str, x: float, y: float, **more: Any) -> None:
        """Text at shares of the panel's width and height."""
        place = {"x": x, "y": y, "xref": f"{self.x} domain", "yref": f"{self.y} domain"}
        look = {"text": text, "showarrow": False, "font": {"size": 14}}
        self._slide.layout["annotations"].append(place | look | more)

    def shade(self, start: float, end: float, colour: str = style.SHADE, x: str = "") -> None:
        place = {"x0": start, "x1": end, "y0": 0, "y1": 1, "yref": f"{self.y} domain"}
        look = {"type": "rect", "fillcolor": colour, "line": {"width": 0}, "layer": "below"}
        self._slide.layout["shapes"].append(place | look | {"xref": x or self.x})

    def rule(self, along: str, value: float, label: str, dash: str = "dash") -> None:
        """A labelled line right across the panel, where the axis `along` has this value."""
        other, own, across = ("y", self.x, self.y) if along == "x" else ("x", self.y, self.x)
        place = {f"{along}0": value, f"{along}1": value, f"{along}ref": own}
        place |= {f"{other}0": 0, f"{other}1": 1, f"{other}ref": f"{across} domain"}
        end, side = ("end", "top") if along == "x" else ("start", "bottom")
        anchors = {"textposition": end, "textangle": 0, "xanchor": "left", "yanchor": side}
        line = {"color": style.NEUTRAL, "width": 1.5, "dash": dash}
        words = {"text": label, "font": {"size": 14}} | anchors
        self._slide.layout["shapes"].append({"type": "line", "line": line, "label": words, **place})
