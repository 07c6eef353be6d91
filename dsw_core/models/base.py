"""What every covariance model is, and how models add."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import Field, FrozenInstanceError, dataclass, fields, replace
from typing import Any, ClassVar, Self, TypeAlias, dataclass_transform

import numpy as np

from dsw_core.base.arrays import Array, norm
from dsw_core.base.errors import InputError
from dsw_core.models.parameters import ROLES, Parameter, Role, checked_value

Value: TypeAlias = Any
"""A float, or None while the parameter is free. Formulas only run once all are floats."""

FAMILIES: dict[str, type["Model"]] = {}
"""Every model class that sets a `title`, which is what the pages offer."""

_REACH_PROBES = np.geomspace(0.25, 4000, 200)


@dataclass_transform(frozen_default=True)
class Model:
    """A stationary covariance: the base of every model, a user's own included.

    Subclass it with one field per parameter and a `covariance`. A parameter left as None is
    estimated. The names sigma, rho, nu, … keep their usual meaning; any other is a positive
    number, unless the class describes it in `roles`. Models are immutable, and add with `+`.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> import numpy as np
    >>> class Cauchy(dsw.Model):
    ...     sigma: float | None = None
    ...     rho: float | None = None
    ...     def covariance(self, *lags):
    ...         return self.sigma**2 / (1 + sum(np.square(u) for u in lags) / self.rho**2)
    >>> (Cauchy(sigma=1) + dsw.Nugget()).free
    ('rho', 'tau')
    """

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]
    title: ClassVar[str]
    roles: ClassVar[Mapping[str, Role]] = {}

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True)(cls)
        # The base class guards instead, so a subclass may also carry its own @dataclass.
        del cls.__setattr__, cls.__delattr__
        if "title" in vars(cls):
            FAMILIES[cls.title] = cls

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError("Models are immutable: use with_params.")

    def __post_init__(self) -> None:
        for name in self._parameter_names():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, checked_value(name, self._role(name).kind, value))

    def covariance(self, *lags: Array) -> Array:
        """c at the lags, given as one broadcastable array per axis in (…, y, x) order."""
        raise InputError(f"{type(self).__name__} must define covariance(self, *lags).")

    def spectral_density(self, *frequencies: Array) -> Array:
        """f(ω) = (2π)^-d ∫ c(u) exp(-iω·u) du, without any nugget."""
        raise InputError(
            f"The {self.describe()} model has no spectral density here, and the standard, tapered "
            "and aliased methods need one. Use the debiased method."
        )

    def variance(self, ndim: int) -> float:
        """c(0) on a grid with `ndim` axes, any nugget included."""
        return float(np.sum(self.covariance(*np.zeros((ndim, 1)))))

    def neighbour_correlation(self, steps: Sequence[float]) -> float:
        """The strongest correlation between adjacent cells of a grid."""
        at_zero, *neighbours = self.covariance(*np.diag(steps, 1)[:-1])
        return float(max(neighbours) / at_zero)

    def white_variance(self) -> float:
        """The part of the variance that is uncorrelated from cell to cell."""
        return 0.0

    def reach(self, tolerance: float, ndim: int) -> tuple[float, ...]:
        """Per axis, a lag beyond which the correlation stays below `tolerance`."""
        return (math.inf,) * ndim

    def is_mirror_symmetric(self) -> bool:
        """Whether c ignores the sign of each lag component, so that one quadrant suffices."""
        return False

    def for_grid(self, ndim: int) -> Self:
        """The model as it applies to a grid with `ndim` axes."""
        return self

    def describe(self) -> str:
        """The model's form in words, such as "Matérn + Nugget"."""
        return getattr(self, "title", type(self).__name__)

    def parameters(self) -> dict[str, Parameter]:
        """Every parameter by name. A name that a sum repeats becomes `rho_1`, `rho_2`."""
        listed = self.parameter_list()
        total, seen = Counter(item.name for item in listed), Counter[str]()
        named = {}
        for item in listed:
            seen[item.name] += 1
            if total[item.name] > 1:
                item = Parameter(item.name, item.value, item.role, seen[item.name], item.stretches)
            named[item.name] = item
        return named

    @property
    def params(self) -> dict[str, Value]:
        """Every parameter's value by name; None while it is free."""
        return {name: parameter.value for name, parameter in self.parameters().items()}

    @property
    def free(self) -> tuple[str, ...]:
        """The names of the parameters that a fit would estimate."""
        return tuple(name for name, value in self.params.items() if value is None)

    def with_params(self, values: Mapping[str, float | None]) -> Self:
        """A copy with these parameters set (or freed, by None).

        Parameters
        ----------
        values : mapping
            By name, as in `params`.

        Returns
        -------
        Model

        Examples
        --------
        >>> import dsw_core as dsw
        >>> dsw.Matern(sigma=1).with_params({"sigma": None, "nu": 1.5})
        Matern(sigma=None, rho=None, nu=1.5)
        """
        current = self.params
        if unknown := values.keys() - current.keys():
            raise InputError(f"Unknown parameter {min(unknown)}; there are {', '.join(current)}.")
        return self.with_values(iter({**current, **values}.values()))

    def with_values(self, values: Iterator[float | None]) -> Self:
        """A copy that takes all its parameters from `values`, in the order of `parameters`."""
        return replace(self, **{name: next(values) for name in self._parameter_names()})

    def __add__(self, other: "Model") -> "Sum":
        if not isinstance(other, Model):
            return NotImplemented
        return Sum((*self.terms(), *other.terms()))

    def terms(self) -> tuple["Model", ...]:
        """The models that were added to make this one."""
        return (self,)

    def _parameter_names(self) -> list[str]:
        return [field.name for field in fields(self)]

    def _own_parameters(self) -> list[Parameter]:
        names = self._parameter_names()
        return [Parameter(name, getattr(self, name), self._role(name)) for name in names]

    def _role(self, name: str) -> Role:
        return self.roles.get(name) or ROLES.get(name) or Role("shape", name, "A parameter.")

    def parameter_list(self) -> list[Parameter]:
        """The parameters in order, before repeated names are numbered."""
        return self._own_parameters()


class Isotropic(Model):
    """The base of models that depend on distance alone.

    c(u) = σ² R(|u|/ρ)

    Subclass it with `correlation`, which is R, and any further parameters.

    Parameters
    ----------
    sigma, rho : float, optional
        The standard deviation, and the range in the field's length unit. None is estimated.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> class Cauchy(dsw.Isotropic):
    ...     def correlation(self, distance):
    ...         return 1 / (1 + distance**2)
    >>> float(Cauchy(sigma=2, rho=5).covariance(3.0, 4.0))
    2.0
    """

    sigma: Value = None
    rho: Value = None

    def correlation(self, distance: Array) -> Array:
        """R at distances in units of ρ."""
        raise InputError(f"{type(self).__name__} must define correlation(self, distance).")

    def covariance(self, *lags: Array) -> Array:
        distance = norm(tuple(np.divide(lag, self.rho) for lag in lags))
        return self.sigma**2 * self.correlation(distance)

    def reach(self, tolerance: float, ndim: int) -> tuple[float, ...]:
        probes = self.rho * _REACH_PROBES
        alive = np.flatnonzero(np.abs(self.covariance(probes)) > tolerance * self.sigma**2)
        beyond = alive[-1] + 1 if alive.size else 0
        return (probes[beyond] if beyond < probes.size else math.inf,) * ndim

    def is_mirror_symmetric(self) -> bool:
        return True


class Sum(Model):
    """Independent fields added together: c = c₁ + c₂ + …. Written `a + b`."""

    parts: tuple[Model, ...]

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))

    def covariance(self, *lags: Array) -> Array:
        first, *others = (part.covariance(*lags) for part in self.parts)
        return sum(others, first)

    def spectral_density(self, *frequencies: Array) -> Array:
        first, *others = (part.spectral_density(*frequencies) for part in self.parts)
        return sum(others, first)

    def white_variance(self) -> float:
        return sum(part.white_variance() for part in self.parts)

    def reach(self, tolerance: float, ndim: int) -> tuple[float, ...]:
        reaches = (part.reach(tolerance, ndim) for part in self.parts)
        return tuple(map(max, zip(*reaches, strict=True)))

    def is_mirror_symmetric(self) -> bool:
        return all(part.is_mirror_symmetric() for part in self.parts)

    def for_grid(self, ndim: int) -> Self:
        return replace(self, parts=tuple(part.for_grid(ndim) for part in self.parts))

    def describe(self) -> str:
        return " + ".join(part.describe() for part in self.parts)

    def with_values(self, values: Iterator[float | None]) -> Self:
        return replace(self, parts=tuple(part.with_values(values) for part in self.parts))

    def terms(self) -> tuple[Model, ...]:
        return self.parts

    def _parameter_names(self) -> list[str]:
        return []

    def parameter_list(self) -> list[Parameter]:
        return [item for part in self.parts for item in part.parameter_list()]


def checked_model(model: object, ndim: int) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"The model must be one such as dsw.Matern(); got {model!r}.")
    return model.for_grid(ndim)


def complete_model(model: object, ndim: int) -> Model:
    """The model for this grid, which must have a value for every parameter."""
    checked = checked_model(model, ndim)
    if checked.free:
        raise InputError(f"The model needs a value for {', '.join(checked.free)}.")
    return checked


def model_label(model: Model) -> str:
    """Such as "Matérn + Nugget, smoothness ν = 0.5": the form, and what is held fixed."""
    fixed = (
        f"{parameter.label[0].lower()}{parameter.label[1:]} = {parameter.value:.10g}"
        for parameter in model.parameters().values()
        if parameter.value is not None
    )
    return ", ".join([model.describe(), *fixed])
