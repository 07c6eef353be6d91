"""A filled field as a file, and in words."""

from dataclasses import replace

import numpy as np

from dsw_core import __version__
from dsw_core.base.number_format import format_number, quantity
from dsw_core.export.grid_files import fields_geotiff, fields_netcdf
from dsw_core.export.model_serialisation import model_code
from dsw_core.field import Field
from dsw_core.prediction.check import FillCheck
from dsw_core.prediction.kriging import Kriging

VERSION_ATTRIBUTE = "dsw_fill_version"
_VERSION = 1


def filled_file(filled: Kriging, seed: int | None = None, *, geotiff: bool = False) -> bytes:
    """NetCDF or GeoTIFF with `mean` and `sd`, and with a `seed` a realistic fill, `simulation`."""
    layers: dict[str, Field] = {"mean": filled.mean, "sd": filled.sd}
    attrs = {
        VERSION_ATTRIBUTE: _VERSION,
        "source": f"DSW Explorer {__version__}, kriging",
        "model": model_code(filled.model),
        "trend": filled.trend or "none",
        "denoised": int(filled.denoise),
    }
    if seed is not None:
        name = f"realistic fill of {filled.field.name}"
        layers["simulation"], attrs["seed"] = replace(simulate_once(filled, seed), name=name), seed
    if filled.warnings:
        attrs["warnings"] = " ".join(map(str, filled.warnings))
    return (fields_geotiff if geotiff else fields_netcdf)(layers, attrs)


def simulate_once(filled: Kriging, seed: int) -> Field:
    """A realistic fill from a copy, so that `filled` does not keep the large matrices."""
    return replace(filled).simulate(seed)


def describe_fill(filled: Kriging) -> str:
    """Such as "Filled 1,204 cells, with a median sd of 3.1 m and a largest of 12 m."."""
    made = filled.mean.observed & ~filled.field.observed
    text = f"Filled {np.count_nonzero(made):,} cells" if made.any() else "Nothing needed filling"
    if filled.denoise:
        text = f"{text} and removed the noise" if made.any() else "Removed the noise"
        made = filled.mean.observed
    if made.any():
        median, most = (in_units(f(filled.sd.values[made]), filled) for f in (np.median, np.max))
        text += f", with a median sd of {median} and a largest of {most}"
    left = np.count_nonzero(~filled.mean.observed)
    return f"{text}. Far from data, {left:,} cells are left missing." if left else f"{text}."


def describe_check(check: FillCheck, filled: Kriging) -> str:
    """What was tried, and how kriging did beside the best simple method."""
    own, best = check.scores[0], min(check.scores[1:], key=lambda score: score.rmse)
    tried = "held out in patches shaped like the gaps" if check.held_out else "that the mask hides"
    return (
        f"On {check.cells:,} known cells {tried}, the RMS error is {in_units(own.rmse, filled)}, "
        f"against {in_units(best.rmse, filled)} for the best simple interpolation. "
        f"The 95% band holds {check.coverage:.1%} of them."
    )


def in_units(value: float, filled: Kriging) -> str:
    return quantity(format_number(value), filled.field.unit)
