"""The kriging equations of all the observed cells, solved by conjugate gradients.

With W such that WᵀW is close to C⁻¹, the matrix W·C·Wᵀ is close to the identity, so few steps are
needed. Each costs two FFTs and two sparse products.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from dsw_core.base.arrays import Array, dot
from dsw_core.base.errors import InputError
from dsw_core.base.lazy import lazy
from dsw_core.field import Field
from dsw_core.inference.vecchia.lattice import Lattice
from dsw_core.inference.vecchia.whitening import Whitening
from dsw_core.models.trend import Trend, TrendBasis, TrendLike, polynomial_basis
from dsw_core.prediction.covariance import GridCovariance

Progress = Callable[[float], object]
"""Hears the share of the work that is done."""

ROUNDING = 1e-13
"""Of the variance: added as noise to a dense block, so that a very smooth model has a factor."""

_DENSE_CELLS = 1600  # up to here the exact factor is quick, and it copes with smoother models
_NEIGHBOURS = 32  # 24 take nearly twice the steps on smooth terrain, and 44 gain little
_TOLERANCE = 1e-7  # the largest whitened residual, which is about the fill's error over σ
_LARGE_CELLS, _LOOSE_TOLERANCE = 2**19, 1e-3  # beyond so many, each further digit takes seconds
_ILL_TOLERANCE = 1e-5  # for an ill-conditioned system, whose last digits are rounding
_SHARE_OF_SD = 0.25  # of the least innovation sd: how closely a loose solve must match the data
_LEAST_GAIN = 1e-3  # of the information on the trend: a step that adds less is the last
_MOST_MISMATCH = 1e-5  # of the data's size, at an observed cell: beyond it rounding has won
_MOST_STEPS = 2000
_PATIENCE = 100  # steps in which the residual must halve


class Prediction(NamedTuple):
    """A flat grid of kriged `values`, and the trend's `coefficients` on the system's `terms`."""

    values: Array
    coefficients: Array


def ignore_progress(share: float) -> None:
    """The `Progress` of work that nobody watches."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """The `Progress` of a step that takes the whole from `start` to `end`."""
    return lambda share: progress(start + share * (end - start))


class NotConverged(InputError):
    """Rounding has defeated a solve."""


def not_converged() -> NotConverged:
    return NotConverged(
        "The kriging equations did not converge, so there is no map. The model is much smoother "
        "than the data. Fit it to this field, lower its smoothness, or add a nugget (a larger "
        "one, if it has one)."
    )


def whitening_matrix(field: Field, covariance: GridCovariance) -> tuple[Any, Array]:
    """The sparse W, with a column per grid cell, and the observed cell of each of its rows."""
    cells = np.flatnonzero(field.observed)
    if len(cells) > _DENSE_CELLS:
        lattice = Lattice(field, _NEIGHBOURS)
        try:
            return Whitening(lattice, covariance.model).matrix(), lattice.cells
        except InputError:
            raise not_converged() from None
    block = covariance.between(cells, cells) + ROUNDING * covariance.variance * np.eye(len(cells))
    lower, failed = linalg.lapack.dpotrf(block, lower=True)
    if failed:
        raise not_converged()
    rows = sparse.csr_array(linalg.lapack.dtrtri(lower, lower=True)[0])
    shape = len(cells), field.values.size
    return sparse.csr_array((rows.data, cells[rows.indices], rows.indptr), shape), cells


def trend_terms(basis: TrendBasis) -> Array:
    """F, with a flat grid per row: orthonormal on the observed cells, the polynomial's first."""
    trend, observed = basis.trend, basis.observed
    possible = len(basis.monomials)
    if basis.orthonormal.shape[1] < len(basis):  # a grid of one row has no slope across it
        possible = len(polynomial_basis(np.ones(observed.shape), trend.degree))
    if basis.orthonormal.shape[1] < possible + len(trend.covariates):
        raise InputError(
            f"The observed cells are too few, or lie too nearly in a line, to determine a "
            f"{trend.name} trend in the gaps. Use a simpler trend."
        )
    return basis.orthonormal.T @ np.nan_to_num(basis.at_cells(np.arange(observed.size)))


class KrigingSystem:
    """C·α + F·β = z on the observed cells, with Fᵀα = 0. Grids are flat.

    A system that `is_ill_conditioned` is solved only as closely as rounding allows.
    """

    def __init__(
        self,
        field: Field,
        covariance: GridCovariance,
        trend: TrendLike,
        is_ill_conditioned: bool = False,
    ) -> None:
        self.covariance, self.observed = covariance, field.observed.ravel()
        basis = Trend.of(trend).basis(field)
        self.terms = trend_terms(basis)
        polynomial = len(self.terms) - len(basis.covariates)
        self._to_polynomial = np.linalg.lstsq(
            basis.orthonormal[: len(basis.monomials), :polynomial],
            basis.orthonormal[: len(basis.monomials)],
        )[0]
        self._is_large = field.values.size > _LARGE_CELLS
        if self._is_large:
            self._accuracy = self._most_mismatch = _LOOSE_TOLERANCE
        elif is_ill_conditioned:
            self._accuracy, self._most_mismatch = _ILL_TOLERANCE, _LOOSE_TOLERANCE
        else:
            self._accuracy, self._most_mismatch = _TOLERANCE, _MOST_MISMATCH
        self._field = field
        self._basis, self._triangle = np.linalg.qr(self._whiten @ self.terms.T)

    @lazy
    def _whitening(self) -> tuple[Any, Array]:
        return whitening_matrix(self._field, self.covariance)

    @property
    def _whiten(self) -> Any:
        return self._whitening[0]

    def release_whitening(self) -> None:
        """Free W, which is most of the memory. It is built again when needed."""
        vars(self).pop("_whitening", None)

    def predict(self, values: Array, progress: Progress = ignore_progress) -> Prediction:
        """The kriged field without its nugget, at every cell, from the observed `values`."""
        rough, rest = self._split(values)
        size = min(math.sqrt(self.covariance.variance), np.abs(rest).max())
        tolerance = self._accuracy * size / math.sqrt(self.covariance.variance)
        solution = self._solve(self._whiten @ rest, self._basis, tolerance, progress)
        weights, correction, fitted = self._expand(solution, rest)
        # The steps update their residual, which can drift from the true one.
        mismatch, allowed = (
            self._mismatch_of(rest, fitted),
            self._most_mismatch * np.abs(rest).max(),
        )
        if self._is_large:
            # Under a smooth model, a loose solve can miss by more than the sd beside the data.
            enough = min(allowed, _SHARE_OF_SD / self._whiten.data.max())
            while mismatch > enough and tolerance > _TOLERANCE:
                tolerance *= enough / mismatch / 3
                solution += self._solve(self._whiten @ (rest - fitted), self._basis, tolerance)
                weights, correction, fitted = self._expand(solution, rest)
                mismatch = self._mismatch_of(rest, fitted)
        if not mismatch <= allowed:
            raise not_converged()
        fitted += rough @ self.terms - self.covariance.noise * weights
        return Prediction(fitted, rough + correction)

    def polynomial(self, coefficients: Array) -> Array:
        """The trend with each covariate held at its mean."""
        return self._to_polynomial @ coefficients @ self.terms[: len(self._to_polynomial)]

    def innovations(self, values: Array) -> Array:
        """Each observed cell's error given earlier ones, over its sd. Gaps are zero."""
        found = np.zeros(len(self.observed))
        found[self._whitening[1]] = self._white_residuals(values)
        return found

    def leave_one_out(self, values: Array) -> tuple[Array, Array]:
        """For each observed cell, its prediction from all the others and that one's variance.

        With P the precision matrix of the residuals, the error is (Pz)ᵢ/Pᵢᵢ (Dubrule 1983).
        """
        whiten = self._whiten
        precisions = np.bincount(whiten.indices, whiten.data**2, len(self.observed))
        precisions -= np.square(whiten.T @ self._basis).sum(axis=1)
        scores = (whiten.T @ self._white_residuals(values))[self.observed]
        variances = 1 / precisions[self.observed]
        return values[self.observed] - scores * variances, variances

    def _expand(self, solution: Array, rest: Array) -> tuple[Array, Array, Array]:
        """α, β and C·α + F·β, from a whitened solution."""
        weights = self._whiten.T @ solution
        fitted = self.covariance.times(weights)
        left = self._basis.T @ (self._whiten @ (rest - fitted))
        correction = np.linalg.solve(self._triangle, left)
        fitted += correction @ self.terms
        return weights, correction, fitted

    def _mismatch_of(self, values: Array, fitted: Array) -> float:
        return float(np.abs(values - fitted)[self.observed].max())

    def _split(self, values: Array) -> tuple[Array, Array]:
        """The trend by least squares, and the rest. This keeps an offset out of the rounding."""
        known = np.where(self.observed, values, 0.0)
        rough = self.terms @ known  # the basis is orthonormal
        return rough, np.where(self.observed, known - rough @ self.terms, 0.0)

    def _white_residuals(self, values: Array) -> Array:
        white = self._whiten @ self._split(values)[1]
        return white - self._basis @ (white @ self._basis)

    def trend_covariance(self) -> Array:
        """(FᵀC⁻¹F)⁻¹, the covariance of the estimate of β."""
        if self._is_large and len(self.terms) == 1:  # W will do for a mean, which adds little
            return np.linalg.inv(self._triangle.T @ self._triangle)
        free = self._basis[:, :0]
        solved = [self._solve(q, free, _TOLERANCE, least_gain=_LEAST_GAIN) for q in self._basis.T]
        inner = np.reshape(solved, self._basis.T.shape) @ self._basis
        return np.linalg.inv(self._triangle.T @ (inner + inner.T) @ self._triangle / 2)

    def sum_variance(self, weights: Array, denoise: bool) -> float:
        """The variance of the kriging error of Σ weights·z, or of that sum without the nugget."""
        noise = denoise * self.covariance.noise * weights
        on_trend = self._basis @ np.linalg.solve(self._triangle.T, self.terms @ weights)
        error = weights - self._whiten.T @ on_trend
        target = self._whiten @ (self.covariance.times(error) - noise)
        tolerance = self._accuracy * np.abs(target).max()  # the result can be minute beside σ²
        error -= self._whiten.T @ self._solve(target, self._basis, tolerance)
        return max(dot(error, self.covariance.times(error) - 2 * noise) + dot(weights, noise), 0.0)

    def _solve(
        self,
        target: Array,
        excluded: Array,
        tolerance: float,
        progress: Progress = ignore_progress,
        least_gain: float = 0.0,
    ) -> Array:
        """W·C·Wᵀ·y = target, in the space at right angles to the columns of `excluded`."""
        residual = target - excluded @ (target @ excluded)
        solution, direction = np.zeros_like(residual), residual.copy()
        square, first = dot(residual, residual), np.abs(residual).max()
        best = [first]
        while not best[-1] <= tolerance:
            image = self._whiten @ self.covariance.times(self._whiten.T @ direction)
            curvature = dot(direction, image)
            stalled = len(best) > _PATIENCE and best[-1] > best[-_PATIENCE] / 2
            if stalled or len(best) > _MOST_STEPS or not curvature > 0:
                raise not_converged()
            solution += square / curvature * direction
            if least_gain and square**2 / curvature <= least_gain * dot(solution, target):
                break
            residual -= square / curvature * image
            residual -= excluded @ (residual @ excluded)
            before, square = square, dot(residual, residual)
            direction *= square / before
            direction += residual
            best.append(min(best[-1], np.abs(residual).max()))
            progress(math.log(first / max(best[-1], tolerance)) / math.log(first / tolerance))
        return solution
