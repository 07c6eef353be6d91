"""Windows that fade the data towards the edges of the grid."""

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError

TAPERS = (None, "hann", "tukey")
_COSINE_SHARE = {"hann": 1.0, "tukey": 0.5}


def taper_window(taper: str | None, size: int) -> Array:
    """The window along one axis. Its zeros lie just outside the grid, so every cell counts."""
    if taper not in TAPERS:
        raise InputError(f"Unknown taper {taper!r}; use None, 'hann' or 'tukey'.")
    if taper is None:
        return np.ones(size)
    cells = np.arange(1, size + 1)
    from_edge = np.minimum(cells, cells[::-1]) / (size + 1)
    return np.sin(np.pi * np.minimum(from_edge / _COSINE_SHARE[taper], 0.5)) ** 2
