"""One covariance for independent fields on one grid, each with its own gaps and its own trend."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError, Notice
from dsw_core.base.lazy import lazy
from dsw_core.field import Field
from dsw_core.inference.core import data_warnings
from dsw_core.inference.core.data_checks import checked_residuals, checked_start
from dsw_core.inference.core.data_scales import DataScales
from dsw_core.inference.core.estimate import Estimate
from dsw_core.inference.core.initial_values import first_guess
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.whittle.fit import WhittleResult, check_frequencies
from dsw_core.inference.whittle.model_spectra import ModelSpectrum, Predictor, stack_spectra
from dsw_core.inference.whittle.multistart import estimate
from dsw_core.inference.whittle.objective import Objective, Share
from dsw_core.models import Model, checked_model
from dsw_core.spectral.sampling import Sampling


def fit_replicates(
    fields: Sequence[Field], model: Model, settings: Settings, start: Model | None = None
) -> "ReplicateResult":
    """Fit by the Whittle method of `settings`. The caller has checked that the grids agree."""
    template, domain = checked_model(model, fields[0].ndim), DataScales.of(*fields)
    groups: dict[bytes, _Group] = {}
    for number, field in enumerate(fields, 1):
        key = np.packbits(field.observed).tobytes()
        try:
            if key not in groups:
                groups[key] = _Group(
                    Sampling(field, settings.taper, settings.trend), field, np.zeros(())
                )
            sampling = groups[key].sampling
            groups[key].add(checked_residuals(field, sampling, len(template.free)))
        except InputError as error:
            raise InputError(f"Field {number}: {error}") from None
    parts = [Objective(one.sampling, settings, one.power / one.size) for one in groups.values()]
    check_frequencies(parts[0], template)
    objective = StackedObjective(parts, [group.size for group in groups.values()])
    if start is None:
        fullest = max(groups.values(), key=lambda group: group.sampling.count)
        residuals = fullest.sampling.residuals(fullest.first.values)
        with np.errstate(all="ignore"):
            first = first_guess(template, fullest.sampling, residuals, domain)
    else:
        first = checked_start(template, start, fields[0].ndim)
    return ReplicateResult(
        fields, template, estimate(objective, template, first, domain), objective
    )


@dataclass
class _Group:
    """Fields with the same gaps, which enter only through the sum of their periodograms."""

    sampling: Sampling
    first: Field
    power: Array
    size: int = 0

    def add(self, residuals: Array) -> None:
        self.power = self.power + self.sampling.periodogram(residuals)
        self.size += 1


class StackedObjective(Objective):
    """The sum of the fields' objectives. Its arrays have a first axis for the distinct masks.

    A field counts in proportion to its observed cells: one that is mostly cloud has as many
    frequencies as a clear one, but they say far less.
    """

    def __init__(self, parts: Sequence[Objective], sizes: Sequence[int]) -> None:
        self._parts, self._sizes = parts, sizes
        self.sampling = max((part.sampling for part in parts), key=lambda one: one.count)
        self.settings, self.floor = parts[0].settings, max(part.floor for part in parts)
        self._fullness = [part.sampling.count / self.sampling.count for part in parts]
        self.votes = np.multiply(sizes, self._fullness)
        pairs = zip(parts, self.votes, strict=True)
        self.weights = np.array([part.weights * votes for part, votes in pairs])
        self.count = float(self.weights.sum())
        self.periodogram = np.array([part.periodogram for part in parts])
        self.weighted_power = self.weights * (self.periodogram + self.floor)
        self.predictor = _StackedPredictor([part.predictor for part in parts])

    def with_settings(self, settings: Settings) -> "StackedObjective":
        return StackedObjective([part.with_settings(settings) for part in self._parts], self._sizes)

    def shares(self) -> list[Share]:
        terms = zip(self._parts, self._sizes, self._fullness, strict=True)
        return [
            Share(k, part.sampling, part.weights, size * fullness**2)
            for k, (part, size, fullness) in enumerate(terms)
        ]


class _StackedPredictor:
    def __init__(self, predictors: Sequence[Predictor]) -> None:
        self._predictors = predictors
        self.trend_matters = any(predictor.trend_matters for predictor in predictors)

    def predict(self, model: Model, with_trend: bool = True) -> ModelSpectrum:
        return stack_spectra([each.predict(model, with_trend) for each in self._predictors])


class ReplicateResult(WhittleResult):
    """`field` is the first of `fields`, and the spectra are means over them all."""

    whittle: StackedObjective

    def __init__(
        self, fields: Sequence[Field], template: Model, found: Estimate, whittle: StackedObjective
    ) -> None:
        super().__init__(fields[0], template, found, whittle)
        self.fields = tuple(fields)

    @lazy
    def domain(self) -> DataScales:
        return DataScales.of(*self.fields)

    def _check_data(self) -> Iterator[Notice]:
        """Each kind once, and not a kind of the first field's own, which every result repeats."""
        seen = {notice.code for notice in self.field.warnings}
        for number, field in enumerate(self.fields_less_covariates, 1):
            found = data_warnings.notices(field, self.template, self.settings)
            for notice in (*found, *self.fields[number - 1].warnings):
                if notice.code not in seen:
                    seen.add(notice.code)
                    yield replace(notice, message=f"Field {number}: {notice.message}")

    def _whole(self, half: Array) -> Array:
        return super()._whole(np.average(half, axis=0, weights=self.whittle.votes))
