"""The manual's contents and pages. The topic lives in the address, to be shared."""

from pathlib import Path

import streamlit as st

from dsw_core.app_paths import app_folder
from dsw_core.ui.help.manual import Manual, address_of
from dsw_core.ui.widgets.binding import bind_choice
from dsw_core.ui.widgets.messages import literal

_COLUMNS = 3

_links = st.components.v2.component(
    "manual_links",
    js=(Path(__file__).parents[1] / "assets" / "manual_links.js").read_text(encoding="utf-8"),
)


def show() -> None:
    manual = Manual(app_folder() / "docs")
    asked = st.query_params.get("topic")
    topic = asked if asked in manual.titles else None
    with st.container(horizontal=True, vertical_alignment="center"):
        st.selectbox(
            "Topic",
            format_func=manual.titles.__getitem__,
            placeholder="Find a topic",
            label_visibility="collapsed",
            width=360,
            **bind_choice("help_topic", manual.titles, topic, _open_topic),
        )
        if topic:
            st.button("Contents", icon=":material/list:", on_click=_open_topic, args=(None,))
    with st.container(key="manual"):
        if topic:
            # The page has a title already, so the topic's own becomes a heading.
            text = manual.read_page(topic)
            st.markdown(f"#{text}" if text.startswith("# ") else text)
        else:
            if asked:
                st.info(f"The manual has no topic {literal(asked)}. These are the ones it has.")
            _show_contents(manual)
    _links(
        key="help_links",
        data={"topic": topic},
        on_followed_change=lambda: _open_topic(st.session_state.help_links["followed"]),
    )


def _show_contents(manual: Manual) -> None:
    for number, (section, topics) in enumerate(manual.list_contents().items()):
        if number % _COLUMNS == 0:
            columns = st.columns(_COLUMNS)
        links = (f"- [{literal(manual.titles[topic])}]({address_of(topic)})" for topic in topics)
        columns[number % _COLUMNS].markdown("\n".join([f"**{section}**", "", *links]))


def _open_topic(topic: str | None) -> None:
    if topic:
        st.query_params["topic"] = topic
    else:
        st.query_params.pop("topic", None)
