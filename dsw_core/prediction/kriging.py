"""`krige`, and the filled field that it returns."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from threadpoolctl import threadpool_limits

from dsw_core.base.arrays import Array, Mask, dot, frozen
from dsw_core.base.errors import InputError, Notice
from dsw_core.base.lazy import lazy
from dsw_core.field import Field
from dsw_core.models import Model, complete_model
from dsw_core.models.base import Sum
from dsw_core.models.multiscale import single_scales
from dsw_core.prediction.covariance import GridCovariance
from dsw_core.prediction.draws import Sampler
from dsw_core.prediction.system import KrigingSystem, Progress, ignore_progress
from dsw_core.prediction.variance import kriging_variance
from dsw_core.simulation.circulant import Seed, generator
from dsw_core.spectral import TRENDS

MOST_CELLS = 4096**2


class AreaMean(NamedTuple):
    """What `Kriging.area_mean` returns."""

    mean: float
    stderr: float
    effective_cells: float
    fill_error: float
    cells: int


@dataclass(frozen=True, eq=False)
class Kriging:
    """A field with its gaps filled, as `dsw.krige` returns it."""

    field: Field
    model: Model
    trend: str | None
    denoise: bool
    mean: Field
    sd: Field
    warnings: tuple[Notice, ...]

    def simulate(self, seed: Seed = None) -> Field:
        """A realistic fill: one of the fields that the model and the observed cells allow.

        It is a free draw from the model, plus the kriged difference between the data and that draw.

        Parameters
        ----------
        seed : int, optional
            The same seed gives the same fill.

        Returns
        -------
        Field
            As rough in the gaps as outside them. Many of them average to `mean`, with spread `sd`.

        Examples
        --------
        >>> import dsw_core as dsw
        >>> filled = dsw.krige(dsw.Field([1, float("nan"), 3]), dsw.Exponential(1, 5))
        >>> filled.simulate(seed=0).values[[0, 2]].tolist()
        [1.0, 3.0]
        """
        rng, system = generator(seed), self._system
        free = self._sampler.draw(rng) if self._sampler else np.zeros(len(system.observed))
        noise = math.sqrt(system.covariance.noise) * rng.standard_normal(len(free))
        error = free - system.predict(free + noise)
        if not self.denoise:
            error = np.where(system.observed, 0, error + noise)
        return replace(self.mean, values=self.mean.values + error.reshape(self.mean.shape))

    def area_mean(self, region: ArrayLike | None = None) -> AreaMean:
        """The mean of a region's n cells, observed or filled, with its errors.

        stderr² = Σₛ Σₜ c(s − t) / n²

        Parameters
        ----------
        region : array of bool, optional
            True at the cells to average. By default, the whole field.

        Returns
        -------
        AreaMean
            `mean` over `cells`; `stderr`, by which it strays from the level that the field varies
            about, as the mean of a difference of two DEMs does from the true change;
            `effective_cells`, c(0)/stderr², the number of independent cells that would do as well;
            and `fill_error`, the sd of its difference from the mean of the region's true values.

        Examples
        --------
        >>> import dsw_core as dsw
        >>> area = dsw.krige(dsw.Field([1, 2, 3, 6]), dsw.Nugget(2)).area_mean()
        >>> round(area.mean, 6), round(area.stderr, 6), round(area.effective_cells, 6)
        (3.0, 1.0, 4.0)
        """
        inside = (self.mean if region is None else self.mean.masked(region)).observed.ravel()
        if not (cells := int(np.count_nonzero(inside))):
            raise InputError("The region holds no observed or filled cell. Choose another.")
        covariance, weights = self._covariance, inside / cells
        variance = dot(weights, covariance.times(weights))
        unknown = weights if self.denoise else weights * ~self.field.observed.ravel()
        missed = self._system.sum_variance(unknown, self.denoise) if unknown.any() else 0.0
        mean = float(self.mean.values.ravel()[inside].mean())
        effective = covariance.variance / variance
        return AreaMean(mean, math.sqrt(variance), effective, math.sqrt(missed), cells)

    @lazy
    def _covariance(self) -> GridCovariance:
        return GridCovariance(self.field, self.model)

    @lazy
    def _system(self) -> KrigingSystem:
        """Built again when needed, so that a result which is only looked at stays small."""
        return KrigingSystem(self.field, self._covariance, self.trend)

    @lazy
    def _sampler(self) -> Sampler | None:
        """For the model without its nugget, if anything is left."""
        if not self._covariance.noise:
            return Sampler(self.field, self._covariance)
        terms = tuple(term for term in single_scales(self.model) if not term.white_variance())
        return Sampler(self.field, GridCovariance(self.field, Sum(terms))) if terms else None


def krige(
    field: Field,
    model: Model,
    trend: str | None = "mean",
    *,
    within: float | None = None,
    denoise: bool = False,
    progress: Progress | None = None,
) -> Kriging:
    """Fill a field's gaps with the best linear prediction from all its observed cells.

    ẑ(s) = f(s)ᵀβ̂ + c(s)ᵀC⁻¹(z − Fβ̂)

    Here f is the trend's basis, and β̂ its estimate by generalised least squares. A solve that does
    not converge raises an `InputError`.

    Parameters
    ----------
    field : Field
        In 1 to 3 dimensions, with at most 4096² cells.
    model : Model
        With a value for every parameter, such as a fit's `model`.
    trend : {"mean", "plane", "quadratic", None}
        What the field varies about, such as a fit's `trend`. None is a known mean of zero.
    within : float, optional
        Fill only the cells within this many cells of an observed one. The others stay missing.
    denoise : bool
        Predict the field without the model's nugget, at the observed cells too.
    progress : callable, optional
        Called now and then with the share of the work that is done.

    Returns
    -------
    Kriging
        `mean` is the filled field and `sd` the standard deviation of its error, which allows for
        the estimated trend. `simulate(seed)` gives a realistic fill, and `area_mean(region)` an
        average with its errors. It also has `warnings`.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> filled = dsw.krige(dsw.Field([1, float("nan"), 3]), dsw.Exponential(1, 5))
    >>> filled.mean.values.round(2).tolist(), filled.sd.values.round(2).tolist()
    ([1.0, 2.0, 3.0], [0.0, 0.44, 0.0])
    """
    check_fillable(field)
    model = complete_model(model, field.ndim)
    if trend not in TRENDS:
        raise InputError(f"Unknown trend {trend!r}; use None, 'mean', 'plane' or 'quadratic'.")
    if denoise and not model.white_variance():
        raise InputError("The model has no nugget, so there is no noise to remove. Add one.")
    wanted = cells_to_fill(field, within) | (field.observed & bool(denoise))
    return krige_cells(field, model, trend, wanted, bool(denoise), progress or ignore_progress)


def krige_cells(
    field: Field,
    model: Model,
    trend: str | None,
    wanted: Mask,
    denoise: bool = False,
    progress: Progress = ignore_progress,
) -> Kriging:
    """Predict the `wanted` cells, and leave the others as they are."""
    mean, sd, unsettled = field.values, np.where(field.observed, 0.0, np.nan), 0
    if wanted.any():
        # The matrices are small, and BLAS's threads would only wait for each other.
        with threadpool_limits(1):
            system = KrigingSystem(field, GridCovariance(field, model), trend)
            predicted = system.predict(field.values.ravel(), lambda share: progress(share / 2))
            found = kriging_variance(system, wanted, denoise, lambda s: progress((1 + s) / 2))
        mean = np.where(wanted, predicted.reshape(field.shape), mean)
        sd, unsettled = np.where(wanted, np.sqrt(found.values), sd), found.unsettled.sum()
    progress(1.0)
    message = (
        f"The sd of {unsettled:,} cells may be more than 5% too large: under this model they "
        "depend on more neighbours than can be solved for. The filled values are exact."
    )
    warnings = (Notice("approximate_sd", message),) if unsettled else ()
    maps = _on_grid(field, mean, field.name), _on_grid(field, sd, f"sd of {field.name}")
    return Kriging(field, model, trend, denoise, *maps, warnings)


def check_fillable(field: Field) -> None:
    """Refuse, before any work, a field that no model could fill."""
    if not isinstance(field, Field):
        raise InputError(f"Kriging needs a dsw.Field; got {type(field).__name__}.")
    if field.ndim > 3:
        raise InputError(f"Kriging works in 1 to 3 dimensions, not {field.ndim}. Take a slice.")
    if field.values.size > MOST_CELLS:
        raise InputError(
            f"The field has {field.values.size:,} cells, and kriging takes at most "
            f"{MOST_CELLS:,} (4096²). Crop or thin it."
        )
    if not field.observed.any():
        raise InputError("The field has no observed cell to fill its gaps from.")


def cells_to_fill(field: Field, within: float | None) -> Mask:
    """The gaps, or their cells that lie `within` this many cells of an observed one."""
    gaps = ~field.observed
    if within is None:
        return gaps
    if not (isinstance(within, Real) and float(within) >= 1):
        raise InputError(f"The distance to fill within must be at least 1 cell; got {within!r}.")
    return gaps & (ndimage.distance_transform_edt(gaps) <= within)


def _on_grid(field: Field, values: Array, name: str) -> Field:
    return replace(field, values=frozen(values), name=name)
