"""Does the model hold? A score test on I/Ī that allows for correlation between frequencies."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from dsw_core.base.arrays import Array, dot
from dsw_core.base.errors import InputError
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.whittle.fit import WhittleResult, debiased_result
from dsw_core.inference.whittle.trace_estimation import (
    dominant_forms,
    orthonormalise_rows,
    trace_products,
)

LEVEL = 0.05
_KNOTS = 5
_FEWEST_IN_BAND = 100
_PRECISION = 0.06
_BEYOND_DOUBT = 1e-4
_SLIGHT = 0.1


@dataclass(frozen=True)
class Goodness:
    """`misfit` is the root mean square of the smooth pattern left in I/Ī - 1."""

    statistic: float
    p_value: float
    misfit: float
    mostly: Literal["wavelength", "direction"]
    advice: str

    @property
    def rejected(self) -> bool:
        return self.p_value < LEVEL

    @property
    def verdict(self) -> str:
        chance = "p < 0.001" if self.p_value < 0.001 else f"p = {self.p_value:.2g}"
        if not self.rejected:
            return f"The model fits: the spectrum strays no more than chance allows ({chance})."
        opening = "is close but not exact" if self.misfit < _SLIGHT else "does not fit"
        return (
            f"The model {opening} ({chance}): the spectrum is off by about {self.misfit:.0%}, "
            f"mostly with {self.mostly}, so try {self.advice}."
        )


def goodness_of_fit(result: FitResult) -> Goodness:
    """Test a debiased fit against smooth departures with wavelength and with direction.

    The departures are made orthogonal to what the parameters can absorb, so estimating them
    leaves the statistic's distribution alone. Leakage makes its tail heavier than χ²'s, so
    the χ² is rescaled to the right variance (Satterthwaite).
    """
    result = debiased_result(result, "The goodness-of-fit test")
    objective, linear = result.whittle, result.linearised()
    by_wavelength, by_direction = _departures(result)
    rows = [*linear.basis, *by_wavelength, *by_direction]
    basis, loadings = orthonormalise_rows(rows, objective.weights, 1e-3)
    extra = basis[len(linear.basis) :]
    if not extra or objective.count < 8 * len(basis):
        raise InputError("There are too few frequencies to test the model. Use a larger patch.")
    excess = objective.weighted_power / linear.spectrum - objective.weights
    scores = np.array([dot(row, excess) for row in extra])

    settled = False

    def error_of(estimates: Array) -> float:
        nonlocal settled
        settled = _is_beyond_doubt(scores, estimates)
        return 0.0 if settled else _whitened_error(estimates)

    covariance = linear.whitened_covariance()
    traces, error = trace_products(covariance, extra, error_of, _PRECISION)
    whitening = np.linalg.inv(_root(2 * traces))
    statistic, dof = float(np.sum((whitening @ scores) ** 2)), len(extra)
    statistic /= 1 + min(dof * error**2, 0.25)  # inverting a noisy matrix overstates it
    inflation = 1.0
    if not settled:
        forms = np.einsum("jk,kab->jab", whitening, dominant_forms(covariance, extra))
        inflation += _fourth_cumulants(forms) / (2 * dof)
    radial = np.count_nonzero(loadings[:, : len(rows) - len(by_direction)].any(axis=1))
    radial -= len(linear.basis)
    is_radial = bool(np.sum(scores[:radial] ** 2) > scores @ scores / 2)
    return Goodness(
        statistic,
        float(special.chdtrc(dof / inflation, statistic / inflation)),
        math.sqrt(scores @ scores / objective.count),
        "wavelength" if is_radial else "direction",
        _advice(result, is_radial),
    )


def _advice(result: WhittleResult, is_radial: bool) -> str:
    """Up to two things that the model does not have yet."""
    kinds = [p.kind for p in result.template.parameters().values() if p.value is None]
    remedies = {"anisotropy": "ratio" not in kinds, "a smaller, more uniform patch": True}
    if is_radial:
        remedies = {
            "a free smoothness": "shape" not in kinds,
            "a second scale": kinds.count("length") < 2,
            "a nugget": "noise" not in kinds,
            "a narrower band of wavelengths": True,
        }
    return " or ".join([remedy for remedy, is_new in remedies.items() if is_new][:2])


def _departures(result: WhittleResult) -> tuple[list[Array], list[Array]]:
    sampling, used = result.whittle.sampling, result.whittle.weights > 0
    wavenumber = sampling.wavenumber
    # The lowest band pools enough frequencies for its sum to be close to normal.
    ranked = wavenumber[used]
    pooled = min(_FEWEST_IN_BAND, ranked.size // 3)
    lowest = max(np.partition(ranked, pooled)[pooled], 1e-6 * ranked.max())
    position = np.log(np.maximum(wavenumber, lowest) / lowest)
    position /= max(position[used].max(), 1e-9)
    bands = [np.maximum(1 - np.abs(position * (_KNOTS - 1) - knot), 0) for knot in range(_KNOTS)]
    if wavenumber.ndim == 1:
        return bands, []
    length = np.where(wavenumber > 0, wavenumber, 1.0)
    *leading, y, x = (omega / length for omega in sampling.frequencies)
    cos, sin = x * x - y * y, 2 * x * y
    for axis in (-2, -1):
        if sampling.shape[axis] % 2 == 0:  # Nyquist has no sign
            np.moveaxis(sin, axis, 0)[sampling.shape[axis] // 2] = 0
    turns = [cos, sin, cos * position, sin * position, cos * cos - sin * sin, cos * sin]
    return bands, [*turns, *(z * z for z in leading)]


def _root(covariance: Array) -> Array:
    eigenvalues, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(np.abs(eigenvalues), 1e-12 * eigenvalues.max()))


def _is_beyond_doubt(scores: Array, estimates: Array) -> bool:
    """Any one direction bounds the statistic from below, and needs no matrix inverse."""
    directions = np.vstack([scores, np.eye(len(scores))])
    variances = 2 * np.einsum("dj,njk,dk->nd", directions, estimates, directions)
    generous = 2 * np.abs(variances).mean(axis=0) + 4 * variances.std(axis=0, ddof=1)
    bound = np.max((directions @ scores) ** 2 / generous)
    return bool(special.chdtrc(len(scores), bound) < _BEYOND_DOUBT)


def _fourth_cumulants(forms: Array) -> float:
    """What these quadratic forms in normal variables add to the variance of Σ score²."""
    squares = np.sum(forms @ forms, axis=0)
    products = forms[:, None] @ forms
    return float(32 * np.sum(squares**2) + 16 * np.einsum("jkab,jkba", products, products))


def _whitened_error(estimates: Array) -> float:
    """The typical error of an entry, in a basis where the matrix is the identity."""
    whitening = np.linalg.inv(_root(estimates.mean(axis=0)))
    scatter = (whitening @ estimates @ whitening.T).var(axis=0, ddof=1)
    return math.sqrt(scatter.mean() / len(estimates))
