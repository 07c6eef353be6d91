"""What a coordinate reference system says about a grid's axes. PROJ, through pyproj, knows."""

import math
import re
import warnings
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.field.axis import Axis
from dsw_core.field.units import LENGTHS

_ASIDES = re.compile(r',\s*(EXTENSION\["[^"]*",\s*|REMARK\[)"[^"]*"\]')
_NAMES_FILES = re.compile(
    r'EXTENSION|PARAMETERFILE|PROJ-based|\+(proj|init)=|"PROJ (?!ob_tran o_proj=longlat")[^"]*=',
    re.I,
)
_CODE = re.compile(
    r"(?:(?:\+init=|urn:ogc:def:crs:)?(EPSG|ESRI|OGC|IAU_2015):(?:[\d.]*:)?)?(\d{4,9}|CRS84)"
    r"(?:\s+\+.*)?",
    re.I,
)
_UNIT_NAMES = {"metre": 1, "kilometre": 1e3, "foot": LENGTHS["ft"], "degree": math.radians(1)}
_PROJ_TERM = re.compile(r"\+(?!init|\w*grids|file|model|proj=pipeline)\w+(=[-+\w.,]+)?")


@lru_cache(maxsize=32)
def parsed_crs(text: str | None) -> Any:
    """The horizontal part of a system as a pyproj CRS, or None.

    Only WKT and EPSG codes pass: other forms can name files or URLs.
    """
    text = _ASIDES.sub("", text or "").strip()
    if not text or _NAMES_FILES.search(text):
        return None
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    code = re.fullmatch(r"EPSG:(\d{1,9})", text, re.I)
    with suppress(CRSError):
        system = CRS.from_epsg(code[1]) if code else CRS.from_wkt(text)
        return system.sub_crs_list[0] if system.is_compound else system
    return None


@lru_cache(maxsize=32)
def wkt_of(text: str) -> str | None:
    """The WKT of a system given as WKT, a code, a PROJ string or PROJJSON, or else None.

    Any part of a PROJ string that could name a file is left out: it only shifts the datum.
    """
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    text, system = text.strip(), None
    with suppress(CRSError, ValueError), warnings.catch_warnings(action="ignore"):
        if code := _CODE.fullmatch(text):
            system = CRS.from_authority((code[1] or "EPSG").upper(), code[2])
        elif re.search(r"(^|\s)\+?proj=", text) and "[" not in text:
            terms = [f"+{term.lstrip('+')}" for term in text.split()]
            system = CRS.from_proj4(" ".join(filter(_PROJ_TERM.fullmatch, terms)))
        elif text.startswith("{") and not re.search("PROJ[- ]|file", text):
            system = CRS.from_json(text)
    wkt = text if system is None else system.to_wkt()
    return wkt if parsed_crs(wkt) is not None else None


def without_datum_shift(system: Any) -> Any:
    """Without its shift to WGS 84, which PROJ would give as the system's own operation."""
    return system.source_crs if system is not None and system.is_bound else system


def with_axis_unit(system: Any, factor: float) -> Any:
    """The same system, for coordinates that `factor` takes to its present unit."""
    from pyproj import CRS

    if math.isclose(factor, 1):
        return system
    size = factor * system.axis_info[0].unit_conversion_factor
    name = next((name for name, own in _UNIT_NAMES.items() if math.isclose(own, size)), "unknown")
    record = system.to_json_dict()
    own = record.get("source_crs", record)
    for key in ("id", "ids"):  # the code stands for the other unit
        own.pop(key, None)
    kind = "LinearUnit" if system.is_projected else "AngularUnit"
    for axis in own["coordinate_system"]["axis"][:2]:
        axis["unit"] = {"type": kind, "name": name, "conversion_factor": size}
    return CRS.from_json_dict(record)


def has_rotated_pole(crs: str | None) -> bool:
    system = parsed_crs(crs)
    return system is not None and system.is_geographic and without_datum_shift(system).is_derived


def axis_units(crs: str | None) -> tuple[str, float]:
    """The unit of a system's axes, and the factor to it: angles other than degrees need one."""
    if (system := parsed_crs(crs)) is None or not system.axis_info:
        return "", 1.0
    name, factor = system.axis_info[0].unit_name, system.axis_info[0].unit_conversion_factor
    if system.is_geographic:
        return "degrees", round(math.degrees(factor), 9)
    return ("ft" if abs(factor - LENGTHS["ft"]) < 1e-5 else name), 1.0


def satellite_height(crs: str | None) -> float | None:
    """The metres per radian of a geostationary view, whose axes CF gives as scanning angles."""
    operation = getattr(without_datum_shift(parsed_crs(crs)), "coordinate_operation", None)
    parameters = operation.params if operation else ()
    return next((p.value for p in parameters if p.name.lower() == "satellite height"), None)


def to_map_units(unit: str, system: Any) -> float:
    """The factor from an axis's unit of length to that of a projected system."""
    own = system.axis_info[0].unit_conversion_factor
    factor = LENGTHS.get(unit, own) / own
    return 1.0 if abs(factor - 1) < 1e-4 else factor  # the two feet share a name


def ground_scales(y: Axis, x: Axis, crs: str) -> Array | None:
    """The least and the most ground distance per map distance, at points across a grid."""
    system = parsed_crs(crs)
    if system is None or not system.is_projected or y.in_degrees or x.in_degrees:
        return None
    from pyproj import Proj
    from pyproj.exceptions import ProjError

    rows, columns = (
        to_map_units(axis.unit, system) * np.linspace(axis.coords[0], axis.coords[-1], 5)
        for axis in (y, x)
    )
    try:
        with warnings.catch_warnings(action="ignore"):  # of the datum, which scale does not need
            projection = Proj(system)
        east, north = (grid.ravel() for grid in np.meshgrid(columns, rows))
        factors = projection.get_factors(*projection(east, north, inverse=True))
    except ProjError:
        return None
    stretches = np.concatenate([factors.tissot_semimajor, factors.tissot_semiminor])
    stretches = stretches[np.isfinite(stretches) & (stretches > 0)]  # corners can be off the map
    return 1 / stretches if stretches.size else None
