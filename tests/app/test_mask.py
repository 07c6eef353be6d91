import numpy as np
import pytest

import dsw_core as dsw
from dsw_core import io
from dsw_core.analysis import Analysis
from dsw_core.field import masks
from tests.app.harness import (
    errors,
    go,
    in_use,
    labelled,
    open_page,
    press,
    run,
    upload,
    use,
)

VALUES = np.random.default_rng(0).normal(size=(20, 30))
VALUES[3, 4] = np.nan
FIELD = dsw.Field(VALUES).flipped(0)
PATTERN = masks.random_cells(FIELD.shape, 0.4)


def observed(app):
    return in_use(app).field.observed


@pytest.mark.slow
def test_presets_values_invert_clear_and_undo_never_fill_the_gaps():
    app = open_page("mask", FIELD)
    disc, high = masks.disc(FIELD.shape), VALUES >= 0
    assert np.array_equal(observed(press(app, "Replace the mask")), disc & FIELD.observed)
    assert np.array_equal(observed(press(app, "Hide them")), disc & high)
    assert np.array_equal(observed(press(app, "Invert")), ~(disc & high) & FIELD.observed)
    assert np.array_equal(observed(press(app, "Clear")), FIELD.observed)
    assert np.array_equal(observed(press(press(app, "Undo"), "Undo")), disc & high)
    run(labelled(app.selectbox, "Pattern").set_value("Ship tracks"))
    tracks = masks.ship_tracks(FIELD.shape, 0.72)
    assert np.array_equal(observed(press(app, "Add to it")), disc & high & tracks)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(9,), (1, 9), (1, 1), (1, 4, 5)])
def test_thin_and_constant_fields_follow_a_map_whatever_was_chosen(shape):
    app = open_page("mask", FIELD)
    labelled(app.selectbox, "Pattern").set_value("Ship tracks")
    run(app.segmented_control(key="mask_tool").set_value("Polygon"))
    use(app, Analysis.of(dsw.Field(np.ones(shape)), "Thin"))
    assert observed(press(run(app), "Replace the mask")).any()
    assert errors(go(app, "field")) == []


def test_an_empty_mask_gets_a_message_and_can_be_undone():
    app = press(open_page("mask", FIELD), "Invert")
    assert "No cell is left" in errors(app)[0]
    assert errors(press(go(go(app, "field"), "mask"), "Undo")) == []


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["png", "npy", "nc"])
def test_a_mask_of_the_whole_field_loads_under_a_crop(kind):
    app = open_page("mask", FIELD)
    crop = (slice(5, 15), slice(2, 20))
    use(app, in_use(app).with_crop(crop))
    upload(app, f"mask.{kind}", io.write_mask(PATTERN, FIELD, kind))
    assert np.array_equal(observed(app), PATTERN[crop])


def test_a_mask_of_the_wrong_shape_gets_a_message_and_the_old_one_stays():
    other = dsw.Field(np.zeros((7, 9)))
    app = open_page("mask", FIELD, mask=PATTERN)
    upload(app, "mask.npy", io.write_mask(other.observed, other, "npy"))
    assert "7 × 9" in errors(app)[0]
    assert np.array_equal(observed(app), PATTERN & FIELD.observed)
