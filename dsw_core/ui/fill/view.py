"""What the user is looking at on this page. Each field has its own, so none follows to another."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dsw_core.ui.fill.regions import DrawnRegion, RegionFile
from dsw_core.ui.session import state

_FIELDS_KEPT = 24


@dataclass
class View:
    """`goes_on` is set once the user wants a fill that the page advised against."""

    goes_on: bool = False
    seed: int = 0
    further_maps: tuple[str, ...] = ()
    region: DrawnRegion | RegionFile | None = None


def current_view() -> View:
    return state.cache_result("fill_view", state.current().origin, View, _FIELDS_KEPT)


def setter(name: str) -> Callable[[Any], None]:
    """For a widget's callback, which may run after the field in use has changed."""
    view = current_view()
    return lambda value: setattr(view, name, value)
