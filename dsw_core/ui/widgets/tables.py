"""Tables on a page."""

from collections.abc import Iterable, Sequence

import streamlit as st

from dsw_core.models import Model
from dsw_core.plots import html_tables


def show_estimates(columns: Sequence[html_tables.Column], truth: Model | None = None) -> None:
    """Fits side by side, with their warnings. `tables.method_column(result)` makes a column."""
    show_html(html_tables.estimates_html(columns, truth))


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    show_html(html_tables.text_html(header, rows))


def show_html(html: str) -> None:
    """A table made by `html_tables`."""
    st.html(f"<div><style>{html_tables.CSS}</style>{html}</div>")
