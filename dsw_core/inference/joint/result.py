"""What a joint fit returns."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

from dsw_core.base import fourier
from dsw_core.base.arrays import Array
from dsw_core.base.errors import Notice
from dsw_core.base.lazy import lazy
from dsw_core.field import Field
from dsw_core.inference.core import data_warnings, parameter_warnings
from dsw_core.inference.core.data_scales import DataScales
from dsw_core.inference.core.estimate import Estimate, Sandwich
from dsw_core.inference.core.parameter_transforms import Link, link_for
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.joint.objective import JointObjective, Whitened
from dsw_core.inference.joint.sandwich import joint_sandwich
from dsw_core.models import Correlated

# A joint fit has neither a refined method nor figures of terrain to advise.
_ADVICE_FOR_ONE_FIELD = re.compile(r"(?<=\.) [^.]*(refined|RMS slope)[^.]*\.")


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
    def warnings_without_verdict(self) -> tuple[Notice, ...]:
        return tuple(map(_for_a_joint_fit, (*self._cautions.notices, *self._data_notices)))

    @lazy
    def domain(self) -> DataScales:
        return DataScales.of(*self.fields)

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
        """A warning that several fields share is given once."""
        owners: dict[Notice, list[str]] = {}
        for number, field in enumerate(self.fields, 1):
            found = data_warnings.notices(field, self.template, self.settings)
            for notice in dict.fromkeys((*found, *field.warnings)):
                owners.setdefault(notice, []).append(str(number))
        for notice, (*others, last) in owners.items():
            whose = f"Fields {', '.join(others)} and {last}" if others else f"Field {last}"
            yield replace(notice, message=f"{whose}: {notice.message}")

    @lazy
    def _cautions(self) -> parameter_warnings.Cautions:
        spreads = dict(zip(self.free, self._spreads, strict=True))
        found = parameter_warnings.review(
            self.model, spreads, self.domain, self.converged, self._at_bounds
        )
        kinds = {name: self.model.parameters()[name].kind for name in self.free}
        shifts = [name for name in kinds if kinds[name] == "offset"]
        if shifts and "correlation" in spreads and self._could_be_chance(spreads["correlation"]):
            message = (
                "Even two unrelated fields would match this well at some shift, so neither the "
                "shift nor the correlation can be trusted. Fit without a shift."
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


def _for_a_joint_fit(notice: Notice) -> Notice:
    return replace(notice, message=_ADVICE_FOR_ONE_FIELD.sub("", notice.message))
