"""The sentence under each of the lesson's figures, in Markdown.

A caption says only what its own numbers show, so that it is true at every setting.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from dsw_core.base.number_format import format_number, with_error
from dsw_core.lesson.biases import LineSurvey, TrendEffect, Valley
from dsw_core.lesson.distortions import Averaging, aliasing_gain, range_from_aliasing
from dsw_core.lesson.scatter import Scatter
from dsw_core.lesson.scene import Scene

_NEAR = 0.05  # of the truth
_FEW_FIELDS = 10


def spectrum(scene: Scene) -> str:
    return (
        f"The spectrum bends at about {scene.corner_frequency:.2g} cycles per cell, and then "
        f"falls as frequency to the power −{2 * scene.nu + 2:g}. The standard fit "
        f"{_returns(scene.fit('standard').params['rho'], scene)}. Why?"
    )


def aliasing(scene: Scene) -> str:
    return (
        f"At half a cycle per cell the grid sees {aliasing_gain(scene.truth):.1f} times the true "
        f"power. From this alone, the standard fit {_returns(range_from_aliasing(scene), scene)}."
    )


def leakage(scene: Scene, switched_on: list[str], found: float) -> str:
    *others, last = switched_on or ["none of the three"]
    causes = f"{', '.join(others)} and {last}" if others else last
    return f"With {causes}, the standard fit {_returns(found, scene)}."


def averaging(averaged: Averaging) -> str:
    count = averaged.count
    subject = "One periodogram" if count == 1 else f"The mean of {count:,} periodograms"
    noise = " The first factor is only noise: raise **Fields averaged**." * (count < _FEW_FIELDS)
    return (
        f"{subject} is typically a factor of **{averaged.factor_from(averaged.expected):.2f}** "
        "from the expected periodogram, and a factor of "
        f"**{_number(averaged.factor_from(averaged.density), 2)}** from the true spectrum.{noise}"
    )


def fitting(scene: Scene, valleys: Mapping[str, Valley]) -> str:
    best = {method: _number(valley.best) for method, valley in valleys.items()}
    return (
        f"The standard fit {_returns(valleys['standard'].best, scene)}, the tapered "
        f"{best['tapered']}, the aliased {best['aliased']} and the debiased "
        f"**{best['debiased']}**."
    )


def growth(scene: Scene, found: Mapping[int, Mapping[str, float]]) -> str:
    size = max(found)
    return (
        f"Even with {replace(scene, size=size).grid.observed.sum():,} cells, the standard fit "
        f"{_returns(found[size]['standard'], scene)}, and the tapered fit "
        f"**{_number(found[size]['tapered'])}**."
    )


def trends(scene: Scene, plane: TrendEffect) -> str:
    return (
        f"When a plane is removed, a fit that ignores this {_returns(plane.ignoring, scene)}. "
        f"A fit that allows for it would return **{_number(plane.allowing)}**."
    )


def hiding(scene: Scene, survey: LineSurvey, lines: int) -> str:
    along, across = (_precision(survey.spreads[name]) for name in ("rho_x", "rho_y"))
    subject = "one line" if lines == 1 else f"{lines} lines"
    return (
        f"From {subject} of {scene.size} cells, the range along x {along}, "
        f"and the range along y {across}."
    )


def scatter(scene: Scene, found: Scatter) -> str:
    standard, debiased, refined = (
        with_error(ranges.mean(), ranges.std(ddof=1))
        for ranges in map(found.ranges.__getitem__, ("standard", "debiased", "vecchia"))
    )
    gaps = "with these gaps" if scene.has_gaps else "under clouds (this mask has no gaps)"
    return (
        f"Over {len(found.fields)} fields {gaps}, the mean and standard deviation of ρ are "
        f"{standard} (standard), **{debiased}** (debiased) and **{refined}** (refined). "
        f"{_debiased_mean(found)}"
    )


def _debiased_mean(found: Scatter) -> str:
    """The correction centres the objective on the truth. The estimates follow only if they
    scatter little."""
    ranges, truth = found.ranges["debiased"], found.scene.rho
    excess, error = ranges.mean() - truth, ranges.std(ddof=1) / math.sqrt(len(ranges))
    if abs(excess) <= _NEAR * truth:
        return f"The debiased mean is within {_NEAR:.0%} of the true {truth:g}."
    bound = "at least " * found.reaches_limit("debiased")
    side = "above" if excess > 0 else "below"
    opening = f"The debiased mean is {bound}{abs(excess) / truth:.0%} {side} the true {truth:g}"
    if abs(excess) <= 2 * error and not bound:
        return f"{opening}, which chance can explain."
    return f"{opening}: estimates that scatter this much are skewed, which biases their mean."


def _returns(found: float, scene: Scene) -> str:
    return f"would return **ρ = {_number(found)}** for a true {scene.rho:g}"


def _number(value: float, decimals: int = 1) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.{decimals + (value < 0.995)}f}"


def _precision(spread: float) -> str:
    if math.isinf(spread):
        return "**cannot be estimated at all**"
    return f"has a standard error of **{format_number(100 * spread, digits=2)}%**"
