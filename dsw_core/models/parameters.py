"""What a model's parameters mean: their kind, label, unit and valid values."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Literal

from dsw_core.base.errors import InputError
from dsw_core.field import Field

Kind = Literal["amplitude", "noise", "length", "shape", "ratio", "angle", "correlation", "offset"]
_ANY_SIZE = (1e-15, 1e15)


@dataclass(frozen=True)
class Role:
    """The meaning of a parameter.

    `search` bounds a shape, `axis` ties a length or an offset to one axis, and `rugged` says that
    the likelihood has many local optima along it.
    """

    kind: Kind
    label: str
    help: str
    search: tuple[float, float] = _ANY_SIZE
    axis: int | None = None
    rugged: bool = False

    @property
    def is_unscaled(self) -> bool:
        """Whether nothing is known of its size, as for a name that a user made up."""
        return self.kind == "shape" and self.search == _ANY_SIZE


ROLES = {
    "sigma": Role("amplitude", "Standard deviation σ", "Typical departure from the mean."),
    "rho": Role("length", "Range ρ", "The distance over which values stay correlated."),
    "nu": Role("shape", "Smoothness ν", "0.5 is rough; 2.5 is very smooth.", (0.02, 100)),
    "alpha": Role("shape", "Shape α", "Small values give a long tail of correlation.", (0.02, 1e3)),
    "tau": Role("noise", "Nugget τ", "Standard deviation of the noise in each cell."),
    "ratio": Role("ratio", "Axis ratio", "The long range over the short one; 1 is isotropic."),
    "angle": Role("angle", "Angle", "Direction of the long axis, anticlockwise from east."),
    "rho_x": Role("length", "Range ρx", "The range along x.", axis=-1),
    "rho_y": Role("length", "Range ρy", "The range along y.", axis=-2),
    "rho_z": Role("length", "Range ρz", "The range along depth or time.", axis=-3),
}


@dataclass(frozen=True)
class Parameter:
    """One parameter of a model; a `value` of None is free.

    `occurrence` numbers a name that a sum repeats. An axis ratio `stretches` that many of the
    parameters listed just before it.
    """

    base_name: str
    value: float | None
    role: Role
    occurrence: int | None = None
    stretches: int = 0

    @property
    def name(self) -> str:
        return f"{self.base_name}_{self.occurrence}" if self.occurrence else self.base_name

    @property
    def kind(self) -> Kind:
        return self.role.kind

    @property
    def help(self) -> str:
        return self.role.help

    @property
    def label(self) -> str:
        subscript = str(self.occurrence or "").translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))
        return self.role.label + subscript

    def unit(self, field: Field) -> str:
        """The parameter's unit for this field; empty when it has none or it is not known."""
        if self.kind in ("length", "offset"):
            return field.spacing_units[max(self.role.axis or -1, -field.ndim)]
        return {"amplitude": field.unit, "noise": field.unit, "angle": "°"}.get(self.kind, "")


def checked_value(name: str, kind: Kind, value: object) -> float:
    if not isinstance(value, (float, Real)) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, or None to estimate it; got {value!r}.")
    number = float(value)
    if kind == "angle":
        return number % 180 % 180  # a tiny negative angle rounds up to 180 the first time
    if kind == "correlation" and abs(number) >= 1:
        raise InputError(f"{name} must lie strictly between -1 and 1; got {number:g}.")
    if kind in ("correlation", "offset"):
        return number
    if kind == "ratio" and number < 1:
        raise InputError(f"{name} (long range over short) must be at least 1; got {number:g}.")
    if number < 0 or (number == 0 and kind != "noise"):
        raise InputError(f"{name} must be positive; got {number:g}.")
    return number
