"""A model written down: as JSON for stored files, and as Python for scripts."""

from collections.abc import Mapping
from functools import reduce
from operator import add
from typing import Any

from dsw_core.base.errors import InputError
from dsw_core.models import FAMILIES, Anisotropic, Model, Multiscale, Nugget, Sum


def model_record(model: Model) -> dict[str, Any]:
    """Free parameters are None."""
    if isinstance(model, Sum):
        return {"type": "Sum", "terms": [model_record(term) for term in model.terms()]}
    if isinstance(model, Anisotropic):
        inner = model_record(model.model)
        return {"type": "Anisotropic", "model": inner, "ratio": model.ratio, "angle": model.angle}
    if isinstance(model, Multiscale):
        own = {"scales": model.scales, "sigma": list(model.sigma), "rho": list(model.rho)}
        return {"type": "Multiscale", "model": model_record(model.model), **own}
    return {"type": type(model).__name__, **model.params}


def model_from(record: Mapping[str, Any]) -> Model:
    values = dict(record)
    name = values.pop("type")
    if name == "Sum":
        return reduce(add, map(model_from, values["terms"]))
    if name == "Anisotropic":
        return Anisotropic(model_from(values.pop("model")), **values)
    if name == "Multiscale":
        return Multiscale(model_from(values.pop("model")), **values)
    for kind in (*FAMILIES.values(), Nugget):
        if kind.__name__ == name:
            return kind(**values)
    raise InputError(f"The file uses a model that this version does not have: {name}.")


def model_code(model: Model) -> str:
    """Such as `dsw.Matern(nu=0.5) + dsw.Nugget()`."""
    if isinstance(model, Sum):
        return " + ".join(map(model_code, model.terms()))
    arguments, values = [], model.params
    if isinstance(model, Anisotropic):
        arguments, values = [model_code(model.model)], {"ratio": model.ratio, "angle": model.angle}
    elif isinstance(model, Multiscale):
        arguments, values = [model_code(model.model)], {"scales": model.scales}
        values |= {name: getattr(model, name) for name in ("sigma", "rho")}
        values = {name: v for name, v in values.items() if v != (None,) * model.scales}
    arguments += [f"{name}={value!r}" for name, value in values.items() if value is not None]
    return f"dsw.{type(model).__name__}({', '.join(arguments)})"
