"""Choosing a covariance model, to simulate from or to fit."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import streamlit as st

from dsw_core.field import Field
from dsw_core.models import FAMILIES, Anisotropic, Matern, Model, Multiscale, Nugget, Parameter
from dsw_core.plots.style import with_unit
from dsw_core.ui.widgets.binding import bind_choice, bind_optional, bind_pills, bind_value
from dsw_core.ui.widgets.messages import literal

_ANISOTROPY, _NUGGET = "Anisotropy", "Nugget"
_MIXED = "Mixed"
_SCALES = ("1", "2", "3", _MIXED)
_CELLS_BY_SCALE = {None: 10.0, 1: 2.0, 2: 10.0, 3: 50.0}  # the ranges that a simulation starts with
_USUAL_VALUES = {"amplitude": 1.0, "noise": 0.2, "shape": 1.5, "ratio": 2.0, "angle": 30.0}

UseModel = Callable[[Model], object]


class Form(NamedTuple):
    """A model without its values, as the controls show it."""

    family: str
    scales: str
    extras: list[str]
    second: str

    @classmethod
    def of(cls, model: Model) -> "Form":
        terms = [term for term in model.terms() if not isinstance(term, Nugget)]
        extras, scales = [_NUGGET] if len(terms) < len(model.terms()) else [], "1"
        while terms and isinstance(wrapper := terms[0], Anisotropic | Multiscale):
            if isinstance(wrapper, Multiscale):
                scales = str(wrapper.scales)
            else:
                extras.insert(0, _ANISOTROPY)
            terms[:1] = wrapper.model.terms()
        titles = [getattr(term, "title", Matern.title) for term in [*terms, Matern(), Matern()]]
        return cls(titles[0], _MIXED if len(terms) > 1 else scales, extras, titles[1])

    @property
    def offered_scales(self) -> tuple[str, ...]:
        """Only a family with one range can be repeated."""
        return _SCALES if "rho" in FAMILIES[self.family]().params else (_SCALES[0], _MIXED)

    def build(self, ndim: int) -> Model:
        model = FAMILIES[self.family]()
        if self.scales == _MIXED:
            model += FAMILIES[self.second]()
        if _ANISOTROPY in self.extras and ndim > 1:
            model = Anisotropic(model)
        if self.scales in self.offered_scales[1:-1]:
            model = Multiscale(model, int(self.scales))
        if _NUGGET in self.extras:
            model += Nugget()
        return model.for_grid(ndim)


def model_picker(
    key: str,
    field: Field,
    *,
    complete: bool = False,
    default: Model | None = None,
    columns: int = 3,
) -> Model:
    """The controls for a model that is no part of the analysis, and is kept under `key`.

    With `complete` every parameter has a value, as simulating needs. Otherwise those left empty
    are free. `field` gives the units and the number of axes, and `default` the first choice.
    """
    slot = f"{key}_model"
    model = _with_values(st.session_state.get(slot, default or Matern()), field.ndim)
    if complete:
        model = with_usual_values(model, field)

    def use(changed: Model) -> None:
        st.session_state[slot] = changed

    choose_form(key, model, field.ndim, use)
    choose_values(key, model, field, use, complete=complete, columns=columns)
    return model


def choose_form(key: str, model: Model, ndim: int, use: UseModel) -> None:
    """A family and its optional parts. Values are kept for the parameters that remain."""
    form = Form.of(model)
    latest = [model]  # several controls can change in one rerun

    def change(part: str, choice: Any) -> None:
        latest[0] = _with_values(latest[0], ndim, Form.of(latest[0])._replace(**{part: choice}))
        use(latest[0])

    def choose_family(label: str, part: str, help: str) -> None:
        bound = bind_choice(f"{key}_{part}", FAMILIES, getattr(form, part), partial(change, part))
        st.selectbox(label, help=help, **bound)

    choose_family("Model", "family", "The shape of the covariance.")
    extras = [_ANISOTROPY, _NUGGET] if ndim > 1 else [_NUGGET]
    scales = form.scales if form.scales in form.offered_scales else None
    with st.container(horizontal=True, gap="small"):
        st.segmented_control(
            "Scales",
            required=True,
            help="Copies of the model, each with its own σ and ρ. Mixed adds a different model.",
            **bind_pills(f"{key}_scales", form.offered_scales, scales, partial(change, "scales")),
        )
        chosen = [extra for extra in extras if extra in form.extras]
        st.pills(
            "Add to the model",
            selection_mode="multi",
            help="Anisotropy gives the range a direction. A nugget is noise in each cell.",
            **bind_pills(f"{key}_extras", extras, chosen, partial(change, "extras")),
        )
    if form.scales == _MIXED:
        choose_family("Second model", "second", "Added to the first, with parameters of its own.")


def choose_values(
    key: str, model: Model, field: Field, use: UseModel, *, complete: bool = False, columns: int = 3
) -> None:
    """One box per parameter, in rows of `columns`. Only without `complete` can one be empty."""
    latest = [model]

    def change(name: str, value: float | None) -> None:
        latest[0] = latest[0].with_params({name: value})
        use(latest[0])

    for number, (name, parameter) in enumerate(model.parameters().items()):
        if number % columns == 0:
            row = st.columns(columns, vertical_alignment="bottom", gap="xsmall")
        value = None if parameter.value is None else float(parameter.value)
        bind = bind_value if complete else bind_optional
        row[number % columns].number_input(
            with_unit(parameter.label, literal(parameter.unit(field))),
            step=1.0 if parameter.kind in ("length", "angle") else 0.1,
            format="%g",
            placeholder="estimate",
            help=parameter.help + ("" if complete else " Type a value to hold it fixed."),
            **bind(f"{key}_value_{name}", value, partial(change, name)),
        )


def with_usual_values(model: Model, field: Field) -> Model:
    """The model with a typical value for each free parameter."""
    parameters = model.parameters()
    return model.with_params({name: _usual_value(parameters[name], field) for name in model.free})


def _with_values(model: Model, ndim: int, form: Form | None = None) -> Model:
    """`form`, or else the model's own, with the model's values for the parameters they share."""
    built = (form or Form.of(model)).build(ndim)
    return built.with_params({name: model.params.get(name) for name in built.params})


def _usual_value(parameter: Parameter, field: Field) -> float:
    if parameter.kind == "length":
        return field.spacing[-1] * _CELLS_BY_SCALE[parameter.occurrence]
    return _USUAL_VALUES[parameter.kind]
