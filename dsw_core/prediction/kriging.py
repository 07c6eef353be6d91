"""`krige`, and the filled field that it returns."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from dsw_core.base.arrays import Array, Mask, frozen
from dsw_core.base.errors import InputError, Notice
from dsw_core.base.lazy import lazy
from dsw_core.field import Field
from dsw_core.models import Model, complete_model
from dsw_core.models.trend import Covariates, Trend, TrendLike
from dsw_core.prediction.predictor import Predictor
from dsw_core.prediction.system import Progress, ignore_progress, part_of
from dsw_core.simulation.circulant import Seed, generator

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
    trend: TrendLike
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
        error = self._predictor.draw_error(generator(seed))
        return replace(self.mean, values=self.mean.values + error)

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
        weights, cells = region_weights(self.mean, region)
        variance, missed = self._predictor.level_variance(weights), self._predictor.sum_variance
        mean = float(self.mean.values[weights > 0].mean())
        effective = self.model.variance(self.field.ndim) / variance
        return AreaMean(mean, math.sqrt(variance), effective, math.sqrt(missed(weights)), cells)

    @lazy
    def _predictor(self) -> Predictor:
        """Built again when needed, so that a result which is only looked at stays small."""
        return Predictor(self.field, self.model, self.trend, self.denoise)


def krige(
    field: Field,
    model: Model,
    trend: TrendLike = "mean",
    *,
    covariates: Covariates = (),
    within: float | None = None,
    denoise: bool = False,
    progress: Progress | None = None,
) -> Kriging:
    """Fill a field's gaps with the best linear prediction from all its observed cells.

    ẑ(s) = f(s)ᵀβ̂ + c(s)ᵀC⁻¹(z − Fβ̂)

    Here f is the trend's basis, and β̂ its estimate by generalised least squares. A model that is
    far smoother than the data raises an `InputError`.

    Parameters
    ----------
    field : Field
        In 1 to 3 dimensions, with at most 4096² cells.
    model : Model
        With a value for every parameter, such as a fit's `model`.
    trend : {"mean", "plane", "quadratic", None}
        What the field varies about, such as a fit's `trend`. None is a known mean of zero.
    covariates : sequence of Field
        Other grids that join the trend. They are regridded if need be.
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
    placed = Trend.of(trend, covariates).on(field)
    if denoise and not model.white_variance():
        raise InputError("The model has no nugget, so there is no noise to remove. Add one.")
    wanted = cells_to_fill(field, within) | (field.observed & bool(denoise))
    check_covered(placed, wanted)
    progress = progress or ignore_progress
    return krige_cells(field, model, placed.simplest, wanted, bool(denoise), progress)


def krige_cells(
    field: Field,
    model: Model,
    trend: TrendLike,
    wanted: Mask,
    denoise: bool = False,
    progress: Progress = ignore_progress,
) -> Kriging:
    """Predict the `wanted` cells, and leave the others as they are."""
    mean, sd, unsettled = field.values, np.where(field.observed, 0.0, np.nan), 0
    if wanted.any():
        predictor, (predicted, _) = Predictor(field, model, trend, denoise).solve(
            part_of(progress, 0, 0.5)
        )
        found = predictor.variance(wanted, part_of(progress, 0.5, 1))
        mean = np.where(wanted, predicted.reshape(field.shape), mean)
        sd, unsettled = np.where(wanted, np.sqrt(found.values), sd), int(found.unsettled.sum())
    progress(1.0)
    warnings = unsettled_notices(unsettled)
    own, derived = field.metadata.without_points(), field.metadata.for_derived_values()
    maps = (
        replace(field, values=frozen(mean), metadata=own),
        replace(field, values=frozen(sd), name=f"sd of {field.name}", metadata=derived),
    )
    return Kriging(field, model, trend, denoise, *maps, warnings)


def unsettled_notices(cells: int) -> tuple[Notice, ...]:
    message = (
        f"The sd of {cells:,} cells may be more than 5% too large: under this model they "
        "depend on more neighbours than the calculation can use. This does not affect the "
        "filled values."
    )
    return (Notice("approximate_sd", message),) if cells else ()


def region_weights(filled: Field, region: ArrayLike | None) -> tuple[Array, int]:
    """The weights that average a region's observed and filled cells, and their number."""
    inside = (filled if region is None else filled.masked(region)).observed
    if not (cells := int(np.count_nonzero(inside))):
        raise InputError("The region holds no observed or filled cell. Choose another.")
    return inside / cells, cells


def check_fillable(field: Field, as_slices: bool = False) -> None:
    """Refuse, before any work, a field that no model could fill, even `as_slices` if it is 3-D."""
    if not isinstance(field, Field):
        raise InputError(f"Kriging needs a dsw.Field; got {type(field).__name__}.")
    if field.ndim > 3:
        raise InputError(f"Kriging works in 1 to 3 dimensions, not {field.ndim}. Take a slice.")
    if (cells := math.prod(field.shape[-2:] if as_slices else field.shape)) > MOST_CELLS:
        raise InputError(
            f"The field has {cells:,} cells, and kriging takes at most "
            f"{MOST_CELLS:,} (4096²). Crop or thin it."
        )
    if not field.observed.any():
        raise InputError("The field has no observed cell to fill its gaps from.")


def check_covered(trend: Trend, wanted: Mask) -> None:
    """Refuse a covariate, already on the grid, that lacks cells which are to be filled."""
    for covariate, name in zip(trend.covariates, trend.covariate_names, strict=True):
        if covariate.observed.any() and (lacking := np.count_nonzero(wanted & ~covariate.observed)):
            raise InputError(
                f"The covariate {name!r} lacks values at {lacking:,} of the "
                f"{np.count_nonzero(wanted):,} cells to fill. Fill its own gaps first, or fill "
                "only the gaps that it covers."
            )


def cells_to_fill(field: Field, within: float | None) -> Mask:
    """The gaps, or their cells that lie `within` this many cells of an observed one."""
    gaps = ~field.observed
    if within is None:
        return gaps
    if not (isinstance(within, Real) and float(within) >= 1):
        raise InputError(f"The distance to fill within must be at least 1 cell; got {within!r}.")
    return gaps & (ndimage.distance_transform_edt(gaps) <= within)
