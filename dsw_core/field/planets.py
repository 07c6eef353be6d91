"""The spheres on which degrees become kilometres."""

import math

from dsw_core.base.errors import InputError
from dsw_core.field.projections import parsed_crs

RADII_KM = {"Earth": 6371.0, "Venus": 6051.8, "Mars": 3389.5, "Moon": 1737.4, "Mercury": 2439.7}
EARTH_RADIUS_KM = RADII_KM["Earth"]


def radius_km(planet: float | str) -> float:
    """The mean radius of a planet given by its name, or a radius in km once checked."""
    try:
        radius = float(RADII_KM.get(str(planet).lower().removeprefix("the ").title(), planet))
    except (TypeError, ValueError):
        radius = math.nan
    if not 0 < radius < math.inf:
        raise InputError(
            f"The radius must be a positive number of km or one of {', '.join(RADII_KM)}; "
            f"got {planet!r}."
        )
    return radius


def radius_of_ellipsoid(semi_major_metres: float, inverse_flattening: float = 0.0) -> float:
    """The mean radius in km. Every figure of the Earth counts as the one sphere."""
    flattening = 1 / inverse_flattening if inverse_flattening else 0.0
    radius = radius_km(semi_major_metres * (1 - flattening / 3) / 1000)
    return EARTH_RADIUS_KM if abs(radius / EARTH_RADIUS_KM - 1) < 0.005 else radius


def radius_of_crs(wkt: str | None) -> float:
    """The radius in km of the body that a coordinate system lies on; Earth's if it names none."""
    figure = getattr(parsed_crs(wkt), "ellipsoid", None)
    if figure is None:
        return EARTH_RADIUS_KM
    return radius_of_ellipsoid(figure.semi_major_metre, figure.inverse_flattening)
