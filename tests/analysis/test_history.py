import numpy as np

import dsw_core as dsw
from dsw_core.analysis import Analysis
from dsw_core.analysis.history import UNDO_STEPS, History
from tests.analysis.test_analysis import CHANGES, FIELD
from tests.support.analyses import state_of


def test_undo_takes_back_the_last_change_of_any_kind_and_redo_repeats_it():
    history = History(Analysis.of(FIELD))
    states = [state_of(history.present)]
    for name in "mask", "log", "crop", "model", "spacing", "clear":
        history = history.with_change(CHANGES[name](history.present))
        states.append(state_of(history.present))
    for expected in states[-2::-1]:
        history = history.with_undo()
        assert state_of(history.present) == expected
    assert history.with_undo() is history
    for expected in states[1:]:
        history = history.with_redo()
        assert state_of(history.present) == expected


def test_a_change_that_changes_nothing_is_no_step():
    history = History(CHANGES["mask"](Analysis.of(FIELD)))
    assert history.with_change(CHANGES["mask"](history.present)) is history


def test_undo_is_bounded_but_the_way_back_to_a_field_is_not():
    first = CHANGES["log"](Analysis.of(FIELD))
    values = np.arange(100.0)
    history = History(first).with_change(Analysis.of(dsw.Field(values)))
    for level in range(UNDO_STEPS + 3):
        history = history.with_change(history.present.with_mask(values > level))
    for _ in range(UNDO_STEPS + 3):
        history = history.with_undo()
    assert np.array_equal(history.present.mask, values > 2)
    assert state_of(history.find_field(first.origin)) == state_of(first)
