"""GRIB fields as layers. GDAL unpacks them north row first, and their own headers place them."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.field.coordinates import Coordinate
from dsw_core.field.projections import parsed_crs
from dsw_core.field.units import plain_unit
from dsw_core.io.formats.gdal.grib_headers import NORTHWARD, WESTWARD, FieldHeader, Grid
from dsw_core.io.source import DamageFound
from dsw_core.io.stored_arrays import Cells, Layer, regular_coordinate

_UNNAMED = "unknown"


def layers(
    dataset: Any, headers: Sequence[FieldHeader], layer_of: Callable[[list[int]], Layer]
) -> list[Layer]:
    """One layer for each quantity, whose fields are its bands. `layer_of` gives some bands."""
    if dataset.count != len(headers):
        raise DamageFound(f"only {dataset.count} of its {len(headers)} fields can be unpacked")
    tags = {band: dataset.tags(band) for band in dataset.indexes}
    quantities: dict[tuple[str, tuple[int, ...]], list[int]] = {}
    for band, header in enumerate(headers, start=1):
        element = tags[band].get("GRIB_ELEMENT", _UNNAMED)
        quantities.setdefault((element, header.parameter), []).append(band)
    uses = Counter(element for element, _ in quantities)
    found = []
    for (element, parameter), bands in quantities.items():
        layer, own = _placed(layer_of(bands), headers[0].grid), tags[bands[0]]
        fields = replace(layer.coordinates[0], labels=_labels(bands, tags, headers))
        layer = replace(
            layer,
            name=element,
            coordinates=(fields, *layer.coordinates[1:]),
            unit=_unit(own, headers[bands[0] - 1]),
            description=re.sub(r"\s*\[[^[]*\]$", "", own.get("GRIB_COMMENT", "")),
        )
        if element == _UNNAMED:
            number = ".".join(map(str, parameter))
            layer = replace(layer, description=f"Parameter {number} of a local table")
        if element == _UNNAMED or uses[element] > 1:
            if uses[element] == 1:
                found.append(replace(layer, auxiliary=True))  # it also answers to GDAL's name
            stem = "parameter" if element == _UNNAMED else element
            layer = replace(layer, name="_".join(map(str, (stem, *parameter))))
        found.append(layer)
    return found


def _unit(tags: dict[str, str], header: FieldHeader) -> str:
    """The tables give the unit of a rate, even for a field that sums it over time."""
    unit = plain_unit(tags.get("GRIB_UNIT", "").strip("[]"))
    if header.is_accumulated:
        return {"W/(m^2)": "J/(m^2)", "kg/(m^2 s)": "kg/(m^2)"}.get(unit, unit)
    return unit


def _labels(
    bands: list[int], tags: dict[int, dict[str, str]], headers: Sequence[FieldHeader]
) -> list[str]:
    """The time and level of each field, and whatever more it takes to tell them apart."""
    has_members = len({headers[band - 1].member for band in bands}) > 1
    labels = []
    for band in bands:
        seconds = int(tags[band].get("GRIB_VALID_TIME", "0").split()[0])
        # Windows cannot convert a negative timestamp.
        moment = datetime(1970, 1, 1) + timedelta(seconds=seconds)
        label = f"{moment:%Y-%m-%d %H:%M}, {tags[band].get('GRIB_SHORT_NAME', '')}"
        member = headers[band - 1].member
        labels.append(f"{label}, member {member}" if has_members and member is not None else label)
    uses = Counter(labels)
    return [
        f"{label}, field {band}" if uses[label] > 1 else label
        for label, band in zip(labels, bands, strict=True)
    ]


def _placed(layer: Layer, grid: Grid) -> Layer:
    """GDAL assumes even steps, and that the first point is the south-western or north-western."""
    if grid.kind == "transverse Mercator":
        return layer
    if grid.kind == "projected":
        return replace(layer, coordinates=(layer.coordinates[0], *_projected_axes(layer, grid)))
    longitudes = _longitudes(grid)
    y = Coordinate("y", grid.rows, _latitudes(grid), role="y")
    x = Coordinate("x", grid.columns, longitudes, role="x")
    layer = replace(layer, coordinates=(layer.coordinates[0], y, x))
    is_global = np.isclose(np.ptp(longitudes), 360 - 360 / grid.columns, rtol=0, atol=2e-3)
    return _centred_on_greenwich(layer, longitudes) if is_global and grid.columns > 1 else layer


def _latitudes(grid: Grid) -> Array:
    south, north = sorted((grid.first[0], grid.last[0]))
    if grid.kind != "Gaussian":
        return np.linspace(north, south, grid.rows)
    from scipy.special import roots_legendre

    parallels = np.degrees(np.arcsin(roots_legendre(2 * grid.parallels)[0]))[::-1]
    first, last = (int(np.abs(parallels - end).argmin()) for end in (north, south))
    if last - first + 1 != grid.rows:
        raise DamageFound("its rows do not lie on the parallels of its Gaussian grid")
    return np.asarray(parallels[first : last + 1])


def _longitudes(grid: Grid) -> Array:
    west, east = (grid.first[1], grid.last[1])[:: -1 if grid.scanning & WESTWARD else 1]
    span = east - west if east > west else east - west + 360
    west -= 360 * (west >= 180)
    return np.linspace(west, west + span, grid.columns)


def _centred_on_greenwich(layer: Layer, longitudes: Array) -> Layer:
    """A global grid from 180°W, as GIS programs show it."""
    shift = int((longitudes > 180 - 1e-3).sum())
    if not shift:
        return layer
    band, y, x = layer.coordinates
    values = np.concatenate([longitudes[-shift:] - 360, longitudes[:-shift]])

    def load(cells: Cells) -> Array:
        return np.roll(layer.load((*cells[:2], slice(0, x.size))), shift, -1)[..., cells[2]]

    return replace(layer, coordinates=(band, y, replace(x, values=values)), load=load)


def _projected_axes(layer: Layer, grid: Grid) -> tuple[Coordinate, Coordinate]:
    from pyproj import Transformer

    if (system := parsed_crs(layer.crs)) is None:
        raise DamageFound("its map projection is incomplete")
    projection = Transformer.from_crs(system.geodetic_crs, system, always_xy=True)
    left, top = projection.transform(*grid.first[::-1])
    height, width = (abs(coordinate.step or 0) for coordinate in layer.coordinates[1:])
    if grid.scanning & WESTWARD:
        left -= width * (grid.columns - 1)
    if grid.scanning & NORTHWARD:
        top += height * (grid.rows - 1)
    return (
        regular_coordinate("y", grid.rows, top, -height),
        regular_coordinate("x", grid.columns, left, width),
    )
