import numpy as np
from streamlit.testing.v1 import AppTest

from dsw_core import Field
from dsw_core.ui.session.workspace import UNDO_STEPS, Workspace
from dsw_core.ui.widgets.messages import file_stem, percent

FIELD = Field(np.arange(35.0).reshape(5, 7))


def test_the_mask_stays_on_its_cells_when_the_crop_changes():
    cropped = Workspace.of(FIELD, "").with_crop((slice(1, 4), slice(2, None)))
    masked = cropped.with_mask(cropped.field.values != 17)
    assert np.array_equal(masked.with_crop(None).field.observed, FIELD.values != 17)
    assert masked.view_token == cropped.view_token
    assert len({cropped.token, masked.token, masked.with_mask_undone().token}) == 3


def test_a_mask_beyond_the_crop_is_still_known():
    masked = Workspace.of(FIELD, "").with_mask(FIELD.values != 0)
    assert masked.with_crop((slice(1, 4), slice(None))).is_masked_outside_crop
    assert not masked.with_crop((slice(0, 4), slice(None))).is_masked_outside_crop


def test_undo_is_bounded():
    workspace = Workspace.of(FIELD, "")
    for level in range(UNDO_STEPS + 3):
        workspace = workspace.with_mask(FIELD.values > level)
    for _ in range(UNDO_STEPS + 3):
        workspace = workspace.with_mask_undone()
    assert np.array_equal(workspace.mask, FIELD.values > 2)


def test_the_cache_keeps_the_latest_keys_and_belongs_to_one_visitor():
    def script():
        import streamlit as st

        from dsw_core.ui.session.state import cache_result

        computed = st.session_state.computed = []
        for key in "abacab":
            cache_result("letters", key, lambda key=key: computed.append(key), keep=2)

    for _visitor in range(2):
        assert AppTest.from_function(script).run().session_state.computed == list("abcb")


def test_shares_and_file_names():
    shares = [percent(part, 10_000) for part in (0, 1, 1234, 9999, 10_000)]
    assert shares == ["0%", "under 0.1%", "12.3%", "over 99.9%", "100%"]
    assert [file_stem(text) for text in ("../a b.nc", "=1+1", "***")] == ["a_b_nc", "1_1", "field"]
