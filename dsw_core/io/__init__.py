"""Fields and masks from the files that people have."""

from dsw_core.choices import ChoiceNeeded, SpacingNeeded
from dsw_core.io.formats import EXTENSIONS
from dsw_core.io.limits import MAX_CELLS, MAX_UPLOAD_BYTES
from dsw_core.io.mask_files import read_mask, write_mask
from dsw_core.io.offers import Dimension, Variable, contents
from dsw_core.io.reading import GridSource, open_grid, read

__all__ = [
    "EXTENSIONS",
    "MAX_CELLS",
    "MAX_UPLOAD_BYTES",
    "ChoiceNeeded",
    "Dimension",
    "GridSource",
    "SpacingNeeded",
    "Variable",
    "contents",
    "open_grid",
    "read",
    "read_mask",
    "write_mask",
]
