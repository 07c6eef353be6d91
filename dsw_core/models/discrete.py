"""The paper's model of a field that exists only on the grid, and so has no aliasing."""

import math
from functools import reduce
from typing import ClassVar

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.models.base import Model, Value
from dsw_core.models.parameters import Role


class DiscreteSpectrum(Model):
    """f(ω) = exp(-θ Σ|ωᵢ|) on [-π, π]^d and 0 beyond, for cells of size 1."""

    roles: ClassVar = {
        "theta": Role("shape", "Decay θ", "How fast power falls with frequency.", (0.01, 10))
    }
    theta: Value = None

    def covariance(self, *lags: Array) -> Array:
        exponents = (1j * lag - self.theta for lag in lags)
        return reduce(np.multiply, (2 * (np.expm1(math.pi * z) / z).real for z in exponents))

    def spectral_density(self, *frequencies: Array) -> Array:
        sizes = [np.abs(omega) for omega in frequencies]
        return reduce(np.multiply, (np.exp(-self.theta * w) * (w <= math.pi) for w in sizes))

    def is_mirror_symmetric(self) -> bool:
        return True

    def describe(self) -> str:
        return "Discrete spectrum"
