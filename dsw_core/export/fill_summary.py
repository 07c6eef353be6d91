"""A fill and its check, in the words that the Fill page and `dsw fill` share."""

import numpy as np

from dsw_core.base.arrays import Mask
from dsw_core.prediction.check import FillCheck
from dsw_core.prediction.filling.filled import Filled, in_units

_TRIED = {
    "masked": "known cells that the mask hides",
    "patches": "known cells held out in patches shaped like the gaps",
    "points": "points, each left out in turn",
}


def describe_fill(filled: Filled) -> str:
    """Such as "Filled 1,204 cells. The median sd is 3.1 m, and the largest is 12 m."."""
    made = filled.mean.observed & ~filled.field.observed
    text = f"Filled {_count_cells(made)}" if made.any() else "Nothing needed filling"
    if filled.denoise:
        text = f"{text} and removed the noise" if made.any() else "Removed the noise"
        made = filled.mean.observed
    if np.count_nonzero(made) == 1:
        text += f". Its sd is {in_units(filled.sd.values[made][0], filled)}"
    elif made.any():
        median, most = (in_units(f(filled.sd.values[made]), filled) for f in (np.median, np.max))
        text += f". The median sd is {median}, and the largest is {most}"
    left = ~filled.mean.observed
    return f"{text}. The fill leaves {_count_cells(left)} missing." if left.any() else f"{text}."


def describe_check(check: FillCheck, filled: Filled) -> str:
    """What was tried, and how kriging did beside the best simple method."""
    own, best = check.scores[0], min(check.scores[1:], key=lambda score: score.rmse)
    return (
        f"On {check.cells:,} {_TRIED[check.kind]}, the RMS error is {in_units(own.rmse, filled)}, "
        f"against {in_units(best.rmse, filled)} for the best simple interpolation. "
        f"The 95% band covers {check.coverage:.1%} of them."
    )


def _count_cells(cells: Mask) -> str:
    count = np.count_nonzero(cells)
    return "1 cell" if count == 1 else f"{count:,} cells"
