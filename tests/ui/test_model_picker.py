import pytest
from streamlit.testing.v1 import AppTest

import dsw_core as dsw


def script(default, complete):
    import streamlit as st

    from dsw_core import Field
    from dsw_core.ui.widgets.model_picker import model_picker

    st.session_state.model = model_picker("m", Field([[0.0]]), complete=complete, default=default)


@pytest.mark.parametrize(
    "model",
    [
        dsw.Matern(nu=0.5),
        dsw.SeparableExponential(rho_y=3),
        dsw.Anisotropic(dsw.Matern(rho=9) + dsw.Gaussian(2), angle=10) + dsw.Nugget(0),
        dsw.Multiscale(dsw.Anisotropic(dsw.Matern(nu=1), angle=5), 3, rho=(2, None, 9)),
        dsw.Multiscale(dsw.Exponential()) + dsw.Nugget(),
    ],
    ids=repr,
)
def test_the_picker_gives_back_the_model_that_it_was_set_to(model):
    assert AppTest.from_function(script, args=(model, False)).run().session_state.model == model


def test_every_family_can_be_simulated_from_its_first_values():
    app = AppTest.from_function(script, args=(None, True)).run()
    for title in app.selectbox[0].options:
        model = app.selectbox[0].set_value(title).run().session_state.model
        assert model.describe() == title
        assert dsw.simulate(model, (8, 8), seed=0).observed.all()
