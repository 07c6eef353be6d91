"""A coordinate system as the attributes of a CF grid mapping (the conventions' appendix F).

pyproj's own translation omits parameters that CF requires, leaves angles in grads, and skips the
spherical variants. PROJ's terms are always in degrees and metres, so this starts from those.
"""

import math
import warnings
from collections.abc import Mapping
from typing import Any

from dsw_core.field.projections import without_datum_shift

_LATITUDE = {"latitude_of_projection_origin": "lat_0"}
_LONGITUDE = {"longitude_of_projection_origin": "lon_0"}
_MERIDIAN = {"longitude_of_central_meridian": "lon_0"}
_PARALLEL = {"standard_parallel": "lat_ts"}
_SCALE = {"scale_factor_at_projection_origin": "k"}
_HEIGHT = {"perspective_point_height": "h"}
_AZIMUTH = {"azimuth_of_central_line": "alpha"}

# For each of PROJ's projections: its name in CF, and PROJ's term for each of its parameters.
_PROJECTIONS: dict[str, tuple[str, dict[str, str]]] = {
    "aea": ("albers_conical_equal_area", _LATITUDE | _MERIDIAN | _PARALLEL),
    "aeqd": ("azimuthal_equidistant", _LATITUDE | _LONGITUDE),
    "cea": ("lambert_cylindrical_equal_area", _MERIDIAN | _PARALLEL),
    "geos": ("geostationary", _LATITUDE | _LONGITUDE | _HEIGHT | {"sweep_angle_axis": "sweep"}),
    "laea": ("lambert_azimuthal_equal_area", _LATITUDE | _LONGITUDE),
    "lcc": ("lambert_conformal_conic", _LATITUDE | _MERIDIAN | _PARALLEL),
    "merc": ("mercator", _LONGITUDE | _PARALLEL | _SCALE),
    "nsper": ("vertical_perspective", _LATITUDE | _LONGITUDE | _HEIGHT),
    "ortho": ("orthographic", _LATITUDE | _LONGITUDE),
    "polar": (
        "polar_stereographic",
        _LATITUDE | {"straight_vertical_longitude_from_pole": "lon_0"} | _PARALLEL | _SCALE,
    ),
    "sinu": ("sinusoidal", _LONGITUDE),
    "somerc": ("oblique_mercator", _LATITUDE | _LONGITUDE | _SCALE | _AZIMUTH),
    "stere": ("stereographic", _LATITUDE | _LONGITUDE | _SCALE),
    "tmerc": (
        "transverse_mercator",
        _LATITUDE | _MERIDIAN | {"scale_factor_at_central_meridian": "k"},
    ),
}
_DEFAULT_TERMS = {"lat_0": 0, "lon_0": 0, "x_0": 0, "y_0": 0, "sweep": "y", "alpha": 90}
# CF has no words for axes that run west or south, or for an ellipsoid's equivalent sphere.
_BEYOND_CF = {"axis", "R_A", "R_C", "guam"}


def describe_system(system: Any) -> dict[str, Any]:
    """For a horizontal pyproj CRS. It is empty if CF has no such projection."""
    own = without_datum_shift(system)
    with warnings.catch_warnings(action="ignore"):  # of what only WKT can say
        attrs = _describe_projected(own) if own.is_projected else _describe_geographic(own)
        if attrs and (shift := getattr(system.coordinate_operation, "towgs84", None)):
            attrs["towgs84"] = shift
    return attrs


def _describe_geographic(system: Any) -> dict[str, Any]:
    attrs = {key: value for key, value in system.to_cf().items() if value is not None}
    attrs.pop("crs_wkt")
    if attrs and (meridian := system.prime_meridian).longitude:
        radians = meridian.longitude * meridian.unit_conversion_factor
        attrs["longitude_of_prime_meridian"] = math.degrees(radians)
    operation = system.coordinate_operation
    if operation and operation.method_name == "Pole rotation (GRIB convention)":
        south, longitude, turn = (parameter.value for parameter in operation.params)
        attrs |= {
            "grid_mapping_name": "rotated_latitude_longitude",
            "grid_north_pole_latitude": -south,
            "grid_north_pole_longitude": longitude % 360 - 180,
            "north_pole_grid_longitude": -turn,
        }
    return attrs


def _describe_projected(system: Any) -> dict[str, Any]:
    terms = _list_terms(system)
    if terms.get("proj") not in _PROJECTIONS or terms.keys() & _BEYOND_CF:
        return {}
    name, parameters = _PROJECTIONS[terms["proj"]]
    metres = system.axis_info[0].unit_conversion_factor
    attrs = {
        **_describe_figure(system, terms),
        "grid_mapping_name": name,
        **{key: terms[term] for key, term in parameters.items() if term in terms},
        "false_easting": terms["x_0"] / metres,  # CF gives them in the unit of the coordinates
        "false_northing": terms["y_0"] / metres,
    }
    return {key: float(value) if type(value) is int else value for key, value in attrs.items()}


def _describe_figure(system: Any, terms: Mapping[str, Any]) -> dict[str, Any]:
    """Web Mercator projects a sphere, although its datum is an ellipsoid's."""
    if "a" in terms and terms["a"] == terms.get("b"):
        return {"earth_radius": terms["a"]}
    return _describe_geographic(system.geodetic_crs) | {"projected_crs_name": system.name}


def _list_terms(system: Any) -> dict[str, Any]:
    """PROJ's terms, with one spelling for each meaning. The standard parallels are `lat_ts`."""
    from pyproj.exceptions import CRSError

    try:
        terms = _DEFAULT_TERMS | system.to_dict()
    except CRSError:  # PROJ does not implement the projection
        return {}
    scale = terms.pop("k_0", terms.pop("k", 1))
    if terms.get("proj") == "utm":
        scale, north = 0.9996, 1e7 if "south" in terms else 0
        terms |= {"proj": "tmerc", "lon_0": 6 * terms["zone"] - 183, "x_0": 5e5, "y_0": north}
    elif terms.get("proj") == "stere" and abs(terms["lat_0"]) == 90:
        terms["proj"] = "polar"
    elif "lat_2" in terms:
        terms["lat_ts"] = (float(terms["lat_1"]), float(terms["lat_2"]))
    elif terms.get("proj") == "lcc" and scale <= 1:
        terms["lat_ts"] = terms["lat_1"] if scale == 1 else _find_secants(terms, scale, system)
        scale = 1
    if terms.get("proj") == "lcc" and scale != 1:
        return {}
    return terms if "lat_ts" in terms else terms | {"k": scale}


def _find_secants(terms: Mapping[str, Any], scale: float, system: Any) -> tuple[float, float]:
    """CF's cone has no scale factor. One below 1 is the same as two standard parallels."""
    from pyproj import Proj
    from scipy.optimize import brentq

    figure = {"a": system.ellipsoid.semi_major_metre, "b": system.ellipsoid.semi_minor_metre}
    cone = Proj(proj="lcc", lat_0=terms["lat_1"], lat_1=terms["lat_1"], k_0=scale, **figure)

    def excess(latitude: float) -> float:
        return float(cone.get_factors(0, latitude).parallel_scale - 1)

    south, north = (brentq(excess, terms["lat_1"], pole) for pole in (-89.9, 89.9))
    return south, north
