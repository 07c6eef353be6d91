"""The exact expectation of the cross-periodogram matrix Jq·conj(Jr) of several fields.

Matrices are arrays of shape (fields, fields, …) over a half spectrum in `rfftn` order.
"""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from dsw_core.base import fourier
from dsw_core.base.arrays import Array, mesh
from dsw_core.models import Correlated, Model, Nugget
from dsw_core.models.trend import remove_trend
from dsw_core.spectral import lags
from dsw_core.spectral.expectation import Expectation
from dsw_core.spectral.sampling import Sampling

Shift = tuple[float, ...]


def gain(sampling: Sampling) -> float:
    """What turns F(g·x) into J, whose square is the periodogram."""
    return math.sqrt(sampling.density_scale / sampling.energy)


def shifted_block(
    model: Model, steps: Sequence[float], shape: Sequence[int], shift: Shift
) -> Array:
    """c(u + shift) at the lags -L…L that matter, of those that a grid of this shape holds."""
    shift = shift or (0.0,) * len(shape)
    reach = lags.reach_in_cells(model, shape, steps)
    axes = []
    for last, size, step, offset in zip(reach, shape, steps, shift, strict=True):
        last = min(last + math.ceil(abs(offset / step)), size - 1)
        # Counted in cells, so that a whole-cell shift lands on lag zero exactly.
        axes.append(step * np.round(np.arange(-last, last + 1) + offset / step, 12))
    return np.broadcast_to(model.covariance(*mesh(axes)), [len(axis) for axis in axes])


def block_transform(block: Array, shape: Sequence[int]) -> Array:
    """Σ a(u) exp(-iω·u) at a grid's Fourier frequencies, for a block of lags -L…L with L < n."""
    for axis, size in enumerate(shape):
        source, reach = np.moveaxis(block, axis, 0), block.shape[axis] // 2
        folded = np.zeros((size, *source.shape[1:]))
        folded[: reach + 1] = source[reach:]
        folded[size - reach :] += source[:reach]
        block = np.moveaxis(folded, 0, axis)
    return fourier.forward(block, shape)


def centred_lags(periodic: Array, reach: Sequence[int]) -> Array:
    """The lags -L…L of a sequence on a periodic grid."""
    return periodic[np.ix_(*(np.arange(-last, last + 1) for last in reach))]


def padded_for(block: Array, shape: Sequence[int]) -> tuple[int, ...]:
    """A grid on which products with the block's covariance do not wrap."""
    return fourier.fast_shape(
        [size + held // 2 for size, held in zip(shape, block.shape, strict=True)]
    )


class CrossExpectation:
    """The expected matrix. Its dear part does not depend on σ, τ or R, and is remembered."""

    def __init__(self, samplings: Sequence[Sampling]) -> None:
        self.samplings = samplings
        self._own = [Expectation(sampling) for sampling in samplings]
        self._pairs = {
            (q, r): _Pair(samplings[q], samplings[r])
            for q, r in combinations(range(len(samplings)), 2)
        }
        self._noise = [own.of_model(Nugget(1.0)) for own in self._own]
        self._held: tuple[Model | None, Shift, Array] = (None, (), np.empty(0))

    def of_model(self, model: Correlated, remember: bool = True) -> Array:
        """Leave `remember` off for a model that is only a nudge away from the one to keep."""
        shared, shift = model.shared(len(self.samplings[0].shape)), model.shift or ()
        unit = self._of_unit(shared, shift)
        if remember:
            self._held = shared, shift, unit
        levels = np.outer(model.sigmas, model.sigmas) * model.matrix
        expected = unit * levels.reshape(*levels.shape, *[1] * (unit.ndim - 2))
        for q, tau in enumerate(model.taus):
            expected[q, q] += tau**2 * self._noise[q]
        return expected

    def _of_unit(self, shared: Model, shift: Shift) -> Array:
        held_shared, held_shift, held = self._held
        if (shared, shift) == (held_shared, held_shift):
            return held
        first, count = self.samplings[0], len(self.samplings)
        unit = np.empty((count, count, *self._noise[0].shape), complex)
        for q, own in enumerate(self._own):
            unit[q, q] = held[q, q] if shared == held_shared else own.of_model(shared)
        block = shifted_block(shared, first.steps, first.shape, shift)
        for (q, r), pair in self._pairs.items():
            unit[q, r] = pair.expected(block)
            unit[r, q] = unit[q, r].conj()
        return unit


class _Pair:
    """E[J₁·conj(J₂)] as a linear function of the block of Cov(X₁(s + u), X₂(s))."""

    def __init__(self, first: Sampling, second: Sampling) -> None:
        self._first, self._second, self._shape = first, second, first.shape
        padded = fourier.fast_shape([2 * size - 1 for size in self._shape])
        spectra = [fourier.forward(one.modulation, padded) for one in (first, second)]
        self._overlaps = fourier.inverse(spectra[0] * spectra[1].conj(), padded)
        self._trends = [[one.transform(v) for v in one.basis] for one in (first, second)]

    def expected(self, block: Array) -> Array:
        weights = centred_lags(self._overlaps, [size // 2 for size in block.shape])
        expected = block_transform(block * weights, self._shape)
        if self._first.basis:
            expected -= self._lost_to_trends(block)
        return expected * (gain(self._first) * gain(self._second))

    def _lost_to_trends(self, block: Array) -> Array:
        """With Pq = 1 - QqQqᵀ, P₁CP₂ = C - P₁CQ₂Q₂ᵀ - Q₁Q₁ᵀC: one product per basis vector."""
        first, second, padded = self._first, self._second, padded_for(block, self._shape)
        eigenvalues = block_transform(block, padded)

        def spread(vector: Array, gains: Array, onto: Sampling) -> Array:
            spectrum = fourier.forward(vector, padded) * gains
            return fourier.inverse(spectrum, padded, self._shape) * onto.observed

        lost = np.zeros_like(self._trends[0][0])
        for vector, wave in zip(second.basis, self._trends[1], strict=True):
            image = remove_trend(spread(vector, eigenvalues, first), first.basis)
            lost += first.transform(image) * wave.conj()
        for vector, wave in zip(first.basis, self._trends[0], strict=True):
            lost += wave * second.transform(spread(vector, eigenvalues.conj(), second)).conj()
        return lost
