"""A filled field as a file, with the record of how it was made."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dsw_core import __version__
from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError, Notice
from dsw_core.export.grid_files import fields_geotiff, fields_netcdf
from dsw_core.export.model_serialisation import model_code
from dsw_core.field import Field
from dsw_core.field.damage.cures import Cure
from dsw_core.field.damage.transforms import TRANSFORMS
from dsw_core.models.trend import Trend
from dsw_core.prediction.filling.filled import Filled

VERSION_ATTRIBUTE = "dsw_fill_version"
_VERSION = 1

#: The maps that can be asked for besides `mean`, `sd` and `simulation`, with their labels.
EXTRA_MAPS = {
    "interval": "95% interval",
    "median": "Median",
    "variance_factor": "Local variance factor",
    "filled": "Which cells were filled",
}


class _Map(NamedTuple):
    """`choice` is what asks for it, and `name` makes its long name from the field's."""

    choice: str
    name: str
    compute: Callable[[Filled, int | None], Array]
    #: Its value at an observed cell; None for the observed value itself.
    at_observed: float | None = None


_MAPS = {
    "mean": _Map("", "{}", lambda filled, _: filled.mean.values),
    "sd": _Map("", "sd of {}", lambda filled, _: filled.sd.values, 0),
    "simulation": _Map(
        "seed", "realistic fill of {}", lambda filled, seed: simulate_once(filled, seed).values
    ),
    "low_95": _Map(
        "interval", "lower 95% limit of {}", lambda filled, _: filled.interval()[0].values
    ),
    "high_95": _Map(
        "interval", "upper 95% limit of {}", lambda filled, _: filled.interval()[1].values
    ),
    "median": _Map("median", "median of {}", lambda filled, _: filled.median.values),
    "variance_factor": _Map(
        "variance_factor",
        "local variance of {} as a multiple of the model's",
        lambda filled, _: filled.variance_factor.values,
        np.nan,
    ),
    "filled": _Map(
        "filled",
        "1 where {} was filled, and 0 where it was observed",
        lambda filled, _: np.where(filled.mean.observed, ~filled.field.observed, np.nan),
        0,
    ),
}


def filled_file(
    filled: Filled,
    seed: int | None = None,
    *,
    geotiff: bool = False,
    extra: Collection[str] = (),
    cures: Sequence[Cure] = (),
) -> bytes:
    """NetCDF or GeoTIFF with `mean` and `sd`, and with a `seed` a realistic fill, `simulation`.

    `extra` lists keys of `EXTRA_MAPS`. `cures` are those that the field had before it was filled.
    """
    if not filled.wanted.any():
        return unfilled_file(filled.field, seed, geotiff=geotiff, extra=extra, cures=cures)
    maps = {key: _MAPS[key].compute(filled, seed) for key in _choose_maps(seed, extra)}
    attrs = {
        **_record_origin(filled.field, "kriging", cures),
        **_record_model(filled),
        **({} if seed is None else {"seed": seed if seed < 2**63 else str(seed)}),
        **_record_warnings(filled.warnings),
    }
    return _write(filled.field, maps, attrs, geotiff)


def unfilled_file(
    field: Field,
    seed: int | None = None,
    *,
    geotiff: bool = False,
    extra: Collection[str] = (),
    cures: Sequence[Cure] = (),
) -> bytes:
    """A field that needs no fill, with the same maps as `filled_file`, so that tiles match."""
    maps = {}
    for key in _choose_maps(seed, extra):
        value = _MAPS[key].at_observed
        maps[key] = field.values if value is None else np.where(field.observed, value, np.nan)
    attrs = _record_origin(field, "no cell was filled", cures) | _record_warnings(field.warnings)
    return _write(field, maps, attrs, geotiff)


def simulate_once(filled: Filled, seed: int | None) -> Field:
    """A realistic fill, after which `filled` does not keep the large matrices."""
    try:
        return filled.simulate(seed)
    finally:
        filled.release()


def _choose_maps(seed: int | None, extra: Collection[str]) -> list[str]:
    if unknown := [key for key in extra if key not in EXTRA_MAPS]:
        raise InputError(f"There is no map {unknown[0]!r}. Choose from {', '.join(EXTRA_MAPS)}.")
    choices = {"", *extra, *([] if seed is None else ["seed"])}
    return [key for key, each in _MAPS.items() if each.choice in choices]


def _write(field: Field, maps: Mapping[str, Array], attrs: dict[str, Any], geotiff: bool) -> bytes:
    layers = {key: _label_map(key, values, field) for key, values in maps.items()}
    return (fields_geotiff if geotiff else fields_netcdf)(layers, attrs)


def _label_map(key: str, values: Array, field: Field) -> Field:
    """Only the maps of the quantity itself keep its standard name and its vertical datum."""
    metadata, unit = field.metadata, field.unit
    if _MAPS[key].at_observed is not None:
        metadata = metadata.for_derived_values()
        if key != "sd":
            unit = ""
        elif len(words := field.metadata.standard_name.split()) == 1:
            metadata = replace(metadata, standard_name=f"{words[0]} standard_error")  # CF's form
    name = _MAPS[key].name.format(field.name)
    return replace(field, values=values, name=name, unit=unit, metadata=metadata)


def _record_origin(field: Field, method: str, cures: Sequence[Cure]) -> dict[str, Any]:
    attrs = {
        VERSION_ATTRIBUTE: _VERSION,
        "source": f"DSW Explorer {__version__}, {method}",
        "cures": " ".join(map(str, cures)) or "none",
    }
    if scales := [TRANSFORMS[cure.kind] for cure in cures if cure.is_transform]:
        attrs["comment"] = (
            f"The maps hold {field.name}: the {' of the '.join(reversed(scales))} of the data. "
            "They are not in the data's own units."
        )
    return attrs


def _record_model(filled: Filled) -> dict[str, Any]:
    """Neither "transform" nor "bounds" can be a key: rioxarray and CF give those other meanings."""
    trend, verdict = Trend.of(filled.trend), filled.fit.verdict
    attrs = {
        "model": model_code(filled.model),
        "trend": trend.name or "none",
        "denoised": int(filled.denoise),
        "value_transform": filled.transform or "none",
        "verdict": verdict.state,
        "verdict_message": verdict.message,
    }
    if filled.transform:
        attrs["value_transform_comment"] = (
            f"The model describes the {TRANSFORMS[filled.transform]} of {filled.field.name}. "
            "The maps were transformed back, without bias."
        )
    if trend.covariates:
        attrs["covariates"] = ", ".join(trend.covariate_names)
    if filled.bounds:
        attrs["value_bounds"] = " ".join(str(end).lower() for end in filled.bounds)
    return attrs


def _record_warnings(notices: Iterable[Notice]) -> dict[str, Any]:
    if not (notices := tuple(notices)):
        return {}
    codes = dict.fromkeys(notice.code for notice in notices)
    return {"warnings": " ".join(map(str, notices)), "warning_codes": " ".join(codes)}
