"""Array types and the reductions shared by the numerical code."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Mask = NDArray[np.bool_]


def dot(a: Array, b: Array) -> float:
    """Sum of a·b over all cells. BLAS would round differently for each number of threads."""
    return float(np.einsum("i,i", a.ravel(), b.ravel()))


def frozen(array: Array) -> Array:
    """The array made read-only, with any that it is a view of, so that a field need not copy it."""
    array.flags.writeable = _owner(array).flags.writeable = False
    return array


def is_frozen(array: Array) -> bool:
    """Whether the array spans memory that nobody is meant to change."""
    owner = _owner(array)
    is_writeable = array.flags.writeable or owner.flags.writeable
    return owner.flags.owndata and owner.size == array.size and not is_writeable


def _owner(array: Array) -> Array:
    return array.base if type(array.base) is np.ndarray else array


def bounding_box(mask: Mask) -> tuple[slice, ...]:
    """The smallest box that holds every True cell, of which there must be one."""
    axes = range(mask.ndim)
    seen = (np.flatnonzero(mask.any(tuple(k for k in axes if k != axis))) for axis in axes)
    return tuple(slice(int(cells[0]), int(cells[-1]) + 1) for cells in seen)


def along(vector: Array, axis: int, ndim: int) -> Array:
    """A vector shaped to broadcast along one axis of an `ndim`-dimensional array."""
    return vector.reshape([-1 if index == axis else 1 for index in range(ndim)])


def mesh(vectors: list[Array]) -> tuple[Array, ...]:
    """One vector per axis, shaped to broadcast against each other."""
    return tuple(along(vector, axis, len(vectors)) for axis, vector in enumerate(vectors))


def norm(components: tuple[Array, ...]) -> Array:
    """Euclidean length of vectors given by their broadcastable components."""
    first, *others = (np.square(component, dtype=float) for component in components)
    return np.sqrt(sum(others, first))
