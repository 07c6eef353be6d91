"""Several scales of one shape, as terrain has: hills on mountains, and gullies on the hills."""

from collections.abc import Iterator
from dataclasses import field, replace
from numbers import Integral
from typing import Self, cast

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.base.lazy import lazy
from dsw_core.models.anisotropy import Anisotropic
from dsw_core.models.base import Model, Sum, Value
from dsw_core.models.correlated import Correlated
from dsw_core.models.parameters import Parameter, checked_value

MOST_SCALES = 9  # a parameter's number is one digit

_PER_SCALE = ("sigma", "rho")


class Multiscale(Model):
    """Copies of a model that each have their own σ and ρ, and share everything else.

    c(u) = Σₖ σₖ² R(u/ρₖ), where R is the correlation of `model`. The parameters are `sigma_1`,
    `rho_1`, `sigma_2`, `rho_2`, …, and one `nu`, `ratio` and `angle`. A fit puts the shortest
    scale first.

    Parameters
    ----------
    model : Model
        A family with a `sigma` and a `rho`, plain or inside `Anisotropic`. What is fixed in it,
        such as ν, is fixed for every scale. Add a `Nugget` outside.
    scales : int
        The number of copies.
    sigma, rho : sequence of float or None, optional
        One value per scale. None is a value to estimate.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> dsw.Multiscale(dsw.Anisotropic(dsw.Matern()), scales=2).free
    ('sigma_1', 'rho_1', 'sigma_2', 'rho_2', 'nu', 'ratio', 'angle')
    >>> (dsw.Multiscale(dsw.Matern(nu=1.5), rho=(2, None)) + dsw.Nugget()).free
    ('sigma_1', 'sigma_2', 'rho_2', 'tau')
    """

    model: Model
    scales: int = 2
    sigma: Value = field(default=None, kw_only=True)
    rho: Value = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        _check_shape(self.model)
        if not isinstance(self.scales, Integral) or not 1 <= self.scales <= MOST_SCALES:
            raise InputError(
                f"scales must be a whole number from 1 to {MOST_SCALES}; got {self.scales!r}."
            )
        object.__setattr__(self, "scales", int(self.scales))
        for name in _PER_SCALE:
            object.__setattr__(self, name, self._checked_values(name))

    @lazy
    def components(self) -> tuple[Model, ...]:
        """Each scale as a model of its own."""
        shared = {parameter.name: parameter.value for parameter in self._shape_parameters}
        return tuple(
            self.model.with_values(iter((shared | {"sigma": sigma, "rho": rho}).values()))
            for sigma, rho in zip(self.sigma, self.rho, strict=True)
        )

    def covariance(self, *lags: Array) -> Array:
        return Sum(self.components).covariance(*lags)

    def spectral_density(self, *frequencies: Array) -> Array:
        return Sum(self.components).spectral_density(*frequencies)

    def reach(self, tolerance: float, ndim: int) -> tuple[float, ...]:
        return Sum(self.components).reach(tolerance, ndim)

    def is_mirror_symmetric(self) -> bool:
        return self.model.is_mirror_symmetric()

    def for_grid(self, ndim: int) -> Self:
        return replace(self, model=self.model.for_grid(ndim))

    def describe(self) -> str:
        inner = self.model.describe()
        return inner if self.scales == 1 else f"{inner} at {self.scales} scales"

    def with_values(self, values: Iterator[float | None]) -> Self:
        own = [next(values) for _ in range(2 * self.scales)]
        shared = (None if p.name in _PER_SCALE else next(values) for p in self._shape_parameters)
        model = self.model.with_values(shared)
        return replace(self, model=model, sigma=own[::2], rho=own[1::2])

    def parameter_list(self) -> list[Parameter]:
        roles = {p.name: p.role for p in self._shape_parameters}
        listed = [
            Parameter(name, getattr(self, name)[k], roles[name])
            for k in range(self.scales)
            for name in _PER_SCALE
        ]
        for shared in self._shape_parameters:
            if shared.stretches:
                listed.append(replace(shared, stretches=len(listed)))
            elif shared.name not in _PER_SCALE:
                listed.append(shared)
        return listed

    @lazy
    def _shape_parameters(self) -> list[Parameter]:
        return self.model.parameter_list()

    def _checked_values(self, name: str) -> tuple[float | None, ...]:
        (inner,) = (p for p in self._shape_parameters if p.name == name)
        example = f"{name}=({', '.join(['…'] * self.scales)})"
        if inner.value is not None:
            raise InputError(f"Each scale has its own {name}: give Multiscale {example}.")
        given = getattr(self, name)
        if given is None:
            return (None,) * self.scales
        if not np.iterable(given) or len(given := tuple(given)) != self.scales:
            raise InputError(
                f"With scales={self.scales}, {name} needs one value for each, as {example}; "
                f"got {given!r}."
            )
        return tuple(v if v is None else checked_value(name, inner.kind, v) for v in given)


def _check_shape(model: object) -> None:
    family = model
    while isinstance(family, Anisotropic):
        family = family.model
    if isinstance(family, Sum):
        raise InputError("Multiscale repeats one family: add a nugget or another term outside it.")
    is_family = isinstance(family, Model) and not isinstance(family, Multiscale | Correlated)
    if not is_family or not set(_PER_SCALE) <= set(cast(Model, family)._parameter_names()):
        raise InputError(
            f"Multiscale wraps a model with a sigma and a rho, such as dsw.Matern(); got {model!r}."
        )


def single_scales(model: Model) -> list[Model]:
    """The terms that add up to the model, each one family: plain or inside `Anisotropic`."""
    if isinstance(model, Sum | Multiscale):
        parts = model.parts if isinstance(model, Sum) else model.components
        return [term for part in parts for term in single_scales(part)]
    if isinstance(model, Anisotropic) and isinstance(model.model, Sum | Multiscale | Anisotropic):
        return [replace(model, model=term) for term in single_scales(model.model)]
    return [model]


def shortest_first(template: Model, fitted: Model) -> dict[str, str]:
    """For each parameter, whose value it takes once interchangeable scales are sorted by range.

    Scales are interchangeable where `template` fixes the same values in them.
    """
    names = list(template.params)
    return dict(zip(names, (names[k] for k in _sorted_positions(template, fitted)), strict=True))


def _sorted_positions(template: Model, fitted: Model) -> list[int]:
    positions = list(range(len(template.parameter_list())))
    groups: list[list[int]] = []
    if isinstance(template, Anisotropic) and isinstance(fitted, Anisotropic):
        groups = [_sorted_positions(template.model, fitted.model)]
    elif isinstance(template, Sum | Multiscale):
        if isinstance(template, Multiscale) and isinstance(fitted, Multiscale):
            given, found = template.components, fitted.components
            own = [[2 * k, 2 * k + 1] for k in range(template.scales)]
        else:
            given, found, own = template.terms(), fitted.terms(), []
            for pair in zip(given, found, strict=True):
                start = sum(map(len, own))
                own.append([start + k for k in _sorted_positions(*pair)])
        ranges = [term.params.get("rho", 0.0) for term in found]
        for k, term in enumerate(given):
            alike = [j for j, other in enumerate(given) if other == term]
            ranked = sorted(alike, key=ranges.__getitem__)
            groups.append(own[ranked[alike.index(k)]])
    moved = [position for group in groups for position in group]
    return moved + positions[len(moved) :]
