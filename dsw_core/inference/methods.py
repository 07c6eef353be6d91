"""The table of methods. An estimator is a folder with a `Steps` function, and a row here."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any

from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.core.settings import ImputationSettings, Settings, checked_wavelengths
from dsw_core.inference.exact.fit import exact_steps
from dsw_core.inference.imputation.fit import imputation_steps
from dsw_core.inference.vecchia.fit import vecchia_replicates, vecchia_steps
from dsw_core.inference.whittle.fit import whittle_steps
from dsw_core.inference.whittle.replicates import fit_replicates
from dsw_core.models import Model
from dsw_core.models.trend import Trend, TrendLike

Steps = Callable[[Field, Model, Any, Model | None], Iterator[FitResult]]
"""From a field, a model, the settings and perhaps a start, ever better results."""


@dataclass(frozen=True)
class Method:
    """`label` and `colour` are those of every page. Only a spectral method can taper or leave
    out waves, and a slow one runs only on request. `settings` may add options of its own.
    """

    label: str
    colour: str
    steps: Steps
    replicates: Callable[[Sequence[Field], Model, Settings, Model | None], FitResult] | None = None
    is_spectral: bool = False
    is_slow: bool = False
    taper: str | None = None
    settings: type[Settings] = Settings


def _whittle(label: str, colour: str, taper: str | None = None) -> Method:
    return Method(label, colour, whittle_steps, fit_replicates, is_spectral=True, taper=taper)


# The colours are after Okabe and Ito's palette for colour-blind readers.
METHODS = {
    "vecchia": Method("Refined", "#9354D8", vecchia_steps, vecchia_replicates),
    "debiased": _whittle("Debiased", "#1478C8"),
    "standard": _whittle("Standard", "#D55E00"),
    "tapered": _whittle("Tapered", "#009E73", taper="hann"),
    "aliased": _whittle("Aliased", "#CC79A7"),
    "exact": Method("Exact", "#8C6D46", exact_steps, is_slow=True),
    "imputed": Method(
        "Imputed", "#E69F00", imputation_steps, is_slow=True, settings=ImputationSettings
    ),
}
_ALIASES = {"refined": "vecchia"}
WHITTLE_METHODS = tuple(name for name, method in METHODS.items() if method.is_spectral)
SLOW_METHODS = tuple(name for name, method in METHODS.items() if method.is_slow)
QUICK_METHODS = tuple(name for name in METHODS if name not in SLOW_METHODS)


def checked_settings(
    method: str, taper: str | None, trend: TrendLike, wavelengths: Any, **options: Any
) -> Settings:
    """`options` are a method's own; None leaves one at its default."""
    if not isinstance(method, str) or (method := _ALIASES.get(method, method)) not in METHODS:
        names = ", ".join([*_ALIASES, *METHODS])
        raise InputError(f"Unknown method {method!r}; use one of {names}.")
    row, limits = METHODS[method], checked_wavelengths(wavelengths)
    if not row.is_spectral and (taper is not None or any(limits)):
        raise InputError(
            f"The {method} method does not support "
            f"{'wavelength limits' if any(limits) else 'tapers'}. Use the debiased method."
        )
    given = {name: value for name, value in options.items() if value is not None}
    if foreign := sorted(given.keys() - _options(row)):
        owners = " and ".join(name for name in METHODS if foreign[0] in _options(METHODS[name]))
        raise InputError(f"{foreign[0]} applies only to the {owners} method, not to {method}.")
    taper = row.taper if taper is None else taper
    return row.settings(method, taper, Trend.of(trend).simplest, limits, **given)


def _options(method: Method) -> set[str]:
    return {option.name for option in fields(method.settings)}
