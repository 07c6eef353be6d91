"""How the smoothness depends on the shortest wavelength that is fitted.

A filter also dims the waves just above its edge, which makes a field seem smoother than it is.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from dsw_core.base.errors import InputError
from dsw_core.base.number_format import quantity, with_error
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.fit import fit

_FACTORS = (1.0, 1.2, 1.5, 2.0, 3.0)  # of the band limit
_BEYOND_CHANCE = 3.0  # standard errors


class Smoothness(NamedTuple):
    """The estimate from the wavelengths above `limit`, with its error and 95% interval."""

    limit: float
    value: float
    stderr: float
    low: float
    high: float


def list_limits(result: FitResult, band_limit: float) -> list[float]:
    """The limits to try: none unless the fit estimates a smoothness."""
    limits = [float(f"{factor * band_limit:.6g}") for factor in _FACTORS]
    return limits if _smoothness_name(result) else []


def refit_above(result: FitResult, limit: float) -> Smoothness | None:
    """The same fit with another shortest wavelength; None if that leaves ν undetermined."""
    settings = replace(result.settings, wavelengths=(limit, result.settings.wavelengths[1]))
    name, refit = _smoothness_name(result), result
    try:
        if settings != result.settings:
            refit = fit(list(result.fields), result.template, **vars(settings))
    except InputError:
        return None
    if not refit.converged or name in refit.undetermined:
        return None
    return Smoothness(limit, refit.params[name], refit.stderr[name], *refit.interval()[name])


def describe_drift(estimates: Sequence[Smoothness], unit: str) -> str:
    """A warning if ν moves beyond its errors, which quotes the clearest move; else empty."""
    if len(estimates) < 2:
        return ""
    first, *others = estimates

    def errors_apart(other: Smoothness) -> float:
        # The fits share their longer waves, so their difference varies less than either does.
        return abs(other.value - first.value) / max(other.stderr, first.stderr)

    clearest = max(others, key=errors_apart)
    if errors_apart(clearest) < _BEYOND_CHANCE:
        return ""
    start, end = (
        f"{with_error(each.value, each.stderr)} above {quantity(f'{each.limit:g}', unit)}"
        for each in (first, clearest)
    )
    return (
        f"The smoothness ν depends on which wavelengths are fitted: it is {start}, and {end}. "
        "Its standard error does not include this, so quote ν with its wavelength limit."
    )


def _smoothness_name(result: FitResult) -> str:
    parameters = result.model.parameters()
    return next((name for name in result.free if parameters[name].base_name == "nu"), "")
