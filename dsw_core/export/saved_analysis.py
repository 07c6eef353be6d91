"""A saved analysis: one NetCDF file with the field, the mask, the settings and the results."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from dsw_core.analysis import Analysis
from dsw_core.analysis.saved_estimates import SavedEstimate
from dsw_core.base.errors import InputError, Notice
from dsw_core.export.json_csv import results_json
from dsw_core.export.model_serialisation import model_from, model_record
from dsw_core.field import Field
from dsw_core.field.axis import Axis
from dsw_core.field.damage.cures import parse_cure
from dsw_core.field.metadata import Metadata
from dsw_core.field.preparation import apply_cures
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.plan import Plan
from dsw_core.io.formats.hdf5 import opened_hdf5
from dsw_core.io.formats.netcdf_writer import netcdf_bytes
from dsw_core.io.limits import check_cells
from dsw_core.io.source import Source, as_file
from dsw_core.models import complete_model
from dsw_core.report.estimate_rows import estimate_rows, records

# An analysis is written as the lowest version that holds it, so that older releases open it.
# Version 2 has cures, repeats, and the methods and models that are not listed below. Version 3
# has covariates, and stacks of bands.
FORMAT_VERSION = 3
_KNOWN_TO_VERSION_1 = {
    *("debiased", "standard", "tapered", "aliased", "exact", "imputed"),
    *("mean", "plane", "quadratic", "hann", "tukey", None),
    *("Matern", "Exponential", "Gaussian", "RationalQuadratic", "Spherical"),
    *("SeparableExponential", "Nugget", "Anisotropic", "Sum"),
}
_VERSION, _SETTINGS, _RESULTS = "dsw_analysis_version", "dsw_settings", "dsw_results"
_MOST_CELLS_COMPRESSED = 2048**2  # more would take seconds, in a download that cannot be stopped
_NUMBERS = ("estimate", "stderr", "low_95", "high_95")
_TAKEN = ("field", "mask", "estimator", "parameter", "spatial_ref", *_NUMBERS)


def analysis_bytes(analysis: Analysis, results: Sequence[FitResult]) -> bytes:
    source = analysis.source
    names = _dimension_names(source.axes)
    axes = tuple(replace(axis, name=name) for axis, name in zip(source.axes, names, strict=True))
    values = replace(source, axes=axes).to_xarray().assign_attrs(long_name=source.name)
    dataset = values.to_dataset(name="field")
    keep = np.ones(source.shape, bool) if analysis.mask is None else analysis.mask
    flags = {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "hidden kept"}
    dataset["mask"] = names, keep.astype(np.int8), flags
    for number, covariate in enumerate(analysis.source_covariates):
        dataset[f"covariate_{number}"] = names[-covariate.ndim :], covariate.values
    for name, variable in dataset.data_vars.items():
        if variable.ndim and (name == "mask" or keep.size <= _MOST_CELLS_COMPRESSED):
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
        _VERSION: np.int32(_choose_version(settings)),
        _SETTINGS: json.dumps(settings),
        _RESULTS: results_json(results, analysis.distance),
    }
    return netcdf_bytes(dataset)


def is_analysis(source: Source) -> bool:
    file = as_file(source, None)
    if file.head(4) == b"\x89HDF":
        # What is wrong with a file that does not open is for the ordinary readers to say.
        with suppress(InputError, OSError, KeyError, RuntimeError), opened_hdf5(file) as root:
            return _VERSION in root.attrs
    return False


def read_analysis(source: Source) -> Analysis:
    """An analysis saved from the Fit page, by this version or an earlier one.

    Parameters
    ----------
    source : path or bytes
        The NetCDF file.

    Returns
    -------
    Analysis
        `.field` is the field as it was fitted: masked, cropped and cured. `.uncured` is that
        before its `.cures`, and `.source` the whole of it. `.to_fit` is what to pass to `fit`: the
        field, or its slices if they are repeats. `.plan` has the model and the settings.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> saved = dsw.read_analysis("analysis.nc")  # doctest: +SKIP
    >>> result = dsw.fit(saved.to_fit, saved.plan.model)  # doctest: +SKIP
    >>> dsw.read_analysis(b"1 2 3")
    Traceback (most recent call last):
    dsw_core.base.errors.InputError: The file is not a saved analysis. ...
    """
    if not is_analysis(source):
        raise InputError('The file is not a saved analysis. Make one with "Save analysis" on Fit.')
    try:
        with opened_hdf5(as_file(source, None)) as root:
            version = int(np.ravel(root.attrs[_VERSION])[0])
            if version > FORMAT_VERSION:
                raise InputError(
                    f"This analysis was saved by a newer DSW Explorer (format version {version}; "
                    f"this one reads up to {FORMAT_VERSION}). Upgrade to open it."
                )
            return _analysis(root, json.loads(np.ravel(root.attrs[_SETTINGS])[0]))
    except InputError:
        raise
    except (OSError, LookupError, TypeError, ValueError, AttributeError, RuntimeError) as error:
        raise InputError(
            "The saved analysis is damaged, or another program has changed it. Save it again."
        ) from error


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
        "cured": _summarise_values(analysis.field) if analysis.applied_cures else None,
        "distance": analysis.distance,
        "follows_band_limit": analysis.follows_band_limit,
        "repeats": analysis.repeats,
    }


def _choose_version(settings: dict[str, Any]) -> int:
    if settings["covariates"] or any(axis["kind"] == "band" for axis in settings["axes"]):
        return 3
    models = json.dumps([settings[name] for name in ("model", "truth", "compared")])
    used = {*settings["methods"], settings["taper"], settings["trend"]}
    used.update(re.findall(r'"type": "(\w+)"', models))
    is_old = used <= _KNOWN_TO_VERSION_1 and not (settings["cures"] or settings["repeats"])
    return 1 if is_old else 2


def _summarise_values(field: Field) -> list[float]:
    """Enough to tell whether cures, applied again, have given the same field."""
    values = field.values[field.observed]
    return [values.size, float(np.abs(values).sum()), float(np.abs(np.diff(values)).sum())]


def _check_cures(analysis: Analysis, summary: list[float] | None) -> Analysis:
    if analysis.applied_cures != analysis.cures:
        apply_cures(analysis.uncured, analysis.cures)  # raises the reason
    if not analysis.cures or np.allclose(_summarise_values(analysis.field), summary or 0, 1e-9, 0):
        return analysis
    changed = Notice(
        "cures_changed",
        "This version cures the field a little differently from the one that saved the analysis, "
        "so the estimates may differ from those saved.",
    )
    source = analysis.source
    return replace(analysis, original=replace(source, notices=(*source.notices, changed)))


def _analysis(root: Any, saved: dict[str, Any]) -> Analysis:
    shape = root["field"].shape
    check_cells(shape)
    dimensions = [root[axis.pop("dimension")] for axis in saved["axes"]]
    if root["mask"].shape != shape or [each.shape for each in dimensions] != [(n,) for n in shape]:
        raise ValueError("The variables differ in shape.")
    details = saved.get("axis_details", [{}] * len(shape))
    source = Field(
        root["field"][...],
        axes=[
            Axis(coords=np.asarray(dimension[...], dtype=float), **axis, **more)
            for dimension, axis, more in zip(dimensions, saved["axes"], details, strict=True)
        ],
        name=str(saved["name"]),
        unit=str(saved["unit"]),
        radius=float(saved["radius"]),
        crs=saved["crs"],
        metadata=Metadata.from_record(saved["metadata"]) if "metadata" in saved else Metadata(),
        notices=[Notice(notice["code"], notice["message"]) for notice in saved["notices"]],
    )
    if not all(0 < step < np.inf for step in source.spacing):
        raise ValueError("A cell size is not positive.")
    repeats = bool(saved.get("repeats"))
    ndim = source.ndim - repeats
    plan = Plan(
        model_from(saved["model"]).for_grid(ndim),
        tuple(saved["methods"]),
        saved["taper"],
        saved["trend"],
        tuple(saved["wavelengths"]),
    )
    keep = root["mask"][...] != 0
    analysis = Analysis(
        source,
        plan.checked(),
        str(saved["title"]),
        None if keep.all() else keep,
        tuple(slice(int(start), int(stop)) for start, stop in saved["crop"] or ()),
        saved["truth"] and complete_model(model_from(saved["truth"]), source.ndim),
        tuple(model_from(record).for_grid(ndim) for record in saved["compared"]),
        tuple(parse_cure(text) for text in saved.get("cures", ())),
        repeats,
        distance=saved.get("distance"),
        source_covariates=tuple(
            _read_covariate(root[f"covariate_{number}"], source, **labels)
            for number, labels in enumerate(saved.get("covariates", ()))
        ),
    )
    analysis = _check_cures(analysis, saved.get("cured"))
    if saved.get("follows_band_limit"):  # unless this version finds another limit
        analysis = analysis.with_plan(wavelengths=plan.wavelengths)
    results = json.loads(np.ravel(root.attrs[_RESULTS])[0])
    return analysis.changed(saved=tuple(_read_estimates(analysis, results)))


def _read_covariate(variable: Any, source: Field, name: str, unit: str) -> Field:
    if not variable.shape or variable.shape != source.shape[-len(variable.shape) :]:
        raise ValueError("A covariate differs from the field in shape.")
    axes = source.axes[-len(variable.shape) :]
    return Field(variable[...], axes=axes, name=str(name), unit=str(unit))


def _read_estimates(analysis: Analysis, results: dict[str, Any]) -> Iterator[SavedEstimate]:
    for record in results, *results["other_methods"]:
        method, params = record["method"], record["params"]
        is_whole = (
            params.keys() == analysis.plan.model.params.keys() and None not in params.values()
        )
        if record["converged"] and is_whole:
            errors = {n: e for n, e in record["stderr"].items() if n not in record["undetermined"]}
            yield SavedEstimate(analysis.identify_fit(method), method, params, errors)
