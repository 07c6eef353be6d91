"""What `dsw.fill` returns: a surface's maps in the data's own units."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from dsw_core.base.arrays import Array, Mask, frozen
from dsw_core.base.errors import Notice
from dsw_core.base.lazy import lazy
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult, normal_quantile
from dsw_core.models import Model
from dsw_core.models.trend import Trend, TrendLike
from dsw_core.prediction.filling import advice
from dsw_core.prediction.filling.gaps import checked_region
from dsw_core.prediction.filling.recipe import Recipe
from dsw_core.prediction.filling.surface import Spread, Surface
from dsw_core.prediction.filling.value_scale import Bounds
from dsw_core.prediction.kriging import AreaMean, region_weights, unsettled_notices
from dsw_core.prediction.system import Progress, ignore_progress
from dsw_core.simulation.circulant import Seed, generator

_LONG_SCALE_KINDS = ("amplitude", "length")


@dataclass(frozen=True, eq=False, repr=False)
class Filled:
    """A field with its gaps filled. Every map is in the data's own units.

    Attributes
    ----------
    field : Field
        The data.
    mean, sd : Field
        The expected value of each cell, and the standard deviation of its error. The sd is
        computed on first use.
    median : Field
        The value that each cell is as likely to exceed as not. It never waits for the sd, and it
        is `mean` unless there is a transform or a bound.
    variance_factor : Field
        The local variance as a multiple of the model's: above 1 where the field is rougher.
    fit : FitResult
        The fit that was used, which is of the transformed values.
    warnings : tuple of Notice
        Those of the fill, the fit and the field.
    """

    field: Field
    wanted: Mask
    recipe: Recipe
    surface: Surface

    def __repr__(self) -> str:
        cells = np.count_nonzero(self.wanted & ~self.field.observed)
        return f"Filled({self.field!r}, {cells:,} cells filled under {self.model!r})"

    @property
    def fit(self) -> FitResult:
        return self.recipe.fitted.result()

    @property
    def model(self) -> Model:
        return self.recipe.fitted.model

    @property
    def trend(self) -> TrendLike:
        return Trend.of(self.recipe.fitted.trend).simplest

    @property
    def denoise(self) -> bool:
        return self.recipe.denoise

    @property
    def transform(self) -> str | None:
        return self.recipe.scale.transform

    @property
    def bounds(self) -> Bounds | None:
        return self.recipe.scale.bounds

    @lazy
    def median(self) -> Field:
        return self._as_map(self.recipe.scale.restore(self.surface.mean))

    @lazy
    def mean(self) -> Field:
        return self.median if self.recipe.scale.is_linear else self._as_map(self._moments[0])

    @lazy
    def sd(self) -> Field:
        values = np.where(self.median.observed, self._moments[1], np.nan)
        return self._on_grid(values, f"sd of {self.field.name}")

    @lazy
    def variance_factor(self) -> Field:
        values = np.where(self.median.observed, self.surface.factor, np.nan)
        return replace(self._on_grid(values, f"variance factor of {self.field.name}"), unit="")

    @lazy
    def suggested_transform(self) -> str | None:
        scale = self.recipe.scale
        return None if scale.transform or scale.period else advice.suggest_transform(self.field)

    @lazy
    def warnings(self) -> tuple[Notice, ...]:
        own = self.own_warnings
        # A fill answers these itself, or has a better cure than the one that they name.
        settled = {notice.code for notice in own} | {"wrapped"}
        of_fit = self.fit.warnings if self.recipe.fitted.is_estimated else ()
        found = {notice.code: notice for notice in (*self.field.warnings, *of_fit)}
        others = [notice for notice in of_fit if notice.code not in settled]
        settled |= {notice.code for notice in others}
        return (*own, *others, *(found[code] for code in found if code not in settled))

    @lazy
    def own_warnings(self) -> tuple[Notice, ...]:
        """Those that concern the fill, without the fit's and the field's."""
        found = list(unsettled_notices(self._spread.unsettled))
        scale = self.recipe.scale
        if not (scale.transform or scale.period or math.isfinite(scale.low)):
            found += advice.negative_notices(
                self.field, self.mean.values, self.sd.values, self.wanted
            )
        if self.suggested_transform and self.wanted.any():
            found.append(advice.transform_notice(self.suggested_transform))
        return (*found, *self.recipe.notices)

    def compute_sd(self, progress: Progress = ignore_progress) -> Field:
        """`sd`, with a report of the share of the work that is done."""
        if "_spread" not in vars(self):
            vars(self)["_spread"] = self.surface.spread(progress)
        progress(1.0)
        return self.sd

    def without(self, hidden: Mask) -> "Filled":
        """The fill of these observed cells, by the same recipe but without seeing them."""
        recipe = replace(self.recipe, working=self.recipe.working.masked(~hidden), denoise=False)
        surface = recipe.krige(hidden, ignore_progress)
        return Filled(self.field.masked(~hidden), hidden, recipe, surface)

    def release(self) -> None:
        """Free the large matrices that `simulate`, `area_mean` and `at` keep for their next use."""
        self.surface.release()

    def interval(self, level: float = 0.95) -> tuple[Field, Field]:
        """The limits between which each cell lies with this probability.

        Parameters
        ----------
        level : float
            The share of cells whose interval holds the truth.

        Returns
        -------
        (Field, Field)
            The lower and the upper limit. After a transform they are not symmetric about the
            mean. An interval of directions runs upwards from the first, perhaps through north.
        """
        reach = normal_quantile(level) * np.sqrt(self._spread.variance)
        if period := self.recipe.scale.period:
            reach = np.minimum(reach, np.nextafter(np.float32(period / 2), 0))
        low, high = (
            self._as_map(self.recipe.scale.restore(self.surface.mean + sign * reach), words)
            for sign, words in ((-1, "lower limit of "), (1, "upper limit of "))
        )
        return low, high

    def simulate(self, seed: Seed = None) -> Field:
        """A realistic fill: one of the fields that the model and the observed cells allow.

        Parameters
        ----------
        seed : int, optional
            The same seed gives the same fill.

        Returns
        -------
        Field
            As rough in each gap as around it. Many of them average to `mean`, with spread `sd`.
        """
        rng = generator(seed)
        error = self.surface.draw_error(rng) if self.wanted.any() else 0.0
        return self._as_map(self.recipe.scale.restore(self.surface.mean + error))

    def area_mean(self, region: ArrayLike | None = None) -> AreaMean:
        """The mean of a region's observed and filled cells, with its errors.

        Parameters
        ----------
        region : array of bool, optional
            True at the cells to average. By default, the whole field.

        Returns
        -------
        AreaMean
            `mean` over `cells`, and `fill_error`, the sd of its difference from the mean of the
            region's true values. `stderr` is the sd of that true mean about the level of the
            whole field, and `effective_cells` the number of independent cells that would do as
            well. Both are NaN where the fit leaves σ or ρ undetermined.
        """
        inside = None if region is None else checked_region(region, self.field.shape, "The region")
        weights, cells = region_weights(self.mean, inside)
        scale, inside = self.recipe.scale, weights > 0
        if scale.period:
            mean = float(scale.restore(self.surface.mean[inside].mean()))
        else:
            mean = float(self.mean.values[inside].mean())
        missed = self.surface.sum_variance(weights * self._slopes())
        if not self._is_level_determined():
            return AreaMean(mean, math.nan, math.nan, math.sqrt(missed), cells)
        variance = self.surface.level_variance(weights)
        of_cell = self.model.variance(self.recipe.ndim) * self.surface.factor[inside].mean()
        stderr = math.sqrt(variance) * self._typical_slope()
        return AreaMean(mean, stderr, of_cell / variance, math.sqrt(missed), cells)

    def at(self, *coordinates: ArrayLike) -> tuple[Array, Array]:
        """The prediction at positions, which need not be the centres of cells.

        Parameters
        ----------
        *coordinates : array_like
            One array per axis, as in `at(y, x)`, in the field's own coordinates. For a stack,
            `at(y, x)` gives every slice.

        Returns
        -------
        (ndarray, ndarray)
            The mean and the sd. They are NaN in gaps that were left unfilled.
        """
        places, shape = self.recipe.locate(coordinates)
        found = np.full((2, len(places)), np.nan)
        if (known := np.isfinite(places).all(axis=1)).any():
            mean, variance = self.surface.at(places[known], self._spread.variance)
            found[:, known] = self.recipe.scale.moments(mean, np.sqrt(variance))
        return found[0].reshape(shape), found[1].reshape(shape)

    @lazy
    def _spread(self) -> Spread:
        return self.surface.spread(ignore_progress)

    @lazy
    def _moments(self) -> tuple[Array, Array]:
        return self.recipe.scale.moments(self.surface.mean, np.sqrt(self._spread.variance))

    def _slopes(self) -> Array | float:
        """By how much a cell's error grows on the way back to the data's units."""
        if self.recipe.scale.is_linear:
            return 1.0
        sd = np.sqrt(self._spread.variance)
        return np.divide(self._moments[1], sd, out=np.zeros_like(sd), where=self.wanted & (sd > 0))

    def _typical_slope(self) -> float:
        if not self.transform:
            return 1.0
        return float(np.nanstd(self.field.values) / np.nanstd(self.recipe.working.values))

    def _is_level_determined(self) -> bool:
        if not self.recipe.fitted.is_estimated:
            return True
        parameters = self.model.parameters()
        return not any(parameters[name].kind in _LONG_SCALE_KINDS for name in self.fit.undetermined)

    def _as_map(self, values: Array, prefix: str = "") -> Field:
        """The observed cells keep their very values, which a transform would round."""
        kept = self.field.observed & ~self.wanted
        values = frozen(np.where(kept, self.field.values, values))
        name, metadata = prefix + self.field.name, self.field.metadata.without_points()
        return replace(self.field, values=values, name=name, metadata=metadata)

    def _on_grid(self, values: Array, name: str) -> Field:
        metadata = self.field.metadata.for_derived_values()
        return replace(self.field, values=frozen(values), name=name, metadata=metadata)
