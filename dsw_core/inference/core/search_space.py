"""Unitless coordinates for a model's free parameters, in which the likelihood is near quadratic."""

import math
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from dsw_core.base.arrays import Array, mesh
from dsw_core.inference.core.data_scales import DataScales
from dsw_core.inference.core.estimate import Estimate
from dsw_core.inference.core.parameter_transforms import Link, link_for
from dsw_core.models import Model, Parameter, shortest_first

ModelType = TypeVar("ModelType", bound=Model)

SCALING_KINDS = ("amplitude", "noise")
# Beyond these limits the likelihood is flat, so a search would wander.
_SHORTEST_RANGE_IN_CELLS = 0.02
_LONGEST_RANGE_IN_DOMAINS = 100
# A restricted likelihood takes a longer term for a random slope, and charges next to nothing for
# its σ, which then runs away. The periodogram sees that σ as leakage, so it needs no such limit.
_LONGEST_RESTRICTED_RANGE_IN_DOMAINS = 2
_LARGEST_RATIO = 100
_AMPLITUDE_LEEWAY = 1e6  # times its start, up or down
_LARGEST_NOISE_SHARE = 1 - 1e-8
_LARGEST_CORRELATION = 0.999999


class SearchSpace(Generic[ModelType]):
    """Maps points to models. `start` is the template with a rough value for every parameter.

    With `profile`, the first amplitude stays at its start and the overall variance is left for
    the objective to solve in closed form. A free ratio and angle become the pair
    log(ratio)·(cos 2θ, sin 2θ), beside the geometric mean range, which is smooth at isotropy.
    `is_restricted` is for the refined and exact likelihoods, whose ranges end sooner.
    """

    def __init__(
        self,
        template: ModelType,
        start: ModelType,
        domain: DataScales,
        profile: bool = False,
        is_restricted: bool = False,
    ) -> None:
        self.template = template
        self._parameters = parameters = list(template.parameters().values())
        self._start = list(start.params.values())
        self._scaling = [k for k, p in enumerate(parameters) if p.kind in SCALING_KINDS]
        self.is_profiled = profile and self._has_free_scale(start, domain)
        anchor = min(self._scaling, key=lambda k: parameters[k].kind == "noise", default=0)
        self._anchor = anchor
        self._amplitude = (self._scaling and self._start[anchor]) or 1.0
        self._searched = [
            k
            for k, p in enumerate(parameters)
            if p.value is None and not (self.is_profiled and k == anchor)
        ]
        self._pairs = [
            k for k in self._searched if parameters[k].kind == "ratio" and k + 1 in self._searched
        ]
        self.names = [parameters[k].name for k in self._searched]
        self.is_linear = [parameters[k].kind == "noise" for k in self._searched]
        self._links = {k: self._link(parameters[k], domain) for k in self._searched}
        # A fixed σ ties the range down, however long that is.
        self._longest_range = _LONGEST_RANGE_IN_DOMAINS
        if is_restricted and any(p.kind == "amplitude" and p.value is None for p in parameters):
            self._longest_range = _LONGEST_RESTRICTED_RANGE_IN_DOMAINS
        bounds = [self._bounds(k, domain) for k in self._searched]
        self.lower, self.upper = np.array(bounds).reshape(-1, 2).T

    def model(self, point: Array, scale: float = 1.0) -> ModelType:
        """The model at a point, with its variance multiplied by `scale`."""
        values = list(self._start)
        coordinates = dict(zip(self._searched, point.tolist(), strict=True))
        for k, coordinate in coordinates.items():
            values[k] = self._links[k].backward(coordinate)
        for k in self._pairs:
            cos, sin = coordinates[k], coordinates[k + 1]
            values[k] = math.exp(math.hypot(cos, sin))
            values[k + 1] = math.degrees(math.atan2(sin, cos)) / 2
            for length in self._stretched_by(k):
                values[length] *= math.sqrt(values[k])
        for k in self._scaling:
            values[k] *= math.sqrt(scale)
        return self.template.with_values(iter(values))

    def point(self, model: ModelType) -> Array:
        """The nearest point within the bounds; when profiled, up to the overall variance."""
        values = list(model.params.values())
        for k in self._scaling if self.is_profiled else ():
            if k not in self._searched and values[k]:
                factor = self._start[k] / values[k]
                values = [v * factor if j in self._scaling else v for j, v in enumerate(values)]
        for k in self._pairs:
            for length in self._stretched_by(k):
                values[length] /= math.sqrt(values[k])
        coordinates = {k: self._links[k].forward(values[k]) for k in self._searched}
        for k in self._pairs:
            size, turn = coordinates[k], 2 * coordinates[k + 1]
            coordinates[k], coordinates[k + 1] = size * math.cos(turn), size * math.sin(turn)
        return self.clip(np.array(list(coordinates.values())))

    def clip(self, point: Array) -> Array:
        return np.clip(point, self.lower, self.upper)

    def nudges(self, point: Array, size: float) -> Array:
        """A finite-difference step per coordinate. A nugget's share must stay below 1."""
        return np.where(self.is_linear, size * (1 - point), size)

    def at_bounds(self, point: Array) -> tuple[str, ...]:
        near = np.where(self.is_linear, 1e-14, 1e-6)
        lowest, highest = point <= self.lower + near, point >= self.upper - near
        stuck = []
        for k, is_low, is_high in zip(self._searched, lowest, highest, strict=True):
            if is_high and self.is_profiled and k in self._scaling:
                stuck.append(self._anchor)  # the others outgrow it only as it vanishes
            elif is_low or is_high:
                stuck.append(k - 1 if k - 1 in self._pairs else k)
        return tuple(self._parameters[k].name for k in dict.fromkeys(stuck))

    def _stretched_by(self, ratio: int) -> list[int]:
        inner = range(ratio - self._parameters[ratio].stretches, ratio)
        return [k for k in inner if k in self._searched and self._parameters[k].kind == "length"]

    def _has_free_scale(self, start: ModelType, domain: DataScales) -> bool:
        given = [self._parameters[k].value for k in self._scaling]
        if None not in given or any(given):
            return False
        # A user's model may call anything sigma, so check that it really is an amplitude.
        doubled = (2 * v if k in self._scaling else v for k, v in enumerate(self._start))
        lags = mesh([np.array([0.0, step]) for step in domain.spacing])
        once, twice = start.covariance(*lags), start.with_values(doubled).covariance(*lags)
        return bool(np.abs(twice - 4 * once).max() <= 1e-12 * np.abs(twice).max())

    def _link(self, parameter: Parameter, domain: DataScales) -> Link:
        if parameter.kind != "noise":
            return link_for(parameter, 1.0, domain.cell(parameter))
        # The profiled expectation is linear in the nugget's share, at both of its ends.
        amplitude = self._amplitude
        return Link(
            lambda tau: tau**2 / (tau**2 + amplitude**2),
            lambda share: amplitude * math.sqrt(share / (1 - share)),
            lambda tau: (tau**2 + amplitude**2) ** 2 / (2 * tau * amplitude**2),
        )

    def _bounds(self, k: int, domain: DataScales) -> tuple[float, float]:
        parameter, most = self._parameters[k], math.log(_LARGEST_RATIO)
        if k in self._pairs or k - 1 in self._pairs:
            return -most, most
        cell, extent = domain.cell(parameter), domain.extent(parameter)
        match parameter.kind:
            case "noise":
                return 0.0, _LARGEST_NOISE_SHARE
            case "angle":
                return -math.inf, math.inf
            case "amplitude":
                low, high = self._start[k] / _AMPLITUDE_LEEWAY, self._start[k] * _AMPLITUDE_LEEWAY
            case "length":
                low, high = _SHORTEST_RANGE_IN_CELLS * cell, self._longest_range * extent
            case "ratio":
                low, high = 1.0, _LARGEST_RATIO
            case "correlation":
                low, high = -_LARGEST_CORRELATION, _LARGEST_CORRELATION
            case "offset":
                low, high = -extent, extent
            case _:
                low, high = parameter.role.search
        return self._links[k].forward(low), self._links[k].forward(high)


class ScaledPoint:
    """A point of a search, with the overall variance that a profiled likelihood solved for."""

    def __init__(self, space: SearchSpace, point: Array) -> None:
        self._space, self._point = space, point
        self._scale, self._log_scale_slope = 1.0, np.zeros_like(point)

    def model(self, step: Array) -> Model:
        """The fitted model a small step from here."""
        scale = self._scale * math.exp(self._log_scale_slope @ step)
        return self._space.model(self._space.clip(self._point + step), scale)

    def _eliminate_scale(self, information: Array, cross: Array, seen: Array, own: float) -> None:
        """Make the information its Schur complement, in place, and note how the scale follows.

        `own` is the information of log scale, and `cross` that between it and each coordinate:
        `seen` is the same as observed.
        """
        information -= np.outer(cross, cross) / own
        self._log_scale_slope = -seen / own


def order_scales(found: Estimate, template: Model) -> Estimate:
    """Interchangeable scales come out shortest first, so that `rho_1` means one thing."""
    source, params = shortest_first(template, found.model), found.model.params
    model = found.model.with_values(params[other] for other in source.values())
    at_bounds = tuple(name for name, other in source.items() if other in found.at_bounds)
    return replace(found, model=model, at_bounds=at_bounds)
