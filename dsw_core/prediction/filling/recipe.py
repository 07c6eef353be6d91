"""All that was decided for a fill, from which its surface can be made again with other gaps."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.field.axis import Axis
from dsw_core.inference.core.result import FitResult
from dsw_core.models import Model
from dsw_core.models.trend import Covariates, Trend, TrendLike
from dsw_core.prediction.filling import gradients
from dsw_core.prediction.filling.date_line import krige_seamlessly
from dsw_core.prediction.filling.fitting import Deferred, Fitted, Sample, check_given
from dsw_core.prediction.filling.points import PointSurface
from dsw_core.prediction.filling.stacks.surface import krige_stack
from dsw_core.prediction.filling.surface import Surface
from dsw_core.prediction.filling.value_scale import Bounds, ValueScale, to_working_scale
from dsw_core.prediction.kriging import check_fillable
from dsw_core.prediction.predictor import Predictor
from dsw_core.prediction.system import Progress, ignore_progress


@dataclass(frozen=True, eq=False)
class Recipe:
    """`working` is the field on the scale of the fit, and `given_trend` lies on its grid."""

    working: Field
    scale: ValueScale
    given_trend: Trend
    is_stack: bool
    fitting: Deferred[Fitted]
    denoise: bool = False

    @classmethod
    def of(
        cls,
        field: Field,
        model: Model | FitResult | None,
        covariates: Covariates = (),
        transform: str | None = None,
        bounds: Bounds | None = None,
        *,
        trend: TrendLike = "mean",
        repeats: bool = False,
    ) -> "Recipe":
        """Checks what can be checked at once. The model is fitted when it is first needed."""
        check_fillable(field, as_slices=True)
        check_given(model)
        if repeats and field.ndim != 3:
            raise InputError(f"Repeats must be a stack of maps, but the field is {field.ndim}-D.")
        is_stack = repeats or (field.is_stack and not _has_range_across_slices(model))
        if not is_stack:
            check_fillable(field)
        working, scale = to_working_scale(field, transform, bounds)
        is_rescaled = working is not field
        placed = _starting_trend(model, trend, covariates, working)
        if (covered := placed.covered(working))[working.observed].any() and not covered.all():
            working = working.masked(covered)  # the other observed cells stay as they are
        find = partial(_find_fit, working, placed, is_stack, model, field, is_rescaled)
        return cls(working, scale, placed, is_stack, Deferred(find))

    @property
    def ndim(self) -> int:
        """The dimensions of the model."""
        return self.working.ndim - self.is_stack

    @property
    def fitted(self) -> Fitted:
        return self.fitting.value

    @property
    def trend(self) -> Trend:
        trend = self.given_trend.with_name(self.fitted.trend_name)
        return gradients.with_gradients(trend) if self.fitted.has_gradients else trend

    @property
    def sample(self) -> Sample:
        return Sample.of(self.working, self.given_trend, self.is_stack)

    def krige(self, progress: Progress = ignore_progress) -> Surface:
        model = self.fitted.model
        if self.denoise and not model.white_variance():
            raise InputError("The model has no nugget, so there is no noise to remove. Add one.")
        is_limited = self.fitted.is_estimated and self.fitted.result.value.settings.wavelengths[0]
        predictor = Predictor(self.working, model, self.trend, self.denoise, bool(is_limited))
        if self.is_stack:
            surface = krige_stack(predictor, self.fitted, progress)
        else:
            surface = krige_seamlessly(predictor, progress)
        if (points := self.working.points) and not self.denoise:
            return PointSurface(surface, self.working, points, model, self.ndim)
        return surface

    def locate(self, coordinates: Sequence[ArrayLike]) -> tuple[Array, tuple[int, ...]]:
        """Positions as rows of fractional indices, and the shape in which they were given."""
        axes = self.working.axes
        if len(coordinates) not in (len(axes), self.ndim):
            names = ", ".join(axis.name for axis in axes[-self.ndim :])
            raise InputError(f"Give one array of coordinates for each axis: {names}.")
        try:
            given = np.broadcast_arrays(*(np.asarray(each, float) for each in coordinates))
        except (TypeError, ValueError):
            raise InputError("The coordinates must be numbers, in arrays of one shape.") from None
        indices = list(map(_fractional_indices, axes[-len(given) :], given))
        if len(indices) < len(axes):
            slices = np.arange(self.working.shape[0]).reshape(-1, *[1] * given[0].ndim)
            indices = list(np.broadcast_arrays(slices, *indices))
        return np.stack(indices, axis=-1).reshape(-1, len(axes)), indices[0].shape


def _has_range_across_slices(given: Model | FitResult | None) -> bool:
    """Such a model asks for a stack to be kriged as one volume."""
    if given is None or (isinstance(given, FitResult) and given.field.ndim < 3):
        return False
    model = given.template if isinstance(given, FitResult) else given
    return model.for_grid(3).params.keys() != model.for_grid(2).params.keys()


def _starting_trend(
    given: Model | FitResult | None, trend: TrendLike, covariates: Covariates, working: Field
) -> Trend:
    """A fit brings its own trend, and any covariates that are not given again."""
    placed = Trend.of(trend, covariates).on(working)
    if not isinstance(given, FitResult):
        return placed
    own = gradients.without_gradients(Trend.of(given.trend))
    if placed.covariates and given.field.ndim < working.ndim:  # it holds one slice of each
        return placed.with_name(own.name)
    return Trend.of(own.on(working), placed.covariates)


def _find_fit(
    working: Field,
    trend: Trend,
    is_stack: bool,
    given: Model | FitResult | None,
    original: Field,
    is_rescaled: bool,
) -> Fitted:
    sample = Sample.of(working, trend, is_stack)
    is_usable = isinstance(given, FitResult) and sample.has_scale_of(given, original, is_rescaled)
    return sample.fit(given, is_usable)


def _fractional_indices(axis: Axis, positions: Array) -> Array:
    """Between the stored coordinates, which may be slightly uneven, and by the step beyond."""
    if axis.kind == "longitude":
        positions = positions - 360 * np.rint((positions - axis.centre) / 360)
    stored, given = ((each - axis.coords[0]) / axis.step for each in (axis.coords, positions))
    return given + np.interp(given, stored, np.arange(len(stored)) - stored)
