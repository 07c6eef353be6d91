"""Making sure that the same index means the same place in every field."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.field.axis import Axis

_SLACK_IN_CELLS = 0.05


def align_fields(fields: Iterable[Field]) -> tuple[Field, ...]:
    """The fields, all stored the way the first is. Refuses any that are on another grid."""
    given = tuple(fields) if isinstance(fields, Iterable) else (fields,)
    if len(given) < 2 or not all(isinstance(field, Field) for field in given):
        raise InputError("A joint fit needs a list of two or more dsw.Field objects.")
    return (given[0], *(_like(given[0], field, n) for n, field in enumerate(given[1:], 2)))


def _like(first: Field, other: Field, number: int) -> Field:
    def refusal(what: str, ours: str, theirs: str) -> InputError:
        return InputError(
            f"The fields must be on one grid, but {what} {ours} in field 1 and {theirs} in "
            f"field {number}. Crop or resample one of them to match the other."
        )

    if first.shape != other.shape:
        sizes = (" × ".join(map(str, field.shape)) for field in (first, other))
        raise refusal("there are", *(f"{size} cells" for size in sizes))
    pairs = zip(first.axes, other.axes, strict=True)
    turns = [slice(None, None, 1 if ours.step * theirs.step > 0 else -1) for ours, theirs in pairs]
    other = other.cropped(*turns)
    for ours, theirs in zip(first.axes, other.axes, strict=True):
        if not _same_places(ours, theirs):
            raise refusal(f"{ours.name} runs", _span(ours), _span(theirs))
    if first.geographic and other.geographic and first.radius != other.radius:
        raise refusal("the planet's radius is", f"{first.radius:g} km", f"{other.radius:g} km")
    return replace(other, axes=first.axes, radius=first.radius)


def _same_places(ours: Axis, theirs: Axis) -> bool:
    """An axis without a unit may be anything; its numbers must still agree."""
    if ours.in_degrees and theirs.in_degrees:
        agree = ours.kind == theirs.kind
    else:
        agree = ours.unit == theirs.unit or not (ours.unit and theirs.unit)
    apart = ours.coords - theirs.coords
    if ours.kind == "longitude":
        apart = (apart + 180) % 360 - 180
    return agree and np.abs(apart).max() <= _SLACK_IN_CELLS * abs(ours.step)


def _span(axis: Axis) -> str:
    unit = f"degrees of {axis.kind}" if axis.in_degrees else axis.unit
    return f"from {axis.coords.min():.9g} to {axis.coords.max():.9g} {unit}".strip()
