"""Results as JSON and CSV."""

import json
import math
from collections.abc import Sequence
from typing import Any

from dsw_core.export.csv_writer import csv_bytes
from dsw_core.export.model_serialisation import model_record
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.figures.estimate_rows import derived_rows, estimate_rows, records

FORMAT_VERSION = 1


def results_json(results: Sequence[FitResult]) -> str:
    """Strict JSON: the first fit at the top level, and the rest under "other_methods"."""
    first, *others = results
    field = first.field
    document = {
        "format_version": FORMAT_VERSION,
        **_record(first),
        "units": {row.name: row.unit for row in estimate_rows(first, errors=False)},
        "model": model_record(first.template),
        "field": {
            "name": field.name,
            "unit": field.unit,
            "shape": field.shape,
            "spacing": field.spacing,
            "spacing_units": field.spacing_units,
            "observed": int(field.observed.sum()),
        },
        "other_methods": [_record(result) for result in others],
    }
    return json.dumps(_finite(document), indent=2, allow_nan=False)


def results_csv(results: Sequence[FitResult]) -> bytes:
    return csv_bytes(
        record
        for result in results
        for record in records(
            [*estimate_rows(result), *derived_rows(result)],
            format_version=FORMAT_VERSION,
            field=result.field.name,
            model=result.template.describe(),
            method=result.method,
            taper=result.settings.taper,
            converged=result.converged,
        )
    )


def _record(result: FitResult) -> dict[str, Any]:
    return {
        "params": result.params,
        "stderr": result.stderr,
        "interval": result.interval(),
        "converged": bool(result.converged),
        "warnings": [vars(notice) for notice in result.warnings],
        "undetermined": result.undetermined,
        "derived": {
            row.name: {
                "value": row.value,
                "stderr": row.stderr,
                "interval": row.interval,
                "undetermined": bool(row.undetermined),
            }
            for row in derived_rows(result)
        },
        **vars(result.settings),
    }


def _finite(item: Any) -> Any:
    """JSON has neither NaN nor infinity, so they become null."""
    if isinstance(item, dict):
        return {key: _finite(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_finite(value) for value in item]
    return None if isinstance(item, float) and not math.isfinite(item) else item
