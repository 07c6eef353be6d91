"""The lesson's words against its numbers, at every stop of the sliders and at their corners."""

import re
from itertools import product

import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.lesson import biases, captions
from dsw_core.lesson.distortions import Averaging, Distortions, periodograms_along_x
from dsw_core.lesson.scatter import Scatter
from dsw_core.lesson.scene import PATTERNS, RANGES, SIZES, SMOOTHNESSES, Scene
from dsw_core.ui.why_debias import text

MASKS = PATTERNS[:-1]
EVERY_STOP = [
    Scene(SMOOTHNESSES[k % 5], rho, SIZES[k % 7 if k < 7 else k % 3], MASKS[k % 6])
    for k, rho in enumerate(RANGES)
]
CORNERS = [Scene(nu, rho, 16, "Ship tracks") for nu, rho in product((0.5, 2.5), (2, 20))]
SKEWED = Scene(2.5, 20, 32, "Disc")


def numbers(caption):
    return [float(each.replace(",", "")) for each in re.findall(r"\d[\d,]*(?:\.\d+)?", caption)]


def check_steps_without_chance(scene):
    standard = dsw.noise_free_fit(scene.grid, scene.truth, scene.unknown_range, "standard")
    shown = pytest.approx(standard.params["rho"], abs=0.051)
    corner, power, found, truth = numbers(captions.spectrum(scene))
    density = scene.truth.spectral_density(
        np.zeros(1), 2 * np.pi * corner * np.array([0, 1e3, 1e4])
    )
    assert np.log10(density[1] / density[2]) == pytest.approx(power, rel=1e-3)
    assert density[0] / density[1] == pytest.approx(1e3**power, rel=0.05 * power)
    assert (found, truth) == (shown, scene.rho)
    assert found < 0.97 * truth, "or else there is nothing to ask why about"

    gain, aliased, _ = numbers(captions.aliasing(scene))
    assert gain >= 2 and aliased < truth
    undistorted = Distortions(False, False, False).applied_to(scene).standard_range()
    assert numbers(captions.leakage(scene, [], undistorted)) == [truth, truth]

    fits = {method: scene.fit(method) for method in biases.METHODS}
    valleys = {m: biases.Valley(fit.params["rho"], [], []) for m, fit in fits.items()}
    found, _, tapered, _, debiased = numbers(captions.fitting(scene, valleys))
    assert all(fit.converged for fit in fits.values())
    assert (found, debiased) == (shown, truth) and tapered != truth

    plane = biases.trend_effect(scene, "plane")
    assert numbers(captions.trends(scene, plane))[1:] == [truth, truth]


def check_steps_with_chance(scene):
    drawn = periodograms_along_x(scene, 1000)
    _, expected, density = numbers(captions.averaging(Averaging.of(scene, drawn)))
    assert expected < 1.1 < density

    found = Scatter.of(scene)
    caption, ranges = captions.scatter(scene, found), found.ranges["debiased"]
    stated = np.reshape(numbers(caption)[1:7], (3, 2))
    for (mean, spread), own in zip(stated, found.ranges.values(), strict=True):
        assert spread == pytest.approx(own.std(ddof=1), rel=0.05)
        assert mean == pytest.approx(own.mean(), abs=spread / 10)
    assert not found.reaches_limit("vecchia")
    excess, share = ranges.mean() / scene.rho - 1, numbers(caption)[7] / 100
    by_chance = abs(ranges.mean() - scene.rho) <= 2 * ranges.std(ddof=1) / len(ranges) ** 0.5
    if "within" in caption:
        assert abs(excess) <= share
    else:
        assert excess == pytest.approx(share if "above" in caption else -share, abs=0.0051)
        assert ("chance can explain" in caption) == (by_chance and "at least" not in caption)


@pytest.mark.slow
@pytest.mark.parametrize("scene", [*EVERY_STOP, *CORNERS, SKEWED], ids=repr)
def test_each_caption_agrees_with_its_numbers(scene):
    check_steps_without_chance(scene)
    check_steps_with_chance(scene)


def test_a_mean_of_30_for_a_true_20_is_not_called_right_on_average():
    caption = captions.scatter(SKEWED, Scatter.of(SKEWED))
    assert "**30 ± 16**" in caption and "48% above the true 20" in caption
    assert "on average" not in " ".join(text.SCATTER).lower()


@pytest.mark.slow
@pytest.mark.parametrize("scene", [Scene(2.5, 2), Scene(2.5, 20, pattern="Thin strip")], ids=repr)
def test_only_the_debiased_fit_is_exact_on_every_grid(scene):
    found = biases.ranges_by_size(scene)
    for ranges in found.values():
        exact = [m for m, rho in ranges.items() if rho == pytest.approx(scene.rho, rel=0.005)]
        assert exact == ["debiased"]
    _, standard, truth, tapered = numbers(captions.growth(scene, found))
    assert standard <= tapered < truth


@pytest.mark.parametrize(("nu", "rho", "lines"), [(0.5, 2, 1), (2.5, 20, 1), (2.5, 20, 2)])
def test_only_a_single_line_hides_a_range(nu, rho, lines):
    scene = Scene(nu, rho, 16)
    caption = captions.hiding(scene, biases.line_survey(scene, lines), lines)
    assert caption.count("cannot be estimated") == (lines == 1)
