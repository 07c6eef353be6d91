"""The Two fields page's controls: a mask for each field, the model and the expert settings."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
import streamlit as st

from dsw_core import io
from dsw_core.base.arrays import Mask
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.joint.alignment import align_fields
from dsw_core.inference.plan import Plan
from dsw_core.models import Correlated, Matern, Model
from dsw_core.spectral.band_limit import band_limit
from dsw_core.ui.session import state
from dsw_core.ui.session.uploads import drop_zone
from dsw_core.ui.two_fields.sources import Pair
from dsw_core.ui.widgets import fit_settings
from dsw_core.ui.widgets.binding import bind_value
from dsw_core.ui.widgets.mask_presets import NONE, mask_preset_picker
from dsw_core.ui.widgets.messages import input_errors, literal
from dsw_core.ui.widgets.model_picker import Form, choose_form, choose_values

KEY = "joint"

_DRAWN, _FILE, _OPPOSITE = "From the Mask page", "From a file", "Only the gaps of field 1"


class Choices(NamedTuple):
    """The masked fields and what to fit to them. `token` and `advice` are as in `Pair`."""

    fields: tuple[Field, ...]
    token: Hashable
    truth: Correlated | None
    model: Correlated
    settings: Settings
    advice: str


def show(pair: Pair) -> Choices | None:
    """None while a choice is not valid, which is then said beside it."""
    grid, masked = pair.fields[0], None
    with input_errors(), st.expander("Masks"):
        masked = _masked(pair)
    limit = state.cache_result("joint_band_limit", pair.token, partial(_band_limit, pair))
    plans = st.session_state.setdefault("joint_plans", {})
    # Held values and wavelengths are in a pair's own units, so only the model's form carries over.
    plan = plans.pop(pair.origin, None) or _first_plan([*plans.values()][-1:], grid.ndim, limit)
    plans[pair.origin], model = plan, cast(Correlated, plan.model)

    def change(**changes: Any) -> None:
        plans[pair.origin] = replace(plans[pair.origin], **changes)

    def change_form(form: Model, shift: bool) -> None:
        free = form.with_params(dict.fromkeys(form.params))
        new = Correlated(free, shift=shift).for_fields(2, grid.ndim)
        change(model=new.with_params({name: model.params.get(name) for name in new.params}))

    choose_form(KEY, model.model, grid.ndim, lambda form: change_form(form, bool(model.shift)))
    st.toggle(
        "Estimate a shift",
        help="Allow the second field to be displaced from the first, even by part of a cell.",
        **bind_value("joint_shift", bool(model.shift), partial(change_form, model.model)),
    )
    with st.expander("Hold parameters fixed"):
        choose_values(KEY, model, grid, lambda held: change(model=held), columns=1)
    with st.expander("Expert settings"):
        fit_settings.choose_settings(KEY, plan, grid, change)
    if masked is None:
        return None
    if limit and plan.wavelengths[0] == limit:
        st.info("The shortest wavelengths are left out, as a field has almost no power there.")
    return Choices(masked.fields, masked.token, pair.truth, model, plan.settings(), pair.advice)


def _first_plan(latest: list[Plan], ndim: int, limit: float | None) -> Plan:
    earlier = next((plan.model for plan in latest), None)
    if not isinstance(earlier, Correlated):
        earlier = Correlated(Matern())
    model = Correlated(Form.of(earlier.model).build(ndim), shift=bool(earlier.shift))
    return Plan(model.for_fields(2, ndim), wavelengths=(limit, None))


def _band_limit(pair: Pair) -> float | None:
    return max(band_limit(field) or 0.0 for field in pair.fields) or None


def _masked(pair: Pair) -> Pair:
    fields: list[Field] = []
    token = pair.token
    for number, field in enumerate(pair.fields, 1):
        recipe, keep = _mask_picker(number, field, fields, pair)
        token = token, recipe
        fields.append(
            state.cache_result(f"joint_masked_{number}", token, partial(_hide, field, keep))
        )
    return pair._replace(fields=tuple(fields), token=token)


def _hide(field: Field, keep: Callable[[], Mask]) -> Field:
    return field.masked(keep())


def _mask_picker(
    number: int, field: Field, earlier: list[Field], pair: Pair
) -> tuple[Hashable, Callable[[], Mask]]:
    """What identifies the mask, and how to build it."""
    is_simulated = pair.truth is not None
    key = f"joint_mask_{number}_{is_simulated}"
    preset = mask_preset_picker(
        key,
        field.ndim,
        label=f"Mask of field {number}",
        first=(NONE, _DRAWN, _FILE, *([_OPPOSITE] if earlier else [])),
        default="Clouds" if is_simulated else NONE,
        seed=number,
    )
    if preset.title == _OPPOSITE:
        return preset, lambda: ~earlier[0].observed
    if preset.title == _DRAWN:
        return state.current().token, partial(_drawn_mask, field)
    if preset.title != _FILE:
        return preset, partial(preset.build, field.shape, field.spacing)
    slot = f"{key}_upload"
    help = "A mask saved on the Mask page, a picture, a grid or a file of outlines."
    drop_zone(key, f"Mask file {number}", help, partial(st.session_state.__setitem__, slot))
    if (upload := st.session_state.get(slot)) is None:
        return None, lambda: field.observed
    keep, reading = state.cache_result(
        f"{key}_read", (upload.id, pair.token), partial(io.load_mask, upload.file, field)
    )
    st.caption(literal(f"{upload.name}. {reading}" if reading else upload.name))
    return upload.id, lambda: keep


def _drawn_mask(field: Field) -> Mask:
    """The Mask page's mask, with whatever its crop leaves out hidden too."""
    analysis = state.current()
    keep = np.zeros(analysis.source.shape)
    keep[analysis.crop] = analysis.kept
    try:
        _, drawn = align_fields([field, replace(analysis.source, values=keep)])
    except InputError:
        raise InputError(
            "The mask on the Mask page belongs to another grid. "
            "Load one of these two fields on the Field page, and draw on that."
        ) from None
    return drawn.values > 0
