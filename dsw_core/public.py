"""The public names, which `dsw_core` hands on. Each import shows where one lives."""

from dsw_core.assessment.bootstrap import bootstrap
from dsw_core.base.errors import InputError, Notice
from dsw_core.export.saved_analysis import read_analysis
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.exact.likelihood import log_likelihood
from dsw_core.inference.fit import fit, noise_free_fit
from dsw_core.inference.joint.fit import fit_joint
from dsw_core.inference.selection.model_choice import choose_model
from dsw_core.io import read
from dsw_core.io.masks.files import read_mask
from dsw_core.models import (
    Anisotropic,
    Correlated,
    Exponential,
    Gaussian,
    Isotropic,
    Matern,
    Model,
    Multiscale,
    Nugget,
    RationalQuadratic,
    SeparableExponential,
    Spherical,
)
from dsw_core.plots.main_figure import plot
from dsw_core.prediction.anomaly import anomaly
from dsw_core.prediction.filling.fill import fill
from dsw_core.prediction.kriging import krige
from dsw_core.simulation.multivariate import simulate
from dsw_core.spectral import expected_periodogram, periodogram
from dsw_core.studies.monte_carlo import study
from dsw_core.tiling.parameter_maps import fit_tiles

__all__ = [
    "Anisotropic",
    "Correlated",
    "Exponential",
    "Field",
    "FitResult",
    "Gaussian",
    "InputError",
    "Isotropic",
    "Matern",
    "Model",
    "Multiscale",
    "Notice",
    "Nugget",
    "RationalQuadratic",
    "SeparableExponential",
    "Spherical",
    "anomaly",
    "bootstrap",
    "choose_model",
    "expected_periodogram",
    "fill",
    "fit",
    "fit_joint",
    "fit_tiles",
    "krige",
    "log_likelihood",
    "noise_free_fit",
    "periodogram",
    "plot",
    "read",
    "read_analysis",
    "read_mask",
    "simulate",
    "study",
]
