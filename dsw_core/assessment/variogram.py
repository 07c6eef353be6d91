"""The empirical variogram, and a model's averaged over the same pairs of cells."""

import math
from collections.abc import Sequence

import numpy as np

from dsw_core.base import fourier
from dsw_core.base.arrays import Array, mesh, norm
from dsw_core.field import Field
from dsw_core.inference.core.data_scales import DataScales
from dsw_core.models import Model
from dsw_core.spectral.lags import covariance_block
from dsw_core.spectral.sampling import Sampling


class Variogram:
    """Half the mean square difference of the residuals, by distance, up to half the domain.

    Replicates on one grid pool their pairs. With covariates, give it a fit's
    `fields_less_covariates`.
    """

    def __init__(
        self, fields: Field | Sequence[Field], trend: str | None = "mean", bins: int = 40
    ) -> None:
        fields = [fields] if isinstance(fields, Field) else fields
        samplings = [Sampling(field, trend=trend) for field in fields]
        self._field = field = fields[0]
        farthest = max(max(DataScales.of(*fields).extents) / 2, min(field.spacing))
        self._reach = tuple(
            min(math.floor(farthest / step), size - 1)
            for step, size in zip(field.spacing, field.shape, strict=True)
        )
        offsets = mesh([np.arange(-far if k else 0, far + 1) for k, far in enumerate(self._reach)])
        distance = norm(tuple(lag * step for lag, step in zip(offsets, field.spacing, strict=True)))
        pairs = np.sum([each.lag_weights(self._reach) * each.count for each in samplings], axis=0)
        pairs[1:] *= 2  # these rows stand for their opposites too
        self._chosen = (distance > 0) & (distance <= farthest) & (pairs > 0.5)
        # Bins widen with distance, so that the first cells each get their own.
        self._bin = (np.sqrt(distance[self._chosen] / farthest) * (bins - 1e-9)).astype(np.intp)
        self._pairs = pairs[self._chosen]
        totals = np.bincount(self._bin, self._pairs)
        self._filled = totals > 0
        self.pairs = totals[self._filled] / 2
        self.distances = self._averaged(distance)

        padded = fourier.fast_shape(np.add(field.shape, self._reach).tolist())
        sums = np.zeros(pairs.shape)
        for sampling, each in zip(samplings, fields, strict=True):
            residuals = sampling.residuals(each.values)
            spectrum = fourier.forward(residuals**2, padded)
            spectrum *= fourier.forward(sampling.modulation, padded).conj()
            spectrum.real -= fourier.power(fourier.forward(residuals, padded))
            spectrum.imag = 0
            sums += fourier.inverse(spectrum, padded)[offsets]
        sums[1:] *= 2
        self.semivariance = self._averaged(sums / np.maximum(pairs, 0.5))

    def of_model(self, model: Model) -> Array:
        block = covariance_block(model, self._field.steps, self._reach)
        return model.variance(self._field.ndim) - self._averaged(block)

    def _averaged(self, per_lag: Array) -> Array:
        sums = np.bincount(self._bin, per_lag[self._chosen] * self._pairs)
        return sums[self._filled] / (2 * self.pairs)
