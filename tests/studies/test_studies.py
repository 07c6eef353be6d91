import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.base.parallel import process_pool
from dsw_core.inference.core.settings import Settings
from dsw_core.studies.methods import StudyMethod
from dsw_core.studies.results import StudyFit, Tally

TRUTH, MODEL = dsw.Exponential(1, 4), dsw.Exponential(sigma=1)


def numbers(result):
    return result.fits.drop(columns="seconds")


def test_each_row_is_a_plain_fit_of_a_plain_simulation():
    methods = ["debiased_hann", "standard"]
    fits = dsw.study(TRUTH, MODEL, [(26, 30)], methods, runs=2, seed=7, trend="mean").fits
    field = dsw.simulate(TRUTH, (26, 30), seed=[7, 1, 26, 30])
    direct = [dsw.fit(field, MODEL, taper="hann"), dsw.fit(field, MODEL, "standard")]
    rows = fits[fits.run == 1]
    assert rows.estimate.tolist() == pytest.approx([fit.params["rho"] for fit in direct])
    assert rows.high.tolist() == pytest.approx([f.interval()["rho"][1] for f in direct], rel=0.04)


@pytest.mark.slow
def test_a_seed_gives_the_same_numbers_on_any_executor():
    arguments = TRUTH, MODEL, [(25, 25), (26, 32)], ["debiased", "tapered"], 3
    serial = numbers(dsw.study(*arguments))
    for executor in ThreadPoolExecutor(3), process_pool(2):
        with executor:
            assert numbers(dsw.study(*arguments, executor=executor)).equals(serial)
    assert not numbers(dsw.study(*arguments, seed=1)).equals(serial)


@pytest.mark.slow
def test_theory_predicts_the_distribution_and_intervals_hold():
    grid = dsw.Field(np.zeros((32, 32)))
    result = dsw.study(TRUTH, MODEL, [grid], runs=50)
    for method in result.methods:
        values, density = StudyMethod.named(method, Settings(trend=None)).forecast(
            grid, TRUTH, MODEL
        )["rho"]
        mean = np.trapezoid(values * density, values)
        spread = math.sqrt(np.trapezoid((values - mean) ** 2 * density, values))
        estimates = result.tally(0, method, "rho").estimates
        assert np.trapezoid(density, values) == pytest.approx(1, abs=0.01)
        assert estimates.mean() == pytest.approx(mean, abs=0.45 * spread)
        assert estimates.std() == pytest.approx(spread, rel=0.3)
    coverage = result.summary.set_index("method").coverage
    assert coverage["debiased"] > 0.85
    assert coverage["standard"] == 0


def test_a_fields_gaps_spacing_and_direction_are_kept():
    keep = np.tri(28, dtype=bool)
    truth = dsw.Anisotropic(dsw.Exponential(1, 8), 3, 40)
    upright = dsw.Field(np.where(keep, 0.0, np.nan), 2.0)
    north_first = dsw.Field(np.where(keep[::-1], 0.0, np.nan), 2.0).flipped(-2)
    model = truth.with_params({"angle": None})
    first, second = (
        numbers(dsw.study(truth, model, [grid], ["debiased"], 1, intervals=False))
        for grid in (upright, north_first)
    )
    assert first.equals(second)
    assert first.cells[0] == keep.sum()


def test_failed_fits_are_counted_and_say_why():
    result = dsw.study(TRUTH, MODEL, [(3, 3), (26, 26)], ["debiased"], runs=2)
    assert result.summary.failed.tolist() == [2, 0]
    assert result.fits.failure.str.contains("Too few cells").tolist() == [True, False] * 2


def tally(rows, truth, angle=False):
    outcomes = [StudyFit(0, 0, "m", 1.0, {"p": row}, "" if row else "failed") for row in rows]
    return Tally(outcomes, "p", truth, angle)


def test_statistics_by_hand():
    found = tally([(9, 8, 11), (13, 12, 14), None], 10)
    assert found.bias == pytest.approx((1, 2))
    assert found.spread.value == pytest.approx(math.sqrt(8))
    assert found.rmse.value == pytest.approx(math.sqrt(5))
    assert (found.failed, found.coverage.value) == (1, pytest.approx(1 / 3))


def test_monte_carlo_errors_match_those_of_a_normal_sample():
    found = tally([(x, 0, 0) for x in np.random.default_rng(0).normal(0, 2, 20_000)], 0)
    assert [found.spread.error, found.rmse.error] == pytest.approx([0.01, 0.01], rel=0.05)


def test_angles_wrap_round():
    found = tally([(179, 174, 184), (3, -2, 8)], 1, angle=True)
    assert (found.bias.value, found.coverage.value) == (0, 1)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"grids": []}, "at least one grid"),
        ({"grids": (32, 32)}, "field or a shape"),
        ({"grids": [(32, 32), (64,)]}, "same dimensions"),
        ({"methods": []}, "at least one method"),
        ({"methods": ["best"]}, "Unknown method"),
        ({"methods": ["debiased_20"]}, "suffix"),
        ({"methods": ["exact"], "grids": [(256, 256)]}, "exact"),
        ({"model": dsw.Spherical()}, "spectral density"),
        ({"model": TRUTH}, "parameter to estimate"),
        ({"truth": MODEL}, "value for rho"),
        ({"runs": 0}, "runs"),
        ({"seed": -1}, "seed"),
        ({"trend": "cubic"}, "trend"),
        ({"innovations": "pink"}, "innovations"),
    ],
)
def test_bad_designs_are_refused_before_any_fit(change, cause):
    with pytest.raises(dsw.InputError, match=cause):
        dsw.study(**{"truth": TRUTH, "model": MODEL, "grids": [(16, 16)]} | change)


@pytest.mark.slow
def test_the_refined_method_joins_a_study_with_a_model_that_has_no_spectral_density():
    truth, model = dsw.Spherical(1, 6), dsw.Spherical(1)
    fits = dsw.study(truth, model, [(24, 24)], ["vecchia"], runs=2).fits
    alone = dsw.fit(
        dsw.simulate(truth, (24, 24), seed=[0, 1, 24, 24]), model, "vecchia", trend=None
    )
    expected = [alone.params["rho"], *alone.interval()["rho"]]
    assert fits.loc[1, ["estimate", "low", "high"]].tolist() == pytest.approx(expected)


def test_the_spread_of_two_runs_is_not_called_exact():
    found = dsw.study(dsw.Exponential(1, 2), dsw.Exponential(1), [(16, 16)], ["debiased"], 2)
    ((spread, error),) = found.summary[["spread", "spread_error"]].to_numpy()
    assert spread / 3 < error < spread
