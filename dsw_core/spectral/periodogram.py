"""Spectra of a field as whole arrays in `numpy.fft.fftn` order."""

import numpy as np

from dsw_core.base import fourier
from dsw_core.base.arrays import Array, mesh
from dsw_core.field import Field
from dsw_core.models import Model, complete_model
from dsw_core.models.trend import TrendLike
from dsw_core.spectral.expectation import Expectation, density_on_grid
from dsw_core.spectral.lags import whole_block
from dsw_core.spectral.sampling import Sampling


def periodogram(field: Field, taper: str | None = None, trend: TrendLike = None) -> Array:
    """The field's power at each Fourier frequency, as a density in the field's own units.

    I(ω) = V/(2π)^d |Σ g·x exp(-iω·s)|² / Σ g², for cell volume V and g = mask × taper.

    Parameters
    ----------
    field : Field
    taper : {None, "hann", "tukey"}
    trend : {None, "mean", "plane", "quadratic"}
        What to remove first, by least squares on the observed cells.

    Returns
    -------
    numpy.ndarray
        Of the field's shape, in `numpy.fft.fftn` order.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> power = dsw.periodogram(dsw.Field([1.0, 0.0, -1.0, 0.0] * 4))
    >>> power.round(2)[:6].tolist()  # four waves fit into the line
    [0.0, 0.0, 0.0, 0.0, 0.64, 0.0]
    """
    sampling = Sampling(field, taper, trend)
    half = sampling.periodogram(sampling.residuals(field.values))
    return fourier.full_spectrum(half, field.shape)


def expected_periodogram(
    field: Field, model: Model, taper: str | None = None, trend: TrendLike = None
) -> Array:
    """The exact mean of `periodogram` under a model, with all of its aliasing and leakage.

    Ī(ω) = V/(2π)^d Σ c_g(u) c(u) exp(-iω·u) over the lags u, where c is the model's covariance
    and c_g(u) = Σ g(s) g(s+u) / Σ g². What a trend takes away is allowed for as well.

    Parameters
    ----------
    field : Field
        Only its grid and mask count.
    model : Model
        With a value for every parameter.
    taper, trend
        As for `periodogram`.

    Returns
    -------
    numpy.ndarray
        Of the field's shape, in `numpy.fft.fftn` order.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> model = dsw.Exponential(1, 3)
    >>> field = dsw.simulate(model, (128, 128), seed=1)
    >>> ratio = dsw.periodogram(field) / dsw.expected_periodogram(field, model)
    >>> round(float(ratio.mean()), 1)
    1.0
    """
    sampling = Sampling(field, taper, trend)
    half = Expectation(sampling).of_model(complete_model(model, field.ndim))
    # Below this the transform holds only rounding, which may be negative.
    return fourier.full_spectrum(np.maximum(half, 1e-17 * half.max()), field.shape)


def spectral_density(field: Field, model: Model, folds: int = 0) -> Array:
    """The model's density at the field's frequencies, with `folds` aliases on each side."""
    half = density_on_grid(complete_model(model, field.ndim), Sampling(field), folds)
    return fourier.full_spectrum(half, field.shape)


def frequencies(field: Field) -> tuple[Array, ...]:
    """Angular frequencies per axis, broadcastable, signed by the field's own coordinates."""
    axes = zip(field.shape, field.steps, strict=True)
    return mesh([2 * np.pi * np.fft.fftfreq(size, step) for size, step in axes])


def lag_weights(field: Field, taper: str | None = None) -> Array:
    """c_g(u) = Σ g(s) g(s+u) / Σ g² for index lags -(n-1)…n-1, with lag zero in the middle."""
    return whole_block(Sampling(field, taper).lag_weights(tuple(n - 1 for n in field.shape)))


def spectral_window(field: Field, taper: str | None = None) -> Array:
    """|F g|², scaled to sum to 1: where the power of each frequency ends up."""
    power = fourier.power(fourier.forward(Sampling(field, taper).modulation, field.shape))
    window = fourier.full_spectrum(power, field.shape)
    return window / window.sum()
