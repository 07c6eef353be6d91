"""What a Monte Carlo study found, and how precisely."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dsw_core.base.arrays import Array, Mask
from dsw_core.base.lazy import lazy
from dsw_core.models import Model

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True)
class StudyFit:
    """One fit. `estimates` holds each parameter's value and the ends of its 95% interval."""

    grid: int
    run: int
    method: str
    seconds: float
    estimates: dict[str, tuple[float, float, float]]
    failure: str = ""


class Statistic(NamedTuple):
    """A figure and its Monte Carlo standard error."""

    value: float = math.nan
    error: float = math.nan


class Tally:
    """One method's estimates of one parameter on one grid.

    Failed fits are counted, and miss the truth for `coverage`. The other figures describe the
    fits that ended.
    """

    def __init__(self, outcomes: Sequence[StudyFit], name: str, truth: float, angle: bool) -> None:
        rows = np.reshape([each.estimates[name] for each in outcomes if not each.failure], (-1, 3))
        if angle:  # 179° lies beside 1°
            rows = rows - 180 * np.round(np.nan_to_num(rows[:, :1] - truth) / 180)
        self.truth, self.runs, self.failed = truth, len(outcomes), len(outcomes) - len(rows)
        self.estimates, self._low, self._high = rows.T
        self.seconds = _mean(np.array([each.seconds for each in outcomes]))

    @property
    def bias(self) -> Statistic:
        return _mean(self.estimates - self.truth)

    @property
    def spread(self) -> Statistic:
        count = len(self.estimates)
        if count < 2:
            return Statistic()
        variance = float(self.estimates.var(ddof=1))
        fourth = float(np.mean((self.estimates - self.estimates.mean()) ** 4))
        error = math.sqrt((fourth - variance**2 * (count - 3) / (count - 1)) / count)
        return _root(Statistic(variance, error))

    @property
    def rmse(self) -> Statistic:
        return _root(_mean((self.estimates - self.truth) ** 2))

    @property
    def coverage(self) -> Statistic:
        if np.isnan(self._low).all() or math.isnan(self.truth):
            return Statistic()
        hits = int(np.count_nonzero((self._low <= self.truth) & (self.truth <= self._high)))
        # Agresti and Coull's adjustment keeps the error above zero when all or none are hits.
        share = (hits + 2) / (self.runs + 4)
        return Statistic(hits / self.runs, math.sqrt(share * (1 - share) / (self.runs + 4)))


def _mean(values: Array) -> Statistic:
    if len(values) < 2:
        return Statistic(*values.tolist())
    return Statistic(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values)))


def _root(square: Statistic) -> Statistic:
    root = math.sqrt(square.value)
    return Statistic(root, square.error / (2 * root) if root else 0.0)


class StudyResult:
    """`fits` lists every fit and `summary` their statistics, both as pandas data frames."""

    def __init__(
        self,
        truth: Model,
        model: Model,
        observed: Sequence[Mask],
        methods: Sequence[str],
        outcomes: Sequence[StudyFit],
    ) -> None:
        self.methods, self.outcomes = tuple(methods), outcomes
        self.parameters = {name: model.parameters()[name] for name in model.free}
        self.truths = {name: truth.params.get(name, math.nan) for name in model.free}
        self.shapes = [" × ".join(map(str, mask.shape)) for mask in observed]
        self.cells = [int(np.count_nonzero(mask)) for mask in observed]
        self._groups: dict[tuple[int, str], list[StudyFit]] = defaultdict(list)
        for outcome in outcomes:
            self._groups[outcome.grid, outcome.method].append(outcome)

    def __repr__(self) -> str:
        failed = sum(bool(outcome.failure) for outcome in self.outcomes)
        return f"<study of {len(self.outcomes)} fits, {failed} failed>"

    def tally(self, grid: int, method: str, name: str) -> Tally:
        angle = self.parameters[name].kind == "angle"
        return Tally(self._groups[grid, method], name, self.truths[name], angle)

    @lazy
    def fits(self) -> "pandas.DataFrame":
        """One row per fit and parameter. `failure` says why a fit failed, or is empty."""
        return _frame(self.fit_rows())

    @lazy
    def summary(self) -> "pandas.DataFrame":
        """One row per grid, method and parameter. Each `_error` is a Monte Carlo error."""
        rows = []
        for grid, method, name in np.ndindex(*map(len, (self.cells, self.methods, self.truths))):
            key = grid, self.methods[method], list(self.truths)[name]
            tally = self.tally(*key)
            row = self._heading(*key) | {"runs": tally.runs, "failed": tally.failed}
            for figure in ("bias", "spread", "rmse", "coverage"):
                row[figure], row[f"{figure}_error"] = getattr(tally, figure)
            rows.append(row | {"seconds": tally.seconds.value})
        return _frame(rows)

    def fit_rows(self) -> list[dict[str, Any]]:
        rows = []
        for outcome in self.outcomes:
            for name in self.truths:
                estimate, low, high = outcome.estimates.get(name, (math.nan,) * 3)
                rows.append(
                    self._heading(outcome.grid, outcome.method, name)
                    | {"run": outcome.run, "estimate": estimate, "low": low, "high": high}
                    | {"seconds": outcome.seconds, "failure": outcome.failure}
                )
        return rows

    def _heading(self, grid: int, method: str, name: str) -> dict[str, Any]:
        return {
            "grid": grid,
            "shape": self.shapes[grid].replace(" × ", "x"),
            "cells": self.cells[grid],
            "method": method,
            "parameter": name,
            "truth": self.truths[name],
        }


def _frame(rows: list[dict[str, Any]]) -> "pandas.DataFrame":
    import pandas

    return pandas.DataFrame(rows)
