"""Which of a field's gaps are to be filled."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from dsw_core.base.arrays import Mask
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.prediction.kriging import cells_to_fill

Only = str | ArrayLike | None


def longitude_period(field: Field) -> int | None:
    """The columns in one turn, if the grid goes round the planet."""
    axis = field.axes[-1]
    if axis.kind != "longitude":
        return None
    columns = round(turn := 360 / abs(axis.step))
    return columns if 1 < columns <= field.shape[-1] and abs(turn - columns) < 0.1 else None


def select_gaps(
    field: Field, only: Only = None, within: float | None = None, is_stack: bool = False
) -> Mask:
    """The missing cells that both `only` and `within` allow.

    In a stack, both "holes" and `within` refer to the cells that any slice observes.
    """
    seen = np.asarray(field.observed.any(axis=0)) if is_stack else field.observed
    gaps = ~field.observed
    if within is not None:
        outline = Field(np.where(seen, 0.0, np.nan))
        gaps = gaps & (seen | cells_to_fill(outline, within))
    if only is None:
        return gaps
    if isinstance(only, str):
        if only != "holes":
            raise InputError(
                f'The option only= must be "holes" or a boolean array; got {only!r}. '
                "dsw.read_mask turns a mask file or an outline into such an array."
            )
        return gaps & _with_holes(seen, longitude_period(field) is not None)
    return gaps & checked_region(only, field.shape, "The mask of gaps to fill")


def checked_region(region: ArrayLike, shape: tuple[int, ...], name: str) -> Mask:
    """A boolean array of this shape. One map serves every slice."""
    cells = np.asarray(region)
    if cells.dtype != bool and not (cells.dtype.kind in "iuf" and np.isin(cells, (0, 1)).all()):
        raise InputError(f"{name} must be an array of True and False, or of 1 and 0.")
    if cells.shape not in (shape, shape[-2:]):
        raise InputError(f"{name} has the shape {cells.shape}, but the field has {shape}.")
    return np.broadcast_to(cells.astype(bool), shape)


def _with_holes(seen: Mask, goes_round: bool) -> Mask:
    """The observed cells, and the gaps that do not reach the edge of the grid."""
    if not goes_round:
        return ndimage.binary_fill_holes(seen)
    columns = seen.shape[-1]
    thrice = np.concatenate([seen] * 3, axis=-1)
    return ndimage.binary_fill_holes(thrice)[..., columns : 2 * columns]
