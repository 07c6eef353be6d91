"""Warnings about data that break what a fit assumes."""

import math
from collections.abc import Iterator

import numpy as np

from dsw_core.base.errors import Notice
from dsw_core.field import Field
from dsw_core.inference.core.settings import Settings
from dsw_core.models import Model
from dsw_core.spectral.band_limit import band_limit

_HEAVY_KURTOSIS = 1.0
_MOST_STEPS = 2**18


def notices(field: Field, template: Model, settings: Settings) -> Iterator[Notice]:
    limit = band_limit(field)
    slack = 0.97 if field.observed.all() else 0.9  # between gaps the edge is blurred
    if limit is not None and (settings.wavelengths[0] or 0) < slack * limit:
        yield Notice(
            "band_limited",
            f"The field has almost no power at wavelengths below {limit:g}, as if it had been "
            "filtered or resampled, so it seems far smoother than it is. "
            f"Fit only longer waves: wavelengths=({limit:g}, None).",
            template.free,
        )
    if (kurtosis := _excess_kurtosis(field)) > _HEAVY_KURTOSIS:
        yield Notice(
            "non_gaussian",
            f"Steps between neighbouring cells have heavy tails (excess kurtosis {kurtosis:.3g}). "
            "The errors assume a Gaussian field, so they are probably too small. "
            "Those of the refined method allow for this.",
        )
    lengths = [p for p in template.parameters().values() if p.kind == "length"]
    if len(set(field.spacing_units)) > 1 and any(p.role.axis is None for p in lengths):
        yield Notice(
            "mixed_units",
            "The axes are in different units, so one range cannot serve them all. "
            "Fit a slice, or use the separable exponential model.",
            tuple(p.name for p in lengths),
        )


def _excess_kurtosis(field: Field) -> float:
    """Of the steps along the longest axis; 0 where chance could explain it.

    Steps are far less correlated than values. Those of a smooth field still come in runs,
    which their own roughness measures.
    """
    lines = np.moveaxis(field.values, np.argmax(field.shape), -1).reshape(-1, max(field.shape))
    steps = np.diff(lines[:: max(lines.size // _MOST_STEPS, 1)])
    bends = np.diff(steps)
    steps, bends = steps[np.isfinite(steps)], bends[np.isfinite(bends)]
    if bends.size < 30 or not steps.std():
        return 0.0
    kurtosis = float(np.mean(((steps - steps.mean()) / steps.std()) ** 4)) - 3
    independent = steps.size * min(bends.var() / steps.var() / 2, 1) ** field.ndim
    return kurtosis if kurtosis * math.sqrt(independent / 24) > 5 else 0.0
