"""The exact Gaussian likelihood, restricted to what a trend cannot explain."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.inference.exact.cholesky import Cholesky, Entries, ObservedCells
from dsw_core.models import Model, complete_model
from dsw_core.models.trend import TrendLike
from dsw_core.spectral.sampling import Sampling

MOST_CELLS = 24_000  # one triangle of their matrix takes 2.3 GB

_SMALLEST_PIVOT = 1e-13
"""A cell's variance given those before it, as a share of its own, below which rounding rules."""
_PROBES = 512  # they leave about 2% in the information


def log_likelihood(field: Field, model: Model, trend: TrendLike = None) -> float:
    """The exact Gaussian log-likelihood of the observed cells, for a mean of zero.

    It is -½ (log det C + xᵀC⁻¹x + n log 2π), for the n observed values x with covariance C.

    Parameters
    ----------
    field : Field
        With at most 24,000 observed cells.
    model : Model
        With a value for every parameter.
    trend : {None, "mean", "plane", "quadratic"}
        With a trend it is the restricted likelihood: the density of the least-squares residuals,
        whatever the trend's coefficients. Compare only values with one trend.

    Returns
    -------
    float
        Higher is better.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> field = dsw.simulate(dsw.Exponential(1, 3), (20, 20), seed=1)
    >>> right, wrong = dsw.Exponential(1, 3), dsw.Exponential(1, 0.5)
    >>> dsw.log_likelihood(field, right) > dsw.log_likelihood(field, wrong)
    True
    """
    check_size(field, MOST_CELLS, "The exact likelihood")
    return -Likelihood(Observations(field, trend), complete_model(model, field.ndim)).value()


def check_size(field: Field, most: int, subject: str) -> None:
    if (count := Sampling(field).count) > most:
        raise InputError(
            f"{subject} takes at most {most:,} observed cells, and this field has {count:,}. "
            "The time grows with the cube of that number. Crop or mask the field."
        )


class Observations:
    """Per block of cells, the residuals and then the trend's basis, as columns."""

    def __init__(self, field: Field, trend: TrendLike) -> None:
        sampling = Sampling(field, None, trend)
        self.cells, self.ndim = ObservedCells(field), field.ndim
        grids = [sampling.residuals(field.values), *sampling.basis]
        columns = np.column_stack([grid[field.observed] for grid in grids])
        self.columns = [block.fold(columns) for block in self.cells.blocks]
        self.freedom = sampling.count - len(sampling.basis)


class Likelihood:
    """One model's covariance C, factored. P is C⁻¹ with the trend projected out."""

    def __init__(self, data: Observations, model: Model) -> None:
        self._data, self._blocks = data, data.cells.blocks
        entries = data.cells.entries(model.covariance)
        try:
            self._factors = [
                Cholesky(block, entries, columns)
                for block, columns in zip(self._blocks, data.columns, strict=True)
            ]
            pivots = np.concatenate([factor.pivots for factor in self._factors])
        except np.linalg.LinAlgError:
            pivots = np.zeros(1)
        if not pivots.min() ** 2 > _SMALLEST_PIVOT * model.variance(data.ndim):
            raise InputError(
                f"The covariance matrix of {model!r} is singular to rounding on these cells, as "
                "happens when a model is very smooth. Add a nugget, or use a rougher model."
            )
        whitened = np.concatenate([factor.whitened for factor in self._factors])
        self._trend, triangle = np.linalg.qr(whitened[:, 1:])
        self._triangle, self._explained = triangle, whitened[:, 0] @ self._trend
        self._residuals = self._detrended(whitened[:, :1])
        self.misfit = float(np.sum(self._residuals**2))
        logs = np.log(pivots).sum() + np.log(np.abs(triangle.diagonal())).sum()
        self._log_determinant = 2 * float(logs) - data.cells.log_jacobian

    def value(self, scale: float = 1.0) -> float:
        """The negative log-likelihood, with the covariance multiplied by `scale`."""
        constant = self._data.freedom * math.log(2 * math.pi * scale)
        return (self._log_determinant + self.misfit / scale + constant) / 2

    def regression(self) -> tuple[Array, Array]:
        """The residuals' generalised least-squares coefficients on the basis, with covariance."""
        inverse = np.linalg.inv(self._triangle)
        return inverse @ self._explained, inverse @ inverse.T

    def score_terms(self, slopes: Sequence[Entries]) -> tuple[Array, Array, Array]:
        """For each slope D of C, with a = Px: tr(PD), aᵀDa, and the matrix of (Da)ᵀP(Da)."""
        lowers = [factor.lower() for factor in self._factors]
        vectors = np.hstack([self._residuals, self._trend])
        images = self._whitened_images(lowers, slopes, vectors)
        forms = np.array([np.sum(vectors * image, axis=0) for image in images])
        traces = -forms[:, 1:].sum(axis=1)
        for block, lower in zip(self._blocks, lowers, strict=True):
            inverse, _ = linalg.lapack.dpotri(lower, lower=True, overwrite_c=True)
            traces += [block.trace_with(slope, inverse.T) for slope in slopes]
        moves = self._detrended(np.column_stack([image[:, 0] for image in images]))
        return traces, forms[:, 0], moves.T @ moves

    def information(self, slopes: Sequence[Entries]) -> Array:
        """Fisher's ½ tr(P Dⱼ P Dₖ): exact on small patches, and within about 2% from probes."""
        count = self._data.cells.count
        if count <= 2 * _PROBES:
            probes = np.eye(count)
        else:
            signs = np.random.default_rng(0).choice([-1.0, 1.0], (count, _PROBES))
            probes = signs / math.sqrt(_PROBES)
        lowers = [factor.lower() for factor in self._factors]
        images = self._whitened_images(lowers, slopes, self._detrended(probes))
        rows = np.array([self._detrended(image).ravel() for image in images])
        return rows @ rows.T / 2

    def _whitened_images(
        self, lowers: list[Array], slopes: Sequence[Entries], vectors: Array
    ) -> list[Array]:
        """L⁻¹ D L⁻ᵀ times the vectors, for each slope."""
        parts = np.split(vectors, np.cumsum([len(lower) for lower in lowers])[:-1])
        images: list[list[Array]] = [[] for _ in slopes]
        for block, lower, part in zip(self._blocks, lowers, parts, strict=True):
            solved = linalg.blas.dtrsm(1, lower, part, lower=True, trans_a=1)
            for image, slope in zip(images, slopes, strict=True):
                image.append(linalg.blas.dtrsm(1, lower, block.times(slope, solved), lower=True))
        return [np.concatenate(image) for image in images]

    def _detrended(self, whitened: Array) -> Array:
        return whitened - self._trend @ (self._trend.T @ whitened)
