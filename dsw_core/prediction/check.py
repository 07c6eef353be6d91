"""How well a fill does on cells whose values are known, beside simple interpolation."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dsw_core.base.arrays import Array, Mask
from dsw_core.base.cancellation import checkpoint
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.prediction.filling.filled import Filled
from dsw_core.prediction.kriging import Kriging, krige_cells

BAND = 1.96
"""Half the width of the 95% band, in standard deviations."""

FEWEST_CELLS = 30
"""Fewer known values than this say little of a fill."""

_ENOUGH_SHARE, _MOST_SHARE = 0.05, 0.2  # of the observed cells, to hold out
_ENOUGH_CELLS = 1000
_MOST_COPIES = 200


class Errors(NamedTuple):
    method: str
    rmse: float
    mae: float


@dataclass(frozen=True, eq=False)
class FillCheck:
    """`errors` is the fill less the truth at the cells tried, and NaN elsewhere.

    `scores` starts with kriging's. `expected_rmse` is what the sd promises, and `coverage` the
    share of the cells within the 95% band. `held_out` cells were hidden for the check alone.
    """

    errors: Array
    cells: int
    scores: tuple[Errors, ...]
    expected_rmse: float
    coverage: float
    held_out: bool


def check_fill(filled: Filled | Kriging, known: Field | None = None) -> FillCheck:
    """Compare with the values in `known` that a mask hid, or else with held-out patches."""
    field = filled.field
    gaps = filled.mean.observed & ~field.observed
    if known is not None and _is_same_field(known, field):
        tried = gaps & known.observed
        if np.count_nonzero(tried) >= FEWEST_CELLS:
            return _score(filled, known.values, tried, held_out=False)
    tried = patches_like(gaps, field.observed)
    if np.count_nonzero(tried) < FEWEST_CELLS:
        raise InputError("There are too few observed or filled cells to check the fill.")
    if isinstance(filled, Filled):
        return _score(filled.without(tried), field.values, tried, held_out=True)
    trial = krige_cells(field.masked(~tried), filled.model, filled.trend, tried)
    return _score(trial, field.values, tried, held_out=True)


def patches_like(gaps: Mask, observed: Mask) -> Mask:
    """Observed cells under copies of the gaps, moved at random round the grid."""
    rng, held = np.random.default_rng(0), np.zeros_like(observed)
    places, total = np.array(np.nonzero(gaps)), np.count_nonzero(observed)
    most, count = int(_MOST_SHARE * total), 0
    enough = min(max(_ENOUGH_SHARE * total, _ENOUGH_CELLS), most)
    for _ in range(_MOST_COPIES):
        moved = places + rng.integers(gaps.shape)[:, None]
        cells = np.ravel_multi_index(tuple(moved), gaps.shape, mode="wrap")
        # The cells are in rows, so a cut keeps the shapes of those before it.
        cells = cells[observed.flat[cells] & ~held.flat[cells]][: most - count]
        held.flat[cells] = True
        if (count := count + len(cells)) >= enough:
            break
    return held


def interpolate_simply(field: Field) -> dict[str, Array]:
    """The gaps filled without a model, by the name of the method."""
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


def _is_same_field(known: Field, field: Field) -> bool:
    """A cure such as levelling depends on the mask, and then the hidden values are no truth."""
    if known.shape != field.shape:
        return False
    both = known.observed & field.observed
    return np.array_equal(known.values[both], field.values[both])


def _score(filled: Filled | Kriging, truth: Array, tried: Mask, held_out: bool) -> FillCheck:
    scores = []
    for method, fill in (
        {"Kriging": filled.mean.values} | interpolate_simply(filled.field)
    ).items():
        sizes = np.abs(fill - truth)[tried]
        scores.append(Errors(method, float(np.sqrt(np.mean(sizes**2))), float(sizes.mean())))
    errors = np.where(tried, filled.mean.values - truth, np.nan)
    # The known values hold the noise, even where the fill is meant to be free of it.
    variances = filled.sd.values[tried] ** 2 + filled.denoise * filled.model.white_variance()
    coverage = float(np.mean(errors[tried] ** 2 <= BAND**2 * variances))
    expected = float(np.sqrt(variances.mean()))
    return FillCheck(errors, len(variances), tuple(scores), expected, coverage, held_out)
