from dataclasses import replace

import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.field import masks
from dsw_core.prediction.check import check_fill
from tests.support.dense_kriging import dense_kriging

MODEL, SHAPE = dsw.Exponential(1, 4), (20, 24)


def maps(count, model=MODEL):
    return np.array([dsw.simulate(model, SHAPE, seed=seed).values for seed in range(count)])


def drifting(count, memory):
    values = maps(count)
    for index in range(1, count):
        values[index] = memory * values[index - 1] + (1 - memory**2) ** 0.5 * values[index]
    return values


def clouds(count):
    return np.array([masks.blobs(SHAPE, 0.35, seed=seed) for seed in range(count)])


def stack_of(values, keep, kind="time"):
    first, *others = dsw.Field(values).axes
    unit = "days since 2020-01-01" if kind == "time" else ""
    return dsw.Field(values, axes=[replace(first, kind=kind, unit=unit), *others]).masked(keep)


def each_alone(stack):
    return [dsw.fill(stack.sliced(index), MODEL) for index in range(stack.shape[0])]


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def coverage(filled, truth, cells):
    return np.mean((np.abs(filled.mean.values - truth) < 1.96 * filled.sd.values)[cells])


def test_unrelated_slices_are_filled_exactly_as_each_alone():
    stack = stack_of(maps(4), clouds(4))
    filled, alone = dsw.fill(stack, MODEL), each_alone(stack)
    np.testing.assert_allclose(filled.mean.values, [each.mean.values for each in alone])
    np.testing.assert_allclose(filled.sd.values, [each.sd.values for each in alone])
    assert filled.mean.axes == stack.axes


@pytest.mark.parametrize(("kind", "sizes"), [("time", [1, 1, 1, 1]), ("band", [1, -50, 0.01, 3])])
def test_related_slices_help_each_other_and_the_interval_still_holds(kind, sizes):
    sizes, keep = np.reshape(sizes, (4, 1, 1)), clouds(4)
    truth = sizes * (drifting(4, 0.95) + 7)
    filled = dsw.fill(stack := stack_of(truth, keep, kind), MODEL)
    alone = np.array([each.mean.values for each in each_alone(stack)])
    errors = (filled.mean.values - truth) / sizes
    assert rms(errors) < 0.8 * rms((alone - truth) / sizes)
    assert 0.9 < coverage(filled, truth, ~keep) < 0.99
    realistic = (filled.simulate(0).values - filled.mean.values) / sizes
    assert rms(realistic) == pytest.approx(rms(errors), rel=0.3) and not realistic[keep].any()


def test_bands_with_the_same_gaps_do_not_take_each_others_fills_for_data():
    stack = stack_of(drifting(3, 0.99), np.broadcast_to(clouds(1), (3, *SHAPE)), "band")
    alone = [each.sd.values for each in each_alone(stack)]
    np.testing.assert_allclose(dsw.fill(stack, MODEL).sd.values, alone)


@pytest.mark.slow
def test_what_the_neighbours_leave_unexplained_gets_its_own_model():
    lasting = dsw.simulate(dsw.Exponential(1, 1), SHAPE, seed=9).values
    truth, keep = lasting + maps(4, dsw.Matern(0.5, 5, 2.5)), clouds(4)
    filled = dsw.fill(stack_of(truth, keep), dsw.Matern())
    assert coverage(filled, truth, ~keep) > 0.9 and rms((filled.mean.values - truth)[~keep]) < 0.7


@pytest.mark.parametrize("memory", [0, 0.9])
def test_an_empty_slice_gets_an_interval_that_holds(memory):
    truth, keep = drifting(7, memory), np.ones((7, *SHAPE), bool)
    keep[[3, 6]] = False
    filled = dsw.fill(stack_of(truth, keep), MODEL)
    assert 0.9 < coverage(filled, truth, ~keep) < 0.995
    assert rms(filled.sd.values[~keep]) == pytest.approx(
        rms((filled.mean.values - truth)[~keep]), rel=0.25
    )
    assert "2020-01-04, 2020-01-07" in filled.own_warnings[0].message
    cell = np.zeros(truth.shape, bool)
    cell[3, 5, 5] = True
    assert filled.area_mean(cell).fill_error == pytest.approx(filled.sd.values[cell][0])


def test_one_outline_serves_every_slice_and_land_is_pointed_out():
    sea = np.indices(SHAPE)[1] < 14
    stack = stack_of(maps(3), clouds(3) & sea)
    filled = dsw.fill(stack, MODEL, only=sea)
    assert (filled.mean.observed == sea).all() and not filled.advice
    assert [each.changes for each in dsw.fill(stack, MODEL).advice] == [{"only": "holes"}]
    np.testing.assert_array_equal(filled.at([3], [4])[0], filled.mean.values[:, 3:4, 4])


def test_repeats_a_dry_slice_and_one_with_a_single_cell_are_filled_and_checked():
    values, keep = maps(4), clouds(4)
    values[1], keep[2], keep[2, 3, 3] = 0, False, True
    filled = dsw.fill(dsw.Field(values).masked(keep), dsw.Exponential(), repeats=True)
    assert filled.mean.observed.all() and len(filled.fit.fields) == 2
    assert np.abs(filled.mean.values[1]).max() < 0.01 and check_fill(filled).kind == "patches"


def test_each_slice_takes_its_own_slice_of_a_covariate():
    guide, keep = 5 * maps(6)[3:], clouds(3)
    stack = stack_of(guide + 0.1 * maps(3), keep)
    filled = dsw.fill(stack, dsw.Exponential(), [replace(stack, values=guide)])
    assert rms(filled.mean.values - guide) < 0.12


@pytest.mark.parametrize("kind", ["plain", "time"])
def test_a_volume_or_a_model_with_a_range_in_time_is_filled_as_one(kind):
    field = stack_of(drifting(3, 0.9), clouds(3), kind).cropped(*np.s_[:, :8, :8])
    model = dsw.SeparableExponential(1, 4, 4, 9) if kind == "time" else MODEL
    filled = dsw.fill(field, model)
    np.testing.assert_allclose(
        filled.mean.values, dense_kriging(field, model, "mean")[0], atol=1e-6
    )
    assert "mixed_units" not in [notice.code for notice in filled.warnings]
