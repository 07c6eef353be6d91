"""The trend's coefficients, by generalised least squares under the fitted covariance.

The data and the terms are whitened alike, and the one is regressed on the others.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from dsw_core.assessment.parameter_uncertainty import ParameterUncertainty
from dsw_core.assessment.verdict.series import marginal_models
from dsw_core.base.arrays import Array, dot, frozen
from dsw_core.base.errors import InputError
from dsw_core.base.lazy import lazy
from dsw_core.field import Field
from dsw_core.field.axis import default_axis_names
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.exact.likelihood import Likelihood, Observations
from dsw_core.inference.vecchia.blocks import BLOCKS, label_blocks
from dsw_core.inference.vecchia.lattice import Lattice
from dsw_core.inference.vecchia.result import VecchiaResult
from dsw_core.inference.vecchia.whitening import Whitening
from dsw_core.models import Model
from dsw_core.models.trend import Trend, remove_trend

if TYPE_CHECKING:
    import pandas

_DENSE_CELLS = 1000  # up to here the exact factor is quick, and blocks would hold few cells
# Many blocks measure uneven variance well. A few large ones also see correlation that the model
# has missed, on which the coefficient of a smooth covariate depends.
_BLOCK_COUNTS = (BLOCKS, 9)
_SAMPLED_CELLS = 200  # enough to show how a polynomial's error depends on the parameters
_NUDGE = 0.01  # standard errors
_FEWEST_DEGREES = 2.0  # of freedom: beyond this the first-order widening means little
_CONFOUNDED = 1e-6  # of a coefficient, in directions that the observed cells say nothing about


class Coefficient(NamedTuple):
    term: str
    estimate: float
    stderr: float
    unit: str


class TrendRegression:
    """Of one field. `estimate` and the model's `covariance` are for the terms of `basis`.

    If the model was estimated, `nudged_models` gives it with a small step along each independent
    direction of its uncertainty.
    """

    def __init__(
        self,
        field: Field,
        model: Model,
        trend: Trend,
        is_exact: bool,
        lattice: Lattice | None,
        nudged_models: Callable[[], Sequence[Model]] = tuple,
    ) -> None:
        self.field, self.basis = field, trend.basis(field)
        self._model, self._nudged_models = model, nudged_models
        lattice = lattice or Lattice(field, trend=trend)
        # The coarsest cells span the map, and do not depend on how its rows are stored.
        self._sample = lattice.cells[:_SAMPLED_CELLS].copy()
        vectors, recipes = self.basis.vectors(), self.basis.orthonormal
        values = np.where(field.observed, field.values, 0.0)
        # Least squares first, which keeps a large offset out of the rounding.
        ordinary = np.array([dot(vector, values) for vector in vectors])
        grids = [remove_trend(values, vectors), *vectors]
        shift, covariance, by_blocks = _regress(field, model, trend, grids, is_exact, lattice)
        self.estimate = recipes @ (ordinary + shift)
        self.covariance = recipes @ covariance @ recipes.T
        self._by_blocks = [recipes @ each @ recipes.T for each in by_blocks]

    def less_covariates(self) -> Field:
        """The field minus each covariate's fitted part, which is centred on zero."""
        part = self._combined(self.estimate[len(self.basis.monomials) :])
        return replace(self.field, values=frozen(self.field.values - part))

    def covariate_errors(self) -> list[Array]:
        """Grids that, times independent standard normals, sum to the error of the fitted part."""
        first = len(self.basis.monomials)
        variances, axes = np.linalg.eigh(self.covariance[first:, first:])
        return [self._combined(weights) for weights in (axes * np.sqrt(variances.clip(0))).T]

    def coefficients(self) -> list[Coefficient]:
        """In the field's own units. One that the mask cannot determine is NaN."""
        change = self._to_own_units()
        every = np.einsum("ij,njk,ik->ni", change, [self.covariance, *self._by_blocks], change)
        # A covariate's coefficient is measured all over the map, so blocks can check its error.
        is_covariate = np.arange(len(change)) >= len(self.basis.monomials)
        variances = np.where(is_covariate, every.max(axis=0), every[0])
        variances[~is_covariate] *= self._widening**2
        known = self._determined(change)
        estimates = np.where(known, change @ self.estimate, math.nan).tolist()
        errors = np.where(known, np.sqrt(variances), math.inf).tolist()
        rows = zip(self._names_and_units(), estimates, errors, strict=True)
        return [Coefficient(name, value, error, unit) for (name, unit), value, error in rows]

    @lazy
    def _widening(self) -> Array:
        """For each monomial's error, Student's 95% quantile over the normal one.

        These errors rest on the longest scales, where the model is least certain. The degrees of
        freedom are Satterthwaite's, 2 / Var(log variance), for least squares on a sample of cells.
        """
        field, count = self.field, len(self.basis.monomials)
        if not count or not (nudged := self._nudged_models()):
            return np.ones(count)
        terms = self.basis.monomials_at(self._sample).T
        weights = self._to_own_units()[:count, :count] @ np.linalg.pinv(terms)
        places = np.transpose(np.unravel_index(self._sample, field.shape)) * field.steps
        lags = (places[:, None] - places).T
        with np.errstate(all="ignore"):
            fitted, *moved = (
                np.log(np.sum(weights @ model.covariance(*lags) * weights, axis=1))
                for model in (self._model, *nudged)
            )
            slopes = np.nan_to_num(np.subtract(moved, fitted) / _NUDGE)
            degrees = np.clip(2 / np.sum(slopes**2, axis=0), _FEWEST_DEGREES, 1e9)
        return special.stdtrit(degrees, 0.975) / special.ndtri(0.975)

    def _combined(self, weights: Array) -> Array:
        parts = (w * grid for w, grid in zip(weights, self.basis.covariates, strict=True))
        return np.where(self.field.observed, sum(parts), math.nan)

    def _to_own_units(self) -> Array:
        """From the basis to powers of the distance from the grid's centre, and raw covariates."""
        basis, count = self.basis, len(self.basis.monomials)
        centre = (np.array(self.field.shape) - 1) / 2
        at_centre = basis.at_offsets((centre - basis.centre)[None])[:, 0]
        lengths = basis.half_width * self.field.steps
        sizes = [lengths[list(axes)].prod() for axes in basis.monomials]
        change = np.diag(1 / np.array([*sizes, *basis.scales]))
        change[:count, :count] @= np.einsum("jla,l->aj", basis.binomial, at_centre)
        if count:
            change[0, count:] = -np.divide(basis.offsets, basis.scales)
        return change

    def _determined(self, change: Array) -> Array:
        terms, rank = self.basis.orthonormal.shape
        if rank == terms:
            return np.ones(terms, bool)
        values = self.basis.at_cells(np.flatnonzero(self.field.observed))
        unseen = np.linalg.eigh(values @ values.T)[1][:, : terms - rank]
        shares = np.linalg.norm(change @ unseen, axis=1) / np.linalg.norm(change, axis=1)
        return shares < _CONFOUNDED

    def _names_and_units(self) -> list[tuple[str, str]]:
        field, trend, found = self.field, self.basis.trend, []
        pairs = zip(field.axes, default_axis_names(field.ndim), strict=True)
        axes = ["time" if axis.kind == "time" else name for axis, name in pairs]
        for factors in self.basis.monomials:
            name = _product([axes[k] for k in reversed(factors)])
            name = name or ("mean" if trend == "mean" else "intercept")
            found.append((name, _ratio(field.unit, [field.spacing_units[k] for k in factors])))
        taken = {name for name, _ in found}
        for name, covariate in zip(trend.covariate_names, trend.covariates, strict=True):
            name = f"covariate {name}" if name in taken else name
            found.append((name, _ratio(field.unit, [covariate.unit])))
        return found


def regress_trends(result: FitResult) -> tuple[TrendRegression, ...]:
    """One regression for each of the result's fields."""
    if not result.is_of_data:
        raise InputError("A noise-free fit has no data, so its trend has no coefficients.")
    trend, count = Trend.of(result.trend), len(result.fields)
    lattices = result.lattices if isinstance(result, VecchiaResult) else (None,) * count
    models, is_exact = marginal_models(result.fields, result.model), result.method == "exact"
    return tuple(
        TrendRegression(
            field, models[k], trend, is_exact, lattices[k], partial(_nudged_models, result, k)
        )
        for k, field in enumerate(result.fields)
    )


def _nudged_models(result: FitResult, number: int) -> list[Model]:
    """Of the field with this number. There are none for a method that has no standard errors."""
    if np.isnan(result.sandwich.covariance).all():
        return []
    uncertainty = ParameterUncertainty.of(result)
    models = (uncertainty.model_at(_NUDGE * column) for column in uncertainty.root.T)
    return [marginal_models(result.fields, model)[number] for model in models]


def coefficient_table(regressions: tuple[TrendRegression, ...]) -> "pandas.DataFrame":
    import pandas

    tables = {
        number: pandas.DataFrame(each.coefficients(), columns=Coefficient._fields).set_index("term")
        for number, each in enumerate(regressions, 1)
    }
    return pandas.concat(tables, names=["field"]) if len(tables) > 1 else tables[1]


def _regress(
    field: Field,
    model: Model,
    trend: Trend,
    grids: list[Array],
    is_exact: bool,
    lattice: Lattice,
) -> tuple[Array, Array, list[Array]]:
    """Regress the first grid on the others.

    Returns the estimate, its covariance under the model, and those from the scatter between blocks.
    """
    if len(grids) == 1:
        return np.zeros(0), np.zeros((0, 0)), []
    if is_exact or np.count_nonzero(field.observed) <= _DENSE_CELLS:
        with suppress(InputError):  # a very smooth model is singular to rounding
            return *Likelihood(Observations(field, trend), model).regression(), []
    whitening = Whitening(lattice, model)
    white = whitening.innovations(np.array(grids))[:, field.observed]
    orthonormal, triangle = np.linalg.qr(white[1:].T)
    inverse, explained = np.linalg.inv(triangle), white[0] @ orthonormal
    residuals = white[0] - orthonormal @ explained
    by_blocks = []
    for count in _BLOCK_COUNTS if trend.covariates else ():
        labels = label_blocks(field.observed, count)[field.observed]
        pulls = inverse @ [np.bincount(labels, column * residuals) for column in orthonormal.T]
        by_blocks.append(pulls @ pulls.T * count / (count - 1))
    return inverse @ explained, inverse @ inverse.T, by_blocks


def _product(factors: list[str]) -> str:
    """Such as "x²" or "x·y"."""
    return "·".join(name + "²" * (times == 2) for name, times in Counter(factors).items())


def _ratio(unit: str, others: list[str]) -> str:
    """Such as "m per km²"; empty if a unit is not known."""
    if not unit or not all(others):
        return ""
    return f"{unit} per {_product(others)}" if others else unit
