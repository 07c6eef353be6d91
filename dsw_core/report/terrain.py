"""The figures by which terrain is reported, from a fitted model and with its errors.

A patch seldom fixes σ or ρ, but it fixes the figures at short distances.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real

import numpy as np

from dsw_core.assessment.block_dependence import Dependence
from dsw_core.assessment.measurements import Measured, Measurements
from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.models import Anisotropic, Correlated, Model
from dsw_core.report.compass import Compass
from dsw_core.report.derived_quantities import DeltaMethod, Derived, matern_terms
from dsw_core.report.roughness import Roughness

SHORT_RANGE_FIGURES = ("rms_difference", "rms_slope", "local_hurst")
"""Those that stay determined when ρ is not, and that every model has."""

_METRES = {"nm": 1e-9, "µm": 1e-6, "um": 1e-6, "mm": 1e-3, "cm": 1e-2, "ft": 0.3048, "km": 1e3}
_METRES |= dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0)
_POINTS_PER_OCTAVE = 2
_JACKKNIFE_QUANTILE = 2.05  # Student's at 95%, for some thirty blocks
_MOST_SKEWED = 0.5  # an error on log scale, beyond which a first-order remedy overshoots
# Even where ν is loosely determined, simulated fits bend the variogram right to within this share.
_WORST_GUIDANCE = 1 / 6
_MEASURED_HELP = (
    "Measured on the data. The standard error combines the scatter between blocks of the map "
    "with the correlation between those blocks under the fitted model."
)
_TURNS = np.linspace(0, math.pi, 36, endpoint=False)
_NO_DIRECTION = 90.0  # degrees: an interval this wide singles out no axis
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def terrain_figures(
    result: FitResult, distance: float | None = None, level: float = 0.95
) -> dict[str, Derived]:
    """By name, with those at a distance taken at `distance`, or else at one cell.

    It takes milliseconds once the fit has its errors. Which names it holds depends only on the
    model's form. A joint fit has none.
    """
    if isinstance(result.model, Correlated):
        return {}
    field, delta = result.field, DeltaMethod(result, level)
    roughness = _roughness(field, distance)
    apart = roughness.distance_text
    to_slope, slope_unit = _slope_unit(field)
    figures = {
        "rms_height": delta.positive(
            lambda model: math.log(model.variance(field.ndim)) / 2,
            "RMS height",
            field.unit,
            "Root-mean-square departure from the trend.",
            needs=("amplitude",) if _outgrows_patch(result) else (),
        ),
        "rms_difference": delta.positive(
            roughness.logarithm, f"RMS difference over {apart}", field.unit, roughness.help
        ),
        "rms_slope": delta.positive(
            lambda model: roughness.logarithm(model) + math.log(to_slope / roughness.lag),
            f"RMS slope over {apart}",
            slope_unit,
            "The RMS difference divided by the distance.",
        ),
        "local_hurst": delta.plain(
            partial(_local_hurst, roughness),
            f"Hurst exponent at {apart}",
            "",
            "The RMS difference grows as distance to this power, up to twice this distance.",
        ),
    }
    if matern_terms(result.model):
        figures |= _limits(delta, field.ndim)
    return figures | _azimuths(result, delta, roughness) | _conventions(result, delta)


def measured_instead(
    figures: dict[str, Derived], result: FitResult, distance: float | None = None
) -> dict[str, Derived]:
    """`figures`, with those that need no model measured on the data, where those reach.

    Tiles, boxes and Fit all take these values and errors from here.
    """
    if not figures:
        return figures
    data, lag = Measurements.of(result), _roughness(result.field, distance).lag
    dependence, fitted_height = data.dependence(result.model), figures["rms_height"]
    figures, delta = dict(figures), DeltaMethod(result, 0.95)
    measures: dict[str, Callable[[Model | None], Measured]] = {
        "rms_height": lambda _: data.log_rms_height(),
        "rms_difference": partial(data.log_rms_difference, lag),
        "local_hurst": partial(data.hurst_exponent, lag),
    }
    for name, measure in measures.items():
        if not math.isfinite((measured := measure(result.model)).value):
            continue
        if measured.slopes:
            shared = dependence.of_differences(measured.slopes)
            between_cells = _interpolation_error(measure, delta)
            shared = shared._replace(variance=shared.variance + between_cells**2)
        else:
            shared = dependence.of_heights()
        figures[name] = _with_error(figures[name], measured, shared, name != "local_hurst")
    if any(notice.code == "range_exceeds_domain" for notice in result.warnings_without_verdict):
        figures["rms_height"] = _reaching_up_to(figures["rms_height"], fitted_height)
    if (difference := figures["rms_difference"]).is_measured:
        slope, factor = figures["rms_slope"], _slope_unit(result.field)[0] / lag
        scaled = difference.mapped(lambda x: factor * x, f"{slope.label}, measured", _MEASURED_HELP)
        figures["rms_slope"] = replace(scaled, unit=slope.unit)
    return figures


def _interpolation_error(measure: Callable[[Model | None], Measured], delta: DeltaMethod) -> float:
    """The model guides the figure between whole cells. Its error is a share of what it adds."""
    guided = delta.plain(lambda model: measure(model).value, "", "")
    return min(_WORST_GUIDANCE * abs(guided.value - measure(None).value), guided.stderr)


def _with_error(
    fitted: Derived, measured: Measured, shared: Dependence, is_logarithm: bool
) -> Derived:
    """The interval also reaches as far as removing the trend has moved the figure."""
    value, error = measured.value, math.sqrt(measured.jackknife_variance + shared.variance)
    low = value - _JACKKNIFE_QUANTILE * error + min(shared.shortfall, 0)
    high = value + _JACKKNIFE_QUANTILE * error + max(shared.shortfall, 0)
    if is_logarithm:
        # A patch with weak long waves gives both too low a figure and too small an error.
        high += (_JACKKNIFE_QUANTILE * min(error, _MOST_SKEWED)) ** 2
        value, low, high = np.exp([value, low, high]).tolist()
        error *= value
    label, is_lost = f"{fitted.label}, measured", not math.isfinite(error)
    return Derived(label, fitted.unit, value, error, (low, high), is_lost, _MEASURED_HELP, True)


def _reaching_up_to(measured: Derived, fitted: Derived) -> Derived:
    """Only the model can say how much variance lies in waves longer than the patch.

    Its upper limit may be endless, so it at most doubles the measured one.
    """
    low, high = measured.interval
    if not measured.is_measured or not fitted.interval[1] > high:
        return measured
    return replace(measured, interval=(low, min(fitted.interval[1], 2 * high)))


@dataclass(frozen=True)
class ScaleCurve:
    """Figures against distance. Each of `model` is (value, low, high) by distance, and each of
    `data` is measured directly, with NaN where there are too few pairs of cells.

    The spectral slope is that at a wavelength of twice the distance, nugget aside. It is left out
    for a model without a spectral density.
    """

    distances: Array
    unit: str
    model: dict[str, Array]
    data: dict[str, Array]


def scale_curve(result: FitResult, level: float = 0.95) -> ScaleCurve:
    """`rms_difference`, `rms_slope`, `hurst`, `fractal_dimension` and `spectral_slope`, from one
    cell to a quarter of the field."""
    if isinstance(result.model, Correlated):
        raise InputError("A curve against scale describes one field: fit each on its own.")
    field, delta = result.field, DeltaMethod(result, level)
    first = _roughness(field, None)
    extent = max(result.domain.extents[-2 if first.all_directions else -1 :])
    octaves = max(math.log2(extent / 4 / first.lag), 1)
    distances = first.lag * 2 ** (
        np.arange(int(octaves * _POINTS_PER_OCTAVE) + 1) / _POINTS_PER_OCTAVE
    )

    def along(
        method: Callable[..., Derived], measure: Callable[[Roughness, Model], float]
    ) -> Array:
        figures = (method(partial(measure, replace(first, lag=lag)), "", "") for lag in distances)
        return np.array([(figure.value, *figure.interval) for figure in figures]).T

    model = {
        "rms_difference": along(delta.positive, Roughness.logarithm),
        "hurst": along(delta.plain, _local_hurst),
    }
    measured = Measurements.of(result)
    near, far = (
        np.array(
            [measured.log_rms_difference(lag, result.model).value for lag in factor * distances]
        )
        for factor in (1, 2)
    )
    data = {"rms_difference": np.exp(near), "hurst": (far - near) / math.log(2)}
    for figures in (model, data):
        figures["rms_slope"] = figures["rms_difference"] * _slope_unit(field)[0] / distances
        figures["fractal_dimension"] = field.ndim + 1 - figures["hurst"]
    model["fractal_dimension"] = model["fractal_dimension"][[0, 2, 1]]
    with suppress(InputError):
        model["spectral_slope"] = along(delta.plain, _local_spectral_slope)
    return ScaleCurve(distances, first.unit, model, data)


def _roughness(field: Field, distance: float | None) -> Roughness:
    one_cell = Roughness.over_one_cell(field.axes, field.spacing)
    if distance is None:
        return one_cell
    if not isinstance(distance, Real) or not 0 < distance < math.inf:
        raise InputError(f"The distance must be a positive number; got {distance!r}.")
    return replace(one_cell, lag=float(distance))


def short_range_values(field: Field, model: Model) -> dict[str, float]:
    """The `SHORT_RANGE_FIGURES` of a model over one cell, without their errors."""
    roughness = _roughness(field, None)
    difference = math.exp(roughness.logarithm(model))
    return {
        "rms_difference": difference,
        "rms_slope": difference * _slope_unit(field)[0] / roughness.lag,
        "local_hurst": _local_hurst(roughness, model),
    }


def _slope_unit(field: Field) -> tuple[float, str]:
    """The factor that makes height over distance a pure number, where both are lengths."""
    height, length = field.unit, field.spacing_units[-1]
    if height in _METRES and length in _METRES:
        return _METRES[height] / _METRES[length], "m/m"
    if not length:
        return 1.0, ""
    return 1.0, f"{height}/{length}" if height else f"per {length}"


def _outgrows_patch(result: FitResult) -> bool:
    return any(
        notice.code == "range_exceeds_domain" and notice.parameters[0] in result.undetermined
        for notice in result.warnings_without_verdict
    )


def _local_hurst(roughness: Roughness, model: Model) -> float:
    farther = replace(roughness, lag=2 * roughness.lag)
    return (farther.logarithm(model) - roughness.logarithm(model)) / math.log(2)


def _local_spectral_slope(roughness: Roughness, model: Model) -> float:
    """Of the density averaged over directions, across a narrow band."""
    step, tiny = 1.01, np.finfo(float).tiny
    wavenumbers = math.pi / roughness.lag * np.array([step, 1 / step])
    above, below = (np.mean(model.spectral_density(*roughness.around(k))) for k in wavenumbers)
    return math.log(above / below) / (2 * math.log(step)) if above > tiny else math.nan


def _smoothness(model: Model) -> float:
    return min(term.params.get("nu", 0.5) for term in matern_terms(model))


def _limits(delta: DeltaMethod, ndim: int) -> dict[str, Derived]:
    """What ν implies as the distance shrinks to nothing, nugget aside."""
    nu = delta.positive(lambda model: math.log(_smoothness(model)), "", "", needs=("shape",))
    hurst = nu.mapped(lambda nu: min(nu, 1.0), "Hurst exponent H", "min(ν, 1): its limit close up.")
    return {
        "hurst": hurst,
        "fractal_dimension": hurst.mapped(
            lambda h: ndim + 1 - h, "Fractal dimension", f"{ndim + 1} − H."
        ),
        "spectral_slope": nu.mapped(
            lambda nu: -(2 * nu + ndim),
            "Spectral slope",
            f"−(2ν + {ndim}), for short waves. Along a profile it is −(2ν + 1).",
        ),
    }


def _azimuths(result: FitResult, delta: DeltaMethod, roughness: Roughness) -> dict[str, Derived]:
    """Where terms have an angle each, `azimuth` is that of their sum at the chosen distance."""
    angles = [name for name, each in result.model.parameters().items() if each.kind == "angle"]
    if not angles:
        return {}
    compass = Compass.of(result.field)
    where = " at the centre of the grid." if compass.is_true else ", as north is not known here."
    help = f"The direction of the ridges, clockwise from {compass.reference}{where}"

    def figure(angle_of: Callable[[Model], float], whose: str, needs: tuple[str, ...]) -> Derived:
        centre = compass.azimuth(angle_of(result.model))
        return delta.plain(
            lambda model: centre + (compass.azimuth(angle_of(model)) - centre + 90) % 180 - 90,
            f"Azimuth of the grain{whose}, from {compass.reference}",
            "°",
            help,
            needs,
        )

    if len(angles) == 1:
        return {"azimuth": figure(partial(_parameter, angles[0]), "", ("angle",))}
    whole = figure(partial(_smoothest_angle, roughness), f" at {roughness.distance_text}", ())
    is_vague = whole.interval[1] - whole.interval[0] > _NO_DIRECTION
    return {"azimuth": replace(whole, undetermined=whole.undetermined or is_vague)} | {
        f"azimuth_{k}": figure(partial(_parameter, name), f" of term {k}", ("angle",))
        for k, name in enumerate(angles, 1)
    }


def _parameter(name: str, model: Model) -> float:
    return model.params[name]


def _smoothest_angle(roughness: Roughness, model: Model) -> float:
    """The axis along which differences are least, from their second harmonic over directions."""
    lags = [*[0 * _TURNS] * (roughness.ndim - 2), np.sin(_TURNS), np.cos(_TURNS)]
    covariances = model.covariance(*(roughness.lag * lag for lag in lags))
    return math.degrees(np.angle(np.sum(covariances * np.exp(2j * _TURNS)))) / 2


def _conventions(result: FitResult, delta: DeltaMethod) -> dict[str, Derived]:
    """Each Matérn term's range, as other authors state it."""
    terms, unit, figures = matern_terms(result.model), result.field.spacing_units[-1], {}
    for index, term in enumerate(terms):
        suffix = f"_{index + 1}" if len(terms) > 1 else ""
        number = suffix[1:].translate(_SUBSCRIPTS)
        ways = {"_along": " along the grain", "_across": " across the grain"}
        for way, words in (ways if isinstance(term, Anisotropic) else {"": ""}).items():
            figures[f"corner_wavenumber{way}{suffix}"] = delta.positive(
                partial(_log_corner, index, way == "_across"),
                f"Corner wavenumber k{number}{words}",
                f"rad/{unit}" if unit else "",
                (
                    "Goff and Jordan's wavenumber, at which the spectrum bends. It is √(2ν)/ρ "
                    "along the grain, and the axis ratio times that across it."
                ),
                needs=("length", "shape"),
            )
        figures[f"simons_olhede_range{suffix}"] = delta.positive(
            partial(_log_simons_olhede_range, index),
            f"Simons–Olhede range ρ{number}",
            unit,
            "√2 ρ/π: the range in the convention of Simons and Olhede (2013).",
            needs=("length",),
        )
    return figures


def _log_corner(index: int, is_across: bool, model: Model) -> float:
    term = matern_terms(model)[index]
    values = term.params
    corner = math.sqrt(2 * values.get("nu", 0.5)) / values["rho"]
    return math.log(corner * (values["ratio"] if is_across else 1))


def _log_simons_olhede_range(index: int, model: Model) -> float:
    return math.log(math.sqrt(2) / math.pi * matern_terms(model)[index].params["rho"])
