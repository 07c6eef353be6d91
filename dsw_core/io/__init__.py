"""From a file to a field.

Start with `read.py`. `detect_format.py` picks a reader from `formats/`, which lists
`stored_arrays.py`; `variables.py` selects one, and `regular_grid.py` makes it a field.
`companions.py` keeps a grid with its header or label; `points.py` puts points on a grid.
"""

from dsw_core.base.input_requests import ChoiceNeeded, SpacingNeeded
from dsw_core.io.detect_format import EXTENSIONS
from dsw_core.io.limits import MAX_CELLS, MAX_UPLOAD_BYTES
from dsw_core.io.masks.files import load_mask, read_mask, write_mask
from dsw_core.io.read import GridSource, open_grid, read
from dsw_core.io.variables import Dimension, Variable, contents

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
    "load_mask",
    "open_grid",
    "read",
    "read_mask",
    "write_mask",
]
