"""The covariance families. r is the length of the lag and d the number of axes."""

import math
from dataclasses import field, replace
from functools import reduce
from typing import ClassVar, Self

import numpy as np

from dsw_core.base.arrays import Array, norm
from dsw_core.base.errors import InputError
from dsw_core.models.base import Isotropic, Model, Value
from dsw_core.models.matern_function import matern_correlation
from dsw_core.models.parameters import ROLES

_LARGEST_NU = 1000


class Matern(Isotropic):
    """The usual model of terrain, with a smoothness of its own.

    c(r) = σ² 2^(1-ν)/Γ(ν) (√(2ν) r/ρ)^ν K_ν(√(2ν) r/ρ)

    Parameters
    ----------
    sigma, rho : float, optional
        The standard deviation, and the range in the field's length unit. None is estimated.
    nu : float, optional
        The smoothness: 0.5 is the exponential model, and the Gaussian one is its limit.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> dsw.Matern(nu=1.5).free
    ('sigma', 'rho')
    >>> round(float(dsw.Matern(sigma=1, rho=10, nu=1.5).covariance(10.0)), 3)
    0.483
    """

    title = "Matérn"
    nu: Value = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.nu is not None and self.nu > _LARGEST_NU:
            raise InputError(f"nu can be at most {_LARGEST_NU}; its limit is the Gaussian model.")

    def correlation(self, distance: Array) -> Array:
        return matern_correlation(self.nu, distance)

    def spectral_density(self, *frequencies: Array) -> Array:
        half_d, spread = len(frequencies) / 2, self.rho**2 / (2 * self.nu)
        gamma_ratio = math.exp(math.lgamma(self.nu + half_d) - math.lgamma(self.nu))
        peak = self.sigma**2 * gamma_ratio * (spread / math.pi) ** half_d
        return peak * np.exp(-(self.nu + half_d) * np.log1p(spread * norm(frequencies) ** 2))


class Exponential(Isotropic):
    """A rough field: the Matérn with ν = 1/2.

    c(r) = σ² exp(-r/ρ)

    Parameters
    ----------
    sigma, rho : float, optional
        The standard deviation, and the range in the field's length unit. None is estimated.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> round(float(dsw.Exponential(sigma=1, rho=5).covariance(3.0, 4.0)), 3)
    0.368
    """

    title = "Exponential"

    def correlation(self, distance: Array) -> Array:
        return np.exp(-distance)

    def spectral_density(self, *frequencies: Array) -> Array:
        return Matern(self.sigma, self.rho, 0.5).spectral_density(*frequencies)


class Gaussian(Isotropic):
    """A perfectly smooth field: the Matérn as ν grows without bound.

    c(r) = σ² exp(-r²/2ρ²)

    Parameters
    ----------
    sigma, rho : float, optional
        The standard deviation, and the range in the field's length unit. None is estimated.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> round(float(dsw.Gaussian(sigma=1, rho=5).covariance(5.0)), 3)
    0.607
    """

    title = "Gaussian"

    def correlation(self, distance: Array) -> Array:
        return np.exp(-0.5 * distance**2)

    def spectral_density(self, *frequencies: Array) -> Array:
        peak = self.sigma**2 * (self.rho / math.sqrt(2 * math.pi)) ** len(frequencies)
        return peak * np.exp(-0.5 * (self.rho * norm(frequencies)) ** 2)


class RationalQuadratic(Isotropic):
    """A smooth field with a long tail of correlation: Gaussian models of many ranges, mixed.

    c(r) = σ² (1 + r²/2αρ²)^-α

    It has no spectral density here, as that is infinite at frequency zero when α ≤ d/2.

    Parameters
    ----------
    sigma, rho : float, optional
        The standard deviation, and the range in the field's length unit. None is estimated.
    alpha : float, optional
        The smaller it is, the longer the tail.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> round(float(dsw.RationalQuadratic(sigma=1, rho=5, alpha=1).covariance(5.0)), 3)
    0.667
    """

    title = "Rational quadratic"
    alpha: Value = None

    def correlation(self, distance: Array) -> Array:
        return np.exp(-self.alpha * np.log1p(distance**2 / (2 * self.alpha)))


class Spherical(Isotropic):
    """A rough field whose correlation ends at ρ, in up to three dimensions.

    c(r) = σ² (1 - 3r/2ρ + r³/2ρ³) up to r = ρ, and 0 beyond

    It has no spectral density here, as that has zeros in 3-D and no elementary form in 2-D.

    Parameters
    ----------
    sigma, rho : float, optional
        The standard deviation, and the range in the field's length unit. None is estimated.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> dsw.Spherical(sigma=1, rho=10).covariance([5.0, 10.0]).tolist()
    [0.3125, 0.0]
    """

    title = "Spherical"
    roles: ClassVar = {"rho": replace(ROLES["rho"], rugged=True)}

    def correlation(self, distance: Array) -> Array:
        within = np.minimum(distance, 1.0)
        return (1 - within) ** 2 * (1 + within / 2)

    def for_grid(self, ndim: int) -> Self:
        if ndim > 3:
            raise InputError("The spherical model is a covariance in at most three dimensions.")
        return self


class SeparableExponential(Model):
    """A range per axis, for axes in different units such as space and time.

    c(u) = σ² exp(-|x|/ρx - |y|/ρy - |z|/ρz)

    Parameters
    ----------
    sigma : float, optional
        The standard deviation. None is estimated, here and below.
    rho_x, rho_y, rho_z : float, optional
        The ranges, each in its own axis's unit. Those of axes that the field lacks are ignored.
    ndim : int
        How many axes it has. A fit sets this from the field.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> dsw.SeparableExponential(rho_x=3).for_grid(2).free
    ('sigma', 'rho_y')
    """

    title = "Separable exponential"
    sigma: Value = None
    rho_x: Value = None
    rho_y: Value = None
    rho_z: Value = None
    ndim: int = field(default=3, kw_only=True, repr=False, compare=False)

    def covariance(self, *lags: Array) -> Array:
        ranges = self._ranges(len(lags))
        factors = (np.exp(-np.abs(lag) / rho) for lag, rho in zip(lags, ranges, strict=True))
        return reduce(np.multiply, factors, self.sigma**2)

    def spectral_density(self, *frequencies: Array) -> Array:
        pairs = zip(frequencies, self._ranges(len(frequencies)), strict=True)
        factors = (rho / math.pi / (1 + (rho * omega) ** 2) for omega, rho in pairs)
        return reduce(np.multiply, factors, self.sigma**2)

    def reach(self, tolerance: float, ndim: int) -> tuple[float, ...]:
        return tuple(-rho * math.log(tolerance) for rho in self._ranges(ndim))

    def is_mirror_symmetric(self) -> bool:
        return True

    def for_grid(self, ndim: int) -> Self:
        if ndim > 3:
            raise InputError("The separable exponential model has ranges for at most three axes.")
        return replace(self, ndim=ndim)

    def _ranges(self, ndim: int) -> tuple[float, ...]:
        return (self.rho_z, self.rho_y, self.rho_x)[-ndim:]

    def _parameter_names(self) -> list[str]:
        return ["sigma", "rho_x", "rho_y", "rho_z"][: self.ndim + 1]


class Nugget(Model):
    """Independent noise in each cell, to add to another model.

    c(0) = τ², and 0 elsewhere

    Parameters
    ----------
    tau : float, optional
        The standard deviation of the noise. None is estimated.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> (dsw.Exponential(sigma=2, rho=5) + dsw.Nugget(tau=1)).variance(2)
    5.0
    """

    tau: Value = None

    def covariance(self, *lags: Array) -> Array:
        return self.tau**2 * reduce(np.logical_and, (np.equal(lag, 0) for lag in lags))

    def spectral_density(self, *frequencies: Array) -> Array:
        return np.zeros(np.broadcast_shapes(*map(np.shape, frequencies)))

    def white_variance(self) -> float:
        return self.tau**2

    def reach(self, tolerance: float, ndim: int) -> tuple[float, ...]:
        return (0.0,) * ndim

    def is_mirror_symmetric(self) -> bool:
        return True
