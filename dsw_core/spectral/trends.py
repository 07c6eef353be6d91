"""Polynomial trends, fitted by least squares on the observed cells."""

from itertools import combinations_with_replacement

import numpy as np

from dsw_core.base.arrays import Array, Mask, dot, mesh
from dsw_core.base.errors import InputError

TRENDS = (None, "mean", "plane", "quadratic")


def trend_basis(observed: Mask, trend: str | None) -> list[Array]:
    """An orthonormal basis Q of the trend on the observed cells, zero elsewhere.

    Terms that the mask cannot tell apart (a plane on a line of cells) are dropped.
    """
    if trend not in TRENDS:
        raise InputError(f"Unknown trend {trend!r}; use None, 'mean', 'plane' or 'quadratic'.")
    coordinates = mesh([np.linspace(-1, 1, size) for size in observed.shape])
    basis: list[Array] = []
    for degree in range(TRENDS.index(trend)):
        for factors in combinations_with_replacement(coordinates, degree):
            term = observed.astype(float)
            for factor in factors:
                term *= factor
            before = dot(term, term)
            # A second pass removes what rounding left of the first.
            remove_trend(remove_trend(term, basis), basis)
            if (after := dot(term, term)) > 1e-22 * before:
                term *= after**-0.5
                basis.append(term)
    return basis


def remove_trend(values: Array, basis: list[Array]) -> Array:
    """Project the trend out of `values` (zero where missing), in place."""
    for vector in basis:
        values -= dot(vector, values) * vector
    return values
