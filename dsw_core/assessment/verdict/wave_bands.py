"""Evidence from bands of the periodogram, for a fit that left some wavelengths out.

Every difference between cells feels the waves that were left out, so this looks at the others
alone: at I/Ī under a Hann taper, in rings and sectors. Gaps correlate those bands by leakage, so
their covariance comes from periodic simulations with the same gaps.
"""

import math

import numpy as np

from dsw_core.assessment.verdict.evidence import Evidence
from dsw_core.assessment.verdict.series import Series
from dsw_core.base import fourier
from dsw_core.base.arrays import Array
from dsw_core.field import Field
from dsw_core.models import Model
from dsw_core.spectral.expectation import Expectation
from dsw_core.spectral.sampling import Sampling

_MOST_CELLS = 2**17  # a window of this size fixes a band's power to a few per cent
_MOST_GRIDS = 8
_SIMULATIONS = 64
_MOST_RINGS = 6
_SECTORS = 4
_FEWEST_IN_BAND = 40  # frequencies; the taper leaves a quarter of them independent
_FEWEST_IN_SECTOR = 100
_TAPER_WIDTH = 2  # frequencies this near a limit feel what lies beyond it


def band_evidence(
    series: Series,
    model: Model,
    trend: str | None,
    wavelengths: tuple[float | None, float | None],
) -> Evidence | None:
    """None where too few frequencies lie within the limits."""
    fields = [Field(_fullest_window(grid), series.spacing) for grid in series.grids[:_MOST_GRIDS]]
    samplings = [Sampling(field, "hann", trend) for field in fields]
    bands, lengths = _bands(samplings[0], wavelengths)
    if not len(bands) or not all(sampling.energy for sampling in samplings):
        return None
    expectations = [Expectation(sampling) for sampling in samplings]
    fitted = series.model_of(model)
    tiny = np.finfo(float).tiny
    levels = [np.maximum(each.of_model(fitted).ravel(), tiny) for each in expectations]
    used = np.flatnonzero(bands.any(axis=0))
    bands = bands[:, used] / bands.sum(axis=1, keepdims=True)

    def band_means(spectra: list[Array]) -> Array:
        pairs = zip(spectra, levels, strict=True)
        return bands @ np.mean(
            [power.ravel()[used] / level[used] for power, level in pairs], axis=0
        )

    def measured(grids: list[Array]) -> Array:
        pairs = zip(samplings, grids, strict=True)
        return band_means([each.periodogram(each.residuals(grid)) for each, grid in pairs])

    observed = measured([field.values for field in fields])
    if not (observed > 0).all():
        return None
    shape, rng = fields[0].shape, np.random.default_rng(0)
    whole = Sampling(Field(np.zeros(shape), series.spacing), "hann")
    amplitudes = np.sqrt(np.maximum(Expectation(whole).of_model(fitted), 0))

    def simulated() -> Array:
        return fourier.inverse(
            fourier.forward(rng.standard_normal(shape), shape) * amplitudes, shape
        )

    draws = np.log([measured([simulated() for _ in fields]) for _ in range(_SIMULATIONS)])
    excess = max(_excess_of_tails(field.values) for field in fields)
    covariance = excess * np.atleast_2d(np.cov(draws.T))
    return Evidence(
        lengths / max(series.spacing[-2:]),
        observed,
        lambda other: band_means([each.of_model(series.model_of(other)) for each in expectations]),
        covariance.diagonal(),
        np.ones(len(bands), bool),
        covariance,
        _SIMULATIONS,
        float(np.sum(2 / covariance.diagonal())),
    )


def _fullest_window(grid: Array) -> Array:
    """The part of a large grid with the most observed cells, among half-overlapping ones."""
    side = 2
    while side < max(grid.shape) and np.minimum(grid.shape, 2 * side).prod() <= 2 * _MOST_CELLS:
        side *= 2
    starts = [
        np.unique(np.linspace(0, max(n - side, 0), 2 * n // side + 1).astype(int))
        for n in grid.shape
    ]
    corners = np.stack(np.meshgrid(*starts), axis=-1).reshape(-1, grid.ndim)
    windows = (grid[tuple(slice(k, k + side) for k in corner)] for corner in corners)
    return min(windows, key=lambda window: np.count_nonzero(np.isnan(window)))


def _bands(
    sampling: Sampling, wavelengths: tuple[float | None, float | None]
) -> tuple[Array, Array]:
    """Each band's weights on the flattened half spectrum, and its typical wavelength."""
    wavenumber, weights = sampling.wavenumber.ravel(), sampling.multiplicity().ravel()
    sides = [n * step for n, step in zip(sampling.shape, sampling.steps, strict=True) if n > 1]
    margin = _TAPER_WIDTH * 2 * math.pi / max(sides, default=1.0)
    shortest, longest = wavelengths
    top = 2 * math.pi / shortest - margin if shortest else float(wavenumber.max())
    bottom = (2 * math.pi / longest if longest else 0.0) + margin
    turn = np.zeros_like(wavenumber)
    if len(sides) > 1:
        turn = np.broadcast_to(np.arctan2(*sampling.frequencies[-2:]), sampling.wavenumber.shape)
    sector = np.rint(turn.ravel() / math.pi * _SECTORS) % _SECTORS
    bands: list[tuple[Array, float]] = []
    for ring in range(_MOST_RINGS):
        high = top / 2**ring
        inside = weights * ((wavenumber > max(high / 2, bottom)) & (wavenumber <= high))
        parts = [inside * (sector == k) for k in range(_SECTORS)]
        if min(part.sum() for part in parts) < _FEWEST_IN_SECTOR or len(bands) >= 3 * _SECTORS:
            parts = [inside] if inside.sum() >= _FEWEST_IN_BAND else []
        bands += [(part, 2 * math.pi * inside.sum() / (inside @ wavenumber)) for part in parts]
    return np.array([band for band, _ in bands]), np.array([length for _, length in bands])


def _excess_of_tails(values: Array) -> float:
    """The variance of the squared second differences, over what a Gaussian field would give."""
    squares = np.diff(values, 2, axis=int(np.argmax(values.shape))) ** 2
    squares = squares[np.isfinite(squares)]
    return max(float(np.var(squares / squares.mean())) / 2, 1.0) if squares.any() else 1.0
