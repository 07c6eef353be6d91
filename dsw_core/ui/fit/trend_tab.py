"""The Trend tab of Fit, which is there only with a plane, a quadratic or a covariate."""

import streamlit as st

from dsw_core.plots.fit.answer_tables import coefficients_html
from dsw_core.plots.html_report import CAPTIONS
from dsw_core.ui.fit.answer import Answer
from dsw_core.ui.widgets.messages import input_errors
from dsw_core.ui.widgets.tables import show_html


def show(answer: Answer) -> None:
    with input_errors(), answer.working("trend", "Estimating the trend"):
        show_html(coefficients_html(answer.quoted))
        st.caption(CAPTIONS["trend"])
