import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import dsw_core as dsw
from dsw_core import examples
from dsw_core.field import masks
from dsw_core.field.damage.cures import Cure, describe_cures, parse_cure
from dsw_core.field.damage.survey import drop_code
from dsw_core.field.preparation import apply_cures
from tests.support.damaged import CASES, VARIANTS, add_spikes, add_stripes, cure, upsample
from tests.support.shared_data import DATA, needs_shared_data

SMOOTH = dsw.simulate(dsw.Matern(1, 6, 1.5), (72, 80), seed=3).values
ROUGH = dsw.simulate(dsw.Matern(1, 6, 0.5), (40, 44), seed=4).values
ROWS, COLUMNS = np.indices(SMOOTH.shape)


def codes(field):
    return [warning.code for warning in field.warnings]


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES | VARIANTS)
def test_damage_is_named_and_its_cure_gives_the_undamaged_estimates(name):
    """Within one error of them, so intervals hold the truth as often as they otherwise do."""
    case = (CASES | VARIANTS)[name]
    field, clean = case._replace(side=min(case.side, 128)).draw(seed=0)
    assert codes(field) == [case.code]
    cured, model = cure(field)
    assert codes(cured) == (["quantised"] if case.code == "quantised" else [])
    if case.code in ("spikes", "flat_areas"):
        clean = clean.masked(cured.observed)
    wanted = dsw.fit(clean, dsw.Matern())

    def worst_shift(result):
        return max(abs(result.params[p] - wanted.params[p]) / e for p, e in wanted.stderr.items())

    assert worst_shift(dsw.fit(cured, model)) < 1 < worst_shift(dsw.fit(field, dsw.Matern()))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.sampled_from([(20, 20), (48, 64), (600,), (5, 24, 24)]),
    st.sampled_from([0.3, 0.5, 1, 1.5, 2.5]),
    st.floats(0.5, 5),
    st.sampled_from([0, 0.3, 0.7]),
    st.sampled_from([masks.blobs, masks.random_cells]),
    st.integers(0, 10**6),
)
@pytest.mark.slow
def test_clean_fields_get_no_warning(shape, nu, rho, missing, pattern, seed):
    field = dsw.simulate(dsw.Matern(1, rho, nu), shape, seed=seed)
    assert codes(field.masked(pattern(shape, missing, seed)) if missing else field) == []


@pytest.mark.parametrize("shape", [(3000,), (3000, 1), (64, 64), (4, 40, 40)])
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_exactly_the_blunders_are_spikes_in_any_shape_and_unit(shape, scale):
    clean = dsw.simulate(dsw.Matern(1, 5, 1), shape, seed=0).values
    spoilt = add_spikes(clean, np.random.default_rng(0), 0.005)
    field = dsw.Field(scale * spoilt).masked(masks.blobs(shape, 0.1))
    assert np.array_equal(field.spikes, (spoilt != clean) & field.observed)


@pytest.mark.parametrize(
    "landform",
    [
        30 * (ROWS + 0.4 * COLUMNS > 50),
        30 * ((ROWS > 30) & (COLUMNS > 30)),
        np.maximum(30 - 10 * abs(ROWS - 0.5 * COLUMNS - 10), 0),
        30 * (ROWS == COLUMNS),
        np.maximum(30 - 12 * np.hypot(ROWS - 30, COLUMNS - 30), 0),
    ],
    ids=["cliff", "corner of a mesa", "ridge", "wall", "cone"],
)
def test_landforms_are_not_damage(landform):
    assert codes(dsw.Field(SMOOTH + landform)) == []


def test_a_skewed_field_is_not_spiked_but_its_blunders_are():
    rain = np.exp(2 * ROUGH)
    assert codes(dsw.Field(rain)) == []
    heights = 500 + 10 * SMOOTH
    heights[20, 30] = 0
    assert np.argwhere(dsw.Field(heights).spikes).tolist() == [[20, 30]]


def test_a_blunder_alone_in_a_gap_goes_with_the_others():
    values = SMOOTH.copy()
    values[10:20, 10:20], values[15, 15], values[40, 40] = np.nan, 20, -20
    assert np.argwhere(dsw.Field(values).spikes).tolist() == [[15, 15], [40, 40]]


def test_harmless_damage_is_let_pass():
    puddle, pimple = SMOOTH.copy(), ROUGH.copy()
    puddle[5:10, 5:10] = puddle[7, 7]
    pimple[9, 9] += 3
    faint = add_stripes(ROUGH, np.random.default_rng(0), size=0.01)
    for values in (puddle, pimple, faint, np.round(500 * SMOOTH)):
        assert codes(dsw.Field(values)) == []


def test_lakes_are_told_from_the_terraces_of_rounding():
    heights = np.round(3 * SMOOTH)
    assert codes(dsw.Field(heights)) == ["quantised"]
    heights[10:40, 10:40], heights[50:, 60:] = 1, -4
    field = dsw.Field(heights)
    assert codes(field) == ["flat_areas", "quantised"]
    assert field.flats[10:40, 10:40].all()
    assert field.flats[50:, 60:].all()
    assert set(heights[field.flats]) == {1, -4}


def test_no_data_gets_one_warning():
    holes = np.where(masks.disc(SMOOTH.shape, size=0.4) | (ROWS * COLUMNS == 77), -9999, SMOOTH)
    assert codes(dsw.Field(holes)) == ["suspect_values"]


@pytest.mark.parametrize("step", [0.1, 0.3048, 7.0])
def test_any_step_is_found_in_single_precision_and_after_levelling(step):
    field = dsw.Field((step * np.round(4 * SMOOTH) + 812.37).astype(np.float32))
    for each in (field, field.levelled(-1)):
        assert each.survey.findings[0].nugget == pytest.approx(step / 12**0.5, rel=0.005)


def test_levelling_takes_the_offsets_and_leaves_the_slope_and_the_gaps():
    ground = dsw.Field(SMOOTH + 0.2 * ROWS).masked(masks.blobs(SMOOTH.shape, 0.3))
    ground = ground.masked(ROWS != 9)
    scan = dsw.Field(add_stripes(ground.values, np.random.default_rng(0), size=0.5))
    left = scan.levelled(1).values - ground.values
    assert np.array_equal(np.isnan(left), ~ground.observed)
    assert np.nanstd(np.diff(left, axis=0)) < 0.2 * np.nanstd(
        np.diff(scan.values - ground.values, axis=0)
    )
    assert np.nanstd(left) < 0.5


def test_a_zoned_or_grained_field_is_not_striped():
    grained = dsw.simulate(dsw.SeparableExponential(1, 2, 40), (64, 64), seed=0)
    assert codes(grained) == codes(dsw.Field(SMOOTH + 30 * np.sin(ROWS / 4))) == []


@pytest.mark.parametrize("centred", [False, True])
@pytest.mark.parametrize("order", [0, 1, 3])
@pytest.mark.parametrize("factor", [2, 2.5, 3, 4, 7])
def test_thinning_gives_back_the_original_nodes_in_their_places(factor, order, centred):
    fine = dsw.Field(upsample(ROUGH, factor, order, centred), 1 / factor)
    fine = fine.cropped(slice(4, None), slice(5, None))
    assert [each.cure for each in fine.survey.findings] == [Cure("thin", (factor,))]
    thin = fine.thinned(factor)
    assert thin.spacing == pytest.approx((1, 1), rel=2e-3)
    places = [axis.coords + centred * (1 / factor - 1) / 2 for axis in thin.axes]
    assert max(np.abs(each - np.rint(each)).max() for each in places) < 0.51 / factor
    nodes = np.ix_(*(np.rint(each).astype(int) for each in places))
    assert np.std(thin.values - ROUGH[nodes]) < (0.05 if order else 1e-12)


@pytest.mark.parametrize(("factor", "order"), [(3, 3), (10, 1)])
def test_resampling_shows_through_later_rounding_and_gaps(factor, order):
    fine = dsw.Field(np.round(upsample(80 * ROUGH[:30, :30], factor, order)))
    fine = fine.masked(masks.random_cells(fine.shape, 0.3))
    assert [nodes[:2] for nodes in fine.survey.nodes.values()] == [(factor, 0)] * 2


def test_one_axis_alone_and_factors_under_two_are_found():
    field = dsw.Field(ROUGH.repeat(2, axis=1))
    assert str(field.survey.findings[0].cure) == "thin=1,2"
    assert np.array_equal(cure(field)[0].values, ROUGH)
    assert str(dsw.Field(upsample(SMOOTH, 1.5, 0)).survey.findings[0].cure) == "thin=1.5"


@pytest.mark.parametrize("period", [360, 2 * np.pi, 2.83])
@pytest.mark.parametrize("turns", [0.08, 0.3])
def test_unwrapping_gives_back_the_values_around_gaps(period, turns):
    true = dsw.Field(turns * period * SMOOTH).masked(masks.blobs(SMOOTH.shape, 0.15))
    wrapped = dsw.Field(true.values % period)
    assert codes(wrapped) == ["wrapped"]
    assert np.nanstd(wrapped.unwrapped().values - true.values) < 0.005 * period


def test_directions_round_a_point_cannot_be_fitted_and_say_so():
    field = dsw.Field(np.degrees(np.arctan2(ROWS - 30.5, COLUMNS - 40.5)) % 360)
    (finding,) = field.survey.findings
    assert (finding.code, finding.cure) == ("wrapped", None)
    with pytest.raises(dsw.InputError, match="cannot be fitted"):
        field.unwrapped()


def test_transforms_change_the_values_and_the_labels():
    values = np.array([4, 1, np.nan, 4, 9])
    field = dsw.Field(values, name="wind", unit="m/s")
    scores = stats.norm.ppf((stats.rankdata(values, nan_policy="omit") - 0.5) / 4)
    for kind, expected, labels in (
        ("log", np.log(values), ("log(wind / (m/s))", "")),
        ("sqrt", np.sqrt(values), ("sqrt(wind)", "√(m/s)")),
        ("normal_scores", scores, ("normal score of wind", "")),
    ):
        np.testing.assert_allclose(field.transformed(kind).values, expected)
        assert (field.transformed(kind).name, field.transformed(kind).unit) == labels


@pytest.mark.parametrize(
    ("act", "cause"),
    [
        (lambda f: f.transformed("log"), "3 of the values are zero or negative.*-2"),
        (lambda f: f.transformed("sqrt"), "2 of the values are negative"),
        (lambda f: f.transformed("cube"), "no transform 'cube'"),
        (lambda f: f.levelled(2), "run along axis"),
        (lambda f: f.sliced(0).levelled(0), "one-dimensional"),
        (lambda f: f.thinned(0), "1 or more"),
        (lambda f: f.thinned("a"), "one number"),
        (lambda f: f.thinned(1.5), "whole number"),
        (lambda f: f.thinned(9), "leave one cell"),
        (lambda f: f.unwrapped(), "give their period"),
        (lambda f: f.unwrapped(-1), "positive"),
        (lambda _: parse_cure("polish"), "no cure 'polish'"),
        (lambda _: parse_cure("thin"), "cannot be read"),
        (lambda _: parse_cure("thin=nan"), "cannot be read"),
        (lambda _: parse_cure("log=10"), "cannot be read"),
    ],
)
def test_a_cure_that_cannot_be_made_names_the_cause(act, cause):
    with pytest.raises(dsw.InputError, match=cause):
        act(dsw.Field([[-2, -1, 0], [1, 2, 3]]))


@pytest.mark.parametrize(
    "text", ["spikes", "flats", "rows", "columns", "thin=2", "thin=1,3", "unwrap=60.5", "log"]
)
def test_a_cure_reads_back_and_its_code_does_the_same(text):
    values = 30 + add_spikes(SMOOTH, np.random.default_rng(1))
    values[:20, :20] = 30
    field, step = dsw.Field(values), parse_cure(text)
    assert str(step) == text
    np.testing.assert_equal(eval(step.code).values, apply_cures(field, [step]).values)


def test_cures_and_warnings_are_told_in_words():
    assert (
        describe_cures(map(parse_cure, ["spikes", "thin=3"])) == "spikes hidden, then thinned by 3"
    )
    (warning,) = dsw.Field(ROUGH.repeat(3, 0).repeat(3, 1)).warnings
    assert warning.message.endswith("field.thinned(3); in the terminal: --cure thin=3.")
    assert "thinned" not in drop_code(warning.message)


@settings(max_examples=80, derandomize=True, deadline=None)
@given(
    st.sampled_from([(1, 90), (2, 60), (3, 30), (30, 30), (2, 1, 70), (2, 2, 5, 5)]),
    st.lists(st.sampled_from([0.0, 1.0, -3.0, 360.0, 1e-300, 1e300, np.nan]), min_size=1),
    st.sampled_from([0, 0.02, 0.5, 0.98, 1]),
    st.integers(0, 99),
)
@pytest.mark.slow
def test_the_checks_take_any_values_in_silence(shape, odd, share, seed):
    rng = np.random.default_rng(seed)
    field = dsw.Field(
        np.where(rng.random(shape) < share, rng.choice(odd, shape), rng.random(shape))
    )
    with np.errstate(all="raise", under="ignore"):
        assert all(warning.message for warning in field.warnings)
        assert not ((field.spikes | field.flats) & ~field.observed).any()


def test_the_first_example_is_sound_and_the_second_has_its_shallows_set_to_one_depth():
    first, second = (example.load() for example in list(examples.EXAMPLES.values())[1:3])
    assert codes(first) == []
    assert set(second.values[second.flats]) == {-1}


@pytest.mark.parametrize(
    ("code", "spoil"),
    [
        ("spikes", lambda z, rng: z + 300 * (rng.random(z.shape) < 3e-4)),
        ("striped", lambda z, rng: add_stripes(z, rng, size=5)),
        ("quantised", lambda z, _: 10 * np.round(z / 10)),
        ("resampled", lambda z, _: np.round(upsample(z[:100, :100], 3))),
    ],
)
def test_damage_is_found_in_a_real_landscape(code, spoil):
    heights = spoil(examples.JACKSBORO.load().values, np.random.default_rng(0))
    assert codes(dsw.Field(heights)) == [code]


@needs_shared_data
@pytest.mark.parametrize(
    "name",
    [
        *("files/N43E007.hgt.zip", "files/elev_vinschgau.tif", "files/elev.tif", "files/dem.xyz"),
        *("files/bathy_1m.nc", "files/west_bijou_gully.asc", "venus/patch2.mat"),
    ],
)
def test_real_terrain_with_its_cliffs_and_whole_metres_is_sound(name):
    field = dsw.read(DATA / name, "topodata" if "venus" in name else None)
    assert field.survey.findings == ()
    assert not field.spikes.any()
