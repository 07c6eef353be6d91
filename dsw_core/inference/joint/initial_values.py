"""Where a joint fit sets out from: each field's own fit."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.inference.core.search_space import SCALING_KINDS
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.joint.objective import JointObjective
from dsw_core.inference.joint.search_space import Unitless
from dsw_core.inference.whittle.fit import whittle_fit
from dsw_core.models import Correlated, Model, Nugget

_TRIES = 1000


def starting_models(
    fields: Sequence[Field], template: Correlated, objective: JointObjective, settings: Settings
) -> Iterator[Correlated]:
    """One start per field, with that field's correlation function."""
    singles = [whittle_fit(field, _single(template), settings).model for field in fields]
    ndim, parameters = fields[0].ndim, template.parameters()
    values = {name: 0.0 for name, p in parameters.items() if p.kind in ("correlation", "offset")}
    for q, single in enumerate(singles, 1):
        variance, white = single.variance(ndim), single.white_variance()
        values[f"sigma_{q}"] = math.sqrt(max(variance - white, 0.01 * variance))
        values[f"tau_{q}"] = math.sqrt(white)
    for single in singles:
        model = _valid_start(template, Correlated(single).params | values)
        yield _levelled(model, template, objective)


def _valid_start(template: Correlated, guess: dict[str, float]) -> Correlated:
    """Free partial correlations of zero, or others if the fixed correlations rule those out."""
    unitless, names = Unitless(template, (1.0,) * template.size), list(template.params)
    pairs = math.comb(template.size, 2)
    for partials in [np.zeros(pairs), *np.random.default_rng(0).uniform(-1, 1, (_TRIES, pairs))]:
        with suppress(InputError):
            return unitless.with_values(iter([*partials, *map(guess.get, names[pairs:])]))
    raise InputError("The fixed correlations contradict each other, or nearly. Free one of them.")


def _single(template: Correlated) -> Model:
    scaling = {n: p for n, p in template.model.parameters().items() if p.kind in SCALING_KINDS}
    single = template.model.with_params(dict.fromkeys(scaling))
    has_nugget = any(parameter.kind == "noise" for parameter in scaling.values())
    return single + Nugget() if template.taus and not has_nugget else single


def _levelled(model: Correlated, template: Correlated, objective: JointObjective) -> Correlated:
    """A field's σ must change to go with another field's range and smoothness."""
    expected, used = objective.expectation.of_model(model), objective.weights > 0
    changes: dict[str, float] = {}
    for q in range(model.size):
        floor = objective.floor[q, q].item()
        seen, wanted = (
            matrix[q, q].real[used] + floor for matrix in (objective.periodogram, expected)
        )
        factor = math.sqrt(np.mean(seen / np.abs(wanted)))
        names = {f"sigma_{q + 1}", f"tau_{q + 1}"}.intersection(template.free)
        changes |= {name: model.params[name] * factor for name in names}
    return model.with_params(changes)
