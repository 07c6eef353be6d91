"""What is done to a field before it is fitted: its cures, and the splitting of a stack."""

from collections.abc import Iterable

import numpy as np

from dsw_core.base.arrays import Array, Mask
from dsw_core.base.errors import InputError
from dsw_core.field.damage.cures import Cure
from dsw_core.field.field import Field


def apply_cure(field: Field, cure: Cure) -> Field:
    match cure.kind:
        case "spikes":
            return field.masked(~field.spikes)
        case "flats":
            return field.masked(~field.flats)
        case "rows" | "columns":
            return field.levelled(-1 if cure.kind == "rows" else -2)
        case "thin":
            return field.thinned(cure.numbers if len(cure.numbers) > 1 else cure.numbers[0])
        case "unwrap":
            return field.unwrapped(*cure.numbers)
    return field.transformed(cure.kind)


def apply_cures(field: Field, cures: Iterable[Cure]) -> Field:
    """The field after each cure in turn. Crop and mask it first."""
    for cure in cures:
        field = apply_cure(field, cure)
    return field


def split_repeats(stack: Field) -> list[Field]:
    """The slices along the first axis, as independent repeats, without any that are empty."""
    if stack.ndim < 2:
        raise InputError("A one-dimensional field has no slices to use as repeats.")
    filled = [index for index, seen in enumerate(stack.observed) if seen.any()]
    return [stack.sliced(index) for index in filled or [0]]


def equals_code(values: Array, code: float) -> Mask:
    """Where a typed value stands. Single precision holds -999.9 as -999.90002.

    The largest number of a type, such as -3.4028235e38, is rarely typed with all its digits.
    """
    return np.isclose(values, code, rtol=1e-2 if abs(code) > 1e30 else 1e-7, atol=0)
