"""What the map of one estimate says, and which of its tiles deserve a mark."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsw_core.base import number_format
from dsw_core.base.errors import Notice
from dsw_core.tiling.map_layers import FROM_SMOOTHNESS, MEASURED, ROUGHNESS, MapLayer
from dsw_core.tiling.tile_result import TileResult

_FIRM = (*MEASURED, ROUGHNESS)  # whatever becomes of the range
_ABOUT_PARAMETERS_ALONE = ("range_exceeds_domain", "not_identifiable", "at_bound")
_ALLOWED_FOR = ("uneven_field",)
_FEWEST_FOR_A_RULE = 4
_FEWEST_FOR_PERCENTILES = 10


class Doubts(NamedTuple):
    """The warnings that bear on one estimate. A mark on most tiles would say nothing, so those
    warnings are `common`, each with its count, and `own` holds the others for each tile.
    """

    common: list[tuple[int, Notice]]
    own: list[list[Notice]]


def find_doubts(tiles: Sequence[TileResult], name: str, is_parameter: bool) -> Doubts:
    """Only tiles that determine the estimate count; the others have a mark for that."""
    shown = [name in tile.figures and not tile.figures[name].undetermined for tile in tiles]
    bearing = [
        [notice for notice in tile.notices if is_shown and _bears_on(notice, name, is_parameter)]
        for tile, is_shown in zip(tiles, shown, strict=True)
    ]
    counts = Counter(code for notices in bearing for code in {notice.code for notice in notices})
    most = max(sum(shown) // 2 + 1, _FEWEST_FOR_A_RULE)
    common: dict[str, tuple[int, Notice]] = {}
    for notice in (notice for notices in bearing for notice in notices):
        if counts[notice.code] >= most:
            common.setdefault(notice.code, (counts[notice.code], notice))
    own = [[notice for notice in notices if notice.code not in common] for notices in bearing]
    return Doubts(list(common.values()), own)


def _bears_on(notice: Notice, name: str, is_parameter: bool) -> bool:
    if not notice.parameters:
        return notice.code not in _ALLOWED_FOR
    if is_parameter:
        return name in notice.parameters
    if name.startswith("azimuth"):
        return any(each.startswith(name.replace("azimuth", "angle")) for each in notice.parameters)
    if name in FROM_SMOOTHNESS:
        return "nu" in notice.parameters
    return name not in _FIRM or notice.code not in _ABOUT_PARAMETERS_ALONE


def describe_map(tiles: Sequence[TileResult], name: str, layer: MapLayer) -> tuple[str, str]:
    """The answer in one sentence, and what to know about it."""
    fitted = [tile.figures[name] for tile in tiles if name in tile.figures]
    known = [figure for figure in fitted if not figure.undetermined]
    if not fitted:
        return "No tile has a fit.", ""
    firmer = "" if name in _FIRM else " Small tiles determine RMS difference and slope better."
    if not known:
        return f"{layer.label} is undetermined in every tile.", firmer.strip()
    values = [figure.value for figure in known]
    error = float(np.median([figure.stderr for figure in known]))

    def text(value: float, unit: str = layer.unit) -> str:
        return number_format.quantity(number_format.format_number(value, 10 * error, 2), unit)

    is_many = len(known) >= _FEWEST_FOR_PERCENTILES
    low, high = np.percentile(values, [10, 90] if is_many else [0, 100])
    answer = (
        f"runs from {text(low, '')} to {text(high)}{' in the middle 80% of the tiles' * is_many}"
    )
    if len(known) == 1:
        answer = f"is {text(low)}"
    elif layer.unit == "°":  # 179° lies beside 1°
        turns = np.mean(np.exp(2j * np.radians(values)))
        mean = np.degrees(np.angle(turns)) / 2 % 180
        answer = f"is mostly near {mean:.0f}°" if abs(turns) > 0.5 else "varies from tile to tile"
    typical = number_format.quantity(number_format.format_number(error, digits=2), layer.unit)
    note = f"{layer.help} A tile's standard error is typically {typical}."
    if lost := len(fitted) - len(known):
        note += f" It is undetermined in {lost:,} of {len(fitted):,} tiles.{firmer}"
    return f"{layer.label} {answer}.", note
