"""Which known values a check predicts, and how."""

from dataclasses import dataclass, replace

import numpy as np

from dsw_core.base.arrays import Array, Mask
from dsw_core.base.errors import InputError
from dsw_core.base.lazy import lazy
from dsw_core.field import Field
from dsw_core.prediction.check import simple_methods
from dsw_core.prediction.check.scores import FillCheck, Kind, Predictions
from dsw_core.prediction.filling.filled import Filled
from dsw_core.prediction.filling.points import PointSurface
from dsw_core.prediction.filling.recipe import Recipe
from dsw_core.prediction.filling.value_scale import ValueScale
from dsw_core.prediction.kriging import Kriging, krige_cells
from dsw_core.prediction.predictor import Predictor
from dsw_core.prediction.system import ignore_progress

_FEWEST_CELLS = 30  # fewer known values say little of a fill
_FEWEST_POINTS = 10
_ENOUGH_SHARE, _MOST_SHARE = 0.05, 0.2  # of the observed cells, to hold out
_ENOUGH_CELLS = 1000
_MOST_COPIES = 200


@dataclass(frozen=True, eq=False)
class Trial:
    """The values of `truth` at the cells `tried` are to be predicted without being seen."""

    kind: Kind
    tried: Mask
    truth: Array

    def score(self, filled: Filled | Kriging) -> FillCheck:
        if isinstance(filled, Kriging):
            return self._score_kriging(filled)
        if self.kind != "masked" or filled.denoise:
            return self.score_recipe(filled.recipe, filled.field)
        variance = filled.spread.variance
        return self._score_maps(filled.recipe, filled.field, filled.surface.mean, variance)

    def score_recipe(self, recipe: Recipe, field: Field) -> FillCheck:
        """The known values hold any noise, so it is not removed from their predictions."""
        recipe = replace(recipe, denoise=False)
        if self.kind == "points":
            return FillCheck.of(_leave_each_out(recipe, field), recipe.scale, field.shape, "points")
        recipe = replace(recipe, working=recipe.working.masked(~self.tried))
        surface = recipe.krige()
        variance = surface.spread(self.tried, ignore_progress).variance
        return self._score_maps(recipe, field, surface.mean, variance)

    @lazy
    def _cells(self) -> Array:
        return np.flatnonzero(self.tried)

    def _score_maps(self, recipe: Recipe, field: Field, mean: Array, variance: Array) -> FillCheck:
        seen = recipe.working if recipe.scale.period else field.masked(~self.tried)
        interpolate = (
            simple_methods.interpolate_slices
            if recipe.is_stack
            else simple_methods.interpolate_simply
        )
        return self._compare(mean, variance, interpolate(seen), recipe.scale)

    def _score_kriging(self, filled: Kriging) -> FillCheck:
        if self.kind != "masked":
            filled = krige_cells(
                filled.field.masked(~self.tried), filled.model, filled.trend, self.tried
            )
        variance = filled.sd.values**2 + filled.denoise * filled.model.white_variance()
        simple = simple_methods.interpolate_simply(filled.field)
        return self._compare(filled.mean.values, variance, simple, ValueScale())

    def _compare(
        self, mean: Array, variance: Array, simple: dict[str, Array], scale: ValueScale
    ) -> FillCheck:
        truth, centre, variance = (each.take(self._cells) for each in (self.truth, mean, variance))
        others = {method: fill.take(self._cells) for method, fill in simple.items()}
        found = Predictions(self._cells, truth, centre, np.sqrt(variance), others)
        return FillCheck.of(found, scale, self.tried.shape, self.kind)


def choose_trial(filled: Filled | Kriging, known: Field | None) -> Trial:
    field = filled.field
    if isinstance(filled, Filled):
        gaps, usable = filled.wanted & ~field.observed, filled.recipe.working.observed
    else:
        gaps, usable = filled.mean.observed & ~field.observed, field.observed
    truth = known if known is not None and _is_same_field(known, field) else field
    if np.count_nonzero(tried := gaps & truth.observed) >= _FEWEST_CELLS:
        return Trial("masked", tried, truth.values)
    has_points = isinstance(filled, Filled) and filled.recipe.working.points and not filled.is_stack
    if has_points and np.count_nonzero(usable) >= _FEWEST_POINTS:
        return Trial("points", usable, field.values)
    if np.count_nonzero(tried := patches_like(gaps, usable)) < _FEWEST_CELLS:
        raise InputError("There are too few observed or filled cells to check the fill.")
    return Trial("patches", tried, field.values)


def patches_like(gaps: Mask, observed: Mask) -> Mask:
    """Observed cells under copies of the gaps, moved at random round the grid."""
    rng, held = np.random.default_rng(0), np.zeros_like(observed)
    places, total = np.array(np.nonzero(gaps)), np.count_nonzero(observed)
    most, count = int(_MOST_SHARE * total), 0
    enough = min(max(_ENOUGH_SHARE * total, _ENOUGH_CELLS), most)
    for _ in range(_MOST_COPIES):
        moved = places + rng.integers(gaps.shape)[:, None]
        cells = np.ravel_multi_index(tuple(moved), gaps.shape, mode="wrap")
        # The cells are in rows, so a cut keeps the shapes of those before it.
        cells = cells[observed.flat[cells] & ~held.flat[cells]][: most - count]
        held.flat[cells] = True
        if (count := count + len(cells)) >= enough:
            break
    return held


def _is_same_field(known: Field, field: Field) -> bool:
    """A cure such as levelling depends on the mask, and then the hidden values are no truth."""
    if known.shape != field.shape:
        return False
    both = known.observed & field.observed
    return np.array_equal(known.values[both], field.values[both])


def _leave_each_out(recipe: Recipe, field: Field) -> Predictions:
    """Every point, from the cells other than its own."""
    working, points, surface = recipe.working, recipe.working.points, recipe.krige()
    assert points and isinstance(surface, PointSurface)
    predictor = Predictor(working, recipe.fitted.model, recipe.trend)
    centre, variance = predictor.attempt(lambda p: p.system.leave_one_out(working.values.ravel()))
    cells = np.ravel_multi_index(points.cells, working.shape)
    rows = np.searchsorted(np.flatnonzero(working.observed), cells)
    sd = np.sqrt((variance[rows] + surface.lost) * surface.factor.take(cells))
    seen = working if recipe.scale.period else field.masked(working.observed)
    simple = {
        name: each[rows] for name, each in simple_methods.interpolate_from_others(seen).items()
    }
    return Predictions(cells, recipe.scale.restore(points.values), centre[rows], sd, simple)
