"""A stack whose slices are independent repeats of one field, and not a volume."""

from typing import TYPE_CHECKING

from dsw_core.base.errors import InputError

if TYPE_CHECKING:
    from dsw_core.field.field import Field


def split_repeats(stack: "Field") -> list["Field"]:
    """The slices along the first axis, without any that are empty."""
    if stack.ndim < 2:
        raise InputError("A single line has no slices to take as repeats.")
    filled = [index for index, seen in enumerate(stack.observed) if seen.any()]
    return [stack.sliced(index) for index in filled or [0]]
