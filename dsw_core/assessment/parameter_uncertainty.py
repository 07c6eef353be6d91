"""The models near a fit that its data would also allow."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.inference.core.result import FitResult
from dsw_core.models import Model

_WIDEST_VARIANCE = 4.0  # a variance on log scale, for what is not determined at all


@dataclass(frozen=True)
class ParameterUncertainty:
    """How far the estimates may be from the truth.

    `model_at` moves them by a step on the scale of their errors, and `root` @ `root`ᵀ is the
    covariance of that step.
    """

    model_at: Callable[[Array], Model]
    root: Array

    @staticmethod
    def of(result: FitResult, inflation: float = 1.0) -> "ParameterUncertainty":
        """With the estimates' covariance multiplied by `inflation`.

        A nugget estimated as zero counts as fixed, so that adding it changes nothing.
        """
        parameters, links, params = result.model.parameters(), result.links, result.params
        covariance = np.nan_to_num(result.sandwich.covariance, nan=0.0, posinf=0.0)
        unknown = ~np.isfinite(result.sandwich.covariance.diagonal())
        covariance[unknown, unknown] = _WIDEST_VARIANCE
        moving = np.array([parameters[n].kind != "noise" or params[n] > 0 for n in links], bool)
        for k in np.flatnonzero(~moving & (covariance.diagonal() > 0)):
            covariance = covariance - np.outer(covariance[k], covariance[k]) / covariance[k, k]
        variances, axes = np.linalg.eigh(inflation * covariance[np.ix_(moving, moving)])
        names = [name for name, moves in zip(links, moving, strict=True) if moves]

        def model_at(step: Array) -> Model:
            moved = zip(names, step.tolist(), strict=True)
            return result.model.with_params(
                {
                    name: links[name].backward(links[name].forward(params[name]) + by)
                    for name, by in moved
                }
            )

        root = axes * np.sqrt(np.clip(variances, 0, _WIDEST_VARIANCE))
        return ParameterUncertainty(model_at, root)
