"""The names in a saved analysis, and its format versions."""

import json
import re
from typing import Any

import numpy as np

from dsw_core.field import Field

# An analysis is written as the lowest version that holds it, so that older releases open it.
# Version 2 has cures, repeats, and the methods and models that are not listed below. Version 3
# has covariates, stacks of bands, and settings for the fill.
FORMAT_VERSION = 3
_KNOWN_TO_VERSION_1 = {
    *("debiased", "standard", "tapered", "aliased", "exact", "imputed"),
    *("mean", "plane", "quadratic", "hann", "tukey", None),
    *("Matern", "Exponential", "Gaussian", "RationalQuadratic", "Spherical"),
    *("SeparableExponential", "Nugget", "Anisotropic", "Sum"),
}
VERSION, SETTINGS, RESULTS = "dsw_analysis_version", "dsw_settings", "dsw_results"


def choose_version(settings: dict[str, Any]) -> int:
    has_bands = any(axis["kind"] == "band" for axis in settings["axes"])
    if settings["covariates"] or settings["filling"] or has_bands:
        return 3
    models = json.dumps([settings[name] for name in ("model", "truth", "compared")])
    used = {*settings["methods"], settings["taper"], settings["trend"]}
    used.update(re.findall(r'"type": "(\w+)"', models))
    is_old = used <= _KNOWN_TO_VERSION_1 and not (settings["cures"] or settings["repeats"])
    return 1 if is_old else 2


def summarise_values(field: Field) -> list[float]:
    """Enough to tell whether cures, applied again, have given the same field."""
    values = field.values[field.observed]
    return [values.size, float(np.abs(values).sum()), float(np.abs(np.diff(values)).sum())]
