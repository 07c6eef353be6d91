"""The public ways to fit one field."""

from collections import deque
from collections.abc import Iterator, Sequence

from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.core.settings import Settings, Wavelengths
from dsw_core.inference.joint.alignment import align_fields
from dsw_core.inference.methods import METHODS, WHITTLE_METHODS, checked_settings
from dsw_core.inference.whittle.fit import WhittleResult, fit_to_expectation
from dsw_core.models import Model, checked_model
from dsw_core.models.trend import Covariates, Trend, TrendLike


def fit(
    field: Field | Sequence[Field],
    model: Model,
    method: str = "debiased",
    taper: str | None = None,
    trend: TrendLike = "mean",
    wavelengths: Wavelengths = (None, None),
    *,
    covariates: Covariates = (),
    start: Model | None = None,
    imputations: int | None = None,
    iterations: int | None = None,
    seed: int | None = None,
) -> FitResult:
    """Estimate the parameters of a covariance model.

    The default maximises the debiased Whittle likelihood, -½ Σ (log Ī + I/Ī), where I is the
    periodogram and Ī its exact expectation under the model, the grid, the gaps and the trend.

    Parameters
    ----------
    field : Field or list of Field
        The data. A list holds independent repeats on one grid, each with its own gaps and trend.
    model : Model
        Parameters left as None are estimated, and the others held fixed.
    method : str
        "refined" (also called "vecchia") is nearly as precise as the exact likelihood, and steady
        under gaps. "debiased" also supports wavelength limits. "standard", "tapered" and "aliased"
        are the classical Whittle methods, and "exact" and "imputed" slow references.
    taper : {None, "hann", "tukey"}
        For the Whittle methods.
    trend : {"mean", "plane", "quadratic", None}
        The polynomial part of the mean, with unknown coefficients. None says that there is none.
    wavelengths : (float or None, float or None)
        For the Whittle methods: the shortest and longest fitted, in the field's length unit.
    covariates : list of Field
        Further terms of the trend, each with an unknown coefficient. They are regridded to the
        field's grid, and need a value at every observed cell.
    start : Model, optional
        A model of the same form to set out from, besides the usual starts. The better optimum wins.
    imputations, iterations, seed : int, optional
        For "imputed" only; 20, 30 and 0 by default.

    Returns
    -------
    FitResult
        The estimates. Their errors, the warnings and the verdict are worked out on first use.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> field = dsw.simulate(dsw.Matern(sigma=1, rho=5, nu=1.5), (96, 96), seed=0)
    >>> result = dsw.fit(field, dsw.Matern(), method="refined")
    >>> round(result.params["nu"], 1)
    1.5
    """
    options = {"imputations": imputations, "iterations": iterations, "seed": seed}
    fields = checked_fields(field)
    trend = Trend.of(trend, covariates).on(fields[0])
    settings = checked_settings(method, taper, trend, wavelengths, **options)
    if start is not None:
        start = _checked_form(start, checked_model(model, fields[0].ndim), fields[0].ndim)
    usual = deque(fit_steps(fields, model, settings), maxlen=1).pop()
    if start is None:
        return usual
    start = start.with_params({name: usual.params[name] for name in start.free})
    started = deque(fit_steps(fields, model, settings, start), maxlen=1).pop()
    return started if started.objective < usual.objective else usual


def _checked_form(start: object, template: Model, ndim: int) -> Model:
    if not isinstance(start, Model):
        raise InputError(
            "start must be a model, such as an earlier result's `model`, "
            f"not {type(start).__name__}."
        )
    start = start.for_grid(ndim)
    if (start.describe(), start.params.keys()) != (template.describe(), template.params.keys()):
        given, wanted = (f"{m.describe()} ({', '.join(m.params)})" for m in (start, template))
        raise InputError(
            f"The starting model must have the form of the model that is fitted, which is "
            f"{wanted}, but it is {given}."
        )
    return start


def fit_steps(
    field: Field | Sequence[Field], model: Model, settings: Settings, start: Model | None = None
) -> Iterator[FitResult]:
    """`fit`, with a result after every step of a slow method. Only the last can have converged.

    It sets out from `start`, if there is one.
    """
    fields, method = checked_fields(field), METHODS[settings.method]
    if len(fields) == 1:
        return method.steps(fields[0], model, settings, start)
    if method.replicates is None:
        raise InputError(
            f"The {settings.method} method fits one field at a time. For independent repeats, "
            "use the refined or the debiased method."
        )
    return iter([method.replicates(fields, model, settings, start)])


def checked_fields(data: object) -> tuple[Field, ...]:
    """One field, or repeats stored the way the first is."""
    fields = tuple(data) if isinstance(data, list | tuple) else (data,)
    if not fields:
        raise InputError("The list of fields is empty.")
    for field in fields:
        if not isinstance(field, Field):
            raise InputError(f"Expected a dsw.Field, got {type(field).__name__}: use dsw.Field(…).")
    aligned = align_fields(fields) if len(fields) > 1 else fields
    # A day that is all cloud says nothing, and is no reason to refuse the others.
    return tuple(field for field in aligned if field.observed.any()) or aligned[:1]


def noise_free_fit(
    field: Field,
    truth: Model,
    model: Model,
    method: str = "standard",
    trend: TrendLike = None,
    *,
    taper: str | None = None,
    wavelengths: Wavelengths = (None, None),
) -> WhittleResult:
    """Fit `model` to the expected periodogram of `truth`: a method's bias, free of chance.

    Parameters
    ----------
    field : Field
        Only its grid and its gaps count.
    truth : Model
        The real covariance, with a value for every parameter.
    model, method, trend, taper, wavelengths
        As for `fit`, with a Whittle method.

    Returns
    -------
    FitResult
        Where the method's estimates gather.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> truth = dsw.Exponential(sigma=1, rho=10)
    >>> grid = dsw.simulate(truth, (32, 32), seed=0)
    >>> round(dsw.noise_free_fit(grid, truth, dsw.Exponential(), "debiased").params["rho"], 1)
    10.0
    >>> dsw.noise_free_fit(grid, truth, dsw.Exponential(), "standard").params["rho"] < 9
    True
    """
    settings = checked_settings(method, taper, trend, wavelengths)
    if settings.method not in WHITTLE_METHODS:
        raise InputError(f"A noise-free fit needs a Whittle method: {', '.join(WHITTLE_METHODS)}.")
    return fit_to_expectation(field, truth, model, settings)
