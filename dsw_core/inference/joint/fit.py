"""The public way to fit several fields at once."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import combinations

import numpy as np

from dsw_core.base.arrays import Array, dot
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.inference.core.data_checks import checked_residuals
from dsw_core.inference.core.data_scales import DataScales
from dsw_core.inference.core.estimate import Estimate
from dsw_core.inference.core.fisher_scoring import minimise
from dsw_core.inference.core.search_space import SearchSpace
from dsw_core.inference.core.settings import Settings, Wavelengths
from dsw_core.inference.joint.alignment import align_fields
from dsw_core.inference.joint.initial_values import starting_models
from dsw_core.inference.joint.objective import JointObjective, JointTrial, Whitened
from dsw_core.inference.joint.result import JointResult
from dsw_core.inference.joint.search_space import Unitless
from dsw_core.inference.joint.shifts import find_shift, whole_cells
from dsw_core.inference.methods import checked_settings
from dsw_core.models import Correlated
from dsw_core.spectral.sampling import Sampling


def fit_joint(
    fields: Iterable[Field],
    model: Correlated,
    *,
    taper: str | None = None,
    trend: str | None = "mean",
    wavelengths: Wavelengths = (None, None),
) -> JointResult:
    """Estimate a `Correlated` model from fields on one grid, each with its own gaps.

    It minimises ½ Σ (log det Ī + tr Ī⁻¹I) over the frequencies, where I is the matrix of the
    fields' cross-periodograms and Ī its exact expectation.

    Parameters
    ----------
    fields : iterable of Field
        Two or more, on one grid. They need not overlap.
    model : Correlated
        Its parameters that were left as None are estimated.
    taper, trend, wavelengths
        As for `fit`. Each field gets a trend of its own.

    Returns
    -------
    FitResult
        With the `fields` too. Their correlation is ``params["correlation"]``.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> pair = dsw.simulate(dsw.Correlated(dsw.Exponential(1, 3), 0.6), (64, 64), seed=1)
    >>> result = dsw.fit_joint(pair, dsw.Correlated(dsw.Exponential()))
    >>> round(result.params["correlation"], 1)
    0.6
    """
    settings, fields = checked_settings("debiased", taper, trend, wavelengths), align_fields(fields)
    if not isinstance(model, Correlated):
        raise InputError(
            f"A joint model is one such as dsw.Correlated(dsw.Matern()); got {model!r}."
        )
    template = model.for_fields(len(fields), fields[0].ndim)
    samplings, residuals = zip(
        *(_prepared(field, n, settings, template) for n, field in enumerate(fields, 1)), strict=True
    )
    if not template.taus and not template.shift:
        _refuse_copies(fields)
    objective = JointObjective(samplings, residuals, settings)
    spreads = [
        math.sqrt(dot(x, x) / one.count) for x, one in zip(residuals, samplings, strict=True)
    ]
    descend = partial(_descend, objective, tuple(spreads), DataScales.of(*fields))
    with np.errstate(all="ignore"):  # a wild trial point gets an infinite value and is refused
        starts = list(starting_models(fields, template, objective, settings))
        starts.sort(key=lambda start: np.nan_to_num(Whitened(objective, start).value, nan=math.inf))
        tried: list[Estimate] = []
        for start in starts:
            tried.append(descend(template, find_shift(start, template, fields, objective)))
            if whole := whole_cells(tried[-1], template, fields[0]):
                tried.append(
                    descend(
                        template.with_params(whole),
                        template.with_params(tried[-1].model.params | whole),
                    )
                )
            best = min(tried, key=lambda found: found.value - 1e-3 * found.converged)
            if best.converged and not _is_stuck(best):
                break
    if not math.isfinite(best.value):
        raise InputError(
            f"The {template.describe()} model gives these fields no finite likelihood."
        )
    return JointResult(fields, template, settings, best, objective)


def _prepared(
    field: Field, number: int, settings: Settings, template: Correlated
) -> tuple[Sampling, Array]:
    if not field.observed.any():
        raise InputError(f"Field {number} has no observed cell: its mask or gaps hide all of it.")
    sampling = Sampling(field, settings.taper, settings.trend)
    try:
        return sampling, checked_residuals(field, sampling, len(template.model.free) + 1)
    except InputError as error:
        raise InputError(f"Field {number}: {error}") from None


def _refuse_copies(fields: Sequence[Field]) -> None:
    for (q, first), (r, second) in combinations(enumerate(fields, 1), 2):
        both = first.observed & second.observed
        shared = np.array([first.values[both], second.values[both]])
        varies = shared.shape[1] > 10 and np.ptp(shared, axis=1).all()
        if varies and abs(np.corrcoef(shared)[0, 1]) > 1 - 1e-12:
            raise InputError(
                f"Fields {q} and {r} differ only by a factor and an offset where they overlap, "
                "so there is no correlation to estimate. Choose two different fields."
            )


def _descend(
    objective: JointObjective,
    spreads: tuple[float, ...],
    domain: DataScales,
    template: Correlated,
    start: Correlated,
) -> Estimate:
    first = Unitless(start, spreads)
    space: SearchSpace = SearchSpace(Unitless(template, spreads), first, domain)
    trial = partial(JointTrial, objective, space)
    optimum = minimise(trial, space.point(first), space.lower, space.upper)
    model, stuck = space.model(optimum.point), space.at_bounds(optimum.point)
    return Estimate(model, optimum.value, optimum.converged, stuck)


def _is_stuck(found: Estimate) -> bool:
    return any(found.model.parameters()[name].kind != "noise" for name in found.at_bounds)
