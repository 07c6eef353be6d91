from functools import partial

import streamlit as st

from dsw_core.plots.field.mask_effects import lag_weights_figure, window_figure
from dsw_core.ui import navigation
from dsw_core.ui.mask import drawing, menus
from dsw_core.ui.session import state
from dsw_core.ui.widgets.common import chart
from dsw_core.ui.widgets.messages import percent, show_error

PLOT_HEIGHT = 235
EFFECTS = {
    "lag_weights": (
        "Lag weights",
        "How many pairs of observed cells lie at each separation. Dark lags have no pairs.",
        lag_weights_figure,
    ),
    "spectral_window": (
        "Spectral window",
        (
            "How edges and gaps spread each frequency's power over the others. The debiased method "
            "allows for this spectral leakage."
        ),
        window_figure,
    ),
}

navigation.header("Mask", "Which cells count?")
analysis = state.current()
field = analysis.cropped

canvas, effects = st.columns([2.2, 1], gap="medium")
with canvas:
    menus.show()
    drawing.show()

with effects:
    observed, cells = analysis.observed_count, field.values.size
    st.metric(
        "Observed",
        percent(observed, cells),
        f"{observed:,} of {cells:,} cells",
        delta_color="off",
        delta_arrow="off",
        help="The cells that have a value and are not hidden. Only these are fitted.",
    )
    if not observed:
        show_error("No cell is left to fit. Undo, or clear the mask.")
        st.stop()
    with st.container(gap="xxsmall"):
        for key, (title, help, draw) in EFFECTS.items():
            with st.container(gap="xxsmall"):
                st.markdown(f"**{title}**", help=help)
                figure = partial(draw, field, analysis.observed, PLOT_HEIGHT)
                chart(state.cache_result(key, analysis.token, figure), key, grows=0.5)
