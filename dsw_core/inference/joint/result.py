"""What a joint fit returns."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dsw_core import fourier
from dsw_core.arrays import Array
from dsw_core.field import Field
from dsw_core.inference import cautions, suitability
from dsw_core.inference.domain import Domain
from dsw_core.inference.estimation import Estimate
from dsw_core.inference.joint.objective import JointObjective, Whitened
from dsw_core.inference.joint.sandwich import joint_sandwich
from dsw_core.inference.links import Link, link_for
from dsw_core.inference.result import FitResult
from dsw_core.inference.sandwich import Sandwich
from dsw_core.inference.settings import Settings
from dsw_core.lazy import lazy
from dsw_core.models import Correlated
from dsw_core.problems import Notice


def joint_domain(fields: Sequence[Field]) -> Domain:
    seen = np.any([field.observed for field in fields], axis=0)
    return Domain.of(replace(fields[0], values=np.where(seen, 0.0, np.nan)))


class JointResult(FitResult):
    """`fields` are stored alike, and `field` is the first.

    Spectra are complex, of shape (fields, fields, …) in `numpy.fft.fftn` order. The fields'
    correlation is `params["correlation"]`; the attribute `correlation` is that of the estimates.
    """

    model: Correlated
    template: Correlated

    def __init__(
        self,
        fields: tuple[Field, ...],
        template: Correlated,
        settings: Settings,
        found: Estimate,
        whittle: JointObjective,
    ) -> None:
        super().__init__(fields[0], template, settings, found)
        self.fields, self._whittle = fields, whittle

    @property
    def periodogram(self) -> Array:
        return fourier.full_spectrum(self._whittle.periodogram, self.field.shape)

    @property
    def fitted_spectrum(self) -> Array:
        expected = self._whittle.expectation.of_model(self.model)
        return fourier.full_spectrum(expected, self.field.shape)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return (*self._cautions.notices, *self._data_notices)

    @lazy
    def domain(self) -> Domain:
        return joint_domain(self.fields)

    @property
    def links(self) -> dict[str, Link]:
        links, parameters = {}, self.model.parameters()
        for name in self.free:
            own = name.replace("tau", "sigma")
            variance = self.params[own] ** 2 + self.params[name] ** 2  # only a nugget uses it
            links[name] = link_for(parameters[name], variance, self.domain.cell(parameters[name]))
        return links

    def _sandwich(self) -> Sandwich:
        return joint_sandwich(Whitened(self._whittle, self.model), self.links)

    def _check_data(self) -> Iterator[Notice]:
        for number, field in enumerate(self.fields, 1):
            found = suitability.notices(field, self.template, self.settings)
            for notice in (*found, *field.warnings):
                yield replace(notice, message=f"Field {number}: {notice.message}")

    @lazy
    def _cautions(self) -> cautions.Cautions:
        spreads = dict(zip(self.free, self._spreads, strict=True))
        found = cautions.review(self.model, spreads, self.domain, self.converged, self._at_bounds)
        kinds = {name: self.model.parameters()[name].kind for name in self.free}
        amplitudes = tuple(name for name in kinds if kinds[name] == "amplitude")
        for index, notice in enumerate(found.notices):
            if notice.code == "range_exceeds_domain":  # every σ goes the way of the range
                names = tuple(dict.fromkeys(notice.parameters + amplitudes))
                found.notices[index] = replace(notice, parameters=names)
                if names[0] in found.undetermined:
                    found.undetermined.update(amplitudes)
        shifts = [name for name in kinds if kinds[name] == "offset"]
        if shifts and "correlation" in spreads and self._could_be_chance(spreads["correlation"]):
            message = (
                "Some shift would line up two unrelated fields this well, so neither the shift "
                "nor this correlation means anything. Fit without a shift."
            )
            found.add(
                "not_identifiable", message, ["correlation", *shifts], ["correlation", *shifts]
            )
        return found

    def _could_be_chance(self, spread: float) -> bool:
        """The best of as many shifts as there are cells was picked; test it at the 5% level."""
        best_by_chance = math.sqrt(2 * math.log(self.field.values.size / 0.05))
        correlation = self.params["correlation"]
        return abs(correlation) < best_by_chance * spread * (1 - correlation**2)
