"""Warnings about data that break what a fit assumes."""

import math
from collections.abc import Iterator

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import Notice
from dsw_core.field import Field
from dsw_core.inference.core.settings import Settings
from dsw_core.models import Correlated, Model
from dsw_core.spectral.band_limit import band_limit

_HEAVY_KURTOSIS = 1.0
_MOST_DIFFERENCES = 2**18
_PROBE_LAGS = np.geomspace(1e-9, 1e3, 25)  # in cells; a range in the wrong unit can be any size


def notices(field: Field, template: Model, settings: Settings) -> Iterator[Notice]:
    """Give it the field less its covariates, whose own spectrum and tails do no harm."""
    limit = band_limit(field)
    slack = 0.97 if field.observed.all() else 0.9  # between gaps the edge is blurred
    if limit is not None and (settings.wavelengths[0] or 0) < slack * limit:
        yield Notice(
            "band_limited",
            f"The field has almost no power at wavelengths below {limit:g}, as if it had been "
            "filtered or resampled, so it seems far smoother than it is. "
            f"Fit only the longer wavelengths, with wavelengths=({limit:g}, None).",
            template.free,
        )
    if (kurtosis := _excess_kurtosis(field)) > _HEAVY_KURTOSIS:
        yield Notice(
            "non_gaussian",
            "The differences between neighbouring cells have heavy tails (excess kurtosis "
            f"{kurtosis:.3g}). These standard errors assume a Gaussian field, so they are probably "
            "too small. The refined method's standard errors allow for heavy tails.",
        )


def unit_notices(field: Field, fitted: Model) -> Iterator[Notice]:
    """A warning if a range serves axes in different units, such as kilometres and days.

    The model is probed, as the names of a user's own parameters do not say where they act.
    """
    units = {k: unit for k, unit in enumerate(field.spacing_units) if field.shape[k] > 1}
    if len(set(units.values())) < 2:
        return
    names, parameters, mixed = iter(fitted.params), fitted.parameters(), []
    for term in fitted.terms():
        acts_on = {
            name: {unit for axis, unit in units.items() if _acts_along(fitted, name, field, axis)}
            for name in [next(names) for _ in term.parameter_list()]
            if parameters[name].kind in ("length", "ratio", "shape")
        }
        # A parameter that acts on the time axis alone, such as a speed, converts the units.
        unconverted = {unit for unit in units.values() if {unit} not in acts_on.values()}
        unconverted.add(units[max(units)])
        mixed += [
            name
            for name, touched in acts_on.items()
            if parameters[name].kind == "length" and len(touched & unconverted) > 1
        ]
    if mixed:
        listed = " and ".join(dict.fromkeys(unit or "no unit" for unit in units.values()))
        yield Notice(
            "mixed_units",
            f"The axes are in different units ({listed}), but the model uses the same range for "
            "them, so that range has no meaning. Fit one slice, fit the slices as repeats, or use "
            "the separable exponential model, which has a range for each axis.",
            tuple(mixed),
        )


def _acts_along(model: Model, name: str, field: Field, axis: int) -> bool:
    """Whether a parameter changes the correlation between cells that differ only on this axis."""
    lags = np.zeros((field.ndim, 1 + len(_PROBE_LAGS)))
    lags[axis, 1:] = _PROBE_LAGS * field.spacing[axis]

    def correlations(each: Model) -> Array:
        each = each.shared(field.ndim) if isinstance(each, Correlated) else each
        with np.errstate(all="ignore"):
            covariances = each.covariance(*lags)
            return covariances / covariances[0]

    nudged = model.with_params({name: 1.01 * model.params[name]})
    return bool((np.abs(correlations(nudged) - correlations(model)) > 1e-12).any())


def _excess_kurtosis(field: Field) -> float:
    """Of the differences along the longest axis; 0 where chance could explain it.

    Differences are far less correlated than values. Those of a smooth field still come in runs,
    whose length the second differences measure.
    """
    lines = np.moveaxis(field.values, np.argmax(field.shape), -1).reshape(-1, max(field.shape))
    first = np.diff(lines[:: max(lines.size // _MOST_DIFFERENCES, 1)])
    second = np.diff(first)
    first, second = first[np.isfinite(first)], second[np.isfinite(second)]
    if second.size < 30 or not first.std():
        return 0.0
    kurtosis = float(np.mean(((first - first.mean()) / first.std()) ** 4)) - 3
    independent = first.size * min(second.var() / first.var() / 2, 1) ** field.ndim
    return kurtosis if kurtosis * math.sqrt(independent / 24) > 5 else 0.0
