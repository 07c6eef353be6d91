"""Covariance families and their combinations.

Start with `base.py`: a model is a small immutable class with a `covariance`. `families.py` has
the usual ones, and `parameters.py` says what their parameters mean. `anisotropy.py`,
`multiscale.py` and `correlated.py` each wrap a model to make another.
"""

from dsw_core.models.anisotropy import Anisotropic, unstretched
from dsw_core.models.base import (
    FAMILIES,
    Isotropic,
    Model,
    Sum,
    Value,
    checked_model,
    complete_model,
    model_label,
)
from dsw_core.models.correlated import Correlated
from dsw_core.models.families import (
    Exponential,
    Gaussian,
    Matern,
    Nugget,
    RationalQuadratic,
    SeparableExponential,
    Spherical,
)
from dsw_core.models.multiscale import Multiscale, shortest_first, single_scales
from dsw_core.models.parameters import Parameter, Role

__all__ = [
    "FAMILIES",
    "Anisotropic",
    "Correlated",
    "Exponential",
    "Gaussian",
    "Isotropic",
    "Matern",
    "Model",
    "Multiscale",
    "Nugget",
    "Parameter",
    "RationalQuadratic",
    "Role",
    "SeparableExponential",
    "Spherical",
    "Sum",
    "Value",
    "checked_model",
    "complete_model",
    "model_label",
    "shortest_first",
    "single_scales",
    "unstretched",
]
