"""Vecchia's restricted likelihood of independent fields, with its scores and information."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from typing import Self

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.lazy import lazy
from dsw_core.field import Field
from dsw_core.inference.core.search_space import SearchSpace
from dsw_core.inference.vecchia.blocks import BLOCKS, label_blocks
from dsw_core.inference.vecchia.lattice import Lattice
from dsw_core.inference.vecchia.sums import Observations, Sums
from dsw_core.models import Model, single_scales
from dsw_core.models.trend import Trend, TrendLike

# Central differences. Rounding swamps a smaller step on a smooth model.
_NUDGE = 3e-4
# Weights this large, in squared standard deviations, leave a covariance only a few digits.
_STEEPEST = 1e10
_STEEPEST_WITH_NOISE = 1e13
_CELLS_PER_TERM = 2
# From so many patterns, a rough sample is worth finding a start on, and a fine one taking steps on.
_WORTH_SAMPLING, _WORTH_STEPS = 4000, 12_000
_ROUGH_PER_STAGE, _FINE_PER_STAGE = 50, 100


class Likelihood:
    """`noise` is a white variance that was added to the residuals, and so is added to a model."""

    def __init__(
        self,
        fields: Sequence[Field],
        lattices: Sequence[Lattice],
        residuals: Sequence[Array],
        trend: TrendLike,
        noise: float = 0.0,
    ) -> None:
        self.noise, blocks = noise, math.ceil(BLOCKS / len(fields))
        self.parts = []
        for field, lattice, values in zip(fields, lattices, residuals, strict=True):
            basis = Trend.of(trend).basis(field)
            labels = label_blocks(field.observed, blocks) + 1
            # The trend undoes most of what the first cells say, so they get a block apart.
            labels.flat[lattice.cells[: _CELLS_PER_TERM * len(basis)]] = 0
            self.parts.append(Observations(lattice, values, basis, labels))
        self.count = sum(len(lattice.cells) for lattice in lattices)
        self.freedom = self.count - sum(part.trend.orthonormal.shape[1] for part in self.parts)

    @property
    def pattern_count(self) -> int:
        return sum(part.pattern_count for part in self.parts)

    @property
    def is_dear(self) -> bool:
        return self.pattern_count > _WORTH_STEPS

    @lazy
    def sample(self) -> Self:
        """A quick stand-in on some of the patterns, or the likelihood itself if they are few."""
        if self.pattern_count <= _WORTH_SAMPLING:
            return self
        sample = copy.copy(self)
        per_stage = _FINE_PER_STAGE if self.is_dear else _ROUGH_PER_STAGE
        sample.parts = [part.thinned(per_stage) for part in self.parts]
        return sample

    def value(self, model: Model) -> float:
        """The negative log-likelihood."""
        return Evaluation(self, model, [], is_profiled=False).value


class Evaluation:
    """The likelihood of one model, times the `scale` that suits it best if `is_profiled`.

    Each of `moves` is a model ahead, one behind and the distance between them. `gradient`,
    `information` and the blocks' `scores` are for log `scale` and then those directions.
    From a `steepness` of 1, the model is too smooth to compute, and its value is infinite.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        model: Model,
        moves: Sequence[tuple[Model, Model, float]],
        is_profiled: bool,
    ) -> None:
        self.value, self.misfit, self.scale, self.steepness = math.inf, math.nan, 1.0, 0.0
        self.noise, sums = likelihood.noise, []
        for part in likelihood.parts:
            at_lags = partial(_sum_scales, cache(part.lattice.covariances))
            slopes = [(at_lags(ahead) - at_lags(behind)) / span for ahead, behind, span in moves]
            covariances = np.array([at_lags(model), *slopes])
            sums.append(part.sums(covariances, likelihood.noise))
            steepest = _STEEPEST_WITH_NOISE if likelihood.noise else _STEEPEST
            share = sums[-1].steepness * covariances[0].max() / steepest
            self.steepness = max(self.steepness, share if share > 0 else math.inf)
            if self.steepness >= 1:
                return
        try:
            terms = [_restrict(*pair) for pair in zip(sums, likelihood.parts, strict=True)]
        except np.linalg.LinAlgError:
            return
        logs, misfit, information = (np.sum(each, axis=0) for each in zip(*terms, strict=True))
        if not (misfit[0] > 0 and np.isfinite(logs).all()):
            return
        freedom, self.misfit = likelihood.freedom, float(misfit[0])
        self.scale = scale = float(misfit[0]) / freedom if is_profiled else 1.0
        self.value = float(logs[0] + misfit[0] / scale + freedom * math.log(math.tau * scale)) / 2
        self.gradient = np.r_[freedom - misfit[0] / scale, logs[1:] + misfit[1:] / scale] / 2
        self.information = np.empty((len(logs), len(logs)))
        self.information[0] = self.information[:, 0] = np.r_[freedom, logs[1:]] / 2
        self.information[1:, 1:] = information
        self.log_scale_slope = misfit[1:] / misfit[0]
        self._describe_blocks(sums, likelihood)

    def _describe_blocks(self, sums: list[Sums], likelihood: Likelihood) -> None:
        """The trend's share is left out, as it is not local; the scores are centred instead."""
        sizes = np.concatenate([part.block_sizes[1:] for part in likelihood.parts])
        logs = np.hstack([each.logs[:, 1:] for each in sums])[:, sizes > 0]
        squares = np.hstack([each.squares[:, 1:] for each in sums])[:, sizes > 0] / self.scale
        sizes = sizes[sizes > 0]
        scores = np.vstack([(sizes - squares[0]) / 2, logs[1:] / 2 + squares[1:]]).T
        self.scores = scores - np.outer(sizes / sizes.sum(), scores.sum(axis=0))


def _sum_scales(covariances: Callable[[Model], Array], model: Model) -> Array:
    """Term by term, so that those which a nudge leaves alone can come from a cache."""
    return reduce(np.add, map(covariances, single_scales(model)))


def _restrict(sums: Sums, part: Observations) -> tuple[Array, Array, Array]:
    """log det C + log det QᵀC⁻¹Q and the misfit about the best trend, each with its derivatives,
    and the information less most of what the trend takes.
    """
    basis = part.trend.orthonormal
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
    return sums.logs.sum(axis=1) + logs, products @ residual @ residual, sums.information - taken


class Trial(Evaluation):
    """The likelihood at a point of a search. Derivatives come with the value unless `is_bare`."""

    def __init__(
        self, likelihood: Likelihood, space: SearchSpace, point: Array, is_bare: bool = False
    ) -> None:
        self.space, self.point, moves = space, point, []
        for step in [] if is_bare else np.diag(space.nudges(point, _NUDGE)):
            ahead, behind = self._within(point + step), self._within(point - step)
            moves.append((space.model(ahead), space.model(behind), float((ahead - behind).sum())))
        super().__init__(likelihood, space.model(point), moves, space.is_profiled)

    def derivatives(self) -> tuple[Array, Array]:
        information, shared = self.information[1:, 1:], self.information[0]
        if self.space.is_profiled:
            information = information - np.outer(shared[1:], shared[1:]) / shared[0]
        return self.gradient[1:], positive_part(information)

    def model(self, step: Array, log_scale: float = 0.0) -> Model:
        """The fitted model a small step from here."""
        if self.space.is_profiled:
            log_scale += self.log_scale_slope @ step
        return self.space.model(self._within(self.point + step), self.scale * math.exp(log_scale))

    def _within(self, point: Array) -> Array:
        return np.clip(point, self.space.lower, self.space.upper)


def positive_part(information: Array) -> Array:
    """Allowing for the trend is approximate, and may leave an eigenvalue just below zero."""
    sizes = np.sqrt(np.abs(information.diagonal())) + 1e-150
    eigenvalues, vectors = np.linalg.eigh(information / np.outer(sizes, sizes))
    return (vectors * np.abs(eigenvalues)) @ vectors.T * np.outer(sizes, sizes)
