"""H⁻¹JH⁻¹ for a joint fit: as for one field, with a small matrix at each frequency."""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import combinations

import numpy as np

from dsw_core import fourier
from dsw_core.arrays import Array
from dsw_core.checkpoints import checkpoint
from dsw_core.inference.joint.objective import Whitened
from dsw_core.inference.links import Link
from dsw_core.inference.sandwich import Sandwich, influence_of, with_unseen
from dsw_core.inference.traces import orthonormalised
from dsw_core.models import Correlated
from dsw_core.spectral.cross import block_transform, gain, padded_for, shifted_block

_PRECISION = 0.03
_DEPENDENT = 1e-5
_FLAT = 1e-7
_EXACT_UP_TO_CELLS = 200
_BATCH_CELLS = 2**14
_MOST_PROBES = 400
_MOST_PROBED_CELLS = 2**23


def joint_sandwich(whitened: Whitened, links: Mapping[str, Link]) -> Sandwich:
    weights, kinds = whitened.objective.weights, whitened.model.parameters()
    rows = []
    for name, link in links.items():
        path = _path(whitened.model, name, link)
        slope = whitened.slope(path, central=kinds[name].kind == "offset")
        is_flat = whitened.objective.inner(slope, slope) < _FLAT**2 * weights.sum()
        rows.append(slope[..., None].view(float) * (not is_flat))
    basis, loadings = orthonormalised(rows, weights[..., None], _DEPENDENT)
    if not basis:
        return Sandwich(np.diag(np.full(len(links), math.inf)), 0.0)
    influence, unseen = influence_of(loadings)
    covariance = _WhitenedCovariance(whitened)
    matrices = [row.view(complex)[..., 0].astype(covariance.whitening.dtype) for row in basis]
    traces, error = _traces(covariance, matrices, influence[~unseen])
    eigenvalues, vectors = np.linalg.eigh(traces)
    traces = vectors * np.abs(eigenvalues) @ vectors.T
    variances = with_unseen(2 * influence @ traces @ influence.T, unseen)
    return Sandwich(variances, float(np.trace(traces)), error)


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


def _traces(
    covariance: _WhitenedCovariance, matrices: list[Array], influence: Array
) -> tuple[Array, float]:
    """tr(AKBK) for each pair of matrices, and the relative error left in the standard errors."""
    shape = (len(covariance.whitening), *covariance.shape)
    if (cells := math.prod(shape)) <= _EXACT_UP_TO_CELLS:
        impulses = np.eye(cells, dtype=covariance.real).reshape(-1, *shape)
        probes = fourier.forward(impulses, covariance.shape) * math.sqrt(shape[0])
        return _estimates(covariance, matrices, probes).mean(axis=0), 0.0
    most = min(max(_MOST_PROBED_CELLS // cells, 8), _MOST_PROBES)
    estimates, error = np.empty((0, len(matrices), len(matrices))), math.inf
    for probes in _random_phases(shape, covariance.real):
        estimates = np.concatenate([estimates, _estimates(covariance, matrices, probes)])
        if (count := len(estimates)) >= 3:
            variances = np.einsum("pj,njk,pk->np", influence, estimates, influence)
            scatter = variances.std(axis=0, ddof=1) / np.abs(variances.mean(axis=0))
            error = float(scatter.max(initial=0.0)) / math.sqrt(count) / 2
            if error * (1 + 3 / count) <= _PRECISION or count >= most:
                break
    return estimates.mean(axis=0), error


def _random_phases(shape: tuple[int, ...], real: type) -> Iterator[Array]:
    rng, batch = np.random.default_rng(0), max(_BATCH_CELLS // math.prod(shape), 1)
    while True:
        probes = fourier.forward((rng.random((batch, *shape)) - 0.5).astype(real), shape[1:])
        yield probes / np.maximum(np.abs(probes), 1e-30)


def _estimates(covariance: _WhitenedCovariance, matrices: list[Array], probes: Array) -> Array:
    """(KAz)ᴴ B (Kz) for each probe z and pair of matrices, symmetrised."""
    plain = covariance.apply(probes) * covariance.weights.astype(covariance.real)
    left = np.stack([covariance.apply(_times(matrix, probes)) for matrix in matrices], axis=1)
    right = np.stack([_times(matrix, plain) for matrix in matrices], axis=1)
    flat = [
        np.ascontiguousarray(side).reshape(*side.shape[:2], -1).view(covariance.real)
        for side in (left, right)
    ]
    estimates = np.einsum("njc,nkc->njk", *flat, dtype=float)
    return (estimates + estimates.transpose(0, 2, 1)) / 2
