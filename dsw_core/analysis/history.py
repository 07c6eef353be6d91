"""The analysis in use, the steps that led to it, and the fields that were left behind."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from dsw_core.analysis.analysis import Analysis
from dsw_core.analysis.changes import describe_change
from dsw_core.base.arrays import Array

UNDO_STEPS = 50
_MOST_FIELDS = 24
# Of fields that are not in use. The latest of them is kept whatever its size.
_MOST_BYTES = 256 * 2**20


class Step(NamedTuple):
    """An analysis without what was worked out from it, and with its mask at one bit a cell.

    `change` names what the next step changed.
    """

    bare: Analysis
    packed_mask: Array | None
    change: str

    @classmethod
    def of(cls, analysis: Analysis, change: str) -> "Step":
        packed = None if analysis.mask is None else np.packbits(analysis.mask)
        return cls(replace(analysis, mask=None), packed, change)

    def restore(self) -> Analysis:
        if self.packed_mask is None:
            return replace(self.bare)
        values = self.bare.original.values
        mask = np.unpackbits(self.packed_mask, count=values.size).view(bool).reshape(values.shape)
        mask.flags.writeable = False
        return replace(self.bare, mask=mask)


@dataclass(frozen=True, eq=False)
class History:
    """`left` holds each earlier field as it was last seen, however many steps ago that was.

    `note` says what else the latest change did.
    """

    present: Analysis
    past: tuple[Step, ...] = ()
    undone: tuple[Step, ...] = ()
    left: tuple[Step, ...] = ()
    note: str = ""

    def with_change(self, analysis: Analysis, note: str = "") -> Self:
        if not (change := describe_change(self.present, analysis)):
            return self
        past = (*self.past, Step.of(self.present, change))[-UNDO_STEPS:]
        return self._moved_to(analysis, past, (), note)

    def with_undo(self) -> Self:
        if not self.past:
            return self
        *past, last = self.past
        undone = (*self.undone, Step.of(self.present, last.change))
        return self._moved_to(last.restore(), tuple(past), undone)

    def with_redo(self) -> Self:
        if not self.undone:
            return self
        *undone, last = self.undone
        past = (*self.past, Step.of(self.present, last.change))
        return self._moved_to(last.restore(), past, tuple(undone))

    def find_field(self, origin: tuple[Hashable, ...]) -> Analysis | None:
        """The latest analysis of this file, variable and slice, if it is still kept."""
        if self.present.origin == origin:
            return self.present
        return next((step.restore() for step in self.left if step.bare.origin == origin), None)

    def _moved_to(
        self, analysis: Analysis, past: tuple[Step, ...], undone: tuple[Step, ...], note: str = ""
    ) -> Self:
        left = self.left
        if analysis.origin != self.present.origin:
            others = (step for step in left if step.bare.origin != analysis.origin)
            left = _within_memory([*others, Step.of(self.present, "field")])
        known = {analysis.origin, *(step.bare.origin for step in left)}
        return type(self)(analysis, _among(past, known), _among(undone, known), left, note)


def _within_memory(fields: list[Step]) -> tuple[Step, ...]:
    fields = fields[-_MOST_FIELDS:]
    while len(fields) > 1 and sum(s.bare.original.values.nbytes for s in fields) > _MOST_BYTES:
        del fields[0]
    return tuple(fields)


def _among(steps: Iterable[Step], origins: set[tuple[Hashable, ...]]) -> tuple[Step, ...]:
    """The steps after the last one whose field has been dropped."""
    kept: list[Step] = []
    for step in steps:
        kept = [*kept, step] if step.bare.origin in origins else []
    return tuple(kept)
