from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.extra.numpy import array_shapes, arrays

import dsw_core as dsw
from dsw_core.lesson import biases
from dsw_core.lesson.distortions import Averaging, Distortions, folded_density, periodograms_along_x
from dsw_core.lesson.mask_encoding import Sketch
from dsw_core.lesson.scatter import Scatter
from dsw_core.lesson.scene import Scene


@pytest.mark.parametrize("nu", [0.5, 1.5])
def test_folded_density_is_the_transform_of_the_sampled_covariance(nu):
    truth, lags, omega = dsw.Matern(1, 3, nu), np.arange(-90.0, 91), np.array([0.0, 1.0, np.pi])
    rows = truth.covariance(lags[:, None], lags).sum(axis=0)
    direct = np.cos(np.outer(omega, lags)) @ rows / (2 * np.pi) ** 2
    assert folded_density(truth, np.zeros(1), omega) == pytest.approx(direct, rel=2e-3)


@pytest.mark.parametrize(("aliasing", "edges", "gaps"), [*product([False, True], repeat=3)])
def test_each_switch_against_a_sum_over_waves(aliasing, edges, gaps):
    """Each wave of the field sends power to every frequency through the mask's transform."""
    scene = Scene(1.5, 2, 8, "Random cells")
    keep = scene.grid.observed if gaps else np.ones((8, 8))
    period, folds = 64 if edges else 8, 8 if aliasing else 0
    omega = 2 * np.pi * np.fft.fftfreq(period)
    shifts = 2 * np.pi * np.arange(-folds, folds + 1)
    density = sum(
        scene.truth.spectral_density(omega[:, None] + j, omega + k)
        for j, k in product(shifts, shifts)
    )
    window = np.abs(np.fft.fft2(keep, (period, period))) ** 2 / keep.sum() / period**2
    step = period // 8
    direct = [
        [np.sum(density * np.roll(window, (j * step, k * step), (0, 1))) for k in range(8)]
        for j in range(8)
    ]
    found = Distortions(aliasing, edges, gaps).applied_to(scene).spectrum
    assert found == pytest.approx(np.array(direct), rel=3e-3)


def test_standard_fit_is_right_only_with_every_distortion_off():
    scene = Scene(0.5, 10, 32, "Disc")
    assert Distortions(False, False, False).applied_to(scene).standard_range() == pytest.approx(
        10, rel=1e-3
    )
    assert Distortions().applied_to(scene).standard_range() == pytest.approx(
        scene.fit("standard").params["rho"], rel=1e-3
    )


@pytest.mark.parametrize("pattern", ["Full grid", "Thin strip", "Ship tracks"])
def test_periodograms_settle_on_the_expectation_and_not_the_spectrum(pattern):
    scene = Scene(1.5, 6, 24, pattern)
    averaged = Averaging.of(scene, periodograms_along_x(scene, 20_000))
    assert averaged.mean == pytest.approx(averaged.expected, rel=0.04)
    assert averaged.factor_from(averaged.density) > 2


def test_valleys_bottom_out_at_each_methods_estimate():
    for method, best in {"standard": 3.895, "tapered": 4.874, "debiased": 10}.items():
        valley = biases.valley(Scene(size=32), method)
        assert valley.ranges[valley.heights.argmin()] == pytest.approx(best, rel=0.005)
        assert valley.heights.min() == pytest.approx(0, abs=1e-9)


def test_a_taper_leaves_just_the_bias_of_aliasing():
    found = biases.ranges_by_size(Scene())
    limit = Distortions(edges=False).applied_to(Scene(size=128)).standard_range()
    assert found[256]["tapered"] == pytest.approx(limit, rel=0.005)
    assert [row["debiased"] for row in found.values()] == pytest.approx([10] * 5, rel=1e-3)


@pytest.mark.parametrize(
    ("pattern", "trend", "ignoring"),
    [("Full grid", "mean", 30), ("Full grid", "plane", 18.3), ("Disc", "plane", 16.6)],
)
def test_trends_against_an_independent_prototype(pattern, trend, ignoring):
    effect = biases.trend_effect(Scene(0.5, 30, 96, pattern), trend, ("sigma", "rho", "nu"))
    assert effect.ignoring == pytest.approx(ignoring, rel=0.02)
    assert effect.allowing == pytest.approx(30, rel=0.005)


def test_one_line_hides_the_range_across_it_and_two_do_not():
    one, two = (biases.line_survey(Scene(size=32), lines) for lines in (1, 2))
    assert np.ptp(one.heights, axis=0).max() < 1e-9
    assert np.isinf(one.spreads["rho_y"])
    assert np.isfinite([one.spreads["rho_x"], *two.spreads.values()]).all()
    assert np.unravel_index(two.heights.argmin(), two.heights.shape) == (8, 8)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(arrays(bool, array_shapes(min_dims=2, max_dims=2, min_side=2, max_side=20)))
def test_a_mask_survives_the_link(keep):
    text = Sketch.of(dsw.Field(np.where(keep, 0.0, np.nan))).to_text()
    assert np.array_equal(Sketch.from_text(text).scaled(max(keep.shape)), keep)
    with pytest.raises(dsw.InputError, match="damaged"):
        Sketch.from_text(text[:-3])


def test_a_north_first_mask_is_turned_upright():
    keep = np.tri(6, dtype=bool)
    field = dsw.Field(np.where(keep, 0.0, np.nan)).flipped(-2)
    assert np.array_equal(Sketch.of(field).scaled(6), keep[::-1])


@pytest.mark.parametrize("scene", [Scene(0.5, 10, 48), Scene(1.5, 6, 32, "Random cells")])
@pytest.mark.slow
def test_the_scatter_is_that_of_real_fits_and_least_for_the_refined_method(scene):
    found = Scatter.of(scene)
    assert not found.fields[0].observed.all()
    for method, ranges in found.ranges.items():
        fits = (dsw.fit(each, scene.unknown_range, method, trend=None) for each in found.fields[:3])
        assert ranges[:3] == pytest.approx([fit.params["rho"] for fit in fits], rel=0.01)
    standard, debiased, refined = (found.ranges[m] for m in ("standard", "debiased", "vecchia"))
    assert standard.mean() < scene.rho / 2
    assert [debiased.mean(), refined.mean()] == pytest.approx([scene.rho] * 2, rel=0.15)
    assert refined.std() < debiased.std() / 3
