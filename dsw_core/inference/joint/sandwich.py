"""H⁻¹JH⁻¹ for a joint fit: as for one field, with a small matrix at each frequency."""

import math
from collections.abc import Mapping
from itertools import combinations, zip_longest

import numpy as np

from dsw_core.inference.core.estimate import Sandwich, influence_of
from dsw_core.inference.core.parameter_transforms import Link
from dsw_core.inference.joint.objective import Whitened
from dsw_core.inference.whittle.sandwich import probed_sandwich
from dsw_core.inference.whittle.slopes import link_path, orthonormalise_slopes
from dsw_core.inference.whittle.whitening import WhitenedCovariance
from dsw_core.spectral.cross_expectation import block_transform, gain, padded_for, shifted_block


def joint_sandwich(whitened: Whitened, links: Mapping[str, Link]) -> Sandwich:
    model, rows = whitened.model, []
    for name, link in links.items():
        central = model.parameters()[name].kind == "offset"
        rows.append(whitened.slope(link_path(model, name, link), central)[..., None].view(float))
    basis, loadings = orthonormalise_slopes(rows, whitened.objective.weights[..., None])
    covariance = _whiten_fields(whitened)
    matrices = [row.view(complex)[..., 0].astype(covariance.whitening.dtype) for row in basis]
    return probed_sandwich([(covariance, matrices, 1.0)], *influence_of(loadings))


def _whiten_fields(whitened: Whitened) -> WhitenedCovariance:
    model, samplings = whitened.model, whitened.objective.samplings
    weights, shape, steps = whitened.objective.weights, samplings[0].shape, samplings[0].steps
    real, kind = (np.float64, np.complex128) if whitened.is_steep else (np.float32, np.complex64)
    shared = model.shared(len(shape))
    own, cross = (shifted_block(shared, steps, shape, shift) for shift in ((), model.shift or ()))
    padded = padded_for(cross, shape)
    own, cross = (block_transform(block, padded) for block in (own, cross))
    # Each field is divided by its σ, so that single precision suits any unit.
    eigenvalues = np.zeros((model.size, model.size, *own.shape), kind)
    for q, sigma in enumerate(model.sigmas):
        eigenvalues[q, q] = own + (model.taus[q] / sigma) ** 2 if model.taus else own
    for q, r in combinations(range(model.size), 2):
        eigenvalues[q, r] = model.matrix[q, r] * cross
        eigenvalues[r, q] = eigenvalues[q, r].conj()
    gains = np.multiply(model.sigmas, [gain(sampling) for sampling in samplings])
    whitening = np.einsum("qr...,r->qr...", whitened.whitening, gains) * (weights > 0)
    terms = zip_longest(*(sampling.basis for sampling in samplings), fillvalue=np.zeros(shape))
    return WhitenedCovariance(
        shape,
        weights,
        whitening.astype(kind),
        np.array([sampling.modulation for sampling in samplings], real),
        [np.array(term, real) for term in terms],
        padded,
        eigenvalues * math.prod(shape),
    )
