"""The cells of a field whose centres lie in polygons."""

from typing import Any

import numpy as np

from dsw_core.base.arrays import Array, Mask
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.field.georeferencing import Placement
from dsw_core.field.planets import EARTH_RADIUS_KM, radius_of_crs
from dsw_core.field.projections import parsed_crs
from dsw_core.io.masks.outlines import Outlines

# An edge is straight in the file's coordinates, so it is bent in this many pieces across the field.
_PIECES = 512


def rasterise_outlines(outlines: Outlines, field: Field) -> tuple[Mask, str]:
    """The cells inside any polygon, and a sentence on how the positions were read."""
    numbers, reading = number_cells(outlines, field)
    return numbers >= 0, reading


def number_cells(outlines: Outlines, field: Field) -> tuple[Array, str]:
    """For each cell, the number of the last feature that covers it, or −1."""
    import shapely

    if field.ndim < 2:
        raise InputError("Polygons cannot mask a one-dimensional field.")
    corners = shapely.get_coordinates(outlines.geometries)
    if not np.isfinite(corners).all():
        raise InputError("Some corners of the polygons have no position.")
    polygons, features = _split_polygons(outlines.geometries, np.arange(len(outlines.geometries)))
    if not len(polygons):
        raise InputError("The file holds no polygons. Points and lines cover no cells.")
    x, place = field.axes[-1], field.grid.placement
    if place and (source := outlines.system or _presume_system(corners, field, place)):
        numbers = _burn(*_project(polygons, features, source, field, place), field)
        if (numbers >= 0).any():
            taken = "longitude and latitude" if source.is_geographic else source.name
            return numbers, f"The polygons were read as {taken} and projected onto the field."
    both_placed = place and outlines.system
    if not both_placed and ((numbers := _burn(polygons, features, field)) >= 0).any():
        if x.in_degrees and not x.rotated:
            return numbers, "The polygons were read as longitude and latitude."
        return numbers, "The polygons were read in the field's own coordinates."
    raise InputError(_describe_miss(outlines, corners, field))


def _describe_miss(outlines: Outlines, corners: Array, field: Field) -> str:
    (west, south), (east, north) = corners.min(axis=0), corners.max(axis=0)
    named = f" in {outlines.system.name}" if outlines.system else ""
    if not field.grid.placement:
        advice = (
            "The field has no coordinate system, so they must be in the field's own coordinates."
        )
    elif outlines.system:
        advice = "Check that both files show the same area."
    else:
        advice = "They must be in longitude and latitude, or in the field's own coordinates."
    return (
        f"The polygons cover no cell's centre: they span x {west:.8g} to {east:.8g} and y "
        f"{south:.8g} to {north:.8g}{named}, and the field {field.grid.describe_extent()}. {advice}"
    )


def _split_polygons(geometries: Array, features: Array) -> tuple[Array, Array]:
    """The single polygons within geometries of any kind, and the feature of each."""
    import shapely

    while (shapely.get_type_id(geometries) > shapely.GeometryType.POLYGON).any():
        geometries, index = shapely.get_parts(geometries, return_index=True)
        features = features[index]
    is_polygon = shapely.get_type_id(geometries) == shapely.GeometryType.POLYGON
    kept = is_polygon & ~shapely.is_empty(geometries)
    return geometries[kept], features[kept]


def _presume_system(corners: Array, field: Field, place: Placement) -> Any:
    """Longitude and latitude, if the positions can be that and the field's are not."""
    x = field.axes[-1]
    if (x.in_degrees and not x.rotated) or (np.abs(corners) > (360, 90)).any():
        return None
    if radius_of_crs(field.crs) == EARTH_RADIUS_KM:
        return parsed_crs("EPSG:4326")
    return place.crs.source_crs if x.rotated else place.crs.geodetic_crs


def _project(
    polygons: Array, features: Array, source: Any, field: Field, place: Placement
) -> tuple[Array, Array]:
    """The polygons in the field's coordinates; none if the systems have no transformation."""
    import shapely
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        transformer = Transformer.from_crs(source, place.crs, always_xy=True, force_over=True)
    except ProjError:
        return polygons[:0], features[:0]
    y, x = field.axes[-2:]
    if source.is_geographic:  # a projection holds only near the field, so they are cut to there
        lines = (np.linspace(a.coords[0] - a.step, a.coords[-1] + a.step, 65) for a in (x, y))
        east, north = (place.scale * grid.ravel() for grid in np.meshgrid(*lines))
        reach = np.column_stack(transformer.transform(east, north, direction="INVERSE"))
        if not len(reach := reach[np.isfinite(reach).all(axis=1)]):
            return polygons[:0], features[:0]
        margin = np.ptp(reach, axis=0) / 20
        low, high = reach.min(axis=0) - margin, reach.max(axis=0) + margin
        polygons, features = _repeat_turns(shapely.make_valid(polygons), features)
        cut = shapely.clip_by_rect(polygons, low[0], max(low[1], -90), high[0], min(high[1], 90))
        polygons, features = _split_polygons(cut, features)
    if not len(polygons):
        return polygons, features

    def move(corners: Array) -> Array:
        moved = np.column_stack(transformer.transform(*corners.T)) / place.scale
        if not np.isfinite(moved).all():
            return np.zeros_like(moved)  # beyond the projection's reach, so it covers nothing
        if x.in_degrees:
            moved[:, 0] += 360 * np.round((np.unwrap(moved[:, 0], period=360) - moved[:, 0]) / 360)
        return moved

    west, south, right, top = shapely.total_bounds(polygons)
    bent = shapely.segmentize(polygons, max(right - west, top - south, 1e-9) / _PIECES)
    polygons, index = _split_polygons(bent, np.arange(len(bent)))
    return np.array([shapely.transform(each, move) for each in polygons]), features[index]


def _repeat_turns(polygons: Array, features: Array) -> tuple[Array, Array]:
    """The polygons in each range of longitude that a field may use."""
    import shapely

    turns = [shapely.transform(polygons, np.array([turn, 0]).__add__) for turn in (-360, 0, 360)]
    return np.stack(turns, axis=1).ravel(), features.repeat(3)


def _burn(polygons: Array, features: Array, field: Field) -> Array:
    import shapely
    from rasterio.features import rasterize

    y, x = field.axes[-2:]
    if x.kind == "longitude" or x.like_degrees:
        polygons, features = _repeat_turns(polygons, features)

    def count_cells(corners: Array) -> Array:
        return ((corners - [x.coords[0], y.coords[0]]) / [x.step, y.step] + 0.5).clip(-1e9, 1e9)

    polygons = shapely.transform(polygons, count_cells)
    near = shapely.intersects(shapely.envelope(polygons), shapely.box(0, 0, *field.shape[:-3:-1]))
    near &= shapely.length(polygons) > 0
    if not near.any():
        return np.full(field.shape[-2:], -1)
    shapes = zip(polygons[near], features[near].tolist(), strict=True)
    return np.asarray(rasterize(shapes, field.shape[-2:], fill=-1, dtype="int32"))
