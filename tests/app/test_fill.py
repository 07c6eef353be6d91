import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.field import masks
from dsw_core.field.damage.cures import Cure
from tests.app.harness import errors, in_use, labelled, open_page, plain, press, run, use

MODEL = dsw.Matern(1, 4, 1.2)


def words(app):
    return " ".join(plain(each.value) for each in [*app.markdown, *app.caption, *app.info])


def on_tab(app, name):
    app.session_state.fill_tab = name
    assert errors(run(app)) == []
    return app


def shown_fill(app):
    ((kriging,),) = app.session_state.cache["fill"].values()
    return kriging


def test_a_field_without_gaps_is_offered_a_mask_whose_values_then_check_the_fill():
    app = open_page("fill", dsw.simulate(MODEL, (30, 30), seed=0))
    assert "no gaps" in words(app) and not app.tabs
    assert "Filled 270 cells" in words(press(app, "Try it under clouds"))
    assert "270 known cells that the mask hides" in words(on_tab(app, "Check"))


def test_a_field_without_gaps_still_gets_an_area_mean():
    field = dsw.simulate(MODEL, (30, 30), seed=0)
    app = run(
        labelled(open_page("fill", field).toggle, "Area mean and noise removal").set_value(True)
    )
    assert float(plain(app.metric[0].value)) == pytest.approx(field.values.mean(), abs=0.01)


@pytest.mark.parametrize("shape", [(300,), (8, 8, 8)])
def test_every_tab_works_on_a_line_and_a_volume_with_gaps_of_their_own(shape):
    app = open_page("fill", dsw.simulate(MODEL, shape, seed=0).masked(masks.blobs(shape)))
    assert errors(app) == [] and "held out" in words(on_tab(app, "Check"))
    assert len(on_tab(app, "Area mean").metric) == 4


def test_a_hidden_sea_can_be_left_alone():
    land = np.indices((30, 40))[1] < 20
    app = open_page("fill", dsw.simulate(MODEL, (30, 40), seed=0), mask=land)
    app.session_state.fill_extent = "Only near data"
    assert "Filled 300 cells" in words(run(app)) and "300 cells are left missing" in words(app)


def test_the_check_of_a_transformed_field_is_in_its_own_units():
    logs, keep = dsw.simulate(MODEL, (30, 30), seed=0), masks.blobs((30, 30))
    app = open_page("fill", dsw.Field(100 * np.exp(logs.values)), mask=keep)
    use(app, in_use(app).changed(cures=(Cure("log"),)))
    ((check,),) = on_tab(app, "Check").session_state.cache["fill_check"].values()
    assert not check.held_out and check.scores[0].rmse < 1.5


def test_an_independent_repeat_is_filled_from_its_own_cells():
    stack = dsw.Field([dsw.simulate(MODEL, (20, 20), seed=seed).values for seed in range(3)])
    app = open_page("fill", stack, mask=masks.random_cells(stack.shape, 0.3))
    use(app, workspace := in_use(app).changed(repeats=True))
    run(labelled(run(app).number_input, "Slice to fill").set_value(2))
    np.testing.assert_array_equal(shown_fill(app).field.values, workspace.field.values[2])


def test_a_range_beyond_the_field_leaves_the_standard_error_undetermined():
    field = dsw.simulate(MODEL, (30, 30), seed=0)
    app = open_page("fill", field, mask=masks.blobs(field.shape))
    assert float(plain(on_tab(app, "Area mean").metric[2].value)) < 1
    ramp = dsw.Field(np.indices((30, 30))[1] + 0.05 * field.values)
    app = open_page("fill", ramp, mask=masks.blobs(field.shape))
    assert on_tab(app, "Area mean").metric[2].value == "undetermined"


def test_a_field_that_is_all_hidden_gets_a_message():
    app = open_page("fill", dsw.Field(np.eye(9)), mask=np.zeros((9, 9), bool))
    assert errors(app) == ["The field has no observed cell to fill its gaps from."]
