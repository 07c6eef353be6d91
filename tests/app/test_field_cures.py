import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.analysis import Analysis
from dsw_core.export.saved_analysis import analysis_bytes
from dsw_core.field.damage.cures import parse_cure
from dsw_core.inference.plan import Plan
from dsw_core.plots.field.damage_marks import mark_damage
from dsw_core.plots.field.maps import field_map
from dsw_core.ui.field.overview import summarise_values
from tests.app.harness import errors, in_use, open_page, plain, press, run, upload, use
from tests.app.test_field import set_to, source
from tests.support.damaged import add_spikes, add_stripes, flatten_lake, upsample

CLEAN = dsw.simulate(dsw.Matern(1, 6, 1.5), (48, 48), seed=0).values
SPIKED = add_spikes(CLEAN, np.random.default_rng(0))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "button"),
    [
        (SPIKED, "Hide spikes"),
        (flatten_lake(CLEAN, None), "Hide flat areas"),
        (add_stripes(CLEAN, np.random.default_rng(0), axis=0), "Level columns"),
        (upsample(CLEAN, 2), "Thin the grid"),
        (30 * CLEAN % 360, "Unwrap"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_one_click_cures_and_another_undoes(values, button):
    app = press(open_page("field", dsw.Field(values)), button)
    assert (len(app.warning), len(app.success), in_use(app).field.warnings) == (0, 1, ())
    np.testing.assert_equal(in_use(press(app, "Undo")).field.values, values)
    assert (len(app.warning), len(app.success)) == (1, 0)


def test_rounding_adds_a_nugget_that_goes_when_the_values_change():
    app = press(open_page("field", dsw.Field(50 + np.round(5 * CLEAN))), "Add the nugget")
    assert dsw.Nugget(0.289) in in_use(app).plan.model.terms()
    assert not app.warning
    assert len(press(app, "Remove").warning) == 1
    set_to(press(app, "Add the nugget").selectbox, "Transform the values", "log")
    assert dsw.Nugget(0.289) not in in_use(app).plan.model.terms()


def test_a_transform_is_refused_or_left_out_while_values_forbid_it():
    app = set_to(open_page("field", dsw.Field(CLEAN)).selectbox, "Transform the values", "log")
    assert "zero or negative" in errors(app)[0]
    assert in_use(app).cures == ()
    use(app, in_use(app).with_mask(CLEAN > 0))
    assert in_use(set_to(app.selectbox, "Transform the values", "log")).field.name == "log(value)"
    use(app, in_use(app).with_mask(None))
    assert "left out (logarithm taken)" in plain(run(app).warning[0].value)
    assert (in_use(app).field.name, in_use(app).applied_cures) == ("value", ())


def test_a_stack_can_be_taken_as_repeats_without_its_empty_slices():
    stack = np.stack([CLEAN, np.nan * CLEAN, CLEAN.T])
    app = open_page("field", dsw.Field(stack))
    assert in_use(app).to_fit.shape == stack.shape
    set_to(app.checkbox, "The slices are independent repeats", True)
    np.testing.assert_equal([each.values for each in in_use(app).to_fit], stack[::2])


@pytest.mark.slow
def test_a_restored_analysis_keeps_its_cure_which_can_still_be_undone():
    plan = Plan(dsw.Exponential(), ("debiased",))
    analysis = Analysis(dsw.Field(SPIKED), plan, cures=(parse_cure("spikes"),))
    data = analysis_bytes(analysis, [plan.fit(analysis.field)])
    app = upload(source(open_page("field"), "Upload"), "a.nc", data)
    assert np.array_equal(in_use(app).field.observed, SPIKED == CLEAN)
    assert in_use(press(app, "Remove step")).field.observed.all()


@pytest.mark.parametrize("factor", [2, 3])
def test_a_patch_of_a_thinned_field_holds_the_same_nodes(factor):
    fine = Analysis.of(dsw.Field(upsample(CLEAN, factor)), "").with_crop((slice(1, 90),) * 2)
    thin, cells = fine.changed(cures=(parse_cure(f"thin={factor}"),)), (slice(0, 24), slice(3, 28))
    np.testing.assert_allclose(thin.with_patch(cells).field.values, thin.field.values[cells])


def test_the_map_rings_each_spike_where_it_lies():
    field = dsw.Field(SPIKED, (2, 3)).flipped(0)
    rings = mark_damage(field_map(field), field).data[-1]
    assert np.array_equal([47 - rings.y / 2, rings.x / 3], np.nonzero(SPIKED != CLEAN))


def test_statistics_have_the_digits_that_the_spread_calls_for():
    text = summarise_values(dsw.Field([1000.0, 1002, 1010, np.nan], unit="m")).replace("*", "")
    assert text == (
        "Mean 1,004.00 m · Median 1,002.00 · Standard deviation 4.32 · "
        "From 1,000.00 to 1,010.00 · 3 cells"
    )
    assert "Mean **2.000e−09**" in summarise_values(dsw.Field([1.5e-9, 2.5e-9]))
