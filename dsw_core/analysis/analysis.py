"""A field, everything that was done to it, and what is to be fitted."""

import dataclasses
import uuid
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from dsw_core.analysis.corrections import Corrections
from dsw_core.analysis.filling import HOLES, REGION, Filling, digest_mask
from dsw_core.analysis.saved_estimates import SavedEstimate
from dsw_core.base.arrays import Mask
from dsw_core.base.errors import InputError, Notice
from dsw_core.base.lazy import lazy
from dsw_core.field import Field
from dsw_core.field.damage.cures import Cure
from dsw_core.field.preparation import apply_cure, split_repeats
from dsw_core.field.validation import check_mask_shape
from dsw_core.inference.plan import Plan
from dsw_core.models import Matern, Model
from dsw_core.models.trend import Trend
from dsw_core.spectral.band_limit import band_limit

Crop = tuple[slice, ...]

DEFAULT_PLAN = Plan(Matern())
MOST_COMPARED = 8

# Each step from the file to the fitted field: its inputs, and what is worked out from them and
# from the steps before. A change keeps the work of every step before the first that it touches.
_STEPS = (
    (("original", "corrections"), ("source",)),
    (("crop",), ("cropped", "_unmasked_band_limit")),
    (("mask",), ("_mask_digest", "kept", "is_masked", "uncured", "observed", "observed_count")),
    (("cures",), ("_cured",)),
    (("repeats", "source_covariates"), ("covariates", "fitted_covariates", "to_fit", "band_limit")),
)


@dataclass(frozen=True, eq=False)
class Analysis:
    """The `original` field is corrected to give `source`, then cropped, masked and cured.

    `mask` (True keeps) and `crop` refer to the cells of `source`, so the mask stays on the
    ground when the crop changes. `origin` names the file, variable and slice that were read.
    `compared` lists the models that the user has tried, and `distance` is where roughness is
    measured, with None for one cell. `source_covariates` have a value for each cell of the map.

    Results are cached under tokens, which are equal when their inputs are: `source_token` covers
    the corrected field, `view_token` the crop too, and `token` all that shapes the fitted data.
    """

    original: Field
    chosen_plan: Plan = DEFAULT_PLAN
    title: str = ""
    mask: Mask | None = None
    crop: Crop = ()
    truth: Model | None = None
    compared: tuple[Model, ...] = ()
    cures: tuple[Cure, ...] = ()
    repeats: bool = False
    _: dataclasses.KW_ONLY
    corrections: Corrections = dataclasses.field(default_factory=Corrections)
    distance: float | None = None
    filling: Filling = dataclasses.field(default_factory=Filling)
    follows_band_limit: bool = False
    origin: tuple[Hashable, ...] = ()
    source_covariates: tuple[Field, ...] = ()
    saved: tuple[SavedEstimate, ...] = ()

    def __post_init__(self) -> None:
        parts = zip(self.crop or whole(self.original), self.original.shape, strict=True)
        crop = tuple(slice(*part.indices(cells)[:2]) for part, cells in parts)
        vars(self).update(crop=crop, origin=self.origin or (uuid.uuid4().hex,))
        if self.mask is not None:
            check_mask_shape(self.mask, self.original.shape)
        if self.distance is not None and not 0 < self.distance < np.inf:
            raise InputError(f"The distance must be positive; got {self.distance:g}.")

    @classmethod
    def of(cls, field: Field, title: str = "", truth: Model | None = None, **parts: Any) -> Self:
        """A fresh analysis, which leaves out any wavelengths that the field lacks."""
        return cls(field, title=title, truth=truth, follows_band_limit=True, **parts)

    @property
    def source_token(self) -> Hashable:
        return _identify(self.original), self.corrections

    @property
    def view_token(self) -> Hashable:
        return self.source_token, tuple((part.start, part.stop) for part in self.crop)

    @property
    def token(self) -> Hashable:
        covariates = tuple(map(_identify, self.source_covariates))
        return self.view_token, self._mask_digest, self.cures, self.repeats, covariates

    @lazy
    def source(self) -> Field:
        return self.corrections.apply_to(self.original)

    @lazy
    def cropped(self) -> Field:
        return self.source.cropped(*self.crop) if self.is_cropped else self.source

    @lazy
    def kept(self) -> Mask:
        """The user's mask on the cropped field, without the data's own gaps. True keeps."""
        if self.mask is None:
            return np.broadcast_to(True, self.cropped.shape)
        return self.mask[self.crop]

    @lazy
    def uncured(self) -> Field:
        """The source, cropped and masked."""
        return self.cropped.masked(self.kept) if self.is_masked else self.cropped

    @property
    def field(self) -> Field:
        """The field to analyse: cropped, masked, then cured."""
        return self._cured[0]

    @property
    def applied_cures(self) -> tuple[Cure, ...]:
        """The `cures` that the present crop and mask allow. The field warns of any other."""
        return self._cured[1] if self.cures else ()

    @lazy
    def to_fit(self) -> Field | list[Field]:
        """What to pass to `fit`: the field, or its slices if they are independent repeats.

        The cells that a covariate lacks cannot be fitted. They stay in `field`, for a fill to keep.
        """
        field = self.field
        for covariate in self.fitted_covariates:
            if (field.observed & ~covariate.observed).any():
                field = field.masked(np.broadcast_to(covariate.observed, field.shape))
        return split_repeats(field) if self.repeats else field

    @property
    def grid(self) -> Field:
        """The field that is fitted, or the first of its independent repeats."""
        return self.to_fit if isinstance(self.to_fit, Field) else self.to_fit[0]

    @lazy
    def band_limit(self) -> float | None:
        """The wavelength below which the field has almost no power, if there is one."""
        if self.cures or self.repeats:
            return band_limit(self.grid)
        # A mask leaks power across the edge and hides it, so look beneath the mask first.
        return self._unmasked_band_limit or (band_limit(self.field) if self.is_masked else None)

    @property
    def plan(self) -> Plan:
        """The model, the methods and their settings, as they apply to this field."""
        plan = self.chosen_plan
        if self.source_covariates:
            plan = replace(plan, trend=Trend.of(plan.trend, self.fitted_covariates))
        if self.follows_band_limit:
            plan = replace(plan, wavelengths=(self.band_limit, None))
        return plan

    @lazy
    def covariates(self) -> tuple[Field, ...]:
        """The covariates on the cropped grid."""
        grid = self.cropped
        return tuple(
            Field(
                each.values[self.crop[-each.ndim :]],
                axes=grid.axes[-each.ndim :],
                name=each.name,
                unit=each.unit,
                radius=grid.radius,
                crs=grid.crs,
            )
            for each in self.source_covariates
        )

    @property
    def has_chosen_model(self) -> bool:
        """Whether the user has touched the model or the trend. If not, a fill finds its own."""
        plan = self.chosen_plan
        is_default = (plan.model, plan.trend) == (DEFAULT_PLAN.model, DEFAULT_PLAN.trend)
        return bool(self.compared) or not is_default

    @property
    def fill_options(self) -> dict[str, Any]:
        """The keyword arguments of `dsw.fill` for `field`."""
        filling = self.filling
        only: str | Mask | None = HOLES if filling.only == HOLES else None
        if filling.only == REGION and filling.region is not None:
            only = self.place_on_field(filling.region)
        return {
            "covariates": self.fitted_covariates,
            "transform": filling.transform,
            "bounds": filling.bounds,
            "only": only,
            "within": filling.within,
            "denoise": filling.denoise,
            "repeats": self.repeats,
        }

    def place_on_field(self, cells: Mask) -> Mask:
        """A mask of `source`, or of its map, at the cells of `field`, which may be thinned."""
        cells = cells[self.crop[-cells.ndim :]]
        if cells.shape == self.field.shape[-cells.ndim :]:
            return cells
        pairs = list(zip(self.cropped.axes, self.field.axes, strict=True))[-cells.ndim :]
        nearest = ((coarse.coords - fine.coords[0]) / fine.step for fine, coarse in pairs)
        return cells[np.ix_(*(np.rint(each).astype(int) for each in nearest))]

    def identify_fit(self, method: str) -> Hashable:
        """All that one method's fit depends on."""
        settings = replace(self.plan.settings(method), trend=self.chosen_plan.trend)
        return self.token, self.chosen_plan.model, settings

    def saved_estimate(self, method: str) -> SavedEstimate | None:
        """What the saved file had for this method, unless the analysis has changed since."""
        saved = (each for each in self.saved if each.method == method)
        return next((each for each in saved if each.inputs == self.identify_fit(method)), None)

    @lazy
    def observed(self) -> Mask:
        """The same as `uncured.observed`, without the cost of building that field."""
        return self.cropped.observed & self.kept if self.is_masked else self.cropped.observed

    @lazy
    def observed_count(self) -> int:
        return int(np.count_nonzero(self.observed))

    @property
    def hidden_count(self) -> int:
        """How many cells with a value the mask hides."""
        return int(np.count_nonzero(self.cropped.observed)) - self.observed_count

    @lazy
    def is_masked(self) -> bool:
        return self.mask is not None and not self.kept.all()

    @property
    def is_masked_outside_crop(self) -> bool:
        if self.mask is None or not self.is_cropped:
            return False
        return bool(np.count_nonzero(~self.mask) > np.count_nonzero(~self.kept))

    @property
    def is_cropped(self) -> bool:
        return self.crop != whole(self.original)

    def changed(self, **changes: Any) -> Self:
        """A copy with other parts, which shares the work that they leave valid."""
        other = replace(self, **changes)
        for inputs, results in _STEPS:
            if changes.keys() & set(inputs):
                break
            vars(other).update({name: vars(self)[name] for name in results if name in vars(self)})
        return other

    def with_crop(self, crop: Crop | None) -> Self:
        return self.changed(crop=crop or ())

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

    def with_mask(self, keep: Mask | None) -> Self:
        """Set the mask within the crop, or with None clear it everywhere."""
        if keep is None:
            return self.changed(mask=None)
        check_mask_shape(keep, self.cropped.shape)
        mask = np.ones(self.source.shape, dtype=bool) if self.mask is None else self.mask.copy()
        mask[self.crop] = keep
        mask.flags.writeable = False
        return self.changed(mask=None if mask.all() else mask)

    def with_filling(self, **changes: Any) -> Self:
        return self.changed(filling=replace(self.filling, **changes))

    def with_plan(self, **changes: Any) -> Self:
        """Another model, or other methods or settings. Raises InputError if they are not valid."""
        plan = replace(self.chosen_plan, **changes)
        model = plan.model.for_grid(self.original.ndim - self.repeats)
        plan = replace(plan, model=model, trend=Trend.of(plan.trend).name).checked()
        follows, compared = self.follows_band_limit, self.compared
        if "wavelengths" in changes:
            follows = plan.wavelengths == (self.band_limit, None)
        if plan.model != self.chosen_plan.model:
            tried = dict.fromkeys([*compared, self.chosen_plan.model, plan.model])
            compared = tuple(tried)[-MOST_COMPARED:]
        return self.changed(chosen_plan=plan, follows_band_limit=follows, compared=compared)

    @lazy
    def fitted_covariates(self) -> tuple[Field, ...]:
        """The covariates on the grid that is fitted, which a cure may have thinned."""
        if not self.source_covariates:
            return ()
        grid = self.field.sliced(0) if self.repeats else self.field
        return Trend.of("mean", self.covariates).on(grid).covariates

    @lazy
    def _mask_digest(self) -> bytes | None:
        return digest_mask(self.kept) if self.is_masked else None

    @lazy
    def _unmasked_band_limit(self) -> float | None:
        return band_limit(self.cropped)

    @lazy
    def _cured(self) -> tuple[Field, tuple[Cure, ...]]:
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


def _identify(field: Field) -> str:
    """Kept on the field, as Python gives a freed object's id to the next one."""
    return vars(field).setdefault("_identity", uuid.uuid4().hex)


def whole(field: Field) -> Crop:
    return tuple(slice(0, cells) for cells in field.shape)
