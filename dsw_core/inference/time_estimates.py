"""Roughly how long the slow references take, to tell the user beforehand."""

import math
from typing import Literal

from dsw_core.field import Field
from dsw_core.inference.core.settings import ImputationSettings
from dsw_core.inference.exact import likelihood
from dsw_core.inference.exact.cholesky import ObservedCells
from dsw_core.inference.exact.fit import check_exact_size
from dsw_core.inference.imputation.fit import check_imputed_size
from dsw_core.inference.imputation.periodic_embedding import embedding_shape, observed_box
from dsw_core.models import Model

# Measured on one core by `python -m benchmarks.slow_references timings`.
_SECONDS_PER_FLOP = 2.5e-11
_SECONDS_PER_ENTRY = 5e-9
_SECONDS_PER_SOLVER_CELL = 2.5e-8


def expected_seconds(
    field: Field,
    task: Literal["likelihood", "exact", "imputed"],
    model: Model | None = None,
    imputations: int = ImputationSettings.imputations,
    iterations: int = ImputationSettings.iterations,
) -> float:
    """Good to a factor of about three. A field that the task would refuse is refused here too.

    A smooth field slows imputation down, so pass a fitted `model` where there is one.
    """
    if task == "imputed":
        check_imputed_size(field)
        cells = math.prod(embedding_shape(field.observed[observed_box(field)].shape))
        solves = imputations * _solver_steps(field, model)
        return iterations * (solves + 20) * (cells + 500) * _SECONDS_PER_SOLVER_CELL
    if task == "exact":
        check_exact_size(field)
    else:
        likelihood.check_size(field, likelihood.MOST_CELLS, "The exact likelihood")
    sizes = [len(block.cells) for block in ObservedCells(field).blocks]
    factoring = sum(size**3 for size in sizes) / 3 * _SECONDS_PER_FLOP
    filling = sum(size**2 for size in sizes) * len(sizes) * _SECONDS_PER_ENTRY
    if task == "likelihood":
        return factoring + filling
    unknowns = 3 if model is None else len(model.free) or len(model.params)
    return (2 + unknowns / 2) * (3 * factoring + 2 * unknowns * filling)


def _solver_steps(field: Field, model: Model | None) -> float:
    smoothness = 0.5 if model is None else min(model.params.get("nu") or 0.5, 3.0)
    return 15 * 6 ** (smoothness - 0.5)
