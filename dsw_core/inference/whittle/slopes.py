"""Slopes of a spectrum by finite differences, for one field or several."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from dsw_core.base.arrays import Array, dot
from dsw_core.base.errors import InputError
from dsw_core.inference.core.parameter_transforms import Link
from dsw_core.inference.core.search_space import SearchSpace
from dsw_core.models import Model

ModelType = TypeVar("ModelType", bound=Model)
Path = Callable[[float], ModelType | None]
"""The model a step from a given one along some coordinate, or None beyond the coordinate's end."""

_FORWARD_NUDGE = 1e-6  # rounding and curvature then spoil a slope about equally
_CENTRAL_NUDGE = 1e-3  # for a steep spectrum, where rounding would swamp the other
_FLAT = 1e-7  # a slope of log Ī with this root mean square is the rounding of a difference
_DEPENDENT = 1e-5  # and so is this share of a slope, when the others explain the rest


class Difference(NamedTuple, Generic[ModelType]):
    """The slope is (ahead - behind) / span. A `behind` of None is the model at the centre."""

    ahead: ModelType
    behind: ModelType | None
    span: float


def nudge_for(is_steep: bool) -> float:
    return _CENTRAL_NUDGE if is_steep else _FORWARD_NUDGE


def difference_along(
    path: Path[ModelType], nudge: float, central: bool
) -> Difference[ModelType] | None:
    """One-sided unless `central`, and at either end of the path. None if it leads nowhere."""
    ahead = path(nudge)
    behind = path(-nudge) if central or ahead is None else None
    if ahead is None:
        return None if behind is None else Difference(behind, None, -nudge)
    return Difference(ahead, behind, nudge if behind is None else 2 * nudge)


def search_path(space: SearchSpace[ModelType], point: Array, k: int) -> Path[ModelType]:
    def moved(step: float) -> ModelType | None:
        target = point.copy()
        target[k] += step
        if space.lower[k] <= target[k] <= space.upper[k]:
            with suppress(InputError):  # trial correlations may contradict fixed ones
                return space.model(target)
        return None

    return moved


def link_path(model: ModelType, name: str, link: Link) -> Path[ModelType]:
    def moved(step: float) -> ModelType | None:
        linked = link.forward(model.params[name]) + step
        if is_within(link, linked):
            with suppress(InputError):
                return model.with_params({name: link.backward(linked)})
        return None

    return moved


def is_within(link: Link, linked: float) -> bool:
    """False beyond a parameter's own limit, as for a negative nugget."""
    return math.isclose(link.forward(link.backward(linked)), linked, abs_tol=_FORWARD_NUDGE / 100)


def orthonormalise_slopes(slopes: Sequence[Array], weights: Array) -> tuple[list[Array], Array]:
    """`orthonormalise_rows` for the slopes of log Ī, with those that are only rounding as zero."""
    least = _FLAT**2 * float(weights.sum())
    rows = [slope if dot(weights * slope, slope) >= least else 0 * slope for slope in slopes]
    return orthonormalise_rows(rows, weights, _DEPENDENT)


def orthonormalise_rows(
    rows: Sequence[Array], weights: Array, tolerance: float
) -> tuple[list[Array], Array]:
    """An orthonormal basis of the rows under `weights`, and each row's loadings as a column.

    What is left of a row counts as nothing once it is under `tolerance` of the row.
    """
    basis: list[Array] = []
    loadings = np.zeros((len(rows), len(rows)))
    for j, row in enumerate(rows):
        left = row.copy()
        for k, vector in enumerate(basis):
            loadings[k, j] = dot(weights * vector, left)
            left -= loadings[k, j] * vector
        size = math.sqrt(dot(weights * left, left))
        if size > tolerance * math.hypot(size, *loadings[:, j]):
            loadings[len(basis), j] = size
            left /= size
            basis.append(left)
    return basis, loadings[: len(basis)]
