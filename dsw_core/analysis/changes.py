"""Changes that affect other parts of an analysis, each with a note on what else it did."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsw_core.analysis.analysis import DEFAULT_PLAN, Analysis
from dsw_core.analysis.corrections import Corrections
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.field.damage.cures import Cure
from dsw_core.field.preparation import apply_cures
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.methods import QUICK_METHODS
from dsw_core.models.trend import Trend


class Change(NamedTuple):
    analysis: Analysis
    note: str = ""


def change_field(present: Analysis, fresh: Analysis) -> Change:
    """Turn to another field. Its model, held values and cures start afresh.

    Another variable or slice of the same grid keeps the crop, the corrections and the
    covariates. Another simulation keeps the mask too, as that cannot list one map's bad cells.
    """
    methods = tuple(method for method in present.chosen_plan.methods if method in QUICK_METHODS)
    fresh = fresh.with_plan(methods=methods)
    if present.origin[0] != fresh.origin[0] or not has_same_cells(present.original, fresh.original):
        return Change(fresh)
    corrections = present.corrections
    if fresh.original.name != present.original.name:
        corrections = replace(corrections, value_unit=None)
    mask = present.mask if fresh.truth else None
    after = fresh.changed(
        corrections=corrections,
        crop=present.crop,
        mask=mask,
        source_covariates=present.source_covariates,
    )
    had, has = _list_work(present), _list_work(after)
    sentences = [f"This field keeps {_join(has)} of the previous one."] if has else []
    if left := [part for part in had if part not in has]:
        sentences.append(f"It starts without {_join(left)}, which the previous field still has.")
    return Change(after, " ".join(sentences))


def change_corrections(present: Analysis, corrections: Corrections) -> Change:
    after = present.changed(corrections=corrections)
    old, new, notes = present.source, after.source, []
    if old.crs and not new.crs:
        notes.append("The file's coordinate system no longer applies to this field.")
    if not np.allclose(old.spacing, new.spacing, rtol=1e-9, atol=0):
        after, note = _release(after, ("length",), "The cell size has changed")
        notes.append(note)
    return Change(after, " ".join(filter(None, notes)))


def change_cures(present: Analysis, cures: tuple[Cure, ...]) -> Change:
    """Raises InputError if a new cure cannot be applied."""
    after = present.changed(cures=cures)
    if after.applied_cures != cures and cures != present.cures[: len(cures)]:
        apply_cures(present.uncured, cures)  # raises the reason
    if [c for c in cures if c.is_transform] == [c for c in present.cures if c.is_transform]:
        return Change(after)
    return _release(after, ("amplitude", "noise"), "The values are on another scale")


def change_repeats(present: Analysis, repeats: bool) -> Change:
    after = present.changed(repeats=repeats)
    try:
        return Change(after.with_plan().changed(compared=()))
    except InputError:
        reset = after.with_plan(model=DEFAULT_PLAN.model).changed(compared=())
        return Change(reset, "The model does not apply to these axes, so it is back at Matérn.")


def add_covariate(present: Analysis, covariate: Field) -> Change:
    """Raises InputError if it does not reach the field, or cannot join the trend."""
    after = present.changed(
        source_covariates=(*present.source_covariates, covariate.regridded(present.source))
    )
    observed = after.field.observed
    count = int((observed & ~after.fitted_covariates[-1].observed).sum())
    if count == observed.sum():
        raise InputError(f"The covariate {covariate.name} has no value where the field has one.")
    Trend.of(after.plan.trend).basis(after.grid)
    note = f"The covariate has no value at {count:,} observed cells, so fits leave them out."
    return Change(after, note if count else "")


def remove_covariate(present: Analysis, number: int) -> Change:
    covariates = present.source_covariates
    return Change(present.changed(source_covariates=covariates[:number] + covariates[number + 1 :]))


def subtract_field(present: Analysis, other: Field, title: str) -> Change:
    """The difference is a field of its own, with the same crop and mask."""
    difference = present.source - other.regridded(present.source)
    if not difference.observed.any():
        raise InputError(f"{title} has no value where the field has one.")
    name = f"{present.title} − {title}"
    after = Analysis.of(difference, name, crop=present.crop, mask=present.mask)
    return Change(after, f"The field is now the difference, on the grid of {present.title}.")


def adopt_fit(present: Analysis, found: FitResult) -> Change:
    """Take the model and the trend of a search. The taper stays, as the search tries none."""
    plan = present.plan
    after = present.with_plan(
        model=found.template,
        trend=found.settings.trend,
        methods=tuple(dict.fromkeys([*plan.methods, found.method])),
        wavelengths=found.settings.wavelengths,
    )
    lost = [f"{label} is no longer held" for label in _held(present, None).values()]
    if present.chosen_plan.trend not in (after.chosen_plan.trend, DEFAULT_PLAN.trend):
        lost.append(f"the trend is now {Trend.of(found.trend).label}")
    note = f"The model that was found replaces yours: {_join(lost)}. Undo brings yours back."
    return Change(after, note if lost else "")


def describe_change(before: Analysis, after: Analysis) -> str:
    """What differs, to follow "the change of". It is empty if nothing does."""
    if (before.origin, before.original) != (after.origin, after.original):
        return "field"
    old, new = before.chosen_plan, after.chosen_plan
    same_mask = before.mask is after.mask or np.array_equal(before.mask, after.mask)  # type: ignore[arg-type]
    waves = [each.follows_band_limit or each.chosen_plan.wavelengths for each in (before, after)]
    differences = {
        "cell size, units or orientation": before.corrections != after.corrections,
        "crop": before.crop != after.crop,
        "mask": not same_mask,
        "cures": before.cures != after.cures,
        "repeats": before.repeats != after.repeats,
        "covariates": before.source_covariates != after.source_covariates,
        "model": old.model != new.model,
        "methods": old.methods != new.methods,
        "trend": old.trend != new.trend,
        "taper": old.taper != new.taper,
        "wavelengths": waves[0] != waves[1],
        "distance for roughness": before.distance != after.distance,
        "settings for filling": before.filling.token != after.filling.token,
    }
    return next((part for part, differs in differences.items() if differs), "")


def has_same_cells(one: Field, other: Field) -> bool:
    return one.shape == other.shape and all(
        np.array_equal(a.coords, b.coords) for a, b in zip(one.axes, other.axes, strict=True)
    )


def _release(analysis: Analysis, kinds: Sequence[str], reason: str) -> Change:
    """Drop the numbers that were typed for a scale that no longer holds."""
    held = _held(analysis, kinds)
    model, dropped = analysis.chosen_plan.model, [f"the held {label}" for label in held.values()]
    plan = replace(analysis.chosen_plan, model=model.with_params(dict.fromkeys(held)))
    after = analysis.changed(chosen_plan=plan, compared=())
    if "amplitude" in kinds and (analysis.filling.bounds or analysis.filling.transform):
        dropped.append("the transform and the bounds on Fill")
        after = after.with_filling(transform=None, bounds=None)
    if "length" in kinds:
        if any(plan.wavelengths) and not analysis.follows_band_limit:
            dropped.append("the wavelength limits")
        dropped += ["the distance for roughness"] if analysis.distance else []
        after = after.changed(distance=None, follows_band_limit=True)
    return Change(after, f"{reason}, which clears {_join(dropped)}." if dropped else "")


def _held(analysis: Analysis, kinds: Sequence[str] | None) -> dict[str, str]:
    """The symbols of the parameters that are held fixed, by name."""
    return {
        name: parameter.label.split()[-1]
        for name, parameter in analysis.chosen_plan.model.parameters().items()
        if parameter.value is not None and (kinds is None or parameter.kind in kinds)
    }


def _list_work(analysis: Analysis) -> list[str]:
    plan = analysis.chosen_plan
    parts = {
        "the crop": analysis.is_cropped,
        "the corrections": analysis.corrections != Corrections(),
        "the mask": analysis.mask is not None,
        "the covariates": bool(analysis.source_covariates),
        "the cures": bool(analysis.cures),
        "the model": (plan.model, plan.trend) != (DEFAULT_PLAN.model, DEFAULT_PLAN.trend),
        "the taper": plan.taper is not None,
        "the settings for filling": not analysis.filling.is_default,
    }
    return [part for part, is_there in parts.items() if is_there]


def _join(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
