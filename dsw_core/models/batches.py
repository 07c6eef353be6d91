"""The covariances of many similar models at the same lags, as finite differences need them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from dsw_core.base.arrays import Array, norm
from dsw_core.models.anisotropy import Anisotropic, unstretched
from dsw_core.models.base import Isotropic, Model
from dsw_core.models.multiscale import Multiscale, single_scales

_SCALING = ("sigma", "rho")

# A term's ratio and angle, if it has them.
_Stretch = tuple[float, ...]


class _Scale(NamedTuple):
    """A term of a model. `sigma` and `rho` stand in for those of the `term`, which has none if it
    is shared by several scales.
    """

    term: Model
    sigma: float
    rho: float


def covariances_of(models: Sequence[Model], lags: Array) -> Array:
    """A row per model. `lags` has a row per axis.

    Terms that differ only in σ, ρ and anisotropy share one call of their correlation function,
    which is what costs most.
    """
    rows = np.zeros((len(models), lags.shape[1]))
    distances: dict[_Stretch, Array] = {}
    shapes: dict[Any, dict[tuple[_Stretch, float], list[tuple[Array, float]]]] = defaultdict(dict)
    families: dict[Any, Any] = {}
    for row, model in zip(rows, models, strict=True):
        for scale in _split(model):
            if not isinstance(scale, _Scale):
                row += scale.covariance(*lags)
                continue
            term, family, stretch = scale.term, unstretched(scale.term), _Stretch()
            if isinstance(term, Anisotropic):
                stretch = term.ratio, term.angle
            if stretch not in distances:
                stretched = term.stretch(*lags) if isinstance(term, Anisotropic) else tuple(lags)
                distances[stretch] = norm(stretched)
            shape = type(family), *(v for name, v in vars(family).items() if name not in _SCALING)
            families[shape] = family
            shapes[shape].setdefault((stretch, scale.rho), []).append((row, scale.sigma))
    for shape, uses in shapes.items():
        scaled = np.concatenate([distances[stretch] / rho for stretch, rho in uses])
        correlations = families[shape].correlation(scaled).reshape(len(uses), -1)
        for correlation, alike in zip(correlations, uses.values(), strict=True):
            for row, sigma in alike:
                row += sigma**2 * correlation
    return rows


def _split(model: Model) -> Iterator[_Scale | Model]:
    """The terms that are σ² R(distance / ρ) as scales, and any others as they are."""
    for part in model.terms():
        if isinstance(part, Multiscale) and _is_radial(part.model):
            for sigma, rho in zip(part.sigma, part.rho, strict=True):
                yield _Scale(part.model, sigma, rho)
            continue
        for term in single_scales(part):
            family: Any = unstretched(term)
            yield _Scale(term, family.sigma, family.rho) if _is_radial(term) else term


def _is_radial(term: Model) -> bool:
    family = unstretched(term)
    return isinstance(family, Isotropic) and type(family).covariance is Isotropic.covariance
