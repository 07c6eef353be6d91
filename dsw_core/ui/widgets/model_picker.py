"""Choosing a covariance model, to simulate from or to fit."""

from typing import Any

import streamlit as st

from dsw_core.field import Field
from dsw_core.models import FAMILIES, Anisotropic, Model, Nugget, Parameter
from dsw_core.plots.style import with_unit
from dsw_core.ui.widgets.messages import literal

_SECOND, _ANISOTROPY, _NUGGET = "Second scale", "Anisotropy", "Nugget"
_USUAL_VALUES = {"amplitude": 1.0, "noise": 0.2, "shape": 1.5, "ratio": 2.0, "angle": 30.0}


def model_picker(
    key: str,
    field: Field,
    *,
    complete: bool = False,
    default: Model | None = None,
    columns: int = 3,
) -> Model:
    """The model's form, then its values. Raises InputError for a value that is not valid.

    With `complete` every parameter has a value, as simulating needs. Otherwise those left empty
    are free. `field` gives the units and the number of axes, and `default` the first choice.
    """
    if default is not None and f"{key}_family" not in st.session_state:
        set_model(key, default)
    form = model_form(key, field.ndim)
    return parameter_inputs(key, form, field, complete=complete, columns=columns)


def model_form(key: str, ndim: int) -> Model:
    """A family and its optional parts, with every parameter free."""
    family = _family("Model", f"{key}_family", "The shape of the covariance.")
    extras = st.pills(
        "Add to the model",
        [_ANISOTROPY, _NUGGET, _SECOND] if ndim > 1 else [_NUGGET, _SECOND],
        selection_mode="multi",
        key=f"{key}_extras",
        persist_state="session",
        help="A grain with a direction, noise in each cell, or a second model added to the first.",
    )
    model = family()
    if _SECOND in extras:
        model += _family(
            "Second model", f"{key}_second", "Added to the first, with its own range."
        )()
    if _ANISOTROPY in extras and ndim > 1:
        model = Anisotropic(model)
    if _NUGGET in extras:
        model += Nugget()
    return model.for_grid(ndim)


def parameter_inputs(
    key: str, form: Model, field: Field, *, complete: bool = False, columns: int = 3
) -> Model:
    """One box per parameter of `form`, in rows of `columns`; see `model_picker`."""
    values = {}
    for number, (name, parameter) in enumerate(form.parameters().items()):
        if number % columns == 0:
            row = st.columns(columns, vertical_alignment="bottom", gap="xsmall")
        slot = f"{key}_value_{name}"
        if complete and st.session_state.get(slot) is None:
            st.session_state[slot] = _usual_value(parameter, field)
        values[name] = row[number % columns].number_input(
            literal(with_unit(parameter.label, parameter.unit(field))),
            value="min" if complete else None,
            step=1.0 if parameter.kind in ("length", "angle") else 0.1,
            format="%g",
            placeholder="estimate",
            key=slot,
            persist_state="session",
            help=parameter.help + ("" if complete else " Type a value to hold it fixed."),
        )
    return form.with_params(values)


def set_model(key: str, model: Model) -> None:
    """Make the picker show `model`. Call it before the picker is drawn, as in a callback."""
    extras = []
    terms = [term for term in model.terms() if not isinstance(term, Nugget)]
    if len(terms) < len(model.terms()):
        extras.append(_NUGGET)
    if isinstance(terms[0], Anisotropic):
        extras.append(_ANISOTROPY)
        terms = list(terms[0].model.terms())
    choices: dict[str, Any] = {"family": terms[0].title, "extras": extras}
    if len(terms) > 1:
        extras.append(_SECOND)
        choices["second"] = terms[1].title
    choices |= {f"value_{name}": value for name, value in model.params.items()}
    st.session_state.update({f"{key}_{name}": choice for name, choice in choices.items()})


def _family(label: str, key: str, help: str) -> type[Model]:
    return FAMILIES[st.selectbox(label, FAMILIES, key=key, persist_state="session", help=help)]


def _usual_value(parameter: Parameter, field: Field) -> float:
    if parameter.kind == "length":
        return field.spacing[-1] * (2.0 if parameter.occurrence == 2 else 10.0)
    return _USUAL_VALUES[parameter.kind]
