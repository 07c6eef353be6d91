"""Choosing a covariance model, to simulate from or to fit."""

from typing import Any

import streamlit as st

from dsw_core.field import Field
from dsw_core.models import FAMILIES, Anisotropic, Model, Multiscale, Nugget, Parameter
from dsw_core.plots.style import with_unit
from dsw_core.ui.widgets.messages import literal

_ANISOTROPY, _NUGGET = "Anisotropy", "Nugget"
_MIXED = "Mixed"
_SCALES = ("1", "2", "3", _MIXED)
_CELLS_BY_SCALE = {None: 10.0, 1: 2.0, 2: 10.0, 3: 50.0}  # the ranges that a simulation starts with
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
    # Only a family with one range can be repeated.
    offered = _SCALES if "rho" in family().params else (_SCALES[0], _MIXED)
    if st.session_state.get(f"{key}_scales") not in offered:
        st.session_state[f"{key}_scales"] = offered[0]
    with st.container(horizontal=True, gap="small"):
        scales = st.segmented_control(
            "Scales",
            offered,
            required=True,
            key=f"{key}_scales",
            persist_state="session",
            help="Copies of the model, each with its own σ and ρ. Mixed adds a different model.",
        )
        extras = st.pills(
            "Add to the model",
            [_ANISOTROPY, _NUGGET] if ndim > 1 else [_NUGGET],
            selection_mode="multi",
            key=f"{key}_extras",
            persist_state="session",
            help="A grain with a direction, or noise in each cell.",
        )
    model = family()
    if scales == _MIXED:
        help = "Added to the first, with parameters of its own."
        model += _family("Second model", f"{key}_second", help)()
    if _ANISOTROPY in extras and ndim > 1:
        model = Anisotropic(model)
    if scales and scales not in ("1", _MIXED):
        model = Multiscale(model, int(scales))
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
    terms = [term for term in model.terms() if not isinstance(term, Nugget)]
    extras, scales = [_NUGGET] if len(terms) < len(model.terms()) else [], "1"
    while isinstance(wrapper := terms[0], Anisotropic | Multiscale):
        if isinstance(wrapper, Multiscale):
            scales = str(wrapper.scales)
        else:
            extras.append(_ANISOTROPY)
        terms = list(wrapper.model.terms())
    choices: dict[str, Any] = {"family": terms[0].title, "extras": extras, "scales": scales}
    if len(terms) > 1:
        choices |= {"scales": _MIXED, "second": terms[1].title}
    choices |= {f"value_{name}": value for name, value in model.params.items()}
    st.session_state.update({f"{key}_{name}": choice for name, choice in choices.items()})


def clear_values(key: str) -> None:
    """Free every parameter, of the model that is shown and of any other."""
    boxes = [name for name in st.session_state if str(name).startswith(f"{key}_value_")]
    st.session_state.update(dict.fromkeys(boxes))


def _family(label: str, key: str, help: str) -> type[Model]:
    return FAMILIES[st.selectbox(label, FAMILIES, key=key, persist_state="session", help=help)]


def _usual_value(parameter: Parameter, field: Field) -> float:
    if parameter.kind == "length":
        return field.spacing[-1] * _CELLS_BY_SCALE[parameter.occurrence]
    return _USUAL_VALUES[parameter.kind]
