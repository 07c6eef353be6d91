"""The restart policy: finding the minimum of an objective, and not merely a minimum.

One descent usually does. A model of several scales, or a doubtful end, calls for other starts too.
Each is scouted cheaply, and followed to its end only if it promises to do better.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Protocol, cast

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.inference.core.data_scales import DataScales
from dsw_core.inference.core.estimate import Estimate
from dsw_core.inference.core.fisher_scoring import Optimum
from dsw_core.inference.core.initial_values import other_guesses
from dsw_core.inference.core.search_space import SearchSpace, order_scales
from dsw_core.models import Model, single_scales

_RESTARTS = 3  # at most, per term of the model
_DISTINCT_STARTS = 0.5  # in some coordinate, most of which are logarithms
_SAME_PLACE = 0.1  # a scout this close to a known minimum would end in it
_FAR = 1.5  # further than a stand-in misplaces a minimum
_SAME_VALUE = 0.3  # in the objective, for two scouts to have found one minimum
_TIE = 1e-3  # in the objective: rounding must not choose between equal answers
_FEW_CELLS = 600  # with fewer, chance alone makes several minima
_MANY_CELLS = 20_000  # with more, false minima are rare, and a very long range is no accident
_EXTREME = 10.0  # a ratio above this, or a shape below its inverse, is seldom a true optimum
_RUGGED_SWEEP = np.linspace(-1.2, 1.2, 121)  # the spherical model's minima lie a few % apart

IsFutile = Callable[[Array], bool] | None


class Landscape(Protocol):
    """An objective over a search space. Values and scouts may come from a cheap stand-in, which
    may overrate a minimum's value by up to `margin`. It `has_misled` once it has promised a gain
    that the objective did not give. Where finishing a scout is dear, there are few `chances` to
    finish one in vain.
    """

    @property
    def chances(self) -> float: ...

    @property
    def margin(self) -> float: ...

    @property
    def has_misled(self) -> bool: ...

    def values(self, points: Sequence[Array]) -> list[float]:
        """The objective at each point."""

    def scout(self, start: Array, is_futile: IsFutile) -> Optimum:
        """Roughly where this start leads. It gives up rather than step to a futile point."""

    def finish(self, scouted: Optimum, to_beat: float) -> Optimum:
        """The minimum of the objective itself, from the end of a scout. It may give up, not
        having converged, once it cannot fall below `to_beat`.
        """


@dataclass(frozen=True)
class Multistart:
    """`first` is a rough model of the data, and `cells` the number of observations.

    `leads` are starts that are known to suit the objective. With them, the restarts end as soon as
    three descents agree on the lowest minimum. If the cells are many, two will do, and a minimum
    is challenged by the leads alone.
    """

    landscape: Landscape
    space: SearchSpace
    first: Model
    domain: DataScales
    cells: int
    leads: Sequence[Model] = ()

    def improve(self, best: Optimum, is_trusted: bool = False) -> Optimum:
        """`best`, or a lower minimum. One that converged from a trusted start needs no restarts."""
        if self.space.names and self.is_doubtful(best, is_trusted):
            best = self._try_starts(best, self._other_starts(best))
        for coordinate in self.rugged_coordinates:
            best = self._try_starts(best, self._dips(best, coordinate))
        return best

    @property
    def rugged_coordinates(self) -> list[int]:
        parameters = self.space.template.parameters()
        return [k for k, name in enumerate(self.space.names) if parameters[name].role.rugged]

    def is_doubtful(self, found: Optimum, is_trusted: bool = False) -> bool:
        if is_trusted or not found.converged:
            return not found.converged
        if self.cells < _FEW_CELLS or self.rugged_coordinates:
            return True
        fitted, domain = self.space.model(found.point).parameters(), self.domain
        for name in self.space.names:
            parameter, value = fitted[name], cast(float, fitted[name].value)
            if parameter.kind == "length":
                is_long = value >= domain.extent(parameter) and self.cells < _MANY_CELLS
                if parameter.occurrence or is_long or value <= domain.cell(parameter) / 2:
                    return True
            elif parameter.role.is_unscaled or _is_extreme(parameter.kind, value):
                return True
        stuck = self.space.at_bounds(found.point)
        return any(fitted[name].kind not in ("noise", "length") for name in stuck)

    def _other_starts(self, best: Optimum) -> Iterator[Array]:
        """The leads, and then the most promising of a coarse sweep, no two alike."""
        space, chosen = self.space, list[Array]()
        for guess in self.leads:
            chosen.append(space.point(guess))
            yield chosen[-1]
        if chosen and best.converged and self.cells >= _MANY_CELLS:
            return
        guesses = other_guesses(space.template, self.first, self.domain)
        starts = [space.point(guess) for guess in guesses]
        for k in np.argsort(self.landscape.values(starts)):
            if len(chosen) >= _RESTARTS * len(single_scales(space.template)):
                return
            start = self._ordered(starts[k])
            if all(np.abs(start - other).max() > _DISTINCT_STARTS for other in chosen):
                chosen.append(start)
                yield start

    def _dips(self, best: Optimum, coordinate: int) -> list[Array]:
        """The deepest points of a fine scan along one coordinate."""
        points = np.tile(best.point, (len(_RUGGED_SWEEP), 1))
        points[:, coordinate] += _RUGGED_SWEEP
        points = self.space.clip(points)
        values = np.array([math.inf, *self.landscape.values(list(points)), math.inf])
        dips = np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]))
        return list(points[dips[np.argsort(values[dips + 1])][:_RESTARTS]])

    def _try_starts(self, best: Optimum, starts: Iterable[Array]) -> Optimum:
        known = [self._ordered(best.point)] * best.converged

        def is_known(point: Array) -> bool:
            ordered = self._ordered(point)
            return any(np.abs(ordered - other).max() < _SAME_PLACE for other in known)

        lowest, slid = self._on_stand_in(best)
        known += [self._ordered(lowest.point)] * best.converged
        found, to_beat, agreeing = [], lowest.value, int(best.converged)
        enough = 3 if self.cells < _MANY_CELLS else 2
        for start in chain(slid, starts):
            scouted = self.landscape.scout(start, None if self.rugged_coordinates else is_known)
            agrees = bool(self.leads) and self._share_a_valley(scouted, lowest)
            is_new = scouted.converged and not is_known(scouted.point)
            if not (agrees and lowest.converged) and (is_new or scouted.value < to_beat - _TIE):
                found.append(scouted)
            if scouted.converged:
                known.append(self._ordered(scouted.point))
            if not agrees and scouted.value < lowest.value:
                lowest, agreeing = scouted, 1
            if (agreeing := agreeing + agrees) == enough and not self.rugged_coordinates:
                break
        return self._finish_promising(found, best, to_beat)

    def _finish_promising(self, found: list[Optimum], best: Optimum, to_beat: float) -> Optimum:
        """`to_beat` is the value of `best` as scouts see it."""
        chances, margin = self.landscape.chances, self.landscape.margin
        for scouted in sorted(found, key=lambda scouted: scouted.value):
            if best.converged and (chances <= 0 or scouted.value > to_beat + margin):
                break
            if is_better(other := self.landscape.finish(scouted, best.value), best):
                best, to_beat = other, min(to_beat, scouted.value)
            else:
                chances -= 1
        return best

    def _on_stand_in(self, best: Optimum) -> tuple[Optimum, list[Array]]:
        """The same minimum as scouts see it. A misleading stand-in puts it lower and to one
        side, and a scout that ends there has found nothing new. If the stand-in leads right away
        from it, that place is returned as a further start.
        """
        elsewhere = []
        if self.landscape.has_misled and best.converged:
            scouted = self.landscape.scout(best.point, None)
            if np.abs(self._ordered(scouted.point) - self._ordered(best.point)).max() < _FAR:
                return replace(best, point=scouted.point, value=scouted.value), []
            elsewhere = [scouted.point]
        return replace(best, value=self.landscape.values([best.point])[0]), elsewhere

    def _share_a_valley(self, scouted: Optimum, lowest: Optimum) -> bool:
        """Whether a scout has ended at the lowest minimum so far, or on the way down to it."""
        if scouted.value < lowest.value - _SAME_VALUE:
            return False
        apart = np.abs(self._ordered(scouted.point) - self._ordered(lowest.point)).max()
        return bool(scouted.value < lowest.value + _SAME_VALUE or apart < _DISTINCT_STARTS)

    def _ordered(self, point: Array) -> Array:
        """The point of the same model with its scales in order."""
        space = self.space
        found = Estimate(space.model(space.clip(point)), math.nan, False)
        return space.point(order_scales(found, space.template).model)


def _is_extreme(kind: str, value: float) -> bool:
    return value > _EXTREME if kind == "ratio" else kind == "shape" and value < 1 / _EXTREME


def is_better(other: Optimum, best: Optimum) -> bool:
    """A tie keeps the first, unless only the other has converged."""
    margin = _TIE * (1 if best.converged else -1 if other.converged else 0)
    return other.value < best.value - margin
