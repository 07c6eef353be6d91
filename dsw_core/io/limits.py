"""How much a file may ask for. Readers check sizes from headers, before they allocate."""

import math
from collections.abc import Sequence

from dsw_core.base.errors import InputError

MAX_CELLS = 8192**2
MAX_UPLOAD_BYTES = 2**30
CROP_FIRST = "Crop or coarsen it first."


def check_cells(shape: Sequence[int], way_out: str = "") -> None:
    if math.prod(map(int, shape)) > MAX_CELLS:
        size = " × ".join(f"{length:,}" for length in shape)
        way_out = way_out or "Crop or coarsen it first, or fit the file by tiles."
        raise InputError(
            f"A grid of {size} cells is too large: the limit is {MAX_CELLS:,} cells "
            f"(8192 × 8192). {way_out}"
        )


def has_long_side(shape: Sequence[int]) -> bool:
    """A grid that is read by windows may be of any size, but its coordinates are held whole."""
    return max(shape, default=0) > 2**22 and math.prod(map(int, shape)) > MAX_CELLS


def check_sides(shape: Sequence[int]) -> None:
    if has_long_side(shape):
        check_cells(shape)


def check_bytes(size: int, verb: str = "unpacks to") -> None:
    if size > MAX_UPLOAD_BYTES:
        raise InputError(
            f"The file is too large: it {verb} more than the limit of 1 GB. Crop or coarsen it "
            "first, or save it as NetCDF or GeoTIFF and give its path."
        )
