"""The covariances of many similar models at the same lags, as finite differences need them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from dsw_core.base.arrays import Array, norm
from dsw_core.models.anisotropy import Anisotropic, unstretched
from dsw_core.models.base import Isotropic, Model
from dsw_core.models.multiscale import single_scales

_SCALING = ("sigma", "rho")

# A term's range, and its ratio and angle if it has them.
_Geometry = tuple[float, ...]


def covariances_of(models: Sequence[Model], lags: Array) -> Array:
    """A row per model. `lags` has a row per axis.

    Terms that differ only in σ, ρ and anisotropy share one call of their correlation function,
    which is what costs most.
    """
    rows = np.zeros((len(models), lags.shape[1]))
    shapes: dict[Any, dict[_Geometry, list[tuple[Array, Model]]]] = defaultdict(dict)
    for row, model in zip(rows, models, strict=True):
        for term in single_scales(model):
            family = unstretched(term)
            if isinstance(family, Isotropic) and type(family).covariance is Isotropic.covariance:
                others = (value for name, value in vars(family).items() if name not in _SCALING)
                stretch = (term.ratio, term.angle) if isinstance(term, Anisotropic) else ()
                alike = shapes[type(family), *others].setdefault((family.rho, *stretch), [])
                alike.append((row, term))
            else:
                row += term.covariance(*lags)
    for geometries in shapes.values():
        terms: list[Any] = [uses[0][1] for uses in geometries.values()]
        distances = np.concatenate([_scaled_distances(term, lags) for term in terms])
        correlations = _family(terms[0]).correlation(distances).reshape(len(terms), -1)
        for correlation, uses in zip(correlations, geometries.values(), strict=True):
            for row, term in uses:
                row += _family(term).sigma ** 2 * correlation
    return rows


def _family(term: Model) -> Isotropic:
    family = unstretched(term)
    assert isinstance(family, Isotropic)
    return family


def _scaled_distances(term: Model, lags: Array) -> Array:
    stretched = term.stretch(*lags) if isinstance(term, Anisotropic) else tuple(lags)
    return norm(stretched) / _family(term).rho
