"""Where a map of tiles lies on its planet, in the terms that GIS programs read."""

from typing import Any, NamedTuple

from dsw_core.field.planets import EARTH_RADIUS_KM
from dsw_core.field.projections import axis_units, parsed_crs
from dsw_core.tiling.run import TileJob


class Placement(NamedTuple):
    """A rasterio CRS, and GDAL's six numbers for the map in its stored order."""

    crs: Any
    transform: tuple[float, ...]


def placement(job: TileJob) -> Placement | None:
    """None unless the tiles form a plane with a known coordinate reference system."""
    axes = job.layout.axes(job.grid.axes)
    in_degrees = [axis.kind for axis in axes] == ["latitude", "longitude"]
    if len(axes) != 2 or not (in_degrees or job.grid.crs):
        return None
    (y, x), crs, scale = axes, parsed_crs(job.grid.crs), 1.0
    if in_degrees and crs is not None and crs.is_geographic:
        scale = 1 / axis_units(job.grid.crs)[1]
    elif in_degrees:
        crs = _globe(job.grid.radius)
    elif crs is None or not crs.is_projected or {y.kind, x.kind} != {"plain"}:
        return None
    elif x.unit == "km":
        scale = 1000 / crs.linear_units_factor[1]
    left, top = (float(axis.coords[0] - axis.step / 2) for axis in (x, y))
    return Placement(crs, tuple(scale * float(n) for n in (left, x.step, 0, top, 0, y.step)))


def grid_mapping(place: Placement) -> dict[str, str]:
    """The attributes of a CF grid mapping. GDAL needs the transform for a single row or column."""
    wkt = place.crs.to_wkt()
    kind = {"grid_mapping_name": "latitude_longitude"} if place.crs.is_geographic else {}
    transform = " ".join(map(repr, place.transform))
    return kind | {"crs_wkt": wkt, "spatial_ref": wkt, "GeoTransform": transform}


def _globe(radius: float) -> Any:
    from rasterio.crs import CRS

    if radius == EARTH_RADIUS_KM:
        return CRS.from_epsg(4326)
    return CRS.from_dict(proj="longlat", R=1000 * radius)
