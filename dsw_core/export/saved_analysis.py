"""A saved analysis: one NetCDF file with the field, the mask, the settings and the results."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dsw_core.base.arrays import Mask
from dsw_core.base.errors import InputError, Notice
from dsw_core.base.lazy import lazy
from dsw_core.export.json_csv import results_json
from dsw_core.export.model_serialisation import model_from, model_record
from dsw_core.field import Field
from dsw_core.field.axis import Axis
from dsw_core.field.damage.cures import Cure, parse_cure
from dsw_core.field.preparation import apply_cures, split_repeats
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.plan import Plan
from dsw_core.io.formats.hdf5 import opened_hdf5
from dsw_core.io.formats.netcdf_writer import netcdf_bytes
from dsw_core.io.limits import check_cells
from dsw_core.io.source import Source, as_file
from dsw_core.models import Model, complete_model
from dsw_core.report.estimate_rows import estimate_rows, records

# Version 2 has cures, repeats, and the methods and models that are not listed below. An analysis
# with none of those is still written as version 1, so that the first release opens it.
FORMAT_VERSION = 2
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


@dataclass(frozen=True, eq=False)
class Analysis:
    """`source` is the whole field, which `mask` (True keeps) and `crop` refer to."""

    source: Field
    plan: Plan
    title: str = ""
    mask: Mask | None = None
    crop: tuple[slice, ...] | None = None
    truth: Model | None = None
    compared: tuple[Model, ...] = ()
    cures: tuple[Cure, ...] = ()
    repeats: bool = False

    @lazy
    def uncured(self) -> Field:
        """The source, masked and cropped."""
        field = self.source if self.mask is None else self.source.masked(self.mask)
        return field if self.crop is None else field.cropped(*self.crop)

    @lazy
    def field(self) -> Field:
        """What was fitted: the source, masked, cropped and cured."""
        return apply_cures(self.uncured, self.cures)

    @lazy
    def to_fit(self) -> Field | list[Field]:
        """What to pass to `fit`: the field, or its slices if they are independent repeats."""
        return split_repeats(self.field) if self.repeats else self.field


def analysis_bytes(analysis: Analysis, results: Sequence[FitResult]) -> bytes:
    source = analysis.source
    names = _dimension_names(source.axes)
    axes = tuple(replace(axis, name=name) for axis, name in zip(source.axes, names, strict=True))
    values = replace(source, axes=axes).to_xarray().assign_attrs(long_name=source.name)
    dataset = values.to_dataset(name="field")
    keep = np.ones(source.shape, bool) if analysis.mask is None else analysis.mask
    flags = {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "hidden kept"}
    dataset["mask"] = names, keep.astype(np.int8), flags
    for name in ("field", "mask") if keep.size <= _MOST_CELLS_COMPRESSED else ("mask",):
        dataset[name].encoding.update(zlib=True, complevel=1)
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
        _RESULTS: results_json(results),
    }
    return netcdf_bytes(dataset)


def is_analysis(source: Source) -> bool:
    file = as_file(source, None)
    if file.head(4) == b"\x89HDF":
        # What is wrong with a file that does not open is for the ordinary readers to say.
        with suppress(OSError, KeyError, RuntimeError), opened_hdf5(file) as root:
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
        "crop": analysis.crop and [[int(part.start), int(part.stop)] for part in analysis.crop],
        "truth": analysis.truth and model_record(analysis.truth),
        "model": model_record(plan.model),
        "methods": plan.methods,
        "taper": plan.taper,
        "trend": plan.trend,
        "wavelengths": plan.wavelengths,
        "compared": [model_record(model) for model in analysis.compared],
        "cures": [str(cure) for cure in analysis.cures],
        "cured": _summarise_values(analysis.field) if analysis.cures else None,
        "repeats": analysis.repeats,
    }


def _choose_version(settings: dict[str, Any]) -> int:
    models = json.dumps([settings[name] for name in ("model", "truth", "compared")])
    used = {*settings["methods"], settings["taper"], settings["trend"]}
    used.update(re.findall(r'"type": "(\w+)"', models))
    is_old = used <= _KNOWN_TO_VERSION_1 and not (settings["cures"] or settings["repeats"])
    return 1 if is_old else FORMAT_VERSION


def _summarise_values(field: Field) -> list[float]:
    """Enough to tell whether cures, applied again, have given the same field."""
    values = field.values[field.observed]
    return [values.size, float(np.abs(values).sum()), float(np.abs(np.diff(values)).sum())]


def _check_cures(analysis: Analysis, summary: list[float] | None) -> Analysis:
    if not analysis.cures or np.allclose(_summarise_values(analysis.field), summary or 0, 1e-9, 0):
        return analysis
    changed = Notice(
        "cures_changed",
        "This version cures the field a little differently from the one that saved the analysis, "
        "so the estimates may differ from those saved.",
    )
    source = analysis.source
    return replace(analysis, source=replace(source, notices=(*source.notices, changed)))


def _analysis(root: Any, saved: dict[str, Any]) -> Analysis:
    shape = root["field"].shape
    check_cells(shape)
    dimensions = [root[axis.pop("dimension")] for axis in saved["axes"]]
    if root["mask"].shape != shape or [each.shape for each in dimensions] != [(n,) for n in shape]:
        raise ValueError("The variables differ in shape.")
    source = Field(
        root["field"][...],
        axes=[
            Axis(coords=np.asarray(dimension[...], dtype=float), **axis)
            for dimension, axis in zip(dimensions, saved["axes"], strict=True)
        ],
        name=str(saved["name"]),
        unit=str(saved["unit"]),
        radius=float(saved["radius"]),
        crs=saved["crs"],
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
        saved["crop"] and tuple(slice(int(start), int(stop)) for start, stop in saved["crop"]),
        saved["truth"] and complete_model(model_from(saved["truth"]), source.ndim),
        tuple(model_from(record).for_grid(ndim) for record in saved["compared"]),
        tuple(parse_cure(text) for text in saved.get("cures", ())),
        repeats,
    )
    return _check_cures(analysis, saved.get("cured"))
