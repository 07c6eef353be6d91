"""What `dsw.fill` returns: a surface's maps in the data's own units."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from dsw_core.base.arrays import Array, Mask, frozen
from dsw_core.base.errors import Notice
from dsw_core.base.lazy import lazy
from dsw_core.base.number_format import format_number, quantity
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult, normal_quantile
from dsw_core.models import Model
from dsw_core.models.trend import TrendLike
from dsw_core.prediction.filling.advice import (
    Advice,
    advise_bound,
    advise_outline,
    advise_transform,
    suggest_transform,
)
from dsw_core.prediction.filling.fitting import Deferred
from dsw_core.prediction.filling.gaps import checked_region
from dsw_core.prediction.filling.recipe import Recipe
from dsw_core.prediction.filling.surface import Spread, Surface
from dsw_core.prediction.filling.value_scale import Bounds
from dsw_core.prediction.kriging import AreaMean, region_weights, unsettled_notices
from dsw_core.prediction.positions import nearest_cells
from dsw_core.prediction.system import Progress, ignore_progress
from dsw_core.simulation.circulant import Seed, generator

_ON_CENTRE = 1e-6  # of a cell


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
    kriging: Deferred[Surface]

    @classmethod
    def of(
        cls, field: Field, wanted: Mask, recipe: Recipe, progress: Progress = ignore_progress
    ) -> "Filled":
        """Kriges at once, unless there is nothing to fill."""
        if not wanted.any():
            return cls(field, wanted, recipe, Deferred(recipe.krige))
        return cls(field, wanted, recipe, Deferred.of(recipe.krige(progress)))

    def __repr__(self) -> str:
        cells = np.count_nonzero(self.wanted & ~self.field.observed)
        under = f" under {self.model!r}" if self.wanted.any() else ""
        return f"Filled({self.field!r}, {cells:,} cells filled{under})"

    @property
    def surface(self) -> Surface:
        return self.kriging.value

    @property
    def fit(self) -> FitResult:
        return self.recipe.fitted.result.value

    @property
    def model(self) -> Model:
        return self.recipe.fitted.model

    @property
    def trend(self) -> TrendLike:
        return self.recipe.trend.simplest

    @property
    def is_stack(self) -> bool:
        return self.recipe.is_stack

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
        return self._as_map(self.recipe.scale.restore(self._centre))

    @lazy
    def mean(self) -> Field:
        return self.median if self.recipe.scale.is_linear else self._as_map(self._moments[0])

    @lazy
    def sd(self) -> Field:
        exact = np.where(self.field.observed, 0.0, np.nan)
        values = np.where(self._is_uncertain, self._moments[1], exact)
        return self._on_grid(values, f"sd of {self.field.name}")

    @lazy
    def variance_factor(self) -> Field:
        values = np.where(self.median.observed, self.surface.factor, np.nan)
        return replace(self._on_grid(values, f"variance factor of {self.field.name}"), unit="")

    @lazy
    def suggested_transform(self) -> str | None:
        scale = self.recipe.scale
        return None if scale.transform or scale.period else suggest_transform(self.field)

    @lazy
    def advice(self) -> tuple[Advice, ...]:
        """Changes that would improve the fill."""
        if not self.wanted.any():
            return ()
        scale, kind = self.recipe.scale, self.suggested_transform
        found = [advise_transform(kind)] if kind else []
        if not (scale.period or scale.low >= 0 or scale.transform):
            mean, sd = self.mean.values[self.wanted], self.sd.values[self.wanted]
            found += advise_bound(self.field, mean, sd, self.bounds and self.bounds[1])
        if self.is_stack:
            found += advise_outline(self.field, self.wanted & ~self.field.observed)
        return tuple(found)

    @lazy
    def warnings(self) -> tuple[Notice, ...]:
        is_fitted = self.wanted.any() and self.recipe.fitted.is_estimated
        found = list(self.own_warnings)
        # A fill unwraps by itself, and a nugget already allows for rounded values.
        moot = (
            {"wrapped", "quantised"} if is_fitted and self.model.white_variance() else {"wrapped"}
        )
        for notices in self.fit.warnings if is_fitted else (), self.field.warnings:
            # The fill's own advice on a matter replaces the general one.
            settled = {notice.code for notice in found} | moot
            found += [notice for notice in notices if notice.code not in settled]
        return tuple(found)

    @lazy
    def own_warnings(self) -> tuple[Notice, ...]:
        """Those that concern the fill, without the fit's and the field's."""
        if not self.wanted.any():
            return ()
        advised = [each.notice for each in self.advice]
        unsettled = unsettled_notices(int((self.spread.unsettled & self.wanted).sum()))
        return *advised, *self.surface.notices(self.wanted), *unsettled

    def compute_sd(self, progress: Progress = ignore_progress) -> Field:
        """`sd`, with a report of the share of the work that is done."""
        if "spread" not in vars(self):
            vars(self)["spread"] = self._find_spread(progress)
        progress(1.0)
        return self.sd

    def release(self) -> None:
        """Free the large matrices that `simulate`, `area_mean` and `at` keep for their next use."""
        if self.kriging.is_done:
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
        reach = normal_quantile(level) * np.sqrt(self.spread.variance)
        if period := self.recipe.scale.period:
            reach = np.minimum(reach, np.nextafter(np.float32(period / 2), 0))
        restore = self.recipe.scale.restore
        low = self._as_map(restore(self._centre - reach), "lower limit of ", self._is_uncertain)
        high = self._as_map(restore(self._centre + reach), "upper limit of ", self._is_uncertain)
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
        return self._as_map(self.recipe.scale.restore(self._centre + error))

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
            mean = float(scale.restore(np.array(np.nanmean(self._centre[inside]))))
        else:
            mean = float(self.mean.values[inside].mean())
        missed = self.surface.sum_variance(weights * self.wanted * self._slopes())
        if not self._is_level_determined():
            return AreaMean(mean, math.nan, math.nan, math.sqrt(missed), cells)
        variance = self.surface.level_variance(weights)
        of_cell = self.model.variance(self.recipe.ndim) * self.surface.factor[inside].mean()
        stderr = math.sqrt(variance) * self._typical_slope()
        return AreaMean(mean, stderr, float(of_cell / variance), math.sqrt(missed), cells)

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
            mean, variance = self._predict_at(places[known])
            found[:, known] = self.recipe.scale.moments(mean, np.sqrt(variance))
        return found[0].reshape(shape), found[1].reshape(shape)

    @property
    def _centre(self) -> Array:
        """The map on the working scale, with a value at every cell if any is filled."""
        return self.surface.mean if self.wanted.any() else self.recipe.working.values

    @lazy
    def spread(self) -> Spread:
        """On the working scale."""
        return self._find_spread(ignore_progress)

    @property
    def _is_uncertain(self) -> Mask:
        """The filled cells, and observed ones that only approximate their points."""
        return self.wanted | (self.recipe.working.observed & (self.spread.variance > 0))

    @lazy
    def _moments(self) -> tuple[Array, Array]:
        return self.recipe.scale.moments(self._centre, np.sqrt(self.spread.variance))

    def _find_spread(self, progress: Progress) -> Spread:
        if self.wanted.any() or self.recipe.working.points:
            return self.surface.spread(self.wanted, progress)
        return Spread(np.zeros(self.field.shape), self.wanted)

    def _predict_at(self, places: Array) -> tuple[Array, Array]:
        """On the working scale. A cell's centre gets what the maps have there."""
        variances = np.where(self.median.observed, self.spread.variance, np.nan)
        mean, variance = self.surface.at(places, variances)
        cells = nearest_cells(places, self.field.shape)
        on_centre = np.abs(places - np.transpose(cells)).max(axis=1) < _ON_CENTRE
        is_known = (self.wanted | self.recipe.working.observed)[cells]
        mean = np.where(on_centre, self.surface.mean[cells], mean)
        variance = np.where(on_centre, variances[cells], variance)
        return np.where(is_known, mean, np.nan), np.where(is_known, variance, np.nan)

    def _slopes(self) -> Array | float:
        """By how much a cell's error grows on the way back to the data's units."""
        if self.recipe.scale.is_linear:
            return 1.0
        sd = np.sqrt(self.spread.variance)
        return np.divide(self._moments[1], sd, out=np.zeros_like(sd), where=sd > 0)

    def _typical_slope(self) -> float:
        if not self.transform:
            return 1.0
        return float(np.nanstd(self.field.values) / np.nanstd(self.recipe.working.values))

    def _is_level_determined(self) -> bool:
        if not self.recipe.fitted.is_estimated:
            return True
        parameters, steps = self.model.parameters(), self.field.spacing[-self.recipe.ndim :]
        undetermined = [parameters[name] for name in self.fit.undetermined]
        # A range below one cell is undetermined too, but then the cells are simply independent.
        long = [p for p in undetermined if p.kind == "length" and (p.value or 0) > max(steps)]
        return not (long or any(each.kind == "amplitude" for each in undetermined))

    def _as_map(self, values: Array, prefix: str = "", cells: Mask | None = None) -> Field:
        """Outside the filled `cells` it has the very data, which a transform would round."""
        values = np.where(self.wanted if cells is None else cells, values, self.field.values)
        name, metadata = prefix + self.field.name, self.field.metadata.without_points()
        return replace(self.field, values=frozen(values), name=name, metadata=metadata)

    def _on_grid(self, values: Array, name: str) -> Field:
        metadata = self.field.metadata.for_derived_values()
        return replace(self.field, values=frozen(values), name=name, metadata=metadata)


def in_units(value: float, filled: Filled) -> str:
    return quantity(format_number(value), filled.field.unit)
