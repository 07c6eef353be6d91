"""Vecchia's restricted likelihood of independent fields, with its scores and information."""

import copy
import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.lazy import lazy
from dsw_core.field import Field
from dsw_core.inference.core.search_space import SearchSpace
from dsw_core.inference.vecchia import few_cells
from dsw_core.inference.vecchia.blocks import BLOCKS, label_blocks
from dsw_core.inference.vecchia.lattice import Lattice
from dsw_core.inference.vecchia.observations import Observations
from dsw_core.inference.vecchia.ordering.neighbours import MOST_EXACT_CELLS
from dsw_core.inference.vecchia.sums import Sums
from dsw_core.models import Model
from dsw_core.models.batches import covariances_of
from dsw_core.models.trend import Trend, TrendLike

_NUDGE = 2e-4  # of a forward difference. Rounding swamps a smaller step on a smooth model.
# Weights this large, in squared standard deviations, leave a covariance only a few digits.
_MOST_AMPLIFICATION = 1e10
_MOST_AMPLIFICATION_WITH_NOISE = 1e13
_CELLS_PER_TERM = 2
_WORTH_SAMPLING = 1200  # patterns
_SAMPLED_SHARE, _SAMPLED_PER_STAGE = 1 / 200, (30, 80)

Moves = Sequence[tuple[Model, float]]


class Likelihood:
    """`noise` is a white variance that was added to the residuals, and so is added to a model.

    Only a corrected sample has an `offset`: see `anchor.py`.
    """

    offset = 0.0

    def __init__(
        self,
        fields: Sequence[Field],
        lattices: Sequence[Lattice],
        residuals: Sequence[Array],
        trend: TrendLike,
        noise: float = 0.0,
    ) -> None:
        self.noise, blocks = noise, math.ceil(BLOCKS / len(fields))
        self.parts: list[Observations | few_cells.FewObservations] = []
        is_exact = all(len(lattice.cells) <= MOST_EXACT_CELLS for lattice in lattices)
        for field, lattice, values in zip(fields, lattices, residuals, strict=True):
            basis, labels = Trend.of(trend).basis(field), np.zeros(field.shape, np.uint8)
            view = lattice.orientation.view
            view(labels)[...] = label_blocks(np.ascontiguousarray(view(field.observed)), blocks) + 1
            # The trend undoes most of what the first cells say, so they get a block apart.
            labels.flat[lattice.cells[: _CELLS_PER_TERM * len(basis)]] = 0
            kind = few_cells.FewObservations if is_exact else Observations
            self.parts.append(kind(lattice, values, basis, labels))
        self.count = sum(len(lattice.cells) for lattice in lattices)
        self.freedom = self.count - sum(part.trend.orthonormal.shape[1] for part in self.parts)

    @property
    def pattern_count(self) -> int:
        return sum(part.pattern_count for part in self.parts)

    @property
    def has_many_patterns(self) -> bool:
        return self._thinned is not None

    @property
    def sample(self) -> Self:
        """A quick stand-in on some of the patterns, or the likelihood itself if they are few."""
        return self._thinned or self

    @lazy
    def _thinned(self) -> Self | None:
        if self.pattern_count <= _WORTH_SAMPLING * len(self.parts):
            return None
        wanted = _SAMPLED_SHARE * self.pattern_count / len(self.parts)
        per_stage, sample = int(np.clip(wanted, *_SAMPLED_PER_STAGE)), copy.copy(self)
        sample.parts = [part.thinned(per_stage) for part in self.patterned_parts]
        return sample if 2 * sample.pattern_count < self.pattern_count else None

    @property
    def patterned_parts(self) -> list[Observations]:
        return [part for part in self.parts if isinstance(part, Observations)]

    def value(self, model: Model) -> float:
        """The negative log-likelihood."""
        return Evaluation(self, model).value


class Evaluation:
    """The likelihood of one model, times the `scale` that suits it best if `is_profiled`.

    Each of `moves` is a model a small step away, and that step's length. `gradient`,
    `information` and the blocks' `scores` are for log `scale` and then those directions.
    From a `rounding` of 1, the model is too smooth to compute, and its value is infinite.

    Per field, `contrasts` holds 1 and then minus the trend's coefficients. Given those of an
    earlier evaluation, `sums` include the gradients in every lag.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        model: Model,
        moves: Moves = (),
        is_profiled: bool = False,
        contrasts: Sequence[Array] = (),
    ) -> None:
        self.value, self.misfit, self.scale, self.rounding = math.inf, math.nan, 1.0, 0.0
        self.noise, self.sums = likelihood.noise, list[Sums]()
        self._block_sizes = [part.block_sizes for part in likelihood.parts]
        most = _MOST_AMPLIFICATION_WITH_NOISE if self.noise else _MOST_AMPLIFICATION
        for k, part in enumerate(likelihood.parts):
            covariances = covariances_and_slopes(model, moves, part.lags)
            self.sums.append(part.sums(covariances, self.noise, *contrasts[k : k + 1]))
            share = self.sums[-1].amplification * covariances[0].max() / most
            self.rounding = max(self.rounding, share if share > 0 else math.inf)
            if self.rounding >= 1:
                return
        bases = [part.trend.orthonormal for part in likelihood.parts]
        try:
            *terms, self.contrasts = zip(*map(_restrict, self.sums, bases), strict=True)
        except np.linalg.LinAlgError:
            return
        logs, misfit, information = (np.sum(each, axis=0) for each in terms)
        if misfit[0] > 0 and np.isfinite(logs).all():
            self._combine(likelihood, logs, misfit, is_profiled)
            self.information = np.empty((len(logs), len(logs)))
            self.information[0] = self.information[:, 0] = np.r_[likelihood.freedom, logs[1:]] / 2
            self.information[1:, 1:] = information

    def _combine(self, likelihood: Likelihood, logs: Array, misfit: Array, profile: bool) -> None:
        freedom, self.misfit = likelihood.freedom, float(misfit[0])
        if profile:
            self.scale = self.misfit / freedom
        total = (logs + misfit / self.scale) / 2
        constant = freedom * math.log(math.tau * self.scale) / 2 + likelihood.offset
        self.value = float(total[0]) + constant
        self.gradient = np.r_[(freedom - self.misfit / self.scale) / 2, total[1:]]
        self.log_scale_slope = misfit[1:] / misfit[0]

    @lazy
    def scores(self) -> Array:
        """The trend's share is left out, as it is not local; the scores are centred instead."""
        sizes = np.concatenate([each[1:] for each in self._block_sizes])
        logs = np.hstack([each.logs[:, 1:] for each in self.sums])[:, sizes > 0]
        squares = np.hstack([each.squares[:, 1:] for each in self.sums])[:, sizes > 0] / self.scale
        sizes = sizes[sizes > 0]
        scores = np.vstack([(sizes - squares[0]) / 2, logs[1:] / 2 + squares[1:]]).T
        return scores - np.outer(sizes / sizes.sum(), scores.sum(axis=0))

    def misfit_about(self, likelihood: Likelihood, degree: int) -> float:
        """The misfit if the trend of the evaluated `likelihood` had only this degree. The
        residuals must be from a trend of that degree or less.
        """
        misfit = 0.0
        for sums, part in zip(self.sums, likelihood.parts, strict=True):
            basis = part.trend
            dropped = [k for k, axes in enumerate(basis.monomials, 1) if len(axes) > degree]
            products = np.delete(np.delete(sums.products[0], dropped, 0), dropped, 1)
            sizes = np.sqrt(products.diagonal()[1:]) + 1e-150
            scaled, shared = products[1:, 1:] / np.outer(sizes, sizes), products[0, 1:] / sizes
            misfit += products[0, 0] - shared @ np.linalg.lstsq(scaled, shared, 1e-12)[0]
        return misfit


def covariances_and_slopes(model: Model, moves: Moves, lags: Array) -> Array:
    covariances = covariances_of([model, *(each for each, _ in moves)], lags)
    covariances[1:] = (covariances[1:] - covariances[0]) / np.c_[[step for _, step in moves]]
    return covariances


def list_moves(space: SearchSpace, point: Array) -> Moves:
    steps = space.nudges(point, _NUDGE)
    # A flip changes the sign of these coordinates, and must change that of their steps too.
    is_signed = np.array([name.startswith(("ratio", "angle")) for name in space.names], bool)
    is_mirrored = is_signed & (point < 0) & (point - steps > space.lower)
    steps = np.where(is_mirrored | (point + steps > space.upper), -steps, steps)
    return list(zip(map(space.model, point + np.diag(steps)), steps.tolist(), strict=True))


def _restrict(sums: Sums, basis: Array) -> tuple[Array, Array, Array, Array]:
    """log det C + log det QᵀC⁻¹Q and the misfit about the best trend, each with its derivatives;
    the information less most of what the trend takes; and the contrast.
    """
    change = np.zeros((len(basis) + 1, basis.shape[1] + 1))
    change[0, 0], change[1:, 1:] = 1, basis
    products = change.T @ sums.products @ change
    products[1:] += products[1:].transpose(0, 2, 1).copy()
    root = np.linalg.cholesky(products[0, 1:, 1:])
    inverse = np.linalg.inv(root)
    residual = np.r_[1, -inverse.T @ (inverse @ products[0, 1:, 0])]
    relative = inverse @ products[1:, 1:, 1:] @ inverse.T
    logs = np.r_[2 * np.log(root.diagonal()).sum(), np.einsum("kii->k", relative)]
    taken = np.einsum("jab,kab->jk", relative, relative) / 2
    misfit = products @ residual @ residual
    return sums.logs.sum(axis=1) + logs, misfit, sums.information - taken, change @ residual


class Trial(Evaluation):
    """The likelihood at a point of a search. Derivatives come with the value unless `is_bare`."""

    def __init__(
        self, likelihood: Likelihood, space: SearchSpace, point: Array, is_bare: bool = False
    ) -> None:
        self.space, self.point = space, point
        moves = [] if is_bare else list_moves(space, point)
        super().__init__(likelihood, space.model(point), moves, space.is_profiled)

    def derivatives(self) -> tuple[Array, Array]:
        information, shared = self.information[1:, 1:], self.information[0]
        if self.space.is_profiled:
            information = information - np.outer(shared[1:], shared[1:]) / shared[0]
        return self.gradient[1:], positive_part(information)

    def model(self, step: Array) -> Model:
        """The fitted model a small step from here."""
        log_scale = self.log_scale_slope @ step if self.space.is_profiled else 0.0
        return self.space.model(
            self.space.clip(self.point + step), self.scale * math.exp(log_scale)
        )


def positive_part(information: Array) -> Array:
    """Allowing for the trend is approximate, and may leave an eigenvalue just below zero."""
    sizes = np.sqrt(np.abs(information.diagonal())) + 1e-150
    eigenvalues, vectors = np.linalg.eigh(information / np.outer(sizes, sizes))
    return (vectors * np.abs(eigenvalues)) @ vectors.T * np.outer(sizes, sizes)
