"""Opening a saved analysis of any released version."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from dsw_core.analysis import Analysis
from dsw_core.analysis.filling import Filling
from dsw_core.analysis.saved_estimates import SavedEstimate
from dsw_core.base.errors import InputError, Notice
from dsw_core.export.model_serialisation import model_from
from dsw_core.export.saved_analysis.layout import (
    FORMAT_VERSION,
    RESULTS,
    SETTINGS,
    VERSION,
    summarise_values,
)
from dsw_core.field import Field
from dsw_core.field.axis import Axis
from dsw_core.field.damage.cures import parse_cure
from dsw_core.field.metadata import Metadata
from dsw_core.field.preparation import apply_cures
from dsw_core.inference.plan import Plan
from dsw_core.io.formats.hdf5 import opened_hdf5
from dsw_core.io.limits import check_cells
from dsw_core.io.source import Source, as_file
from dsw_core.models import complete_model


def is_analysis(source: Source) -> bool:
    file = as_file(source, None)
    if file.head(4) == b"\x89HDF":
        # What is wrong with a file that does not open is for the ordinary readers to say.
        with suppress(InputError, OSError, KeyError, RuntimeError), opened_hdf5(file) as root:
            return VERSION in root.attrs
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
        field, or its slices if they are repeats. `.plan` has the model and the settings, and
        `.covariates` the second grids that join the trend.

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
            version = int(np.ravel(root.attrs[VERSION])[0])
            if version > FORMAT_VERSION:
                raise InputError(
                    f"This analysis was saved by a newer DSW Explorer (format version {version}; "
                    f"this one reads up to {FORMAT_VERSION}). Upgrade to open it."
                )
            return _analysis(root, json.loads(np.ravel(root.attrs[SETTINGS])[0]))
    except InputError:
        raise
    except (OSError, LookupError, TypeError, ValueError, AttributeError, RuntimeError) as error:
        raise InputError(
            "The saved analysis is damaged, or another program has changed it. Save it again."
        ) from error


def _check_cures(analysis: Analysis, summary: list[float] | None) -> Analysis:
    if analysis.applied_cures != analysis.cures:
        apply_cures(analysis.uncured, analysis.cures)  # raises the reason
    if not analysis.cures or np.allclose(summarise_values(analysis.field), summary or 0, 1e-9, 0):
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
        filling=_read_filling(root, saved.get("filling") or {}, shape),
        source_covariates=tuple(
            _read_covariate(root[f"covariate_{number}"], source, **labels)
            for number, labels in enumerate(saved.get("covariates", ()))
        ),
    )
    analysis = _check_cures(analysis, saved.get("cured"))
    if saved.get("follows_band_limit"):  # unless this version finds another limit
        analysis = analysis.with_plan(wavelengths=plan.wavelengths)
    results = json.loads(np.ravel(root.attrs[RESULTS])[0])
    return analysis.changed(saved=tuple(_read_estimates(analysis, results)))


def _read_filling(root: Any, record: dict[str, Any], shape: tuple[int, ...]) -> Filling:
    region = None
    if record.get("has_region"):
        if root["fill_region"].shape not in (shape, shape[-2:]):
            raise ValueError("The region differs from the field in shape.")
        region = root["fill_region"][...] != 0
    return Filling.from_record(record, region)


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
            rivals = tuple(
                complete_model(model_from(each), analysis.grid.ndim)
                for each in record.get("rivals", ())
            )
            yield SavedEstimate(analysis.identify_fit(method), method, params, errors, rivals)
