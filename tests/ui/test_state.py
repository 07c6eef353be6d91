from streamlit.testing.v1 import AppTest

from dsw_core.ui.widgets.messages import file_stem, percent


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
