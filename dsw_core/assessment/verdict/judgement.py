"""From the evidence to a verdict: its state, its size, the scales that hold, and its sentence."""

import math
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Literal

import numpy as np

from dsw_core.assessment.parameter_uncertainty import ParameterUncertainty
from dsw_core.assessment.verdict.differences import difference_evidence
from dsw_core.assessment.verdict.evidence import Evidence, chance_of, p_value
from dsw_core.assessment.verdict.series import series_of
from dsw_core.assessment.verdict.wave_bands import band_evidence
from dsw_core.base.arrays import Array
from dsw_core.base.number_format import format_number, name_distances
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.models.trend import Trend

State = Literal["holds", "close", "fails", "cannot tell"]

LEVEL = 0.05
_DECISIVE = 0.001
TOLERATED = 0.25  # the larger over the smaller, less 1: a model 20% below the data
_WELL_MEASURED = 0.07  # an error at which chance seldom gives a misfit beyond the tolerated one
_INFORMATIVE = 0.3  # a scale with a larger error supports no model
_STRIKING = 3.0  # standard errors: a large misfit this clear never counts as holding
_ENOUGH_VALUES = 1000  # with fewer, a misfit of the tolerated size often goes unseen
_INFLATION = 2.0  # of the estimates' covariance, as errors are rough where they are large
_SIMILAR_CELLS = 2.0  # axes whose steps differ more than this share no distance


@dataclass(frozen=True)
class Verdict:
    """Whether a fitted model describes its data.

    Attributes
    ----------
    state : str
        "holds"; "close" (rejected, but by a misfit of at most 25%); "fails"; or "cannot tell"
        (not rejected, but the test had little power).
    p_value : float
        How often chance, and the estimates' own error, would give a misfit this large. NaN if no
        test was possible.
    misfit : float
        The largest well-measured discrepancy between the data's mean square differences and the
        model's: the ratio of the larger to the smaller, minus 1.
    message : str
        All this in a sentence or two. It is also how a verdict prints.
    holds_over : (float, float) or None
        The longest run of distances, in `unit`, at which the misfit is small, or moderate and
        within chance. They are wavelengths for a fit with wavelength limits.
    """

    state: State
    p_value: float
    misfit: float
    message: str
    holds_over: tuple[float, float] | None = None
    unit: str = ""

    def __str__(self) -> str:
        return self.message

    @property
    def rejected(self) -> bool:
        return self.state in ("close", "fails")

    @property
    def is_poor(self) -> bool:
        """Whether the misfit is both decisive and large, which is the warning `poor_fit`."""
        return self.state == "fails" and self.p_value < _DECISIVE

    @property
    def scales_text(self) -> str:
        """Such as "from 0.093 to 0.74 km"; empty where the model holds over no range."""
        if self.holds_over is None:
            return ""
        low, high = map(_rounded, self.holds_over)
        return f"from {low} to {high} {self.unit}"


@dataclass(frozen=True)
class _Finding:
    """What one series shows. Scales are in cells, and `log_ratio` is at the `worst` one.

    `striking` is the largest log ratio that is large and clear by itself, or 0.
    """

    label: str
    p_value: float
    log_ratio: float
    worst: float
    turns: bool
    holding: dict[float, bool]
    count: float
    striking: float


def judge(result: FitResult) -> Verdict:
    if not result.is_of_data:
        return _untested("it was fitted to an expected periodogram, not to data")
    if not result.converged:
        return _untested("the fit did not converge")
    uncertainty, findings = ParameterUncertainty.of(result, _INFLATION), []
    trend, limits = Trend.of(result.trend), result.settings.wavelengths
    regressions = result.regressions if trend.covariates else ()
    absorbed = [grid for regression in regressions for grid in regression.covariate_errors()]
    every = series_of(result.fields_less_covariates, result.model, absorbed)
    for series in every:
        with np.errstate(all="ignore"):
            if any(limits):
                evidence = band_evidence(series, result.model, trend.name, limits)
            else:
                evidence = difference_evidence(series, result.model, trend.name)
        if evidence is None:
            lacking = (
                "frequencies lie within the wavelength limits"
                if any(limits)
                else "observed cells have observed neighbours"
            )
            return _untested(f"too few {lacking}")
        log_ratios = evidence.log_ratios(result.model)
        if not np.isfinite(log_ratios + evidence.variances).all():
            return _untested(
                "it is so smooth that its differences between cells are below rounding error"
            )
        chance = min(p_value(evidence, uncertainty) * len(every), 1.0)
        findings.append(
            _finding(series.label, evidence, log_ratios, chance, len(every) * len(log_ratios))
        )
    return _verdict(result, findings)


def _untested(reason: str) -> Verdict:
    message = f"Cannot tell whether the model holds: {reason}."
    return Verdict("cannot tell", math.nan, math.nan, message)


def _finding(
    label: str, evidence: Evidence, log_ratios: Array, chance: float, looks: int
) -> _Finding:
    """`looks` counts the ratios of every series, each a chance of a false alarm."""
    errors, chances = np.sqrt(evidence.variances), chance_of(log_ratios, evidence.variances)
    counted = (errors < _WELL_MEASURED) | (chances * looks < LEVEL) | (errors == errors.min())
    # The largest misfit that is beyond doubt, or else noise would choose among equal ones.
    worst = int(np.argmax(np.where(counted, np.abs(log_ratios) - 2 * errors, -math.inf)))
    agrees = np.abs(log_ratios) <= math.log1p(TOLERATED) * np.where(chances > LEVEL, 2, 1)
    holding = {
        float(scale): bool(agrees[at].all() and errors[at].min() < _INFORMATIVE)
        for scale in np.unique(evidence.cells)
        if (at := evidence.cells == scale).any()
    }
    alike = log_ratios[evidence.cells == evidence.cells[worst]]
    turns = bool(np.ptp(alike) > abs(log_ratios[worst]))
    scale, log_ratio = float(evidence.cells[worst]), float(log_ratios[worst])
    is_clear = np.abs(log_ratios) > np.maximum(_STRIKING * errors, 2 * math.log1p(TOLERATED))
    striking = float(np.abs(log_ratios[is_clear & (errors < _INFORMATIVE)]).max(initial=0))
    return _Finding(label, chance, log_ratio, scale, turns, holding, evidence.count, striking)


def _verdict(result: FitResult, findings: list[_Finding]) -> Verdict:
    chance = min(found.p_value for found in findings)
    worst = max(findings, key=lambda found: abs(found.log_ratio))
    misfit, (cell, unit) = math.expm1(abs(worst.log_ratio)), _cell_size(result.field)
    run = _longest_run(findings)
    held = (run[0] * cell, run[-1] * cell) if len(run) > 1 else None
    verdict = Verdict("holds", chance, misfit, "", held, unit)

    in_bands = any(result.settings.wavelengths)
    measure = "spectrum" if in_bands else "variogram"
    scales = f"{'for wavelengths ' if in_bands else ''}{verdict.scales_text}"
    odds = "p < 0.001" if chance < _DECISIVE else f"p = {chance:.2g}"
    if chance >= LEVEL:
        if weakness := _weakness(result, findings, misfit):
            message = f"Cannot tell whether the model holds ({odds}): {weakness}."
            return replace(verdict, state="cannot tell", message=message, holds_over=None)
        if striking := max(found.striking for found in findings):
            message = f"Cannot tell whether the model holds everywhere ({odds}): "
            message += _describe_doubtful_misfit(math.expm1(striking)) + "."
            message += f" It holds {scales}." if held else ""
            return replace(verdict, state="cannot tell", message=message)
        message = (
            f"The model fits: the data's {measure} does not differ significantly from the "
            f"model's ({odds})."
        )
        return replace(verdict, message=message)
    if misfit <= TOLERATED:
        message = (
            f"The model is close but not exact ({odds}): its {measure} differs from the data's by "
            f"at most about {misfit:.0%}, at the scales that are well measured. "
        )
        message += (
            f"It holds {scales}."
            if held
            else "There is no range of scales over which the data confirm it."
        )
        return replace(verdict, state="close", message=message)
    place = _with_unit(_rounded(worst.worst * cell), unit)
    size = f"{misfit:.0%} higher than" if misfit < 1 else f"{_rounded(1 + misfit)} times as high as"
    higher, lower = ("data", "model") if worst.log_ratio > 0 else ("model", "data")
    where = f"at wavelengths near {place}" if in_bands else f"at a distance of {place}"
    where += " in one direction" * worst.turns + (f" for {worst.label}" if worst.label else "")
    message = (
        f"The model does not fit ({odds}): {where}, the {higher}'s {measure} is {size} the "
        f"{lower}'s. "
    )
    message += f"It holds only {scales}." if held else "It does not hold over any range of scales."
    return replace(verdict, state="fails", message=message)


def _weakness(result: FitResult, findings: list[_Finding], misfit: float) -> str:
    """Why a model that was not rejected may still be wrong; empty if the test had power."""
    parameters = result.model.parameters()
    if min(found.count for found in findings) < _ENOUGH_VALUES:
        return (
            "the test has little power, because too few observed cells are adjacent or because a "
            "few extreme values outweigh the rest"
        )
    if any(parameters[name].kind != "angle" for name in result.undetermined):
        return "the test has little power, because some parameters are undetermined"
    return _describe_doubtful_misfit(misfit) if misfit > TOLERATED else ""


def _describe_doubtful_misfit(misfit: float) -> str:
    size = f"{misfit:.0%}" if misfit < 1 else f"a factor of {_rounded(1 + misfit)}"
    return (
        f"at some distances it differs from the data by {size}, but the estimates are uncertain "
        "enough to explain that"
    )


def _longest_run(findings: list[_Finding]) -> list[float]:
    """It must start among the shorter half of the scales: at the sill, any model holds."""
    scales = sorted({scale for found in findings for scale in found.holding})
    runs = groupby(scales, lambda scale: all(found.holding.get(scale, True) for found in findings))
    held = [list(run) for holds, run in runs if holds]
    return max((run for run in held if run[0] < scales[len(scales) // 2]), key=len, default=[])


def _cell_size(field: Field) -> tuple[float, str]:
    """One cell as a distance with its unit, or as "cells" where it is no one distance."""
    spacing = field.spacing
    is_one_length = len(set(field.spacing_units)) == 1
    if not is_one_length or max(spacing) > _SIMILAR_CELLS * min(spacing):
        return 1.0, "cells"
    return max(spacing[-2:]), name_distances(field.length_unit, spacing)


def _rounded(value: float) -> str:
    return (
        f"{value:.0f}" if value == round(value) and value < 1e4 else format_number(value, digits=2)
    )


def _with_unit(number: str, unit: str) -> str:
    is_one = number == "1" and unit in ("cells", "grid units")
    return f"{number} {unit[:-1] if is_one else unit}"
