"""What a fit makes claims about: fields that should each have one known covariance."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np

from dsw_core.base.arrays import Array, bounding_box
from dsw_core.field import Field
from dsw_core.models import Correlated, Model


@dataclass(frozen=True)
class Series:
    """Independent `grids` of one shape, with NaN in the gaps and coordinates that rise.

    `model_of` gives their covariance from a fit's model. Estimating the coefficients of
    covariates has `absorbed` as much variation, on average, as those further grids hold.
    """

    grids: tuple[Array, ...]
    spacing: tuple[float, ...]
    model_of: Callable[[Model], Model]
    label: str = ""
    absorbed: tuple[Array, ...] = ()


def series_of(
    fields: Sequence[Field], model: Model, absorbed: Sequence[Array] = ()
) -> list[Series]:
    """Replicates are one series. A joint fit has one per field, and for each pair the mixture
    that cancels what they share, which is where a wrong correlation shows most."""
    steps, spacing = fields[0].steps, fields[0].spacing
    if not isinstance(model, Correlated):
        framed = _framing([field.values for field in fields], steps)
        grids = tuple(framed(field.values) for field in fields)
        return [Series(grids, spacing, lambda fitted: fitted, "", tuple(map(framed, absorbed)))]
    identity = np.eye(len(fields))
    mixtures = {f"field {q + 1}": row for q, row in enumerate(identity)}
    for q, r in combinations(range(len(fields)), 2):
        weight = math.copysign(model.sigmas[q] / model.sigmas[r], model.matrix[q, r])
        mixtures[f"the part that fields {q + 1} and {r + 1} do not share"] = (
            identity[q] - weight * identity[r]
        )
    series = []
    for label, weights in mixtures.items():
        terms = [w * field.values for w, field in zip(weights, fields, strict=True) if w]
        mixed = sum(terms[1:], terms[0])
        if not np.isnan(mixed).all():
            model_of = partial(_Mixture, weights=tuple(weights), ndim=mixed.ndim)
            series.append(Series((_framing([mixed], steps)(mixed),), spacing, model_of, label))
    return series


def marginal_models(fields: Sequence[Field], model: Model) -> list[Model]:
    """The covariance of each field by itself."""
    if not isinstance(model, Correlated):
        return [model] * len(fields)
    return [_Mixture(model, tuple(row), fields[0].ndim) for row in np.eye(len(fields))]


class _Mixture(Model):
    """The covariance of Σ wq Xq."""

    joint: Model
    weights: tuple[float, ...]
    ndim: int

    def covariance(self, *lags: Array) -> Array:
        joint = self.joint
        assert isinstance(joint, Correlated)
        shared, scaled = joint.shared(self.ndim), np.multiply(self.weights, joint.sigmas)
        products = np.outer(scaled, scaled) * joint.matrix
        total = products.sum() * shared.covariance(*lags)
        if joint.shift and products[0, 1]:
            for sign in (1, -1):
                moved = (lag + sign * shift for lag, shift in zip(lags, joint.shift, strict=True))
                total += products[0, 1] * (shared.covariance(*moved) - shared.covariance(*lags))
        noise = np.sum(np.square(np.multiply(self.weights, joint.taus or 0.0)))
        return total + noise * (sum(map(np.abs, lags)) == 0)

    def _parameter_names(self) -> list[str]:
        return []


def _framing(grids: Sequence[Array], steps: Sequence[float]) -> Callable[[Array], Array]:
    """Crops a grid to the box round these grids' observed cells, and makes every step positive."""
    box = bounding_box(~np.all([np.isnan(grid) for grid in grids], axis=0))
    falling = tuple(axis for axis, step in enumerate(steps) if step < 0)
    return lambda grid: np.flip(grid[box], falling)
