"""The likelihood around the fit, drawn on request, and the exact likelihood of each method."""

import plotly.graph_objects as go
import streamlit as st

from dsw_core.assessment.likelihood_surface import likelihood_profile, likelihood_surface
from dsw_core.inference.core.result import FitResult
from dsw_core.plots.fit.likelihood import profile_figure, surface_figure
from dsw_core.plots.style import METHODS
from dsw_core.ui.fit import slow_methods
from dsw_core.ui.fit.answer import Answer
from dsw_core.ui.session import fit_state, state
from dsw_core.ui.widgets.common import chart
from dsw_core.ui.widgets.messages import input_errors

_HEIGHT = 320
_WANTED = "fit_likelihood_wanted"
_NO_SECOND = "None (a profile)"
_CAPTIONS = (
    "The {} log-likelihood, with the other parameters estimated again at each value. The standard "
    "error holds if the two curves agree. A flat side means that the data set no limit there.",
    "The {} log-likelihood, with the other parameters estimated again at each point. The errors "
    "hold if the ellipse follows the 95% contour. A long ridge means that the data determine "
    "only a combination of the two.",
)


def show(answer: Answer) -> None:
    if not answer.findings.verdict:
        st.caption("This needs the standard errors. Press Resume above.")
    elif answer.quoted.free:
        _show_likelihood(answer)
    slow_methods.show_scores(answer.plan, answer.results)


def _show_likelihood(answer: Answer) -> None:
    results = {METHODS[r.method].label: r for r in answer.results if _has_likelihood(r)}
    parameters = answer.quoted.model.parameters()
    free = {parameters[name].label: name for name in answer.quoted.free}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        help = "The method whose likelihood is drawn."
        result = results[st.selectbox("Method", results, key="fit_whose", help=help, width=130)]
        help = "The parameter along the horizontal axis."
        first = st.selectbox("Parameter", free, key="fit_first", help=help, width=200)
        help = "Choose a second parameter to see the contours of the pair."
        others = [_NO_SECOND, *(label for label in free if label != first)]
        second = st.selectbox("Second parameter", others, key="fit_second", help=help, width=200)
        names = tuple(free[label] for label in (first, second) if label in free)
        inputs = result.template, result.model, result.settings, names
        request = state.current().token, inputs
        if st.session_state.get(_WANTED) != request:
            st.button(
                "Draw the contours" if len(names) > 1 else "Draw the profile",
                "fit_draw_likelihood",
                "The model is refitted at each point, which takes some seconds.",
                on_click=st.session_state.update,
                args=({_WANTED: request},),
                type="primary",
            )
            return
    with input_errors(), answer.working("likelihood", "Computing the likelihood", inputs):
        figure, method = fit_state.cache_for_field(
            "fit_likelihood", inputs, lambda: _draw(result, names)
        )
        chart(figure, "fit_likelihood", grows=0.75)
        st.caption(_CAPTIONS[len(names) - 1].format(METHODS[method].label.lower()))


def _has_likelihood(result: FitResult) -> bool:
    """The classical methods are biased, and imputation maximises no single function."""
    return result.method in ("vecchia", "debiased", "exact")


def _draw(result: FitResult, names: tuple[str, ...]) -> tuple[go.Figure, str]:
    """The figure, and the method whose likelihood it shows."""
    if len(names) == 1:
        profile = likelihood_profile(result, *names)
        return profile_figure(result, profile, _HEIGHT), profile.method
    surface = likelihood_surface(result, *names)
    return surface_figure(result, surface, _HEIGHT), surface.method
