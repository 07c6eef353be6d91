"""Results as JSON and CSV."""

import json
import math
from collections.abc import Sequence
from typing import Any

from dsw_core.base.errors import InputError
from dsw_core.export.csv_writer import csv_bytes
from dsw_core.export.model_serialisation import model_record
from dsw_core.inference.core.result import FitResult
from dsw_core.models.trend import Trend
from dsw_core.report.estimate_rows import (
    Row,
    derived_rows,
    estimate_rows,
    records,
    terrain_rows,
)
from dsw_core.report.roughness import Roughness

FORMAT_VERSION = 1


def results_json(results: Sequence[FitResult], distance: float | None = None) -> str:
    """Strict JSON: the first fit at the top level, and the rest under "other_methods".

    Terrain figures that need a distance are taken at `distance`, or else at one cell.
    """
    first, *others = results
    field = first.field
    document = {
        "format_version": FORMAT_VERSION,
        **_record(first, distance),
        "units": {row.name: row.unit for row in estimate_rows(first, errors=False)},
        "model": model_record(first.template),
        **_list_coefficients(first),
        "field": {
            "name": field.name,
            "unit": field.unit,
            "shape": field.shape,
            "spacing": field.spacing,
            "spacing_units": field.spacing_units,
            "observed": int(field.observed.sum()),
        },
        "other_methods": [_record(result, distance) for result in others],
    }
    return json.dumps(_finite(document), indent=2, allow_nan=False)


def results_csv(results: Sequence[FitResult], distance: float | None = None) -> bytes:
    """One line per figure and method. The columns after "warnings" describe the whole fit."""
    return csv_bytes(
        record | _verdict_columns(result) | {"terrain_distance": _distance(result, distance)}
        for result in results
        for record in records(
            [*estimate_rows(result), *derived_rows(result), *terrain_rows(result, distance)],
            format_version=FORMAT_VERSION,
            field=result.field.name,
            model=result.template.describe(),
            method=result.method,
            taper=result.settings.taper,
            converged=result.converged,
        )
    )


def _verdict_columns(result: FitResult) -> dict[str, object]:
    verdict = result.verdict
    return {"verdict": verdict.state, "p_value": verdict.p_value, "misfit": verdict.misfit}


def _distance(result: FitResult, distance: float | None) -> float:
    return distance or Roughness.over_one_cell(result.field.axes, result.field.spacing).lag


def _record(result: FitResult, distance: float | None) -> dict[str, Any]:
    return {
        "params": result.params,
        "stderr": result.stderr,
        "interval": result.interval(),
        "converged": bool(result.converged),
        "verdict": vars(result.verdict),
        "warnings": [vars(notice) for notice in result.warnings],
        "undetermined": result.undetermined,
        "rivals": [model_record(model) for model in result.rival_models],
        "derived": {row.name: _figure(row) for row in derived_rows(result)},
        "terrain": {
            row.name: _figure(row) | {"unit": row.unit, "measured": row.is_measured}
            for row in terrain_rows(result, distance)
        },
        "terrain_distance": _distance(result, distance),
        **vars(result.settings),
        **Trend.of(result.trend).record,
    }


def _list_coefficients(result: FitResult) -> dict[str, Any]:
    """Only for a trend that is more than a mean."""
    if result.trend in (None, "mean"):
        return {}
    try:
        return {"coefficients": result.coefficients.reset_index().to_dict("records")}
    except InputError:  # the rest of the results must still be saved
        return {"coefficients": None}


def _figure(row: Row) -> dict[str, Any]:
    return {
        "value": row.value,
        "stderr": row.stderr,
        "interval": row.interval,
        "undetermined": bool(row.undetermined),
    }


def _finite(item: Any) -> Any:
    """JSON has neither NaN nor infinity, so they become null."""
    if isinstance(item, dict):
        return {key: _finite(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_finite(value) for value in item]
    return None if isinstance(item, float) and not math.isfinite(item) else item
