"""What one person is analysing: a field, a crop of it, a mask and any cures."""

import uuid
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dsw_core.base.arrays import Array, Mask
from dsw_core.base.errors import InputError, Notice
from dsw_core.base.lazy import lazy
from dsw_core.field import Field
from dsw_core.field.damage.cures import Cure
from dsw_core.field.preparation import apply_cure, split_repeats
from dsw_core.models import Model

UNDO_STEPS = 30

Crop = tuple[slice, ...]


def new_token() -> str:
    return uuid.uuid4().hex


@dataclass(frozen=True)
class Corrections:
    """What the user says about a field that its file does not. None leaves the file's word."""

    flip_x: bool = False
    flip_y: bool = False
    degrees: bool = False
    radius: float | None = None
    spacing: tuple[float, ...] | None = None
    length_unit: str | None = None
    value_unit: str | None = None

    def apply_to(self, field: Field) -> Field:
        if self.flip_x:
            field = field.flipped(-1)
        if self.flip_y:
            field = field.flipped(-2)
        if self.degrees:
            field = field.as_degrees()
        if self.radius is not None:
            field = field.on_planet(self.radius)
        if self.spacing is not None or self.length_unit is not None:
            field = field.with_spacing(self.spacing or field.spacing, self.length_unit)
        return field if self.value_unit is None else replace(field, unit=self.value_unit)


@dataclass(frozen=True, eq=False)
class Workspace:
    """Immutable. Pages analyse `field`, and cache what they compute from it under `token`.

    The mask belongs to the cells of `source`, so it stays in place when the crop changes.
    `view_token` changes with the source and the crop, and `token` with the mask as well.
    `source` is `original` after `corrections`, and `origin` says which choice on Field made it.
    `cures` come last, so `field` can have other labels than `cropped`, and fewer cells.
    """

    original: Field
    corrections: Corrections
    source: Field
    title: str
    truth: Model | None
    crop: Crop
    cropped: Field
    source_mask: Mask | None
    earlier_masks: tuple[Array | None, ...]
    source_token: str
    view_token: str
    token: str
    origin: tuple[Hashable, ...] = ()
    cures: tuple[Cure, ...] = ()
    repeats: bool = False

    @classmethod
    def of(cls, source: Field, title: str, truth: Model | None = None) -> Self:
        token = new_token()
        return cls(
            original=source,
            corrections=Corrections(),
            source=source,
            title=title,
            truth=truth,
            crop=whole(source),
            cropped=source,
            source_mask=None,
            earlier_masks=(),
            source_token=token,
            view_token=token,
            token=token,
        )

    @lazy
    def mask(self) -> Mask:
        """The user's mask on the cropped field, without the data's own gaps. True keeps."""
        if self.source_mask is None:
            return np.broadcast_to(True, self.cropped.shape)
        return self.source_mask[self.crop]

    @lazy
    def uncured(self) -> Field:
        return self.cropped.masked(self.mask) if self.is_masked else self.cropped

    @property
    def field(self) -> Field:
        """The field to analyse: cropped, masked, then cured."""
        return self._outcome[0]

    @property
    def applied_cures(self) -> tuple[Cure, ...]:
        """The `cures` that the present crop and mask allow. The field warns of any other."""
        return self._outcome[1]

    @lazy
    def to_fit(self) -> Field | list[Field]:
        """What to pass to `fit`: the field, or its slices if they are independent repeats."""
        return split_repeats(self.field) if self.repeats else self.field

    @lazy
    def _outcome(self) -> tuple[Field, tuple[Cure, ...]]:
        # Clearing a mask can lay bare what a logarithm cannot take, and every page needs a field.
        field, applied = self.uncured, []
        for cure in self.cures:
            try:
                field = apply_cure(field, cure)
                applied.append(cure)
            except InputError as error:
                skipped = Notice("cure_skipped", f"A step is left out ({cure.words}). {error}")
                field = replace(field, notices=(*field.notices, skipped))
        return field, tuple(applied)

    @lazy
    def observed(self) -> Mask:
        """The same as `uncured.observed`, without the cost of building that field."""
        return self.cropped.observed & self.mask if self.is_masked else self.cropped.observed

    @lazy
    def observed_count(self) -> int:
        return int(np.count_nonzero(self.observed))

    @lazy
    def hidden_count(self) -> int:
        """How many cells with a value the mask hides."""
        return int(np.count_nonzero(self.cropped.observed)) - self.observed_count

    @lazy
    def is_masked(self) -> bool:
        return self.source_mask is not None and not self.mask.all()

    @lazy
    def is_masked_outside_crop(self) -> bool:
        if self.source_mask is None or not self.is_cropped:
            return False
        return bool(np.count_nonzero(~self.source_mask) > np.count_nonzero(~self.mask))

    @property
    def is_cropped(self) -> bool:
        return self.cropped.shape != self.source.shape

    def with_original(self, original: Field) -> Self:
        """Other values for the same cells, under the same corrections, crop and mask."""
        source = self.corrections.apply_to(original)
        changed = replace(self, original=original, source=source, source_token=new_token())
        return changed.with_crop(self.crop)

    def with_corrections(self, corrections: Corrections) -> Self:
        return replace(self, corrections=corrections).with_original(self.original)

    def with_cures(self, cures: tuple[Cure, ...]) -> Self:
        """Values and cell size may change, so what was chosen for the earlier ones starts anew."""
        token = new_token()
        return replace(self, cures=cures, source_token=token, view_token=token, token=token)

    def with_repeats(self, repeats: bool) -> Self:
        return replace(self, repeats=repeats).with_cures(self.cures)

    def with_patch(self, cells: Crop) -> Self:
        """Cropped further, to `cells` of `field`. The patch is cured on its own."""
        crop = []
        for outer, part, fine, coarse in zip(
            self.crop, cells, self.cropped.axes, self.field.axes, strict=True
        ):
            start, stop = part.start, part.stop
            if (factor := coarse.step / fine.step) != 1:
                first = (coarse.coords[0] - fine.coords[0]) / fine.step - (factor - 1) / 2
                start, stop = (max(round(first + factor * end), 0) for end in (start, stop))
            crop.append(slice(outer.start + start, min(outer.start + stop, outer.stop)))
        return self.with_crop(tuple(crop))

    def with_crop(self, crop: Crop | None) -> Self:
        parts = zip(crop or whole(self.source), self.source.shape, strict=True)
        crop = tuple(slice(*part.indices(cells)[:2]) for part, cells in parts)
        cropped = self.source if crop == whole(self.source) else self.source.cropped(*crop)
        token = new_token()
        return replace(self, crop=crop, cropped=cropped, view_token=token, token=token)

    def with_mask(self, keep: Mask | None) -> Self:
        """Set the mask within the crop, or with None clear it everywhere."""
        before = self.source_mask
        after = None
        if keep is not None:
            after = np.ones(self.source.shape, dtype=bool) if before is None else before.copy()
            after[self.crop] = keep
            after.flags.writeable = False
        packed = None if before is None else np.packbits(before)
        earlier = (*self.earlier_masks, packed)[-UNDO_STEPS:]
        return replace(self, source_mask=after, earlier_masks=earlier, token=new_token())

    def with_mask_undone(self) -> Self:
        if not self.earlier_masks:
            return self
        packed, mask = self.earlier_masks[-1], None
        if packed is not None:
            cells = self.source.values.size
            mask = np.unpackbits(packed, count=cells).view(bool).reshape(self.source.shape)
        earlier = self.earlier_masks[:-1]
        return replace(self, source_mask=mask, earlier_masks=earlier, token=new_token())


def whole(field: Field) -> Crop:
    return tuple(slice(0, cells) for cells in field.shape)
