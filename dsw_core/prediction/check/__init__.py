"""How well a fill does on values that are known, beside simple interpolation.

`trials.py` picks the values to predict and predicts them, `simple_methods.py` does the same without
a model, and `scores.py` compares the two. Where the fill does badly, `remedies.py` tries others.
"""

from dataclasses import replace

from dsw_core.field import Field
from dsw_core.prediction.check.remedies import find_remedies
from dsw_core.prediction.check.scores import BAND, FillCheck
from dsw_core.prediction.check.trials import choose_trial
from dsw_core.prediction.filling.filled import Filled
from dsw_core.prediction.kriging import Kriging

__all__ = ["BAND", "FillCheck", "check_fill"]


def check_fill(filled: Filled | Kriging, known: Field | None = None) -> FillCheck:
    """Compare with the values in `known` that a mask hid, or else with values that are held out."""
    trial = choose_trial(filled, known)
    check = trial.score(filled)
    if isinstance(filled, Kriging):
        return check
    return replace(check, advice=tuple(find_remedies(filled, trial, check, known)))
