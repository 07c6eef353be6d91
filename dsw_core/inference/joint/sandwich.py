"""H⁻¹JH⁻¹ for a joint fit: as for one field, with a small matrix at each frequency."""

import math
from collections.abc import Callable, Mapping
from itertools import combinations

import numpy as np

from dsw_core.base import fourier
from dsw_core.base.arrays import Array
from dsw_core.base.cancellation import checkpoint
from dsw_core.inference.core.estimate import Sandwich, influence_of
from dsw_core.inference.core.parameter_transforms import Link
from dsw_core.inference.joint.objective import Whitened
from dsw_core.inference.whittle.sandwich import DEPENDENT, FLAT, probed_sandwich
from dsw_core.inference.whittle.trace_estimation import orthonormalise_rows
from dsw_core.models import Correlated
from dsw_core.spectral.cross_expectation import block_transform, gain, padded_for, shifted_block


def joint_sandwich(whitened: Whitened, links: Mapping[str, Link]) -> Sandwich:
    weights, kinds = whitened.objective.weights, whitened.model.parameters()
    rows = []
    for name, link in links.items():
        path = _path(whitened.model, name, link)
        slope = whitened.slope(path, central=kinds[name].kind == "offset")
        is_flat = whitened.objective.inner(slope, slope) < FLAT**2 * weights.sum()
        rows.append(slope[..., None].view(float) * (not is_flat))
    basis, loadings = orthonormalise_rows(rows, weights[..., None], DEPENDENT)
    covariance = _WhitenedCovariance(whitened)
    matrices = [row.view(complex)[..., 0].astype(covariance.whitening.dtype) for row in basis]
    return probed_sandwich(covariance, matrices, *influence_of(loadings))


def _path(model: Correlated, name: str, link: Link) -> Callable[[float], Correlated | None]:
    def moved(step: float) -> Correlated | None:
        linked = link.forward(model.params[name]) + step
        value = link.backward(linked)
        within = math.isclose(link.forward(value), linked, abs_tol=abs(step) / 100)
        return model.with_params({name: value}) if within else None

    return moved


class _WhitenedCovariance:
    """K = W F G P C P G Fᴴ Wᴴ, on batches of one half spectrum per field."""

    def __init__(self, whitened: Whitened) -> None:
        model, samplings = whitened.model, whitened.objective.samplings
        self.weights, self.shape = whitened.objective.weights, samplings[0].shape
        self.components: tuple[int, ...] = (model.size,)
        self.real: type
        self.real, kind = (
            (np.float64, np.complex128) if whitened.is_steep else (np.float32, np.complex64)
        )
        shared, steps = model.shared(len(self.shape)), samplings[0].steps
        own, cross = (shifted_block(shared, steps, self.shape, d) for d in ((), model.shift or ()))
        self._padded = padded_for(cross, self.shape)
        own, cross = (block_transform(block, self._padded) for block in (own, cross))
        # Each field is divided by its σ, so that single precision suits any unit.
        eigenvalues = np.zeros((model.size, model.size, *own.shape), kind)
        for q, sigma in enumerate(model.sigmas):
            eigenvalues[q, q] = own + (model.taus[q] / sigma) ** 2 if model.taus else own
        for q, r in combinations(range(model.size), 2):
            eigenvalues[q, r] = model.matrix[q, r] * cross
            eigenvalues[r, q] = eigenvalues[q, r].conj()
        self._eigenvalues = eigenvalues * math.prod(self.shape)
        gains = np.multiply(model.sigmas, [gain(sampling) for sampling in samplings])
        whitening = np.einsum("qr...,r->qr...", whitened.whitening, gains) * (self.weights > 0)
        self.whitening = whitening.astype(kind)
        self._adjoint = self.whitening.conj().swapaxes(0, 1)
        self._modulation = np.array([sampling.modulation for sampling in samplings], self.real)
        self._bases = [np.array(sampling.basis, self.real) for sampling in samplings]

    def apply(self, spectra: Array) -> Array:
        checkpoint()
        values = fourier.inverse(_times(self._adjoint, spectra), self.shape) * self._modulation
        spread = _times(self._eigenvalues, fourier.forward(self._detrended(values), self._padded))
        values = self._detrended(fourier.inverse(spread, self._padded, self.shape))
        return _times(self.whitening, fourier.forward(values * self._modulation, self.shape))

    def weigh(self, row: Array, spectra: Array) -> Array:
        return _times(row, spectra)

    def level(self, row: Array) -> float:
        return 0.0

    def _detrended(self, batch: Array) -> Array:
        cells = tuple(range(1, batch.ndim - 1))
        for q, basis in enumerate(self._bases):
            for vector in basis:
                batch[:, q] -= np.sum(batch[:, q] * vector, cells, keepdims=True) * vector
        return batch


def _times(matrices: Array, batch: Array) -> Array:
    product = matrices[:, 0] * batch[:, :1]
    for r in range(1, len(matrices)):
        product += matrices[:, r] * batch[:, r : r + 1]
    return product
