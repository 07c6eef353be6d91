"""Writing a saved analysis."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dsw_core.analysis import Analysis
from dsw_core.export.json_csv import results_json
from dsw_core.export.model_serialisation import model_record
from dsw_core.export.saved_analysis.layout import (
    RESULTS,
    SETTINGS,
    VERSION,
    choose_version,
    summarise_values,
)
from dsw_core.field.axis import Axis
from dsw_core.inference.core.result import FitResult
from dsw_core.io.formats.netcdf_writer import netcdf_bytes
from dsw_core.report.estimate_rows import estimate_rows, records

_MOST_CELLS_COMPRESSED = 2048**2  # more would take seconds, in a download that cannot be stopped
_NUMBERS = ("estimate", "stderr", "low_95", "high_95")
_TAKEN = ("field", "mask", "estimator", "parameter", "spatial_ref", "fill_region", *_NUMBERS)


def analysis_bytes(analysis: Analysis, results: Sequence[FitResult]) -> bytes:
    source = analysis.source
    names = _dimension_names(source.axes)
    axes = tuple(replace(axis, name=name) for axis, name in zip(source.axes, names, strict=True))
    values = replace(source, axes=axes).to_xarray().assign_attrs(long_name=source.name)
    dataset = values.to_dataset(name="field")
    keep = np.ones(source.shape, bool) if analysis.mask is None else analysis.mask
    flags = {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "hidden kept"}
    dataset["mask"] = names, keep.astype(np.int8), flags
    if (region := analysis.filling.region) is not None:
        dataset["fill_region"] = names[-region.ndim :], region.astype(np.int8)
    for number, covariate in enumerate(analysis.source_covariates):
        dataset[f"covariate_{number}"] = names[-covariate.ndim :], covariate.values
    for variable in dataset.data_vars.values():
        if variable.ndim and (variable.dtype == np.int8 or keep.size <= _MOST_CELLS_COMPRESSED):
            variable.encoding.update(zlib=True, complevel=1)
    tables = [records(estimate_rows(result)) for result in results]
    # Not "method", which xarray's `sel` takes for one of its own options.
    dataset.coords["estimator"] = [result.method for result in results]
    dataset.coords["parameter"] = list(results[0].params)
    for name in _NUMBERS:
        numbers = np.array([[row[name] for row in table] for table in tables], dtype=float)
        dataset[name] = ("estimator", "parameter"), numbers
    settings = _settings(analysis, names)
    dataset.attrs = {
        "Conventions": "CF-1.8",
        "source": "DSW Explorer",
        VERSION: np.int32(choose_version(settings)),
        SETTINGS: json.dumps(settings),
        RESULTS: results_json(results, analysis.distance),
    }
    return netcdf_bytes(dataset)


def _dimension_names(axes: Sequence[Axis]) -> list[str]:
    """The axes' own names, where NetCDF allows them."""
    names = [axis.name for axis in axes]
    usable = all(re.fullmatch(r"[A-Za-z]\w{0,60}", name, re.ASCII) for name in names)
    if usable and len({*names, *_TAKEN}) == len(names) + len(_TAKEN):
        return names
    return [f"axis_{number}" for number in range(len(axes))]


def _settings(analysis: Analysis, dimensions: list[str]) -> dict[str, Any]:
    source, plan = analysis.source, analysis.plan
    return {
        "title": analysis.title,
        "name": source.name,
        "unit": source.unit,
        "radius": source.radius,
        "crs": source.crs,
        "notices": [vars(notice) for notice in source.notices if notice.code != "cures_changed"],
        "axes": [
            {
                "dimension": dimension,
                "name": axis.name,
                "step": float(axis.step),
                "unit": axis.unit,
                "kind": axis.kind,
                "like_degrees": bool(axis.like_degrees),
                "parallel": float(axis.parallel),
            }
            for axis, dimension in zip(source.axes, dimensions, strict=True)
        ],
        "crop": [[int(part.start), int(part.stop)] for part in analysis.crop],
        "truth": analysis.truth and model_record(analysis.truth),
        "model": model_record(plan.model),
        "methods": plan.methods,
        "taper": plan.taper,
        "trend": analysis.chosen_plan.trend,
        "covariates": [{"name": c.name, "unit": c.unit} for c in analysis.source_covariates],
        "metadata": source.metadata.to_record(),
        "axis_details": [{"calendar": a.calendar, "labels": list(a.labels)} for a in source.axes],
        "wavelengths": plan.wavelengths,
        "compared": [model_record(model) for model in analysis.compared],
        "cures": [str(cure) for cure in analysis.applied_cures],
        "cured": summarise_values(analysis.field) if analysis.applied_cures else None,
        "distance": analysis.distance,
        "follows_band_limit": analysis.follows_band_limit,
        "repeats": analysis.repeats,
        "filling": analysis.filling.to_record(),
    }
