"""The surface of a whole stack."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dsw_core.base.arrays import Array, Mask, frozen
from dsw_core.base.errors import InputError, Notice
from dsw_core.field import Field
from dsw_core.field.metadata import SlicePosition
from dsw_core.models import Model
from dsw_core.models.trend import Trend
from dsw_core.prediction.filling.date_line import krige_seamlessly
from dsw_core.prediction.filling.fitting import Fitted, Sample, slice_trend
from dsw_core.prediction.filling.stacks.borrowing import Lenders, Loan
from dsw_core.prediction.filling.stacks.empty import EmptySlice
from dsw_core.prediction.filling.stacks.relations import Relations
from dsw_core.prediction.filling.surface import ShiftedSurface, Spread, Surface, WrappedSurface
from dsw_core.prediction.positions import interpolate
from dsw_core.prediction.predictor import Predictor
from dsw_core.prediction.system import Progress, ignore_progress, part_of, trend_terms

_CELLS_PER_TERM = 10  # a slice with fewer is kriged about its mean alone
_NAMED_SLICES = 5


def krige_stack(whole: Predictor, fitted: Fitted, progress: Progress) -> Surface:
    """`whole` holds the stack and its trend, with the model of one slice."""
    stack = whole.field
    indices = np.flatnonzero(stack.observed.any(axis=(1, 2))).tolist()
    predictors = {index: _slice_predictor(whole, index) for index in indices}
    slices = _krige_each(predictors, part_of(progress, 0, 0.4))
    relations = Relations(stack, {index: each.mean for index, each in slices.items()})
    factors = {index: float(each.factor.mean()) for index, each in slices.items()}
    if loans := Lenders(relations, predictors, factors).loans():
        progress(0.5)
        rests = stack.values.copy()
        for index, loan in loans.items():
            rests[index] -= loan.part
        rest = replace(whole, field=replace(stack, values=frozen(rests)))
        rest = replace(rest, model=_model_of_rest(rest, fitted))
        own = _krige_each({k: _slice_predictor(rest, k) for k in loans}, part_of(progress, 0.6, 1))
        slices = {k: HelpedSurface(slices[k], own[k], loan) for k, loan in loans.items()}
    missing = sorted(set(range(stack.shape[0])) - set(indices))
    empty = {index: EmptySlice(index, relations, predictors[indices[0]]) for index in missing}
    return StackSurface(stack, slices, empty, bool(loans))


class HelpedSurface(WrappedSurface):
    """A slice as its neighbours' part plus the kriged `rest`, or `alone` where they know no more.

    The neighbours' own fills are not data, and the variance of the rest would take them for such.
    """

    def __init__(self, alone: Surface, rest: Surface, loan: Loan) -> None:
        super().__init__(alone)
        self._helped, self._share = ShiftedSurface(rest, loan.part), loan.share
        self.mean = alone.mean + loan.share * (self._helped.mean - alone.mean)

    def spread(self, wanted: Mask, progress: Progress) -> Spread:
        alone = self.inner.spread(wanted & (self._share < 1), part_of(progress, 0, 0.5))
        helped = self._helped.spread(wanted & (self._share > 0), part_of(progress, 0.5, 1))
        variance = alone.variance + self._share * (helped.variance - alone.variance)
        return Spread(variance, alone.unsettled | helped.unsettled)

    def draw_error(self, rng: np.random.Generator) -> Array:
        return np.sum([size * part.draw_error(rng) for size, part in self._parts()], axis=0)

    def sum_variance(self, weights: Array) -> float:
        return sum(part.sum_variance(size * weights) for size, part in self._parts())

    def at(self, places: Array, variance: Array) -> tuple[Array, Array]:
        mean, spread = self.inner.at(places, variance)
        return mean + interpolate(self.mean - self.inner.mean, places), spread

    def release(self) -> None:
        self.inner.release()
        self._helped.release()

    def _parts(self) -> list[tuple[Array, Surface]]:
        return [(np.sqrt(1 - self._share), self.inner), (np.sqrt(self._share), self._helped)]


class StackSurface:
    """Only one slice at a time holds its large matrices."""

    def __init__(
        self,
        stack: Field,
        slices: Mapping[int, Surface],
        empty: Mapping[int, EmptySlice],
        are_related: bool,
    ) -> None:
        self._axis, self._slices, self._empty = stack.axes[0], slices, empty
        self._are_related = are_related
        self.mean, self.factor = np.empty(stack.shape), np.empty(stack.shape)
        for index, each in slices.items():
            self.mean[index], self.factor[index] = each.mean, each.factor
        for index, gap in empty.items():
            self.mean[index], self.factor[index] = gap.combine(self.mean), gap.factor

    def spread(self, wanted: Mask, progress: Progress) -> Spread:
        found, needed = Spread(np.zeros(wanted.shape), np.zeros_like(wanted)), wanted.copy()
        for index, gap in self._empty.items():
            needed[list(gap.weights)] |= wanted[index]
        for number, (index, each) in enumerate(self._each_slice()):
            share = part_of(progress, number / len(self._slices), (number + 1) / len(self._slices))
            found.variance[index], found.unsettled[index] = each.spread(needed[index], share)
        for index, gap in self._empty.items():
            found.variance[index] = gap.variance + gap.combine(found.variance, 2)
        return Spread(found.variance * wanted, found.unsettled)

    def draw_error(self, rng: np.random.Generator) -> Array:
        errors = np.empty(self.mean.shape)
        for index, each in self._each_slice():
            errors[index] = each.draw_error(rng)
        for index, gap in self._empty.items():
            errors[index] = gap.combine(errors) + gap.draw_new_part(rng)
        return errors

    def sum_variance(self, weights: Array) -> float:
        weights, total = weights.copy(), 0.0
        for index, gap in self._empty.items():
            total += gap.new_part_variance(weights[index])
            for other, share in gap.weights.items():
                weights[other] += share * weights[index]
        return total + sum(each.sum_variance(weights[k]) for k, each in self._each_slice())

    def level_variance(self, weights: Array) -> float:
        """Related slices are taken to stray together, which can only overstate it."""
        typical = self._slices[min(self._slices)]
        variances = [
            self._slices.get(index, typical).level_variance(weights[index])
            for index in np.flatnonzero(weights.any(axis=(1, 2))).tolist()
        ]
        self.release()
        return sum(map(math.sqrt, variances)) ** 2 if self._are_related else sum(variances)

    def at(self, places: Array, variance: Array) -> tuple[Array, Array]:
        """A place belongs to the nearest slice, and to none beyond the ends of the stack."""
        found, nearest = np.full((2, len(places)), np.nan), np.rint(places[:, 0])
        for index in range(len(self.mean)):
            spots = places[nearest == index, 1:]
            if not len(spots) or np.isnan(variance[index]).all():
                continue
            if each := self._slices.get(index):
                found[:, nearest == index] = each.at(spots, variance[index])
                each.release()
            else:
                known = np.nan_to_num(variance[index], nan=self._empty[index].variance)
                found[:, nearest == index] = [
                    interpolate(g, spots) for g in (self.mean[index], known)
                ]
        return found[0], found[1]

    def notices(self, wanted: Mask) -> tuple[Notice, ...]:
        found = [n for index, each in self._slices.items() for n in each.notices(wanted[index])]
        if empty := [index for index in self._empty if wanted[index].any()]:
            names = [str(SlicePosition.on_axis(self._axis, k)) for k in empty[:_NAMED_SLICES]]
            listed = ", ".join([*names, "…"][: len(empty)])
            subject = "One slice has" if len(empty) == 1 else f"{len(empty):,} slices have"
            message = (
                f"{subject} no data ({listed}). The fill there is an average of the slices "
                "nearby, and its sd comes from how much the slices differ."
            )
            found.append(Notice("empty_slices", message))
        return tuple(dict.fromkeys(found))

    def release(self) -> None:
        for each in self._slices.values():
            each.release()

    def _each_slice(self) -> Iterator[tuple[int, Surface]]:
        for index, each in self._slices.items():
            yield index, each
            each.release()


def _slice_predictor(whole: Predictor, index: int) -> Predictor:
    field, trend = whole.field.sliced(index), slice_trend(Trend.of(whole.trend), index)
    with suppress(InputError):
        if field.observed.sum() >= _CELLS_PER_TERM * len(trend_terms(trend.basis(field))):
            return replace(whole, field=field, trend=trend)
    return replace(whole, field=field, trend="mean")


def _krige_each(predictors: Mapping[int, Predictor], progress: Progress) -> dict[int, Surface]:
    surfaces = {}
    for index, predictor in predictors.items():
        surfaces[index] = krige_seamlessly(replace(predictor), ignore_progress)
        surfaces[index].release()
        progress(len(surfaces) / len(predictors))
    return surfaces


def _model_of_rest(rest: Predictor, fitted: Fitted) -> Model:
    """The neighbours explain some scales more than others, so what is left has its own model."""
    if fitted.is_estimated:
        sample = Sample.of(rest.field, Trend.of(rest.trend), is_stack=True)
        with suppress(InputError):
            return sample.refit(fitted.result.value, sample.trend, fitted.model).model
    return fitted.model
