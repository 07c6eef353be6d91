"""Where a map of tiles lies on its planet."""

from dsw_core.field.georeferencing import Placement, grid_mapping, place_axes
from dsw_core.tiling.run import TileJob

__all__ = ["grid_mapping", "placement"]


def placement(job: TileJob) -> Placement | None:
    """None unless the tiles form a plane with a known coordinate reference system."""
    axes = job.layout.axes(job.grid.axes)
    return place_axes(axes, job.grid.crs, job.grid.radius) if len(axes) == 2 else None
