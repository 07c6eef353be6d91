"""Interpolation without a model, which a fill should beat."""

import numpy as np
from scipy import ndimage, spatial

from dsw_core.base.arrays import Array
from dsw_core.base.cancellation import checkpoint
from dsw_core.field import Field

_NEAREST_POINTS = 12


def interpolate_simply(field: Field) -> dict[str, Array]:
    """The gaps filled, by the name of the method."""
    gaps = ~field.observed
    nearest = field.values[tuple(ndimage.distance_transform_edt(gaps, None, False, True))]
    fills = {}
    checkpoint()
    if field.ndim == 1:
        seen = np.flatnonzero(field.observed)
        fills["Straight lines"] = np.interp(np.arange(len(gaps)), seen, field.values[seen])
    elif field.ndim == 2:
        from rasterio.fill import fillnodata

        # GDAL works in single precision, and leaves a cell that it cannot reach as it was.
        centre, size = nearest.mean(), nearest.std() or 1.0
        scaled = ((nearest - centre) / size).astype(np.float32)
        reach = ndimage.distance_transform_edt(gaps).max()
        scaled = fillnodata(scaled, field.observed.astype(np.uint8), max(100.0, 2 * reach))
        fills["Inverse distance (GDAL)"] = centre + size * scaled.astype(float)
    return fills | {"Nearest cell": nearest}


def interpolate_slices(stack: Field) -> dict[str, Array]:
    """Each slice alone. An empty one repeats the nearest that has data."""
    indices = np.flatnonzero(stack.observed.any(axis=(1, 2)))
    fills = [interpolate_simply(stack.sliced(index)) for index in indices.tolist()]
    nearest = np.abs(np.arange(stack.shape[0])[:, None] - indices).argmin(axis=1)
    return {method: np.array([fills[k][method] for k in nearest]) for method in fills[0]}


def interpolate_from_others(field: Field) -> dict[str, Array]:
    """Each observed cell from the other observed cells."""
    places, values = np.argwhere(field.observed) * field.spacing, field.values[field.observed]
    count = min(_NEAREST_POINTS + 1, len(values))
    distances, others = (each[:, 1:] for each in spatial.KDTree(places).query(places, count))
    weighted = np.average(values[others], axis=1, weights=distances**-2.0)
    return {"Inverse distance": weighted, "Nearest point": values[others[:, 0]]}
