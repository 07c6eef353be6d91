"""Several fields that share one correlation function."""

import math
from collections.abc import Iterator
from dataclasses import field, replace
from itertools import combinations
from typing import Any, Self

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.field.axis import default_axis_names
from dsw_core.models.base import Model, Value
from dsw_core.models.families import Nugget
from dsw_core.models.parameters import ROLES, Parameter, Role, checked_value

MOST_FIELDS = 9

_CORRELATION = Role("correlation", "Correlation", "From -1 to 1, without noise or shift.")
_WEIGHT = Role("shape", "Scale weight", "The σ of this scale over that of the first.", (1e-3, 1e3))
_SHIFT_HELP = "How much further along a feature lies in the second field than in the first."


class Correlated(Model):
    """Several fields that share one correlation function, for `fit_joint` and `simulate`.

    Cov(Xq(s + u), Xr(s)) = σq σr Rqr k(u - δq + δr), plus τq² where q = r and u = 0

    Parameters
    ----------
    model : Model
        Scaled to a variance of 1, it is k. Its σ, and its `Nugget` if any, become one per field.
    correlation : float or matrix, optional
        One number, or the positive definite R. None is estimated, here and below.
    sigma, tau : sequence of float or None, optional
        One value per field.
    shift : bool or sequence of float
        For two fields, δ₂ - δ₁ as (…, y, x) in their length unit, or True to estimate it.
    count : int
        How many fields it describes. A fit sets this from the fields.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> dsw.Correlated(dsw.Matern(nu=1.5)).free
    ('correlation', 'sigma_1', 'sigma_2', 'rho')
    """

    model: Model
    correlation: Value = None
    sigma: Value = field(default=None, kw_only=True)
    tau: Value = field(default=None, kw_only=True)
    shift: Value = field(default=False, kw_only=True)
    count: int = field(default=0, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model) or isinstance(self.model, Correlated | Nugget):
            raise InputError(f"Correlated wraps a model such as dsw.Matern(); got {self.model!r}.")
        for name in ("sigma", "tau", "shift"):
            if np.iterable(getattr(self, name)):
                object.__setattr__(self, name, tuple(getattr(self, name)))
        if np.iterable(self.correlation):
            object.__setattr__(self, "correlation", _pairwise(self.correlation))
        if not isinstance(self.shift, bool | tuple):
            raise InputError(f"shift must be True or one value per axis; got {self.shift!r}.")
        object.__setattr__(self, "count", self._counted())
        for parameter in self.parameter_list():
            if parameter.value is not None:
                checked_value(parameter.name, parameter.kind, parameter.value)
        if None not in self._correlations and np.linalg.eigvalsh(self.matrix)[0] <= 0:
            raise InputError("No fields can have these correlations: R is not positive definite.")

    def __add__(self, other: Model) -> Any:
        if not isinstance(other, Nugget) or self.taus:
            raise InputError("Add models inside Correlated, as in Correlated(a + b).")
        return replace(self, model=self.model + other)

    @property
    def size(self) -> int:
        """The number of fields: two, unless the values given or a fit say otherwise."""
        return self.count or 2

    @property
    def sigmas(self) -> tuple[Value, ...]:
        if self.sigma is not None:
            return _spread(self.sigma, self.size)
        given = self._inner("amplitude")
        if None in given and any(given):
            raise InputError("Within Correlated, fix the σ of every scale or of none.")
        return _spread(math.hypot(*given) if given and all(given) else None, self.size)

    @property
    def taus(self) -> tuple[Value, ...]:
        """Empty without nuggets."""
        if self.tau is not None:
            return _spread(self.tau, self.size)
        given = self._inner("noise")
        return _spread(None if None in given else math.hypot(*given), self.size) if given else ()

    @property
    def matrix(self) -> Array:
        """R, once every correlation has a value."""
        upper = np.zeros((self.size, self.size))
        upper[np.triu_indices(self.size, 1)] = self._correlations
        return upper + upper.T + np.eye(self.size)

    def shared(self, ndim: int) -> Model:
        """k as a model of one field, once every parameter has a value."""
        silent = {n: 0.0 for n, p in self.model.parameters().items() if p.kind == "noise"}
        model = self.model.with_params(silent)
        scale = model.variance(ndim) ** -0.5
        listed = (p for p in model.parameters().values() if p.kind == "amplitude")
        return model.with_params({p.name: model.params[p.name] * scale for p in listed})

    def for_fields(self, count: int, ndim: int) -> Self:
        """The model as it applies to `count` fields with `ndim` axes, every value spelled out."""
        shift = (None,) * ndim if self.shift is True else self.shift
        if shift and len(shift) != ndim:
            raise InputError(f"The shift needs one value for each of the {ndim} axes.")
        sized = replace(self, model=self.model.for_grid(ndim), shift=shift, count=count)
        return sized.with_params({})

    def for_grid(self, ndim: int) -> Self:
        raise InputError("A Correlated model describes several fields: use dsw.fit_joint.")

    def describe(self) -> str:
        return f"Correlated {self.model.describe()}"

    def with_values(self, values: Iterator[float | None]) -> Self:
        def take(count: int) -> tuple[float | None, ...]:
            return tuple(next(values) for _ in range(count))

        correlations, shift = take(len(self._correlations)), take(len(self._shifts))
        inner: list[float | None] = []
        sigma, amplitudes = take(self.size), 0
        for parameter in self.model.parameters().values():
            amplitudes += parameter.kind == "amplitude"
            if parameter.kind == "amplitude" and amplitudes == 1:
                inner.append(1.0)
            else:
                inner.append(0.0 if parameter.kind == "noise" else next(values))
        return replace(
            self,
            model=self.model.with_values(iter(inner)),
            correlation=correlations[0] if self.size == 2 else correlations,
            sigma=sigma,
            tau=take(len(self.taus)) or None,
            shift=shift or self.shift,
        )

    def parameter_list(self) -> list[Parameter]:
        pairs = [10 * q + r for q, r in combinations(range(1, self.size + 1), 2)]
        listed = [
            Parameter("correlation", value, _CORRELATION, pair if self.size > 2 else None)
            for pair, value in zip(pairs, self._correlations, strict=True)
        ]
        axes = default_axis_names(len(self._shifts))
        for index, value in enumerate(self._shifts, -len(self._shifts)):
            role = Role("offset", f"Shift along {axes[index]}", _SHIFT_HELP, axis=index)
            listed.append(Parameter(f"shift_{axes[index]}", value, role))
        listed += (Parameter("sigma", v, ROLES["sigma"], q) for q, v in enumerate(self.sigmas, 1))
        listed += self._shared_parameters()
        listed += (Parameter("tau", v, ROLES["tau"], q) for q, v in enumerate(self.taus, 1))
        return listed

    def _shared_parameters(self) -> list[Parameter]:
        listed: list[Parameter] = []
        first, kept = None, [0]
        for own in self.model.parameters().values():
            if own.kind == "amplitude" and first is None:
                first = own
            elif own.kind == "amplitude" and first is not None:
                weight = own.value / first.value if own.value and first.value else None
                listed.append(Parameter("weight", weight, _WEIGHT, own.occurrence))
            elif own.kind != "noise":
                listed.append(replace(own, stretches=len(listed) - kept[-1 - own.stretches]))
            kept.append(len(listed))
        return listed

    @property
    def _correlations(self) -> tuple[Value, ...]:
        return _spread(self.correlation, math.comb(self.size, 2))

    @property
    def _shifts(self) -> tuple[Value, ...]:
        return self.shift if isinstance(self.shift, tuple) else ()

    def _inner(self, kind: str) -> list[Value]:
        return [p.value for p in self.model.parameters().values() if p.kind == kind]

    def _counted(self) -> int:
        counts: set[float] = {
            len(given) for given in (self.sigma, self.tau) if isinstance(given, tuple)
        }
        if isinstance(self.correlation, tuple):
            counts.add((1 + math.sqrt(1 + 8 * len(self.correlation))) / 2)
        counts |= {self.count} - {0}
        if len(counts) > 1 or not counts <= set(range(2, MOST_FIELDS + 1)):
            raise InputError(
                f"Correlated takes 2 to {MOST_FIELDS} fields, with one sigma and tau for each "
                "field and one correlation for each pair."
            )
        count = int(max(counts, default=0))
        if self.shift and count > 2:
            raise InputError(f"A shift is possible between two fields only, not {count}.")
        return count


def _spread(given: Value, count: int) -> tuple[Value, ...]:
    return given if isinstance(given, tuple) else (given,) * count


def _pairwise(given: Any) -> tuple[Value, ...]:
    """The correlations in the order 12, 13, …, 23, …, from that list or from the matrix."""
    table = np.array(given, dtype=object)
    if table.ndim == 1:
        return tuple(table)
    if table.ndim == 2 and table.shape == table.T.shape:
        mirrored = np.where(np.eye(len(table), dtype=bool), 1.0, table.T)
        if all(map(_agree, table.flat, mirrored.flat)):
            return tuple(table[np.triu_indices(len(table), 1)])
    raise InputError("A correlation matrix must be square and symmetric, with 1 on its diagonal.")


def _agree(a: Value, b: Value) -> bool:
    return abs(a - b) < 1e-12 if isinstance(a, float) and isinstance(b, float) else a == b
