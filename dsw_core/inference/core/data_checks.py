"""Refusing a field that no method can fit."""

import math

import numpy as np

from dsw_core.base.arrays import Array, dot
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.models import Model, complete_model
from dsw_core.spectral.sampling import Sampling

_FEWEST_CELLS = 16


def checked_residuals(field: Field, sampling: Sampling, unknowns: int) -> Array:
    """The values with their trend removed, once it is clear that there is something to fit."""
    check_count(sampling, unknowns)
    lowest, highest = np.fmin.reduce(field.values, None), np.fmax.reduce(field.values, None)
    if lowest == highest:
        raise InputError(
            f"The field is constant ({lowest:g} in every observed cell), so there is nothing "
            "to fit."
        )
    size = max(-lowest, highest)
    if not 1e-60 < size < 1e60:
        raise InputError(
            f"The largest value has a magnitude of {size:.3g}, which is too extreme to compute a "
            "variance from. Rescale the values, or mask them if they mark missing data."
        )
    residuals = sampling.residuals(field.values)
    if sampling.basis and math.sqrt(dot(residuals, residuals) / sampling.count) < 1e-13 * size:
        raise InputError(
            f"Nothing is left of the field once its trend ({sampling.trend.label}) is removed, "
            "so there is no covariance to fit."
        )
    return residuals


def check_count(sampling: Sampling, unknowns: int) -> None:
    needed = max(_FEWEST_CELLS, 4 * unknowns + len(sampling.basis))
    if sampling.count < needed:
        raise InputError(
            f"Too few cells are observed: the field has {sampling.count}, and this fit needs at "
            f"least {needed}."
        )


def checked_start(template: Model, start: Model, ndim: int) -> Model:
    """The template, with the values of `start` for what is free."""
    given = complete_model(start, ndim).params
    if given.keys() != template.params.keys():
        raise InputError("The starting model must have the same parameters as the fitted model.")
    return template.with_params({name: given[name] for name in template.free})
