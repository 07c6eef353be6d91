"""A fit as rows of a table, which the pages, the terminal and the downloads all show."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from dsw_core.base import number_format
from dsw_core.base.errors import InputError, Notice
from dsw_core.inference.core.result import FitResult
from dsw_core.models import Correlated
from dsw_core.report.derived_quantities import Derived, Interval, derived_quantities
from dsw_core.report.given_numbers import format_given
from dsw_core.report.terrain import measured_instead, terrain_figures

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True)
class Row:
    """One parameter. `stderr` is None while it is fixed or its error is not known."""

    name: str
    label: str
    unit: str
    help: str
    value: float
    fixed: bool = False
    stderr: float | None = None
    interval: Interval = (math.nan, math.nan)
    undetermined: bool = False
    notices: tuple[Notice, ...] = ()
    is_measured: bool = False

    @property
    def text(self) -> str:
        """Such as "12.3 ± 1.4", or "undetermined"."""
        if self.fixed:
            return format_given(self.value)
        return number_format.with_error(self.value, self.stderr, self.undetermined)

    @property
    def status(self) -> str:
        if self.fixed or self.undetermined:
            return "fixed" if self.fixed else "undetermined"
        return "measured" if self.is_measured else "estimated"

    @property
    def interval_text(self) -> str:
        """The 95% interval, or "fixed"; empty where there is none to quote."""
        if self.fixed:
            return "fixed"
        is_empty = self.undetermined or self.interval[0] == self.interval[1]
        return "" if is_empty else number_format.interval_text(self.interval, self.stderr)


def estimate_rows(
    result: FitResult, *, errors: bool = True, units: Mapping[str, str] | None = None
) -> list[Row]:
    """One row per parameter. Without `errors` nothing is computed, so it returns at once.

    `units` replaces the unit of the parameters that it names.
    """
    rows = [
        Row(
            name,
            parameter.label,
            (units or {}).get(name, parameter.unit(result.field)),
            parameter.help,
            result.params[name],
            fixed=name not in result.free,
        )
        for name, parameter in result.model.parameters().items()
    ]
    if not errors:
        return rows
    stderr, intervals = result.stderr, result.interval()
    return [
        row
        if row.fixed
        else replace(
            row,
            stderr=stderr[row.name] if result.converged else None,
            interval=intervals[row.name],
            undetermined=row.name in result.undetermined,
            notices=tuple(
                notice
                for notice in result.warnings_without_verdict
                if row.name in notice.parameters
            ),
        )
        for row in rows
    ]


def derived_rows(result: FitResult) -> list[Row]:
    """Figures that follow from the parameters; none for a method that has no errors."""
    return figure_rows(result, derived_quantities(result)) if _has_errors(result) else []


def terrain_rows(result: FitResult, distance: float | None = None) -> list[Row]:
    """The figures of `terrain_figures`; none for a method that has no errors.

    A model that does not hold may misstate them, so those that can be are then measured instead.
    """
    return figure_rows(result, _quoted_terrain(result, distance)) if _has_errors(result) else []


def terrain_frame(result: FitResult, distance: float | None = None) -> "pandas.DataFrame":
    """What `FitResult.terrain` returns: `terrain_rows`, indexed by the figures' names."""
    import pandas

    if isinstance(result.model, Correlated):
        raise InputError("Figures of terrain describe one field: fit each on its own.")
    if not _has_errors(result):
        raise InputError(
            f"The {result.method} method gives no standard errors, which the figures of terrain "
            "need. Use the debiased or the refined method."
        )
    rows = terrain_rows(result, distance)
    columns = {
        "estimate": [row.value for row in rows],
        "stderr": [math.nan if row.stderr is None else row.stderr for row in rows],
        "low": [row.interval[0] for row in rows],
        "high": [row.interval[1] for row in rows],
        "unit": [row.unit for row in rows],
        "undetermined": [bool(row.undetermined) for row in rows],
        "measured": [row.is_measured for row in rows],
        "label": [row.label for row in rows],
    }
    return pandas.DataFrame(columns, pandas.Index([row.name for row in rows], name="figure"))


def _quoted_terrain(result: FitResult, distance: float | None) -> dict[str, Derived]:
    figures = terrain_figures(result, distance)
    if result.verdict.state == "holds":
        return figures
    return measured_instead(figures, result, distance)


def _has_errors(result: FitResult) -> bool:
    return not any(map(math.isnan, result.stderr.values()))


def figure_rows(result: FitResult, figures: Mapping[str, Derived]) -> list[Row]:
    return [
        Row(
            name,
            figure.label,
            figure.unit,
            figure.help,
            figure.value,
            stderr=figure.stderr if result.converged and figure.stderr else None,
            interval=figure.interval,
            undetermined=figure.undetermined,
            is_measured=figure.is_measured,
        )
        for name, figure in figures.items()
    ]


def records(rows: Sequence[Row], **leading: object) -> list[dict[str, object]]:
    """The rows for `csv_bytes`, each starting with the `leading` columns."""
    return [
        {
            **leading,
            "parameter": row.name,
            "unit": row.unit,
            "estimate": row.value,
            "stderr": row.stderr,
            "low_95": row.interval[0],
            "high_95": row.interval[1],
            "status": row.status,
            "warnings": " ".join(dict.fromkeys(notice.code for notice in row.notices)),
        }
        for row in rows
    ]
